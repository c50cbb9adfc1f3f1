"""Where a filter's texels lie, and their weights: the first part of `fast_sampling`.

It gives the texels and weights of `sampling`, or others that are sure to give the same colour.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.simd import F32, I32, U32, Value, clamp, const, floor, fma, minimum, trunc, where

PERIODS = {"repeat": 1, "mirrored_repeat": 2}
"""After how many sides of the image the coordinates repeat, by address mode."""


class Taps(NamedTuple):
    """The columns, or the rows, that a filter reads. A linear one has two, and a weight."""

    positions: Sequence[Value]
    weights: Sequence[Value] = ()  # of all but the first
    on_border: Sequence[Value] = ()  # for each, if the address mode has a border


def is_on_border(columns: Taps, i: int, rows: Taps, j: int) -> Value | None:
    """Whether the texel of one column and one row is on the border. None if there is none."""
    borders = [*columns.on_border[i : i + 1], *rows.on_border[j : j + 1]]
    return borders[0] | borders[-1] if borders else None


class RepeatingAxis:
    """A coordinate that repeats. What all levels share of it is worked out once."""

    def __init__(self, coordinate: Value, address_mode: str) -> None:
        self._sides = period = PERIODS[address_mode]
        reduced = fma(trunc(coordinate * (1 / period)), -float(period), coordinate)
        # What is not a number takes texel 0 alone.
        is_number = reduced == reduced
        self._coordinate, self._half = where(is_number, reduced, 0.0), where(is_number, const(0.5, F32), 0.0)
        self._is_negative = 0 - (reduced < 0.0).to(I32)

    def nearest(self, size: Value) -> Taps:
        position = floor(self._coordinate * size.to(F32))
        return Taps(self._wrapped(position, size)[:1])

    def linear(self, size: Value, nearest: Value | None) -> Taps:
        position = self._coordinate * size.to(F32)
        corner = position - self._half
        if nearest is not None:
            corner = where(nearest, floor(position), corner)
        first = floor(corner)
        return Taps(self._wrapped(first, size), [corner - first])

    def _wrapped(self, first: Value, size: Value) -> list[Value]:
        """A texel and the next. As unsigned numbers, those that leave the period are great."""
        period = size * self._sides
        last = (period - 1).to(U32)
        number = (first.to(I32) + (period & self._is_negative)).to(U32)  # from -1 to `last`
        pair = [minimum(number, last), minimum(number + 1, number - last)]
        return [(k if self._sides == 1 else minimum(k, last - k)).to(I32) for k in pair]


class ClampedAxis:
    """A coordinate that is clamped to the edge, for texels that are finite.

    Beyond the edge the second texel has no weight, which is as good as being the first again.
    """

    def __init__(self, coordinate: Value, *, is_normalized: bool) -> None:
        self._coordinate, self._is_normalized = coordinate, is_normalized

    def nearest(self, size: Value) -> Taps:
        return Taps([clamp(self._position(size), 0.0, size.to(F32) - 1.0).to(I32)])

    def linear(self, size: Value, nearest: Value | None) -> Taps:
        position = self._position(size)
        corner = position - 0.5
        if nearest is not None:
            corner = where(nearest, floor(position), corner)
        corner = clamp(corner, 0.0, size.to(F32) - 1.0)
        first = corner.to(I32)
        return Taps([first, minimum(first + 1, size - 1)], [corner - first.to(F32)])

    def _position(self, size: Value) -> Value:
        return self._coordinate * size.to(F32) if self._is_normalized else self._coordinate
