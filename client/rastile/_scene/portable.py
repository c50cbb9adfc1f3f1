"""Linear algebra and trigonometry that give the same bits on every machine.

BLAS, libm and NumPy's own `sin` pick their code by the CPU, and the last digit changes with it.
These use only operations that IEEE 754 rounds exactly, in a fixed order.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(12))]


def product(left: NDArray[Any], right: Floats) -> Floats:
    """`left @ right`, where `right` is a small matrix or a stack of them."""
    terms = left[..., None] * (right if right.ndim == 2 else right[..., None, :, :])
    total: Floats = terms[..., 0, :] + terms[..., 1, :]
    for k in range(2, right.shape[-2]):
        total += terms[..., k, :]
    return total


def dot(a: Floats, b: Floats) -> Floats:
    """The dot products of 3-vectors, along the last axis."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """The vectors at length 1, or zero for one that has no direction."""
    lengths = length(vectors)[..., None]
    usable = np.isfinite(lengths) & (lengths > 0)
    result: Floats = np.divide(vectors, lengths, out=np.zeros(vectors.shape), where=usable)
    return result


def cofactors(matrix: Floats) -> tuple[Floats, float]:
    """A 3x3 matrix's cofactors and determinant. Their quotient is the inverse, transposed."""
    (a, b, c), (d, e, f), (g, h, i) = matrix.tolist()
    rows = [
        [e * i - f * h, f * g - d * i, d * h - e * g],
        [h * c - i * b, i * a - g * c, g * b - h * a],
        [b * f - c * e, c * d - a * f, a * e - b * d],
    ]
    return np.array(rows), a * rows[0][0] + b * rows[0][1] + c * rows[0][2]


def sin(degrees: ArrayLike) -> Floats:
    angle = np.asarray(degrees, np.float64)
    half_turns = np.rint(angle / 180)
    x = (angle - 180 * half_turns) * (math.pi / 180) * (1 - 2 * (half_turns % 2))
    square, series = x * x, np.float64(0)
    for coefficient in _SINE_SERIES:
        series = series * square + coefficient
    result: Floats = series * x
    return result


def cos(degrees: ArrayLike) -> Floats:
    return sin(90 - np.abs(degrees))
