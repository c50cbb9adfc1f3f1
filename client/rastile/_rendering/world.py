"""Meshes placed in the world."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from rastile._scene.checks import numbers
from rastile._scene.portable import Floats, cofactors, dot, product
from rastile._scene.poses import checked_affine, transformed
from rastile_proto.errors import ValidationError

from .cache import RenderCache
from .device import RenderDevice
from .geometry import Geometry


class Instance:
    """One mesh in one place."""

    def __init__(self, geometry: Geometry, transform: Floats, object_id: int) -> None:
        self.geometry, self.object_id = geometry, object_id
        self.model = transform.copy()  # from the uploaded positions to the world
        self.model[:3, 3] = transformed(transform, geometry.anchor)
        self._cofactors, determinant = cofactors(transform[:3, :3])
        self.mirrored = determinant < 0
        ends = geometry.mesh.bounds[:, None] * transform[:3, :3]
        extremes = np.array([ends.min(axis=0), ends.max(axis=0)])
        self.bounds = dot(extremes, np.ones(3)) + transform[:3, 3]

    @cached_property
    def normal_matrix(self) -> Floats:
        scale = np.abs(self._cofactors).max() or 1.0
        matrix: Floats = self._cofactors / (-scale if self.mirrored else scale)
        return matrix

    def seen_from(self, world_to_camera: Floats) -> Floats:
        return product(world_to_camera, self.model)


class World:
    """The meshes of one call of `render`, each as an instance, and the box round them all."""

    def __init__(
        self,
        device: RenderDevice,
        cache: RenderCache,
        meshes: Any,
        transforms: Any,
        object_ids: Any,
    ) -> None:
        sources = listed(meshes)
        distinct = {id(source): source for source in sources}
        by_source = {key: cache.mesh_of(source) for key, source in distinct.items()}
        self.meshes = [by_source[id(source)] for source in sources]
        count = len(sources)
        rows = zip(
            self.meshes, _transforms(transforms, count), _ids(object_ids, count), strict=True
        )
        with np.errstate(over="ignore", invalid="ignore"):
            self.instances = [
                Instance(Geometry(device, mesh, cache.uploads_of(mesh)), transform, object_id)
                for mesh, transform, object_id in rows
                if len(mesh.vertices)
            ]
        self.models = np.array([instance.model for instance in self.instances]).reshape(-1, 4, 4)
        corners = np.concatenate([i.bounds for i in self.instances] or [np.zeros((1, 3))])
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])


def listed(meshes: Any) -> list[Any]:
    """The meshes as a list. One mesh stands for a list of one."""
    several = isinstance(meshes, Iterable) and not isinstance(meshes, str | bytes)
    return list(meshes) if several and not hasattr(meshes, "bounds") else [meshes]


def _transforms(given: Any, count: int) -> list[Floats]:
    if given is None:
        return [np.eye(4)] * count
    matrices = list(given) if np.iterable(given) else []
    if len(matrices) != count:
        raise ValidationError(
            f"transforms must be a list of {count} 4x4 matrices, one for each mesh"
        )
    return [
        np.eye(4) if m is None else checked_affine(f"transforms[{k}]", m)
        for k, m in enumerate(matrices)
    ]


def _ids(given: Any, count: int) -> list[int]:
    if given is None:
        return list(range(count))
    ids = numbers("object_ids", given)
    if ids.shape != (count,):
        raise ValidationError(f"object_ids must be a list of {count} numbers, one for each mesh")
    if count and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= 2**31):
        raise ValidationError("object_ids must be whole numbers from 0 to 2,147,483,647")
    return [int(number) for number in ids]
