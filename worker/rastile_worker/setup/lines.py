"""Line setup in all three modes, and the stipple (spec: primsrast-lines)."""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.raster.diamond_exit import BresenhamWalk
from rastile_jit.raster.state import Box, stipple_period
from rastile_jit.records import (
    Piece,
)
from rastile_jit.simd import (
    F32,
    F64,
    I32,
    U64,
    Value,
    bit_field,
    const,
    fma,
    intrinsic,
    maximum,
    minimum,
    remainder,
    round_even,
    round_to_int,
    spill,
    sqrt,
    where,
)
from rastile_proto.layouts.scene import (
    ADDRESS_BITS,
    CUT_OFF_BITS,
    CUT_OFF_SHIFTS,
    HALF,
    INHERITS_PHASE,
    MOST_CUT_OFF,
    PHASE_BITS,
    PHASE_LOW_BITS,
    PIXEL,
    ROW,
    SUBPIXEL_BITS,
)
from rastile_proto.limits import SAMPLE_POSITIONS
from rastile_worker.memory.batch import (
    ACROSS,
    ALONG,
    DASH,
    DEPTH,
    INVERSE_W,
    Block,
    U,
    store_plane,
)

from . import edges
from .edges import Edge
from .entries import Entries, Shapes

_PATTERN_BITS = 16


def set_up(entries: Entries) -> Shapes:
    lines = _Lines(entries)
    return lines.bresenham() if entries.key.shape == "bresenham" else lines.rectangle()


def smooth_coverage(along: Value, across: Value, length: Value, width: Value) -> list[Value]:
    """How far a pixel overlaps a smooth line, lengthwise and sideways, in subpixels."""
    half = width * float(HALF)
    return [
        minimum(along + float(HALF), length) - maximum(along - float(HALF), 0.0),
        minimum(across + float(HALF), half) - maximum(across - float(HALF), -half),
    ]


