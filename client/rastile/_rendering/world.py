"""Where the objects are, and their matrices as each camera sees them.

A stack of matrices here has the shape `(rows, columns, views, objects)`, with 1 for an axis along
which it does not change. So each NumPy call works on long rows, and none is made for an object.
The order of every sum is part of a picture's bytes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.camera import Camera
from rastile._scene.portable import Floats

from .projection import clip_from_camera

Words = NDArray[np.float32]

_ROUND = np.array([1, 2, 0, 1])  # after each axis, the next and the last


def product(left: Floats, right: Floats) -> Floats:
    """The products of two stacks."""
    total: Floats = left[:, 0, None] * right[0]
    for k in range(1, len(right)):
        total += left[:, k, None] * right[k]
    return total


def stacked(matrices: Sequence[Floats]) -> Floats:
    """A matrix for each view, as a stack."""
    return np.array(matrices).transpose(1, 2, 0)[..., None]


def records(rows: Floats) -> Words:
    """A stack as shaders read it: `(views, objects, rows, columns)`."""
    return rows.transpose(2, 3, 0, 1).astype(np.float32, order="C")


class World:
    """The objects in their places.

    Args:
        frames: As `Stage.frames` gives them.
        transforms: `(views, objects, 4, 4)`, or the same for one view that stands for all.
        ids: Each object's `object_id`.

    Attributes:
        models: From the uploaded positions to the world.
    """

    def __init__(self, frames: Floats, transforms: Floats, ids: NDArray[np.int32]) -> None:
        self.transforms, self.ids = transforms, ids
        self.models = np.array(transforms.transpose(2, 3, 0, 1), order="C")
        self._corners, self._shifts = frames[1:], self.models[:3, 3].copy()
        self.models[:3, 3] = self._moved(self.models[:3, :3] * frames[0, :, None])

    @cached_property
    def bounds(self) -> Floats:
        """`(views, 2, 3)`: the box round all objects."""
        bounds, (low, high) = np.zeros((len(self.transforms), 2, 3)), self._boxes
        if len(self.ids):
            bounds[:, 0], bounds[:, 1] = low.min(axis=2).T, high.max(axis=2).T
        return bounds

    @cached_property
    def sizes(self) -> Floats:
        """The longest side of each object's box."""
        low, high = self._boxes
        longest: Floats = (high - low).max(axis=0)
        return longest

    @cached_property
    def mirrored(self) -> NDArray[np.bool_]:
        terms = self.models[0, :3] * self._cofactors[0]
        is_negative: NDArray[np.bool_] = terms[0] + terms[1] + terms[2] < 0
        return is_negative

    @cached_property
    def normal_matrices(self) -> Floats:
        scale = np.abs(self._cofactors).max(axis=(0, 1))
        scale[scale == 0] = 1
        matrices: Floats = self._cofactors / np.where(self.mirrored, -scale, scale)
        return matrices

    @cached_property
    def _cofactors(self) -> Floats:
        m = self.models.take(_ROUND, axis=0).take(_ROUND, axis=1)
        minors: Floats = m[:3, :3] * m[1:, 1:] - m[:3, 1:] * m[1:, :3]
        return minors

    @cached_property
    def _boxes(self) -> tuple[Floats, Floats]:
        first, second = self.models[:3, :3] * self._corners[:, None, :, None]
        return self._moved(np.minimum(first, second)), self._moved(np.maximum(first, second))

    def _moved(self, terms: Floats) -> Floats:
        """A point of each object, from what its three coordinates add to each of the world's."""
        total: Floats = terms[:, 0] + terms[:, 1] + terms[:, 2] + self._shifts
        return total


class Views:
    """A world as some cameras of one size and projection see it.

    With `clip_from_world`, there is one camera, and that takes the place of its projection.

    Attributes:
        clips: The records `Clips` of surface.vert.
    """

    def __init__(
        self, world: World, cameras: Sequence[Camera], clip_from_world: Floats | None = None
    ) -> None:
        self.world, self.cameras = world, cameras
        self.size = cameras[0].width, cameras[0].height
        self.perspective = cameras[0].projection == "perspective"
        if clip_from_world is None:
            projections = stacked(list(map(clip_from_camera, cameras, self.bounds)))
            self.clips = records(product(projections, self.to_camera))
        else:
            self.clips = records(product(stacked([clip_from_world]), world.models))

    @cached_property
    def bounds(self) -> Floats:
        """`World.bounds`, for each camera."""
        return self.world.bounds.repeat(len(self.cameras) // len(self.world.bounds), axis=0)

    @cached_property
    def to_camera(self) -> Floats:
        return product(self._poses, self.world.models)

    @cached_property
    def _poses(self) -> Floats:
        return stacked([camera.world_to_camera for camera in self.cameras])

    def objects_for_color(self) -> Words:
        """The records `Objects` of surface.vert, in the camera's frame."""
        # Shading needs only directions, so keep their squares in range at any scale.
        reach = np.abs(self.to_camera[:3, 3]).max(axis=0) + self.world.sizes
        reach[reach == 0] = 1
        to_normal = product(self._poses[:3, :3], self.world.normal_matrices)
        objects = self._objects(self.to_camera[:3] / reach, to_normal)
        objects[:, :, 7, 1] = np.where(self.world.mirrored, -1, 1)
        return objects

    def objects_for_labels(self, origins: Floats | None, normals: bool) -> Words:
        """The same in the world's frame, with positions from each view's origin if it is given."""
        to_place = None
        if origins is not None:
            to_place = np.broadcast_to(self.world.models, self.to_camera.shape)[:3].copy()
            to_place[:, 3] -= origins.T[..., None]
        return self._objects(to_place, self.world.normal_matrices if normals else None)

    def _objects(self, to_place: Floats | None, to_normal: Floats | None) -> Words:
        objects: Any = np.zeros((*self.clips.shape[:2], 8, 4), np.float32)
        rows = objects.transpose(2, 3, 0, 1)
        if to_place is not None:
            rows[:3] = to_place
        if to_normal is not None:
            rows[3:6, :3] = to_normal
        if not self.perspective:  # or else the depth is clip `w`
            rows[6] = self.to_camera[2]
        rows[7, 0].view(np.int32)[:] = self.world.ids
        result: Words = objects
        return result
