"""Fast paths for batches of small shapes, with one shape in each lane.

A block is mostly empty for them, so testing a block at a time wastes most of its lanes. Both paths
give just the pixels that `traversal` would, and both are for one sample. If the fragment kernel
takes them, the shapes stay in their lanes as *specks*, and no block is listed.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

from rastile_jit.simd import (
    I16,
    I32,
    LANES,
    U16,
    U32,
    Compactor,
    Value,
    bit_field,
    clamp,
    const,
    interleave,
    low_bits,
    remainder,
    where,
)
from rastile_worker.memory.batch import (
    BLOCK,
    BLOCK_BITS,
    BLOCKS_ACROSS,
    CODE_BITS,
    MASK_BITS,
    SPECKS,
    Batch,
    has_pixels,
    list_word,
)
from rastile_worker.setup.entries import Shapes

_STEP_LIMIT = 1 << 11
_FAR = 1 << 14  # an edge's value beyond it neither changes sign in the box nor overflows 16 bits
_SIGN = 1 << 15
# Masks of a block's pixels, and of two blocks above each other.
_WHOLE_ROW, _FIRST_COLUMN, _FIRST_COLUMN_OF_TWO = 0xF, 0x1111, 0x11111111


def all_within(shapes: Shapes, side: int) -> Value:
    """Whether no shape's box is more than `side` pixels wide or high."""
    left, top, right, bottom = shapes.box
    return ~(shapes.live & ((right - left >= side) | (bottom - top >= side))).any()


def are_block_sized(shapes: Shapes) -> Value:
    """Whether every shape is within 4 by 4 pixels, with edges that fit 16 bits.

    The tip of a long shape can have a small box too, but its edges need more.
    """
    steps = (abs(step) for edge in shapes.edges for step in edge.steps)
    is_long = functools.reduce(operator.or_, steps) >= _STEP_LIMIT
    return all_within(shapes, BLOCK) & ~(shapes.live & is_long).any()


def list_single_pixels(shapes: Shapes, batch: Batch) -> Value:
    """List the blocks of shapes that fill their box of one pixel, and return their number."""
    left, top, _, _ = shapes.box
    compactor = Compactor(shapes.live)
    compactor.store(batch.blocks, list_word(shapes.first_blocks(), _mask_of_pixel(left, top)))
    return compactor.count


def covered_in_box(shapes: Shapes, probe: Sequence[Value]) -> Value:
    """For shapes that `are_block_sized`, the mask of the 4 by 4 pixels from the box's corner."""
    left, top, right, bottom = (bound.to(U32) for bound in shapes.box)
    in_box = _columns_up_to(remainder(right - left, BLOCK)) & _rows_up_to(
        remainder(bottom - top, BLOCK)
    )
    return where(shapes.live, in_box & ~_outside(shapes, probe), 0)


def leave_as_specks(shapes: Shapes, covered: Value, batch: Batch) -> Value:
    """Hand over such masks as they are, and return what stands for the number of blocks."""
    batch.speck_left.store(0, shapes.box.left)
    batch.speck_top.store(0, shapes.box.top)
    batch.speck_masks.store(0, covered.to(I32))
    return where((covered != 0).any(), const(SPECKS, I32), 0)


def list_block_sized(shapes: Shapes, covered: Value, batch: Batch) -> Value:
    """List the blocks of such masks, and return their number."""
    left, top = shapes.box.left.to(U32), shapes.box.top.to(U32)
    # The box lies across up to four blocks: two above each other in each of these words.
    moved, shift = covered << (BLOCK * remainder(top, BLOCK)), remainder(left, BLOCK)
    stays = (_WHOLE_ROW >> shift) * _FIRST_COLUMN_OF_TWO
    sides = (moved & stays) << shift, (moved & ~stays) >> (BLOCK - shift)
    first = low_bits(shapes.first_blocks(), CODE_BITS)
    words = interleave(
        [
            list_word(first + (x + y * BLOCKS_ACROSS), bit_field(masks, MASK_BITS * y, MASK_BITS))
            for x, masks in enumerate(sides)
            for y in range(2)
        ]
    )

    count = const(0, I32)
    for start in range(0, 4 * LANES, LANES):
        part = words.shuffle(range(start, start + LANES))
        compactor = Compactor(has_pixels(part))
        compactor.store(batch.blocks + count, part)
        count += compactor.count
    return count


def _mask_of_pixel(x: Value, y: Value) -> Value:
    """The mask, within its block, of a pixel of the tile."""
    return 1 << ((remainder(y, BLOCK) << BLOCK_BITS) | remainder(x, BLOCK))


def _columns_up_to(last: Value) -> Value:
    """The mask of a block's columns from the first to this one."""
    return ((2 << last) - 1) * _FIRST_COLUMN


def _rows_up_to(last: Value) -> Value:
    return ((1 << BLOCK) << (BLOCK * last)) - 1


def _outside(shapes: Shapes, probe: Sequence[Value]) -> Value:
    """A bit for each of the 4 by 4 pixels from the box's corner that fails an edge."""
    left, top, _, _ = shapes.box
    row = [
        clamp(value + edge.per_x * left + edge.per_y * top, -_FAR, _FAR).to(I16)
        for value, edge in zip(probe, shapes.edges, strict=True)
    ]
    across, down = ([edge.steps[axis].to(I16) for edge in shapes.edges] for axis in range(2))
    bits = const(0, U16.vector())
    for _ in range(BLOCK):
        values = row
        for _ in range(BLOCK):
            bits = (bits >> 1) | (functools.reduce(operator.or_, values).to(U16) & _SIGN)
            values = list(map(operator.add, values, across))
        row = list(map(operator.add, row, down))
    return bits.to(U32)