class _Lines:
    """Sixteen line segments, with what all three modes share of their setup."""

    def __init__(self, entries: Entries) -> None:
        self._entries, self._batch, self._raster = entries, entries.batch, entries.raster
        address = entries.address(0)
        if entries.key.pieces:
            a, b = entries.vertex(address), entries.vertex(address, ROW)
            *weights, dx, dy = entries.rows(address, Piece.weights.offset)
            weights = [weight.bitcast(F32) for weight in weights]
            self._direction = [dx.to(I32), dy.to(I32)]
            entries.store_vertices_of_pieces()
        else:
            a, b = entries.vertex(address), entries.vertex(entries.address(1))
            weights = [const(0, F32.vector()), b.inverse_w]
            self._direction = [b.x - a.x, b.y - a.y]
            entries.store_vertices([address, entries.address(1)])
        entries.note_perspective((a, b))
        self._a, self._b, self._start = a, b, entries.place(a.x, a.y)
        self._span = [b.x - a.x, b.y - a.y]

        # Only an overestimate draws a line of no length: as a square, with the provoking values.
        self._degenerate = (self._direction[0] | self._direction[1]) == 0
        dx, dy = where(self._degenerate, 1, self._direction[0]).to(F64), self._direction[1].to(F64)
        full_length = sqrt(fma(dx, dx, dy * dy))
        self._unit = [dx / full_length, dy / full_length]
        self._length = _dot(self._span, self._unit)
        self._batch.length.store(0, self._length.to(F32))
        inverse = where(self._length > 0.0, 1.0 / self._length.to(F32), 0.0)
        self._batch.inverse_length.store(0, inverse)
        uses_last = self._degenerate & entries.provokes_last
        ends = {DEPTH: (a.depth, b.depth), INVERSE_W: (a.inverse_w, b.inverse_w), U: weights}
        for number, (first, last) in ends.items():
            store_plane(self._batch, number, where(uses_last, last, first), last - first)

    def rectangle(self) -> Shapes:
        entries, key, (unit_x, unit_y) = self._entries, self._entries.key, self._unit
        smooth = key.shape == "rectangular_smooth"
        self._store_distance(ALONG, self._unit)
        # A smooth line's outline only has to hold it: its coverage formula picks the pixels.
        margin = float(HALF + 2) if smooth else 0.0
        half = (self._raster.line_width * float(HALF)).to(F64) + margin
        side = [round_even(value * half).to(I32) for value in (-unit_y, unit_x)]
        start, span = self._start, self._span
        if smooth or key.conservative:
            overhang = where(self._degenerate, half, margin)
            extra = [round_even(value * overhang).to(I32) for value in self._unit]
            start, span = _sum(start, extra, -1), _sum(span, extra, 2)
        corner, across = _sum(start, side, -1), [value * 2 for value in side]
        origin = entries.place(const(0, I32), const(0, I32))
        xs, ys = (
            [corner[k] - origin[k] + step for step in (0, span[k], across[k], span[k] + across[k])]
            for k in range(2)
        )
        box = entries.in_tile(self._raster.box(xs, ys))
        live = (
            entries.live if key.conservative == "overestimate" else entries.live & ~self._degenerate
        )
        outline = edges.parallelogram(corner, span, across)
        shapes = Shapes(live, box, outline, entries.live, whole_pixels=smooth)
        if smooth:
            self._store_distance(ACROSS, [-unit_y, unit_x])
            shapes.filters.append(self._touches_smooth_line)
        if key.stippled:
            dx, dy = self._direction
            backwards = where(dx == 0, dy, dx) < 0
            self._stipple(shapes, self._unit, self._length, backwards.to(I32))
        return shapes

    def bresenham(self) -> Shapes:
        """The pixels between two parallel edges, in the cells that the diamond-exit rule gives."""
        entries, a, b = self._entries, self._a, self._b
        walk = BresenhamWalk(self._direction, self._raster.line_width)
        first, stop = walk.first_cell(a.x, a.y), walk.first_cell(b.x, b.y)
        low, high = where(walk.forwards, first, stop + 1), where(walk.forwards, stop - 1, first)
        around = self._raster.box([a.x, b.x], [a.y, b.y], self._raster.line_reach)
        by_columns = Box(low, around.top, high, around.bottom)
        by_rows = Box(around.left, low, around.right, high)
        box = Box(*(where(walk.x_major, *pair) for pair in zip(by_columns, by_rows, strict=True)))

        # `below` is run * (minor coordinate of the pixel's far side - the line's at this cell).
        run, rise = walk.major(*self._span) * walk.step, walk.minor(*self._span) * walk.step
        major, minor = walk.major(*self._start), walk.minor(*self._start) - walk.shift
        below = fma(run.to(F64), (HALF - minor).to(F64), rise.to(F64) * major.to(F64))
        below += (~(walk.x_major & (rise > 0))).to(I32).to(F64)  # a tie goes to the lesser pixel
        per_x, per_y = walk.major(-rise, run), walk.minor(-rise, run)
        extent = run.to(F64) * (walk.width * PIXEL).to(F64)
        outline = [_strictly(per_x, per_y, below), _strictly(-per_x, -per_y, extent - below + 1.0)]

        # A wide line's whole column takes one value, so that goes by the major axis alone.
        axis = [
            walk.major(walk.step, walk.step * 0).to(F64),
            walk.minor(walk.step, walk.step * 0).to(F64),
        ]
        stretch = self._length / maximum(run, 1).to(F64)
        along = [
            where(walk.width > 1, k * stretch, u) for k, u in zip(axis, self._unit, strict=True)
        ]
        self._store_distance(ALONG, along)
        live = entries.live & (run > 0)
        shapes = Shapes(live, entries.in_tile(box), outline, live, boxed=True, whole_pixels=True)
        if entries.key.stippled:
            # Measured from the middle of the first fragment, less half a fragment.
            to_first = (first * PIXEL + HALF - walk.major(a.x, a.y)) * walk.step - HALF
            count = ((stop - first) * walk.step * PIXEL).to(F64)
            self._stipple(shapes, axis, count, None, -to_first.to(F64))
        return shapes

    def _store_distance(
        self, number: int, unit: Sequence[Value], offset: Value | float = 0.0
    ) -> None:
        """A plane of the distance from the line's start in a direction, in subpixels."""
        terms = offset - _dot(self._start, unit), unit[0] * float(PIXEL), unit[1] * float(PIXEL)
        store_plane(self._batch, number, *(term.to(F32) for term in terms))

    def _touches_smooth_line(self, block: Block, sample: int | None) -> Value:
        along, across = (block.plane(number).at(block.x, block.y) for number in (ALONG, ACROSS))
        length = self._batch.length[block.primitive]
        return minimum(*smooth_coverage(along, across, length, self._raster.line_width)) > 0.0

    def _stipple(
        self,
        shapes: Shapes,
        unit: Sequence[Value],
        length: Value,
        backwards: Value | None,
        offset: Value | float = 0.0,
    ) -> None:
        """Add the stipple to the shapes' filters.

        A sample between two dashes goes to the right one: the earlier if `backwards` is 1.
        """
        stipple, phase = self._entries.draw.state.line_stipple, self._phase()
        self._store_distance(DASH, unit, phase + offset)
        start, end = (round_even(place).to(I32) for place in (phase, phase + length))
        if self._entries.key.pieces:
            flags = self._batch.flags.load()
            before, after = (
                bit_field(flags, shift, CUT_OFF_BITS).to(I32) * 2 for shift in CUT_OFF_SHIFTS
            )
            start, end = start - before, end + after
        first, last = spill(start), spill(maximum(end - 1, start))
        earlier = None if backwards is None else spill(backwards)
        per_bit = 1.0 / stipple.factor.to(F32)
        pattern = intrinsic("bitreverse", stipple.pattern).to(I32)  # bit 0 is the sign
        positions = SAMPLE_POSITIONS[self._entries.key.samples]

        def in_dash(block: Block, sample: int | None) -> Value:
            x, y, line = block.x, block.y, block.primitive
            if sample is not None and len(positions) > 1:
                x, y = x + (positions[sample][0] - 8) / 16, y + (positions[sample][1] - 8) / 16
            distance = round_to_int(block.plane(DASH).at(x, y)) - (earlier[line] if earlier else 0)
            counter = minimum(maximum(distance, first[line]), last[line]) >> SUBPIXEL_BITS
            bit = remainder(fma(counter.to(F32), per_bit, per_bit * 0.5).to(I32), _PATTERN_BITS)
            return (pattern << bit) < 0

        shapes.filters.append(in_dash)

    def _phase(self) -> Value:
        """The stipple's phase in subpixels, which is the same wherever the line's chunk began.

        A piece's has whole periods added, so that what lies before its cut counts above zero too.
        """
        _, low, high, _ = self._entries.words
        high_bits = remainder(high, INHERITS_PHASE).to(U64) << PHASE_LOW_BITS
        own = high_bits | (low >> ADDRESS_BITS).to(U64)
        phase = own + where(high >= INHERITS_PHASE, self._batch.inherited_phase, 0)
        period = stipple_period(self._entries.draw)
        lead = (
            period * (const((2 * MOST_CUT_OFF) << PHASE_BITS, U64) // period + 1)
            if self._entries.key.pieces
            else 0
        )
        return (where(phase < period, phase, phase - period) + lead).to(F64) * 2.0**-PHASE_BITS


def _strictly(per_x: Value, per_y: Value, constant: Value) -> Edge:
    """An edge that passes where E > 0, in spite of the top-left rule that will be applied to it."""
    owns_ties = where(per_x == 0, per_y, per_x) > 0
    return Edge(per_x, per_y, constant - owns_ties.to(I32).to(F64))


def _dot(whole: Sequence[Value], unit: Sequence[Value]) -> Value:
    return fma(whole[0].to(F64), unit[0], whole[1].to(F64) * unit[1])


def _sum(a: Sequence[Value], b: Sequence[Value], times: int) -> list[Value]:
    return [a[k] + b[k] * times for k in range(2)]
