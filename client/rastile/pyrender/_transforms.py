"""Between a 4x4 matrix and its parts: a translation, a quaternion (x, y, z, w) and a scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._scene import portable
from .._scene.portable import Floats

IDENTITY = np.eye(4)

# Axes are at right angles if their cosines are below this. That admits float32 and six decimals.
_SKEW = 1e-5
# Enough to tell apart two eigenvalues that differ by more than rounding.
_SQUARINGS = 60
# Many rotations fit a mirror equally well. For a diagonal one, this choice gives pyrender's.
_PREFERENCE = np.array([1 + 2e-9, 1 + 3e-9, 1 + 1e-9, 1])


def compose(rotation: NDArray[Any], scale: NDArray[Any]) -> Floats:
    """The matrix that scales and then turns. The quaternion may have any length."""
    x, y, z, w = rotation.tolist()
    sx, sy, sz = scale.tolist()
    k = 2 / (x * x + y * y + z * z + w * w or math.inf)
    rows = (
        *((1 - k * (y * y + z * z)) * sx, k * (x * y - z * w) * sy, k * (x * z + y * w) * sz, 0.0),
        *(k * (x * y + z * w) * sx, (1 - k * (x * x + z * z)) * sy, k * (y * z - x * w) * sz, 0.0),
        *(k * (x * z - y * w) * sx, k * (y * z + x * w) * sy, (1 - k * (x * x + y * y)) * sz, 0.0),
        *(0.0, 0.0, 0.0, 1.0),
    )
    return np.array(rows).reshape(4, 4)


def decompose(matrix: Floats) -> tuple[Floats, Floats]:
    """The rotation that is nearest to the matrix's axes, and their lengths."""
    scale = portable.length(matrix[:3, :3].T)
    return _nearest_rotation(matrix[:3, :3] / scale), scale


def straighten(given: NDArray[Any]) -> Floats:
    """A copy of a pose, without the shear and the mirroring that its parts cannot express."""
    if given.shape != (4, 4):
        raise ValueError(f"a pose has the shape (4, 4), not {given.shape}")
    matrix = given.astype(np.float64, "C")
    (a, b, c, _), (d, e, f, _), (g, h, i, _), last = matrix.tolist()
    if last != [0.0, 0.0, 0.0, 1.0]:
        if not np.allclose(last, (0, 0, 0, 1)):
            raise ValueError(f"a pose's last row is [0, 0, 0, 1], not {last}")
        matrix[3] = 0, 0, 0, 1
    xx, yy, zz = a * a + d * d + g * g, b * b + e * e + h * h, c * c + f * f + i * i
    volume = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
    # Only axes at right angles span a volume as large as the product of their lengths.
    if volume * abs(volume) > xx * yy * zz * (1 - _SKEW * _SKEW):
        return matrix
    if not (xx > 0 and yy > 0 and zz > 0):
        axes = matrix[:3, :3].T.tolist()
        raise np.linalg.LinAlgError(f"one of a pose's axes is zero or not a number: {axes}")
    if xx + yy + zz < math.inf:
        matrix[:3, :3] = compose(*decompose(matrix))[:3, :3]
    return matrix


def square(pose: NDArray[Any]) -> NDArray[Any]:
    """A pose that is in a batch of one, or lacks its last row, as a 4x4 matrix."""
    matrix = pose.squeeze()
    if matrix.shape == (3, 4):
        return np.vstack([matrix, (0, 0, 0, 1)])
    if matrix.shape != (4, 4):
        raise ValueError(f"a pose has the shape (4, 4), not {pose.shape}")
    return matrix


def _nearest_rotation(axes: Floats) -> Floats:
    """The quaternion that fits unit axes best, by Bar-Itzhack's method.

    It is the eigenvector of a symmetric matrix's largest eigenvalue. Squaring the matrix again and
    again leaves only that one, and unlike LAPACK gives the same bits on every machine.
    """
    (a, b, c), (d, e, f), (g, h, i) = axes.tolist()
    # Added to the diagonal, this makes the largest eigenvalue the largest in magnitude too.
    shift = 1 if portable.cofactors(axes)[1] > 0 else 3
    power = np.array(
        [
            [shift + a - e - i, b + d, c + g, h - f],
            [b + d, shift + e - a - i, f + h, c - g],
            [c + g, f + h, shift + i - a - e, d - b],
            [h - f, c - g, d - b, shift + a + e + i],
        ]
    ) / (4 * shift)
    for _ in range(_SQUARINGS):
        before, power = power, portable.product(power, power)
        power /= math.fsum(power.diagonal().tolist())
        if np.abs(power - before).max() < 1e-12:
            break
    x, y, z, w = power[(power.diagonal() * _PREFERENCE).argmax()].tolist()
    length = math.sqrt(x * x + y * y + z * z + w * w) * (-1 if w < 0 else 1)
    return np.array([x / length, y / length, z / length, w / length])
