"""The three domains: how many points and primitives each has, where they lie and how they join.

All triangles are clockwise, under the upper-left origin.
"""

from __future__ import annotations

from typing import ClassVar, Protocol

from rastile_jit.simd import (
    F32,
    I16,
    I32,
    Value,
    Var,
    const,
    from_scalars,
    if_,
    lane_index,
    loop,
    spill,
    vector,
    where,
)

from .levels import INNER, Divisions, snapped
from .writer import Line, Writer, ring_side, stitch


class Domain(Protocol):
    """A domain, under one patch's divisions."""

    dimensions: ClassVar[int]
    corner_count: ClassVar[int]

    def __init__(self, divisions: Divisions) -> None: ...

    @staticmethod
    def spacings(spacing: str) -> list[str | None]:
        """That of each level, or None for one that has no effect."""

    def counts(self) -> tuple[Value, Value]:
        """Of points and of primitives."""

    def place(self, points: Writer) -> None: ...

    def connect(self, primitives: Writer) -> None: ...


def _surface_counts(on_edges: Value, inside: Value) -> tuple[Value, Value]:
    """The points and triangles of any triangulation with so many points, by Euler's formula."""
    return on_edges + inside, on_edges + 2 * inside - 2


class Triangles:
    """Rings of points, from the outside in. Side k of each runs beside coordinate k's 0."""

    dimensions: ClassVar[int] = 3
    corner_count: ClassVar[int] = 3

    def __init__(self, divisions: Divisions) -> None:
        self._divisions, self._inner = divisions, divisions[INNER]
        self._on_edges = divisions.sum_of_segments(3)

    @staticmethod
    def spacings(spacing: str) -> list[str | None]:
        return [spacing, spacing, spacing, None, spacing]

    def counts(self) -> tuple[Value, Value]:
        n = self._inner.segments
        return _surface_counts(self._on_edges, (3 * (n - 1) * (n - 1) + 1) >> 2)

    def place(self, points: Writer) -> None:
        with loop(0, 3) as side:
            edge = self._divisions[side]

            def on_edge(first: Value) -> list[Value]:
                x = edge.at(lane_index() + first)
                rising = (side + 2) % 3
                return [where(side == k, 0.0, where(rising == k, x, 1.0 - x)) for k in range(3)]

            points.append(edge.segments, on_edge)

        n, table = self._inner.segments, self._inner.table()
        with loop(1, (n + 1) >> 1) as ring:
            # A step along the perpendicular takes from two coordinates what it gives to the third.
            step = snapped(table[ring] / 3.0)
            for turn in range(3):

                def inside(first: Value, turn: int = turn) -> list[Value]:
                    x = table.load(ring + first)
                    turns = [step + step, (1.0 - x) - step, x - step]
                    return [turns[(k - turn) % 3] for k in range(3)]

                points.append(n - 2 * ring, inside)
        third = snapped(const(1 / 3, F32))
        points.append(1 - (n & 1), lambda _: [third, third, 1.0 - (third + third)])

    def connect(self, primitives: Writer) -> None:
        n = self._inner.segments
        start, length = Var(const(0, I32)), Var(self._on_edges)  # of the ring outside the strip
        with loop(0, n >> 1) as ring:
            segments, before = n - 2 * (ring + 1), Var(const(0, I32))
            inner_start = start.value + length.value
            with loop(0, 3) as side:
                outer_segments = where(ring == 0, self._divisions[side].segments, segments + 2)
                outer = ring_side(start.value, length.value, before.value, outer_segments)
                inner = ring_side(inner_start, 3 * segments, side * segments, segments)
                stitch(primitives, outer, inner)
                before.value += outer_segments
            start.value, length.value = inner_start, 3 * segments
        primitives.append(n & 1, lambda _: [start.value + k for k in range(3)])


