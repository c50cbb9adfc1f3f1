"""Intrinsic matrices: checked, or made from a field of view."""

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto.errors import ValidationError

from .checks import finite, numbers, positive, whole
from .portable import Floats, cos, sin

_NAME = "the intrinsic matrix"


def checked_intrinsics(value: ArrayLike) -> Floats:
    """`value` as a new 3x3 matrix `K`. It may be padded to 3x4 or 4x4, as datasets store it."""
    array = numbers(_NAME, value)
    if array.shape not in ((3, 3), (3, 4), (4, 4)):
        raise ValidationError(
            f"{_NAME} must have shape (3, 3), (3, 4) or (4, 4), but has shape {array.shape}"
        )
    matrix = finite(_NAME, array, array.shape)
    K = matrix[:3, :3].copy()
    if len(matrix) == 4 and matrix[3].tolist() != [0, 0, 0, 1]:
        raise ValidationError(
            f"the last row of {_NAME} must be [0, 0, 0, 1], not {matrix[3].tolist()}; "
            "for OpenGL's projection matrix, use Camera.from_projection"
        )
    if matrix[:3, 3:].any():
        raise ValidationError(
            f"the last column of {_NAME} is {matrix[:3, 3].tolist()}, so it also holds a stereo "
            "baseline or a pose; give its first three rows to Camera.from_projection"
        )
    if K[1, 0] != 0 or K[2].tolist() != [0, 0, 1]:
        hint = "; is it transposed?" if K[:, 2].tolist() == [0, 0, 1] else ""
        raise ValidationError(
            f"{_NAME} must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]], not {K.tolist()}{hint}"
        )
    positive("fx", K[0, 0])
    positive("fy", K[1, 1])
    return K


def height_of_view(fov: float) -> float:
    """How tall the view is at distance 1."""
    if not 0 < finite("fov", fov, ()) < 180:
        raise ValidationError(f"fov must lie between 0 and 180 degrees, not {fov}")
    return 2 * float(sin(float(fov) / 2) / cos(float(fov) / 2))


def centred(width: int, height: int, view_height: float) -> Floats:
    """Intrinsics with square pixels and the axis through the middle of the picture."""
    cx, cy = (whole("width", width) - 1) / 2, (whole("height", height) - 1) / 2
    scale = height / view_height
    return np.array([[scale, 0, cx], [0, scale, cy], [0, 0, 1]])
