"""From the levels that a shader wrote to the places where edges are divided.

Every coordinate is a multiple of 2 ** -24. So their differences, and `1 - x`, are exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U8,
    U64,
    Pointer,
    Value,
    ceil,
    clamp,
    const,
    from_scalars,
    lane_index,
    local,
    loop,
    maximum,
    minimum,
    spill,
    vector,
    where,
)
from rastile_proto.limits import MAX_TESSELLATION_LEVEL

LEVEL_LANES = 8
INNER = 4
"""The number of the first inner level. The outer ones come before it."""

_FRACTIONS = 1024.0  # levels are rounded up to so many steps, which keeps all points apart
_RANGES = {
    "equal": (1, MAX_TESSELLATION_LEVEL),
    "fractional_even": (2, MAX_TESSELLATION_LEVEL),
    "fractional_odd": (1, MAX_TESSELLATION_LEVEL - 1),
}


def snapped(x: Value) -> Value:
    """The nearest coordinate to a number from 0 to 1/2."""
    return (x + 0.5) - 0.5


class Division(NamedTuple):
    """How an edge is divided: into segments of `1 / level`, but for two shorter ones.

    Those lie at the middle, on both sides of its point or its segment. They grow from nothing, so
    no point jumps when a level passes a whole number.
    """

    segments: Value
    level: Value

    def at(self, points: Value) -> Value:
        """The coordinates of the points with these numbers, from 0 to `segments`."""
        mirrored = self.segments - points
        last_of_half = (self.level - (self.segments & 1).to(F32)) * 0.5
        x = snapped(minimum(minimum(points, mirrored).to(F32), last_of_half) / self.level)
        return where(points > mirrored, 1.0 - x, x)

    def table(self) -> Pointer:
        """The coordinates of all points. A vector can be loaded from any of them on."""
        table = local(F32, MAX_TESSELLATION_LEVEL + 1 + LANES)
        with loop(0, self.segments + 1, LANES) as first:
            table.store(first, self.at(lane_index() + first))
        return table


class Levels:
    """A patch's levels, clamped and rounded, in the lanes of one vector.

    `spacings` has the spacing of each level, or None where the domain ignores it.
    """

    def __init__(self, written: Pointer, spacings: Sequence[str | None]) -> None:
        lanes = [*spacings, *[None] * (LEVEL_LANES - len(spacings))]
        raw = from_scalars([written[k] if s else const(1.0, F32) for k, s in enumerate(lanes)])
        is_inner = vector([k >= INNER for k in range(LEVEL_LANES)], I32) != 0
        self.discards = ~((raw > 0.0) | is_inner).all()

        lowest, highest = zip(*(_RANGES[spacing or "equal"] for spacing in lanes), strict=True)
        level = clamp(raw, vector(lowest, F32), vector(highest, F32))
        # Once anything is divided, an inner level of 1 counts as a little more.
        floors = [1 + (k >= INNER and bool(s)) / _FRACTIONS for k, s in enumerate(lanes)]
        level = where((level > 1.0).any(), maximum(level, vector(floors, F32)), level)

        is_fractional = vector([s not in (None, "equal") for s in lanes], I32)
        whole = ceil(level).to(I32)
        self._segments = whole + ((whole ^ vector(lowest, I32)) & is_fractional)
        steps = where(is_fractional != 0, const(_FRACTIONS, F32), 1.0)
        self.exact = ceil(level * steps) * (1.0 / steps)

    @property
    def packed_segments(self) -> Value:
        """A U64 with a byte for each level. The top two say nothing."""
        return self._segments.to(U8).bitcast(U64)

    def divisions(self) -> Divisions:
        return Divisions(spill(self._segments), spill(self.exact))


class Divisions:
    """The division that each level asks for, by the level's number."""

    def __init__(self, segments: Pointer, levels: Pointer) -> None:
        self._segments, self._levels = segments, levels

    def __getitem__(self, number: Value | int) -> Division:
        return Division(self._segments[number], self._levels[number])

    def sum_of_segments(self, count: int) -> Value:
        """Of the first so many levels."""
        return sum((self._segments[k] for k in range(1, count)), self._segments[0])