class Quads:
    """A ring of points from (0, 1) on, whose side k has outer level k, and then a grid by rows."""

    dimensions: ClassVar[int] = 2
    corner_count: ClassVar[int] = 3

    def __init__(self, divisions: Divisions) -> None:
        self._divisions = divisions
        self._on_edges = divisions.sum_of_segments(4)
        self._across, self._down = divisions[INNER], divisions[INNER + 1]
        self._columns, self._rows = self._across.segments - 1, self._down.segments - 1

    @staticmethod
    def spacings(spacing: str) -> list[str | None]:
        return [spacing] * 6

    def counts(self) -> tuple[Value, Value]:
        return _surface_counts(self._on_edges, self._columns * self._rows)

    def place(self, points: Writer) -> None:
        with loop(0, 4) as side:
            edge = self._divisions[side]

            def on_edge(first: Value) -> list[Value]:
                x = edge.at(lane_index() + first)
                along = where((side == 1) | (side == 2), x, 1.0 - x)
                fixed, runs_down = (side >> 1).to(F32), (side & 1) == 0
                return [where(runs_down, fixed, along), where(runs_down, along, fixed)]

            points.append(edge.segments, on_edge)

        u, v = self._across.table() + 1, self._down.table() + 1
        with loop(0, self._rows) as row:
            points.append(self._columns, lambda first: [u.load(first), v[row]])

    def connect(self, primitives: Writer) -> None:
        with if_(self._columns == 0) as undivided:
            pair = [vector([a, b] * 8, I32) for a, b in ((1, 0), (2, 2), (0, 3))]
            primitives.append(2, lambda _: pair)
            undivided.otherwise()
            self._connect_ring(primitives)
            self._connect_grid(primitives)

    def _connect_ring(self, primitives: Writer) -> None:
        columns, rows = self._columns, self._rows
        top, bottom = self._on_edges, self._on_edges + (rows - 1) * columns
        corners = spill(from_scalars([bottom, top, top + columns - 1, bottom + columns - 1]))
        before = Var(const(0, I32))
        with loop(0, 4) as side:
            runs_down = (side & 1) == 0
            stride = where(runs_down, columns, 1)
            step = where((side == 1) | (side == 2), stride, -stride)
            segments = where(runs_down, rows, columns) - 1
            inner = Line(corners[side], step, segments, corners[(side + 1) & 3])
            outer = ring_side(0, self._on_edges, before.value, self._divisions[side].segments)
            stitch(primitives, outer, inner)
            before.value += outer.segments

    def _connect_grid(self, primitives: Writer) -> None:
        """Diagonals point to the middle, so none turns when a fractional level adds cells there."""
        columns, rows = self._columns.to(I16), self._rows.to(I16)  # half the work of an I32
        is_second = lane_index(I16) & 1
        with loop(0, rows - 1) as row:

            def corners(first: Value) -> list[Value]:
                cell = (lane_index(I16) + first.to(I16)) >> 1
                falls = (cell < (columns >> 1)) == (row < (rows >> 1))
                top_left = cell + (self._on_edges.to(I16) + row * columns)
                down = is_second * columns
                return [
                    top_left + where(falls, 0, down),
                    top_left + 1 + where(falls, columns - down, 0),
                    top_left + columns + is_second,
                ]

            primitives.append(2 * (self._columns - 1), corners)


class Isolines:
    """Lines of constant v, each from u = 0 to 1."""

    dimensions: ClassVar[int] = 2
    corner_count: ClassVar[int] = 2

    def __init__(self, divisions: Divisions) -> None:
        self._down, self._across = divisions[0], divisions[1]
        self._lines, self._segments = self._down.segments, self._across.segments

    @staticmethod
    def spacings(spacing: str) -> list[str | None]:
        return ["equal", spacing]

    def counts(self) -> tuple[Value, Value]:
        return self._lines * (self._segments + 1), self._lines * self._segments

    def place(self, points: Writer) -> None:
        u, v = self._across.table(), self._down.table()
        with loop(0, self._lines) as line:
            points.append(self._segments + 1, lambda first: [u.load(first), v[line]])

    def connect(self, primitives: Writer) -> None:
        with loop(0, self._lines) as line:
            starts = lane_index() + line * (self._segments + 1)
            primitives.append(self._segments, lambda first: [starts + first, starts + first + 1])


DOMAINS: dict[str, type[Domain]] = {"triangles": Triangles, "quads": Quads, "isolines": Isolines}
