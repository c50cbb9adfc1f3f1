"""The sRGB transfer function both ways, with the same bits on every machine."""

import numpy as np
from numpy.typing import ArrayLike

from .portable import Floats


def to_linear(encoded: ArrayLike) -> Floats:
    """The light of colours from 0 to 1 that are given as in a picture."""
    values = np.asarray(encoded, np.float64)
    base = (np.maximum(values, 0.04) + 0.055) / 1.055
    square = base * base
    return np.where(values <= 0.04045, values / 12.92, square * _root(square, 5, near=base))


def to_srgb(linear: ArrayLike) -> Floats:
    """Light from 0 to 1, as the colours of a picture."""
    values = np.asarray(linear, np.float64)
    bright = np.maximum(values, 0.003)
    third = _root(bright, 3, near=bright)
    power = third * np.sqrt(np.sqrt(third))  # 1/3 + 1/12 = 1/2.4
    return np.where(values <= 0.0031308, values * 12.92, 1 + 1.055 * (power - 1))


def _root(values: Floats, degree: int, near: Floats) -> Floats:
    """A root by Newton's method, which starts from `near` to the power of 3/8."""
    quarter = np.sqrt(np.sqrt(near))
    root: Floats = quarter * np.sqrt(quarter)
    for _ in range(5):
        lower = root
        for _ in range(degree - 2):
            lower = lower * root
        root = root + (values / lower - root) / degree
    return root
