"""Generated mip levels: each texel is the average of the area that it covers in the level above.

Averages are `float64` all the way down. They use only exactly rounded arithmetic and tables. Bands
of rows flow from level to level, so no whole level is ever held in floats.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from rastile_proto.api.formats import Format, srgb_to_linear
from rastile_proto.errors import ValidationError

from .arrays import Array

_BAND_TEXELS = 1 << 17  # of one channel, worked on at once, so that they stay in the CPU's cache
_THREADED_TEXELS = 1 << 22  # from which each channel has a thread
_SRGB_STEPS = 4096  # of linear light: so many that no step holds two borders between codes


class _Coding(NamedTuple):
    """From a channel's stored values to linear ones, and back."""

    decode: Callable[[Array], Array]
    encode: Callable[[Array], Array]
    add: Callable[[Array, Array], Array] | None = None  # the sum of two bytes' linear values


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
    fill = functools.partial(_fill_channel, [top, *levels], format)
    numbers = range(len(format.channels))
    if height * width < _THREADED_TEXELS:
        list(map(fill, numbers))
    else:
        with ThreadPoolExecutor(len(numbers)) as threads:
            list(threads.map(fill, numbers))
    return levels


def _fill_channel(levels: list[Array], format: Format, channel: int) -> None:
    """Work out one channel of each level from the first."""
    top, *between, last = (np.atleast_3d(level)[..., channel] for level in levels)
    coding = _coding(format, channel)
    bands = _first_level(top, coding)
    for plane in between:
        bands = _next_level(_stored(bands, plane, coding), len(plane))
    for _ in _stored(bands, last, coding):
        pass


def _first_level(top: Array, coding: _Coding) -> Iterator[Array]:
    """The linear values of one channel of the level below `top`, in bands."""
    height, width = top.shape
    rows = 2 * max(_BAND_TEXELS // (2 * width), 1)
    bands = (top[first : first + rows] for first in range(0, height, rows))
    add = coding.add
    if add is None or height % 2 or width % 2:
        return _next_level(map(coding.decode, bands), height)
    sums = (add(band[::2], band[1::2]) for band in bands)
    return ((pairs[:, ::2] + pairs[:, 1::2]) * 0.25 for pairs in sums)


def _next_level(bands: Iterable[Array], height: int) -> Iterator[Array]:
    """The bands of the level below, from those of a level of this height.

    Rows wait until there are enough of them to be worth NumPy's calls.
    """
    waiting: list[Array] = []
    done = received = 0
    for band in bands:
        waiting.append(band)
        received += len(band)
        count, width = (received - height % 2) // 2 - done, band.shape[1]
        if received == height or count * width > _BAND_TEXELS // 8:
            rows = np.concatenate(waiting) if len(waiting) > 1 else band
            yield _halve(_halve(rows[: 2 * count + height % 2], height, done).T, width).T
            waiting = [rows[2 * count :]] if len(rows) > 2 * count else []
            done += count


def _stored(bands: Iterable[Array], plane: Array, coding: _Coding) -> Iterator[Array]:
    """The same bands. Each is encoded into the plane as it passes."""
    first = 0
    for band in bands:
        plane[first : first + len(band)] = coding.encode(band)
        first += len(band)
        yield band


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
    if np.dtype(format.dtype).itemsize == 1:
        return _Coding(_floats, np.rint, functools.partial(np.add, dtype=np.int16))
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

    light = _linear(np.arange(256))
    sums = np.add.outer(light, light).ravel()

    def add(a: Array, b: Array) -> Array:
        return sums.take(np.left_shift(a, 8, dtype=np.uint16) | b, mode="wrap")

    return _Coding(light.take, encode, add)


def _linear(codes: Array) -> Array:
    """The linear values of sRGB codes.

    They are rounded to `float32`, which hides any last-digit difference between machines' `pow`.
    """
    linear = [srgb_to_linear(code) for code in codes.tolist()]
    return np.array(linear, np.float32).astype(np.float64)
