"""Quick ways from one coordinate to a filter's texels and weights, for the usual address modes.

They give those of `sampling`, or others that are sure to give the same colour.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.simd import (
    F32,
    I32,
    U32,
    Operand,
    Value,
    clamp,
    const,
    floor,
    fma,
    minimum,
    trunc,
    where,
)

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


class Axis(ABC):
    """One coordinate of a sample. What all levels share of it is worked out once.

    `nearest` has the lanes of a linear filter that take only the texel that holds the coordinate.
    """

    def __init__(self, coordinate: Value, half: Operand, nearest: Value | None) -> None:
        self._coordinate, self._half, self._nearest = coordinate, half, nearest

    @abstractmethod
    def corner(self, size: Value) -> tuple[Value, Value]:
        """A linear filter's first texel, from -1 up, and the second's weight. All are floats."""

    @abstractmethod
    def nearest(self, size: Value) -> Taps: ...

    @abstractmethod
    def linear(self, size: Value) -> Taps: ...

    def _before_centre(self, position: Value) -> Value:
        corner = position - self._half
        return corner if self._nearest is None else where(self._nearest, floor(position), corner)


class RepeatingAxis(Axis):
    """A coordinate that repeats, mirrored or not. What is not a number takes texel 0 alone."""

    def __init__(self, coordinate: Value, address_mode: str, nearest: Value | None) -> None:
        self._sides = sides = PERIODS[address_mode]
        reduced = fma(trunc(coordinate * (1 / sides)), -float(sides), coordinate)
        is_number = reduced == reduced
        super().__init__(
            where(is_number, reduced, 0.0), where(is_number, const(0.5, F32), 0.0), nearest
        )
        self._sides_behind = where(reduced < 0.0, const(sides, F32), 0.0)

    def corner(self, size: Value) -> tuple[Value, Value]:
        corner = self._before_centre(self._coordinate * size)
        first = floor(corner)
        return fma(self._sides_behind, size, first), corner - first

    def nearest(self, size: Value) -> Taps:
        first = fma(self._sides_behind, size, floor(self._coordinate * size))
        return Taps(self._wrapped(first, size)[:1])

    def linear(self, size: Value) -> Taps:
        first, weight = self.corner(size)
        return Taps(self._wrapped(first, size), [weight])

    def _wrapped(self, first: Value, size: Value) -> list[Value]:
        """A texel and the next. As unsigned numbers, those that leave the period are great."""
        number, last = (x.to(I32).to(U32) for x in (first, fma(size, float(self._sides), -1.0)))
        pair = [minimum(number, last), minimum(number + 1, number - last)]
        return [(k if self._sides == 1 else minimum(k, last - k)).to(I32) for k in pair]


class ClampedAxis(Axis):
    """A coordinate that is clamped to the edge, for texels that are finite.

    Beyond the edge the second texel has no weight, which is as good as being the first again.
    """

    def __init__(self, coordinate: Value, nearest: Value | None, *, is_normalized: bool) -> None:
        super().__init__(coordinate, 0.5, nearest)
        self._is_normalized = is_normalized

    def corner(self, size: Value) -> tuple[Value, Value]:
        corner = clamp(self._before_centre(self._position(size)), 0.0, size - 1.0)
        first = floor(corner)
        return first, corner - first

    def nearest(self, size: Value) -> Taps:
        return Taps([clamp(self._position(size), 0.0, size - 1.0).to(I32)])

    def linear(self, size: Value) -> Taps:
        corner = clamp(self._before_centre(self._position(size)), 0.0, size - 1.0)
        first = corner.to(I32)
        return Taps([first, minimum(first + 1, (size - 1.0).to(I32))], [corner - first.to(F32)])

    def _position(self, size: Value) -> Value:
        return self._coordinate * size if self._is_normalized else self._coordinate
