"""Projection matrices, OpenGL's 4x4 and computer vision's 3x4, taken apart."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto.errors import ValidationError

from .checks import finite, numbers, whole
from .portable import Floats, cofactors, dot, length, product
from .poses import Convention, opencv_pose

_NAME = "the projection matrix"
_OPENGL_TO_OPENCV = np.diag([1.0, -1.0, -1.0, 1.0])


class Projection(NamedTuple):
    """What a projection matrix says of a camera."""

    intrinsics: Floats
    to_camera: Floats  # from the frame that the matrix takes to OpenCV's
    convention: Convention  # of that frame
    near: float | None = None
    far: float | None = None
    kind: Literal["perspective", "orthographic"] = "perspective"

    def pose(
        self,
        world_to_camera: ArrayLike | None,
        camera_to_world: ArrayLike | None,
        convention: Convention | None,
    ) -> Floats:
        """OpenCV's world-to-camera matrix, if this pose comes before the projection."""
        pose = opencv_pose(world_to_camera, camera_to_world, convention or self.convention)
        own = self.to_camera
        if self.convention == "opengl":
            own = product(own, _OPENGL_TO_OPENCV)
        if np.array_equal(own, np.eye(4)):
            return pose
        if world_to_camera is None and camera_to_world is None:
            return self.to_camera  # which is the whole pose, in any convention
        return product(own, pose)


def decomposed(value: ArrayLike, width: int, height: int) -> Projection:
    """The parts of a 3x4 or 4x4 projection matrix, for a picture of this size."""
    array = numbers(_NAME, value)
    if array.shape not in ((3, 4), (4, 4)):
        hints = {(4, 3): "; is it transposed?", (3, 3): "; for K, use Camera.from_intrinsics"}
        raise ValidationError(
            f"{_NAME} must have shape (4, 4) or (3, 4), but has shape {array.shape}"
            + hints.get(array.shape, "")
        )
    matrix = finite(_NAME, array, array.shape)
    if len(matrix) == 3:
        return Projection(*_factors(matrix), "opencv")
    if not _is_plain(matrix) and _is_plain(matrix.T):
        raise ValidationError(
            f"{_NAME} is transposed, as OpenGL and glTF store it by columns; pass matrix.T"
        )
    # Clip space has y up, and its corners are those of the outermost pixels.
    across, down = whole("width", width) / 2, whole("height", height) / 2
    viewport = np.array([[across, 0, across - 0.5], [0, -down, down - 0.5], [0, 0, 1]])
    return (_perspective if matrix[3, :3].any() else _orthographic)(matrix, viewport)


def _perspective(matrix: Floats, viewport: Floats) -> Projection:
    matrix = matrix / length(matrix[3, :3])
    z, w = matrix[2:]
    if not _has_level_planes(matrix):
        raise ValidationError(
            f"{_NAME} has near and far planes that are not square to the view, which a camera "
            "cannot have; is it transposed?"
        )
    if cofactors(matrix[[0, 1, 3], :3])[1] > 0:  # Its y is down, or the picture would be mirrored.
        if matrix[0, 0] < 0 and not matrix[[1, 3, 3, 3], [0, 0, 1, 3]].any():
            raise ValidationError(f"{_NAME} mirrors the picture from left to right")
        viewport = np.abs(viewport)
    intrinsics, to_camera = _factors(product(viewport, matrix[[0, 1, 3]]))
    # At the distance d, z / w is limit + rate / d. A plane that it never reaches is at infinity.
    limit = float(dot(z, w))
    rate = z[3] - limit * w[3]
    near, far = sorted(
        rate / (end - limit) if rate * (end - limit) > 0 else math.inf for end in (-1, 1)
    )
    if near == math.inf:
        raise ValidationError(f"{_NAME} has no near plane in front of the camera")
    is_opencv = np.array_equal(to_camera, np.eye(4))
    return Projection(intrinsics, to_camera, "opencv" if is_opencv else "opengl", near, far)


def _orthographic(matrix: Floats, viewport: Floats) -> Projection:
    if matrix[[1, 2, 2, 0, 1], [0, 0, 1, 2, 2]].any() or not matrix.diagonal().all():
        raise ValidationError(
            f"{_NAME} has no perspective, but is not an orthographic projection alone. If it is "
            "K[R|t] with a fourth row, pass matrix[:3]; if it holds a pose, pass that apart"
        )
    matrix = matrix / matrix[3, 3]
    if matrix[0, 0] < 0:
        raise ValidationError(f"{_NAME} mirrors the picture from left to right")
    slope, offset = matrix[2, 2:]
    is_opencv = slope > 0 > offset  # Depth grows with z, and what is seen lies that way.
    to_camera = np.eye(4) if is_opencv else _OPENGL_TO_OPENCV
    plane = product(matrix, to_camera)[[0, 1, 3]][:, [0, 1, 3]]
    intrinsics = product(np.abs(viewport) if plane[1, 1] > 0 else viewport, plane)
    near, far = sorted((end - offset) / slope * to_camera[2, 2] for end in (-1, 1))
    convention: Convention = "opencv" if is_opencv else "opengl"
    return Projection(intrinsics, to_camera, convention, near, far, "orthographic")


def _factors(matrix: Floats) -> tuple[Floats, Floats]:
    """`K` and the 4x4 pose of any multiple of `K [R|t]`, by Gram and Schmidt's method."""
    rows = matrix / (np.abs(matrix[:, :3]).max() or 1.0)
    if cofactors(rows[:, :3])[1] < 0:
        rows = -rows
    K, pose = np.zeros((3, 3)), np.eye(4)
    for i in (2, 1, 0):
        rest = rows[i]
        for j in range(i + 1, 3):
            K[i, j] = dot(rest, pose[j])
            rest = rest - K[i, j] * pose[j]
        K[i, i] = length(rest)
        if K[i, i] <= 1e-10 * length(rows[i]):
            raise ValidationError(
                f"{_NAME} is not a pinhole camera's, as its first three columns are singular"
            )
        pose[i] = rest / K[i, i]
    return K / K[2, 2] + 0.0, pose + 0.0  # with no negative zeros


def _has_level_planes(matrix: Floats) -> bool:
    """Whether the depth of a perspective projection depends on distance alone."""
    z, w = matrix[2:, :3]
    # Loose enough for a matrix that was printed with three decimals.
    return bool(length(np.cross(z, w)) <= 5e-3 * length(w) * max(length(z), length(w)))


def _is_plain(matrix: Floats) -> bool:
    """Whether a 4x4 matrix is as libraries make it, with a `w` that is the distance, or 1."""
    if not matrix[3, :3].any():
        return bool(matrix[3, 3] == 1 and not matrix[2, :2].any())
    return bool(abs(length(matrix[3, :3]) - 1) < 1e-5 and _has_level_planes(matrix))
