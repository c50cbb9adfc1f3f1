"""A fast path for a well-filled batch of moderate shapes, with one shape in each lane.

Instead of testing pixels, it solves each row of each shape for its first and last pixel. That gives
just the masks that `traversal` would, for one sample, at a cost that grows with rows and not area.

A row's start and end are a byte each, so a word holds them for a row of blocks, and four words for
a *band*: a row of regions. Rows and columns count from each shape's first block.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rastile_jit.simd import (
    F32,
    I8,
    I32,
    LANE_BITS,
    LANES,
    U8,
    U32,
    Compactor,
    Operand,
    Pointer,
    Value,
    Var,
    align_down,
    columns_to_rows,
    concatenate,
    const,
    fma,
    if_,
    local,
    look_up_bytes,
    loop,
    low_bits,
    maximum,
    minimum,
    popcount,
    reduce_max,
    remainder,
    spill,
    vector,
    where,
)
from rastile_proto.layouts.scene import TILE, TILE_BITS
from rastile_worker.memory.batch import (
    BLOCK,
    BLOCK_BITS,
    BLOCKS_ACROSS,
    MASK_BITS,
    REGION,
    REGION_BITS,
    Batch,
)
from rastile_worker.setup.entries import Shapes

# Up to these steps from pixel to pixel, an edge's value is an exact float wherever it matters, and
# its quotient's error is less than the half that `_Limit` adds.
_LARGEST_STEP_ACROSS, _LARGEST_STEP_DOWN = 1 << 15, 1 << 16
_FEWEST_SHAPES = 4
_BAND_WORDS = 4 * LANES
# By the number of edges. A parallelogram has one of two opposite edges on each side, and a triangle
# at most two of its three, so one limit on each side serves for a pair.
_PAIRS = {2: [(0, 1)], 3: [(0, 1), (2, 1)], 4: [(0, 2), (1, 3)]}
_REGIONS_ACROSS = TILE // REGION
_BAND_SHIFT = TILE_BITS - REGION_BITS  # from a region's number to its band's
# For each column of a region, the mask of those from it on: the low bytes, and then the high ones.
_COLUMNS_ONWARDS = [((0xFFFF << k) >> half) & 0xFF for half in (0, 8) for k in range(REGION)]
_EVEN_BLOCKS, _ODD_BLOCKS = 0x0F0F0F0F, 0xF0F0F0F0
_BLOCK_ORDER = [column + BLOCKS_ACROSS * row for column in (0, 2, 1, 3) for row in range(4)]

_Extreme = Callable[[Value, Operand], Value]


def is_exact(shapes: Shapes) -> Value:
    """Whether every edge is short enough for this path."""
    too_long = (
        (abs(edge.per_x) > _LARGEST_STEP_ACROSS) | (abs(edge.per_y) > _LARGEST_STEP_DOWN)
        for edge in shapes.edges
    )
    return ~(shapes.live & functools.reduce(operator.or_, too_long)).any()


def pays(shapes: Shapes) -> Value:
    """Whether enough lanes hold a shape for this path to be the quicker one."""
    return popcount(shapes.live.bitmask()) >= _FEWEST_SHAPES


def list_blocks(shapes: Shapes, probe: Sequence[Value], batch: Batch) -> Value:
    """List the blocks of shapes for which it `is_exact`, and return their number."""
    left, top, right, bottom = shapes.box
    last_column, last_row = (
        reduce_max(where(shapes.live, last - align_down(first, BLOCK), 0))
        for first, last in ((left, right), (top, bottom))
    )
    across, down = (last_column >> REGION_BITS) + 1, (last_row >> REGION_BITS) + 1
    spans = _SpanTable(*(local(U32, BLOCKS_ACROSS * LANES) for _ in range(2)))
    for unreached in range(LANES, _BAND_WORDS, LANES):
        for bounds in spans.band(down - 1):
            bounds.store(unreached, const(0, U32.vector()))
    rows = _Rows(shapes, probe)
    with loop(0, (last_row >> BLOCK_BITS) + 1) as index:
        for bounds, words in zip(spans, rows.four(index), strict=True):
            bounds.store(index * LANES, words)
    listing = _RegionList(spill(shapes.first_blocks()), spans, batch)
    with if_(across * down == 1) as single:
        spans.transpose()
        with loop(const(0, U32), LANES) as shape:
            listing.add(shape, const(0, U32))
        single.otherwise()
        occupied = Var(const(0, U32.vector()))
        with loop(0, down) as y:
            with loop(0, across) as x:
                occupied.value |= spans.band(y).meets(x).to(U32) << (y * _REGIONS_ACROSS + x).to(
                    U32
                )
            spans.band(y).transpose()
        listing.add_in_order(spill(occupied.value))
    return listing.count.value


class _Limit:
    """The column at which one of two edges starts or ends each row, whichever is `on_side`."""

    def __init__(self, on_side: list[Value], terms: list[list[Value]], *, starts: bool) -> None:
        value, per_y, across, self._inverse = (
            where(on_side[0], *both) for both in zip(*terms, strict=True)
        )
        # Adding a half leaves the quotient's floor as it is, and keeps it clear of a rounding.
        value = where(on_side[0] | on_side[1], value + 0.5, float("inf"))
        self._value = across - value if starts else across + value
        self._step = -per_y if starts else per_y

    def four_rows(self, first: Value) -> list[Value]:
        values = itertools.accumulate(
            [self._step] * (BLOCK - 1), initial=fma(self._step, first, self._value)
        )
        return [value * self._inverse for value in values]


class _Rows:
    """The rows of 16 shapes, solved from the top for their first and last columns."""

    def __init__(self, shapes: Shapes, probe: Sequence[Value]) -> None:
        left, top, right, bottom = shapes.box
        x, y = align_down(left, BLOCK), align_down(top, BLOCK)
        terms, on_left = [], []
        for value, (per_x, per_y, *_) in zip(probe, shapes.edges, strict=True):
            first, across = (value + per_x * x + per_y * y).to(F32), abs(per_x).to(F32)
            # A level edge passes all of a row or none, as a very steep one would.
            terms.append([first, per_y.to(F32), across, 1.0 / maximum(across, 1 / 1024)])
            on_left.append(where(per_x == 0, per_y, per_x) > 0)
        self._starts, self._ends = (
            [
                _Limit([side[k] for k in pair], [terms[k] for k in pair], starts=side is on_left)
                for pair in _PAIRS[len(terms)]
            ]
            for side in (on_left, [~each for each in on_left])
        )
        self._left, self._right = (left - x).to(F32), (right + 1 - x).to(F32)
        self._top, self._bottom = (
            (row * 0x01010101).bitcast(I8)
            for row in (top - y, where(shapes.live, bottom + 1 - y, 0))
        )

    def four(self, index: Value) -> tuple[Value, Value]:
        """For a row of blocks, the first columns that are covered and those past the last."""
        first = index * BLOCK

        def packed(
            limits: list[_Limit], box: Value, inner: _Extreme, outer: _Extreme, end: float
        ) -> Value:
            columns = [box] * BLOCK
            for limit in limits:
                columns = list(map(inner, columns, limit.four_rows(first.to(F32))))
            fields = (outer(column, end).to(I32) << (8 * k) for k, column in enumerate(columns))
            return functools.reduce(operator.or_, fields)

        starts = packed(self._starts, self._left, maximum, minimum, float(TILE))
        ends = packed(self._ends, self._right, minimum, maximum, 0.0)
        numbers = vector([0, 1, 2, 3] * LANES, I8) + first.to(I8)
        in_box = (numbers >= self._top) & (numbers < self._bottom)
        return starts.to(U32), where(in_box, ends.bitcast(I8), 0).bitcast(U32)


class _SpanTable(NamedTuple):
    """Each row's first column and the one past its last, a byte each."""

    starts: Pointer
    ends: Pointer

    def band(self, number: Value) -> _SpanTable:
        return _SpanTable(*(bounds + number * _BAND_WORDS for bounds in self))

    def meets(self, region: Value) -> Value:
        """The shapes that have a pixel in this region of the band."""
        left, found = (region * REGION).to(I8), const(0, U32.vector())
        for first in range(0, _BAND_WORDS, LANES):
            start, end = (bounds.load(first).bitcast(I8) for bounds in self)
            has_pixels = maximum(start, left) < minimum(end, left + REGION)
            found |= where(has_pixels, const(-1, I8), 0).bitcast(U32)
        return found != 0

    def transpose(self) -> None:
        """Bring each shape's 16 rows of the band together."""
        for bounds in self:
            rows = columns_to_rows([bounds.load(k * LANES) for k in range(4)])
            for k in range(4):  # in the order in which the transposition leaves them
                bounds.store(k * LANES, concatenate(rows[k::4]))

    def masks(self, shape: Value, region: Value) -> Value:
        """The masks of a region's blocks in `_BLOCK_ORDER`, once the band is transposed."""
        place, left = remainder(shape, 4) * LANES + align_down(shape, 4), (region * REGION).to(U8)
        onwards = vector(_COLUMNS_ONWARDS, U8)

        def from_bound(bounds: Pointer) -> Value:
            columns = concatenate([bounds.load(place, 4)] * 2).bitcast(U8)
            # Biased so that the first column past the region is the first index that gives 0.
            return look_up_bytes(onwards, maximum(columns + (128 - REGION - left), 128 - REGION))

        # A byte is now a row of two blocks, and a word all four rows.
        pairs = (from_bound(self.starts) & ~from_bound(self.ends)).bitcast(U32)
        even, odd = pairs & _EVEN_BLOCKS, pairs & _ODD_BLOCKS
        return concatenate([_two_bytes(even | (even >> 4), 0), _two_bytes(odd | (odd << 4), 1)])


