"""Writes a pattern's columns, a vector at a time, and fills the strip between two lines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    Pointer,
    Value,
    Var,
    clamp,
    const,
    lane_index,
    loop,
    maximum,
    minimum,
    where,
)


class Writer:
    """Appends points or primitives to their columns. `close` it afterwards."""

    def __init__(self, columns: Sequence[Pointer]) -> None:
        self._columns = columns
        self._count = Var(const(0, I32))

    def append(self, count: Value | int, rows: Callable[[Value], Sequence[Value]]) -> None:
        """Append so many. `rows(first)` gives each column's values for 16, from that one on."""
        start = self._count.value
        with loop(0, count, LANES) as first:
            for column, values in zip(self._columns, rows(first), strict=True):
                column.store(start + first, values.to(column.element).splat())
        self._count.value = start + count

    def close(self) -> None:
        for column in self._columns:
            column.store(self._count.value, const(0, column.element.vector()))


class Line(NamedTuple):
    """The points along a line. Their numbers rise evenly, but the last may close a ring."""

    first: Value
    step: Value | int
    segments: Value
    last: Value

    def point(self, place: Value) -> Value:
        return where(place == self.segments, self.last, self.first + place * self.step)


def ring_side(ring: Value | int, length: Value, before: Value, segments: Value) -> Line:
    """A side of the ring of `length` points from number `ring` on, after so many of them."""
    end = before + segments
    return Line(before + ring, 1, segments, where(end == length, 0, end) + ring)


def stitch(triangles: Writer, outer: Line, inner: Line) -> None:
    """Fill the strip between two lines that run clockwise, with a triangle for each segment.

    The inner line is one of its own segments shorter at each end. Segments are taken in the order
    of their middles, which keeps the diagonals short.
    """
    a, b = outer.segments, inner.segments

    def outer_before(triangle: Value) -> Value:
        # The count of i with (i + 1/2) / a <= (j + 3/2) / (b + 2), where j = triangle - 1 - i.
        count = ((2 * triangle + 3) * a + (b + 2)).to(F32) / (2 * (a + b + 2)).to(F32)
        return clamp(count.to(I32), maximum(triangle - b, 0), minimum(triangle, a))

    def corners(first: Value) -> list[Value]:
        triangle = lane_index() + first
        i = outer_before(triangle)
        j = triangle - i
        ahead = where(outer_before(triangle + 1) > i, outer.point(i + 1), inner.point(j + 1))
        return [outer.point(i), ahead, inner.point(j)]

    triangles.append(a + b, corners)
