"""From OpenGL's projection matrix and a pose, whatever they are, to a camera and a clip space."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from rastile._rendering.classic import SAMPLES
from rastile._scene import poses
from rastile._scene.camera import Camera
from rastile._scene.portable import Floats, dot, length, product
from rastile.pyrender.constants import DEFAULT_Z_NEAR
from rastile_proto.limits import SAMPLE_POSITIONS

# From OpenGL's clip space to Vulkan's, with reversed depth. Rows still count from the bottom.
_TO_VULKAN = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -0.5, 0.5], [0, 0, 0, 1]])


class View(NamedTuple):
    """How the world is seen.

    Attributes:
        camera: It has skipped the checks of `Camera`, and its pose may mirror, scale or shear.
        clip_from_world: As in `Classic`.
        to_place: Likewise.
        depth_terms: Likewise, if the projection has them.
    """

    camera: Camera
    clip_from_world: Floats
    to_place: Floats
    depth_terms: tuple[float, float] | None

    def at_first_sample(self) -> Floats:
        """The matrix that brings to a pixel's centre what this view brings to its first sample."""
        x, y = SAMPLE_POSITIONS[SAMPLES][0]  # in sixteenths of a pixel
        shift = [[(8 - x) / 8 / self.camera.width], [(8 - y) / 8 / self.camera.height], [0], [0]]
        shifted: Floats = self.clip_from_world + np.array(shift) * self.clip_from_world[3]
        return shifted


class _Lens(NamedTuple):
    """A projection matrix, taken apart."""

    intrinsics: Floats
    projection: str
    rows: Floats  # from OpenGL's eye space: four to the camera's frame, and four to clip space
    from_pixel: Floats  # back to eye space, as `Classic.to_place`
    depth_terms: tuple[float, float] | None


def view_of(matrix: Any, pose: Floats, width: int, height: int) -> View:
    projection = np.asarray(matrix, np.float64)
    if projection.shape != (4, 4):
        raise ValueError(f"a projection matrix has the shape (4, 4), not {projection.shape}")
    lens = _lens(projection.tobytes(), width, height)
    rows = product(lens.rows, _view_matrix(pose))
    camera = object.__new__(Camera)
    vars(camera).update(
        intrinsics=lens.intrinsics,
        width=width,
        height=height,
        world_to_camera=rows[:4],
        near=None,
        far=None,
        projection=lens.projection,
    )
    return View(camera, rows[4:], product(pose[:3, :3], lens.from_pixel), lens.depth_terms)


def clip_from_world(matrix: Floats, pose: Floats) -> Floats:
    return product(product(_TO_VULKAN, matrix), _view_matrix(pose))


def _view_matrix(pose: Floats) -> Floats:
    view = poses.inverse(pose)
    if not math.isfinite(view[0, 0]) and np.isfinite(pose).all():
        raise np.linalg.LinAlgError(f"the pose {pose.tolist()} has no inverse")
    return view


@functools.lru_cache(64)
def _lens(data: bytes, width: int, height: int) -> _Lens:
    matrix = np.frombuffer(data).reshape(4, 4)
    is_perspective = bool(matrix[3, :3].any())
    # Then clip `w` is the depth, or else 1.
    matrix = matrix / (length(matrix[3, :3]) if is_perspective else abs(matrix[3, 3]))
    x, y, z, w = matrix
    # The centre of the first pixel is (0, 0) to a `Camera`, and (0.5, 0.5) to OpenGL.
    column, row = x * (width / 2) + w * (width / 2 - 0.5), w * (height / 2 - 0.5) - y * (height / 2)
    fx, fy = abs(column[0]) or 1.0, abs(row[1]) or 1.0
    cx, cy = (-column[2], -row[2]) if is_perspective else (column[3], row[3])
    depth = w if is_perspective else _parallel_depth(z)
    to_camera = [(column - cx * w) / fx, (row - cy * w) / fy, depth, (0, 0, 0, 1)]
    intrinsics = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    intrinsics.flags.writeable = False
    rows = np.vstack([np.array(to_camera), product(_TO_VULKAN, matrix)])
    to_pixel = [(x + w) * (width / 2), (y + w) * (height / 2), depth, (0, 0, 0, 1)]
    from_pixel = poses.inverse(np.array(to_pixel))[:3]
    if is_perspective:
        return _Lens(intrinsics, "perspective", rows, from_pixel, _depth_terms(rows[6], w))
    return _Lens(intrinsics, "orthographic", rows, from_pixel, None)


def _depth_terms(z: Floats, w: Floats) -> tuple[float, float] | None:
    """Those of these rows of clip space, if the depth buffer keeps all the digits of a depth.

    It does if the near and far planes are square to the view, and in that order.
    """
    limit = float(dot(z, w))
    is_square = not (z[:3] - limit * w[:3]).any()
    return (limit, float(z[3] - limit * w[3])) if is_square and limit <= 0 else None


def _parallel_depth(z: Floats) -> Floats:
    """The plane that gives the depth under a parallel projection, from the row of clip `z`.

    Programs take `depth > 0` for a mask. So if the view begins behind the eye, as that of a weak
    perspective does, depth counts from just behind that.
    """
    rate = float(length(z[:3]))
    if not rate:
        return np.array([0.0, 0.0, -1.0, 0.0])
    near = (-1 - z[3]) / rate
    return np.append(z[:3] / rate, DEFAULT_Z_NEAR - near if near < 0 else 0)