def _two_bytes(words: Value, first: int) -> Value:
    """Bytes `first` and `first + 2` of each word, side by side."""
    size = 4 * words.type.lanes
    picks = [pick for k in range(first, size, 4) for pick in (k, k + 2, size, size)]
    return words.bitcast(U8).shuffle(picks, const(0, U8.vector(size))).bitcast(U32)


class _RegionList:
    """Appends regions' blocks to the batch's list."""

    def __init__(self, first_blocks: Pointer, spans: _SpanTable, batch: Batch) -> None:
        self._first_blocks, self._spans, self._batch = first_blocks, spans, batch
        self.count = Var(const(0, I32))

    def add(self, shape: Value, region: Value) -> None:
        found = self._spans.band(region >> _BAND_SHIFT).masks(
            shape, remainder(region, _REGIONS_ACROSS)
        )
        first = self._first_blocks[shape].to(U32) + (
            4 * remainder(region, _REGIONS_ACROSS)
            + BLOCKS_ACROSS * align_down(region, _REGIONS_ACROSS)
        )
        codes = vector([block << MASK_BITS for block in _BLOCK_ORDER], U32) + (first << MASK_BITS)
        compactor = Compactor(found != 0)
        compactor.store(self._batch.blocks + self.count.value, codes | found)
        self.count.value += compactor.count

    def add_in_order(self, occupied: Pointer) -> None:
        """Append every shape's regions, of which `occupied` has a bit for each."""
        regions, total = local(U32, (LANES + 1) * LANES), Var(const(0, I32))
        with loop(0, LANES) as shape:
            compactor = Compactor(occupied[shape])
            compactor.store_lanes(regions + total.value, shape * LANES)
            total.value += compactor.count
        with loop(0, total.value) as index:
            self.add(regions[index] >> LANE_BITS, low_bits(regions[index], LANE_BITS))
