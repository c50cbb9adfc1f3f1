"""Generated mip levels: each texel is the average of the area that it covers in the level above.

Averages are `float64` all the way down. They use only exactly rounded arithmetic and tables.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rastile_proto.api.formats import Format, srgb_to_linear
from rastile_proto.errors import ValidationError

from .arrays import Array

_BAND_TEXELS = 1 << 16  # of one channel, worked on at once, so that they stay in the CPU's cache
_SRGB_STEPS = 4096  # of linear light: so many that no step holds two borders between codes


class _Coding(NamedTuple):
    """From a channel's stored values to linear ones, and back."""

    decode: Callable[[Array], Array]
    encode: Callable[[Array], Array]


def mip_chain(top: Array, format: Format, count: int) -> list[Array]:
    """The `count` levels below `top`."""
    if count <= 0:
        return []
    if format.packed or format.is_integer:
        raise ValidationError(
            f"mip levels of {format.name} cannot be averaged; give them as a list"
        )
    height, width, *channels = top.shape
    levels = [
        np.empty((max(height >> k, 1), max(width >> k, 1), *channels), top.dtype)
        for k in range(1, count + 1)
    ]
    for channel in range(len(format.channels)):
        above, *below = (np.atleast_3d(level)[..., channel] for level in (top, *levels))
        coding = _coding(format, channel)
        for plane in below:
            above = _reduce(above, plane, coding)
            coding = coding._replace(decode=_floats)
    return levels


def _reduce(above: Array, below: Array, coding: _Coding) -> Array:
    """Fill one channel of a level from the level above, and give its unrounded linear values."""
    height, width = above.shape
    linear, rows = np.empty(below.shape), max(_BAND_TEXELS // (2 * width), 1)
    for first in range(0, len(below), rows):
        end = first + rows
        band = _halve(coding.decode(above[2 * first : 2 * end + height % 2]), height, first)
        linear[first:end] = _halve(band.T, width).T
        below[first:end] = coding.encode(linear[first:end])
    return linear


def _halve(rows: Array, size: int, first: int = 0) -> Array:
    """Half as many rows. They are part of `size` in all, and make the new ones from `first` on.

    At an odd size, each new row covers parts of three old ones.
    """
    if size == 1:
        return rows
    total: Array
    if size % 2 == 0:
        total = rows[::2] + rows[1::2]
        total *= 0.5
    else:
        half, place = size // 2, first + np.arange(len(rows) // 2, dtype=np.float64)[:, None]
        total = rows[:-1:2] * (half - place) + rows[1::2] * half + rows[2::2] * (place + 1)
        total /= size
    return total


def _coding(format: Format, channel: int) -> _Coding:
    if format.numeric == "srgb" and channel < 3:
        return _srgb()
    return _Coding(_floats, _floats if format.numeric == "sfloat" else np.rint)


def _floats(values: Array) -> Array:
    return values.astype(np.float64, copy=False)


@functools.cache
def _srgb() -> _Coding:
    borders = np.append(_linear(np.arange(255) + 0.5), np.inf)
    # For each step, the code at its start and the border above that code.
    codes = borders.searchsorted(np.arange(_SRGB_STEPS + 1) / _SRGB_STEPS).astype(np.uint8)
    next_borders = borders[codes]

    def encode(linear: Array) -> Array:
        steps = (linear * _SRGB_STEPS).astype(np.intp)
        encoded: Array = codes.take(steps) + (linear > next_borders.take(steps))
        return encoded

    return _Coding(_linear(np.arange(256)).take, encode)


def _linear(codes: Array) -> Array:
    """The linear values of sRGB codes.

    They are rounded to `float32`, which hides any last-digit difference between machines' `pow`.
    """
    linear = [srgb_to_linear(code) for code in codes.tolist()]
    return np.array(linear, np.float32).astype(np.float64)
