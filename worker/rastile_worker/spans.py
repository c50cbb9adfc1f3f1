"""A fast path for a well-filled batch of moderate shapes, with one shape in each lane.

Instead of testing pixels, it solves each row of each shape for its first and last pixel. That gives
just the masks that `traversal` would, for one sample, at a cost that grows with rows and not area.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U8,
    U16,
    U32,
    Compactor,
    Pointer,
    Record,
    Value,
    Var,
    clamp,
    columns_to_rows,
    concatenate,
    const,
    floor,
    fma,
    if_,
    local,
    loop,
    maximum,
    minimum,
    popcount,
    reduce_max,
    spill,
    vector,
    where,
)
from rastile_proto.scene import TILE

from .batch import BLOCK, BLOCKS_ACROSS, REGION
from .setup import Shapes

# Up to this step from pixel to pixel, a float's error is less than the half that `_Rows` adds.
_LARGEST_STEP = 1 << 15
_FEWEST_SHAPES = 4
_REGION_WORDS = 8 * LANES
_BLOCK_ORDER = [column + BLOCKS_ACROSS * row for row in range(4) for column in (0, 2, 1, 3)]


def suits(shapes: Shapes) -> Value:
    steep = functools.reduce(operator.or_, (abs(e.per_x) > _LARGEST_STEP for e in shapes.edges))
    return ~(shapes.live & steep).any() & (popcount(shapes.live.bitmask()) >= _FEWEST_SHAPES)


def list_blocks(shapes: Shapes, probe: Sequence[Value], batch: Record) -> Value:
    """Returns the number of blocks. Regions of 4 by 4 blocks start at each shape's first block."""
    left, top, right, bottom = shapes.box
    width, height = (
        reduce_max(where(shapes.live, last - (first & -BLOCK), 0)) + 1
        for first, last in ((left, right), (top, bottom))
    )
    across, down = width + REGION - 1 >> 4, height + REGION - 1 >> 4
    rows, masks = _Rows(shapes, probe), local(U32, LANES * _REGION_WORDS)
    starts, ends = local(I32, REGION * LANES), local(I32, REGION * LANES)
    occupied = Var(const(0, U32.vector()))  # for each shape, a bit for each region
    with loop(0, down) as y:
        for empty in range(0, REGION * LANES, LANES):
            starts.store(empty, const(0, I32.vector()))
            ends.store(empty, const(0, I32.vector()))
        with loop(0, minimum(height - y * REGION, REGION) * LANES, LANES) as row:
            start, end = rows.next_span()
            starts.store(row, start)
            ends.store(row, end)
        with loop(0, across) as x:
            region = y * 4 + x
            found = _store_masks(starts, ends, x * REGION, masks + region * _REGION_WORDS)
            occupied.value |= found.to(U32) << region.to(U32)
    listing = _Listing(spill(shapes.first_blocks()), masks, batch)
    with if_(across * down == 1) as single:
        with loop(const(0, U32), LANES) as shape:
            listing.add(shape, const(0, U32))
        single.otherwise()
        listing.add_in_order(spill(occupied.value))
    return listing.count.value


class _Rows:
    """Each shape's rows in turn. Columns count from the first of the shape's first block."""

    def __init__(self, shapes: Shapes, probe: Sequence[Value]) -> None:
        left, self._top, right, bottom = shapes.box
        x, y = left & -BLOCK, self._top & -BLOCK
        self._edges, self._y, self._bottom = shapes.edges, Var(y), where(shapes.live, bottom, -1)
        self._values = [
            Var(value + edge.per_x * x + edge.per_y * y)
            for value, edge in zip(probe, shapes.edges, strict=True)
        ]
        # A level edge passes all of a row or none, as a very steep one would.
        self._inverses = [1.0 / maximum(abs(edge.per_x).to(F32), 1 / 1024) for edge in shapes.edges]
        self._box = (x - left).to(F32), (right - x).to(F32)

    def next_span(self) -> tuple[Value, Value]:
        """The first column that is covered, and the one past the last."""
        back, ahead = self._box
        for edge, value, inverse in zip(self._edges, self._values, self._inverses, strict=True):
            # Adding a half leaves the quotient's floor as it is, and keeps it clear of a rounding.
            steps = fma(value.value.to(F32), inverse, inverse * 0.5)
            back = where(edge.per_x > 0, minimum(back, steps), back)
            ahead = where(edge.per_x > 0, ahead, minimum(ahead, steps))
            value.value += edge.per_y
        in_box = (self._y.value >= self._top) & (self._y.value <= self._bottom)
        self._y.value += 1
        back, ahead = (floor(maximum(steps, -float(TILE))).to(I32) for steps in (back, ahead))
        return -back, where(in_box, ahead + 1, 0)


def _store_masks(starts: Pointer, ends: Pointer, first_column: Value, target: Pointer) -> Value:
    """Turn 16 spans into a region's 16 masks for each shape. Returns the shapes that have any."""
    words = []
    for first in range(0, REGION, BLOCK):
        bits = []
        for row in range(first, first + BLOCK):
            start, end = (
                clamp(p.load(row * LANES) - first_column, 0, REGION) for p in (starts, ends)
            )
            bits.append(maximum((1 << end) - (1 << start), 0).to(U32))
        # A row has four bits for each block. Deal them out, in `_BLOCK_ORDER`.
        a, b = bits[0] | bits[2] << 16, bits[1] | bits[3] << 16
        for pair in (a & 0x0F0F0F0F | b << 4 & 0xF0F0F0F0, a >> 4 & 0x0F0F0F0F | b & 0xF0F0F0F0):
            swapped = [4 * lane + byte for lane in range(LANES) for byte in (0, 2, 1, 3)]
            words.append(pair.bitcast(U8).shuffle(swapped).bitcast(U32))
    for half in range(2):
        rows = columns_to_rows(words[4 * half : 4 * half + 4])
        for k in range(4):  # in the order in which the transposition leaves them
            target.store((4 * half + k) * LANES, concatenate(rows[k::4]))
    return functools.reduce(operator.or_, words) != 0


class _Listing:
    """Appends regions' blocks to the batch's list."""

    def __init__(self, first_blocks: Pointer, masks: Pointer, batch: Record) -> None:
        self._first_blocks, self._masks, self._batch = first_blocks, masks, batch
        self.count = Var(const(0, I32))

    def add(self, shape: Value, region: Value) -> None:
        words = self._masks + region * _REGION_WORDS + ((shape & 3) * LANES + (shape & ~3))
        found = concatenate([words.load(0, 4), words.load(4 * LANES, 4)]).bitcast(U16).to(U32)
        first = self._first_blocks[shape].to(U32) + (
            4 * (region & 3) + BLOCKS_ACROSS * (region & ~3)
        )
        codes = vector([block << 16 for block in _BLOCK_ORDER], U32) + (first << 16)
        compactor = Compactor(found != 0)
        compactor.store(self._batch.blocks + self.count.value, codes | found)
        self.count.value += compactor.count

    def add_in_order(self, occupied: Pointer) -> None:
        """`occupied` has a bit for each region of each shape."""
        regions, total = local(U32, (LANES + 1) * LANES), Var(const(0, I32))
        with loop(0, LANES) as shape:
            compactor = Compactor(occupied[shape])
            compactor.store_lanes(regions + total.value, shape * LANES)
            total.value += compactor.count
        with loop(0, total.value) as index:
            self.add(regions[index] >> 4, regions[index] & 15)
