"""Fast paths for batches of small shapes, with one shape in each lane.

A block is mostly empty for them, so testing a block at a time wastes most of its lanes. Both paths
give just the list that `traversal` would, and both are for one sample.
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
    clamp,
    const,
    interleave,
    where,
)
from rastile_worker.memory.batch import BLOCK, BLOCKS_ACROSS, Batch, list_word
from rastile_worker.setup.entries import Shapes

_STEP_LIMIT = 1 << 11
_FAR = 1 << 14  # an edge's value beyond it neither changes sign in the box nor overflows 16 bits


def all_within(shapes: Shapes, side: int) -> Value:
    """Whether no shape's box is more than `side` pixels wide or high."""
    left, top, right, bottom = shapes.box
    return ~(shapes.live & ((right - left >= side) | (bottom - top >= side))).any()


def are_block_sized(shapes: Shapes) -> Value:
    """The tip of a long shape can have a small box too, but its edges need more than 16 bits."""
    steps = (abs(edge[axis]) for edge in shapes.edges for axis in range(2))
    is_long = functools.reduce(operator.or_, steps) >= _STEP_LIMIT
    return all_within(shapes, BLOCK) & ~(shapes.live & is_long).any()


def list_single_pixels(shapes: Shapes, batch: Batch) -> Value:
    """For shapes that fill their box of one pixel. Returns the number of blocks."""
    left, top, _, _ = shapes.box
    compactor = Compactor(shapes.live)
    compactor.store(
        batch.blocks, list_word(shapes.first_blocks(), 1 << (((top & 3) << 2) | (left & 3)))
    )
    return compactor.count


def list_block_sized(shapes: Shapes, probe: Sequence[Value], batch: Batch) -> Value:
    """For shapes that `are_block_sized`. Returns the number of blocks."""
    left, top, right, bottom = (bound.to(U32) for bound in shapes.box)
    in_box = (((2 << ((right - left) & 3)) - 1) * 0x1111) & ((16 << (4 * ((bottom - top) & 3))) - 1)
    covered = where(shapes.live, in_box & ~_outside(shapes, probe), 0)

    # The box lies across up to four blocks: two above each other in each of these words.
    moved, shift = covered << (4 * (top & 3)), left & 3
    stays = (15 >> shift) * 0x11111111
    sides = (moved & stays) << shift, (moved & ~stays) >> (BLOCK - shift)
    first = shapes.first_blocks() & 0xFFF
    words = interleave(
        [
            list_word(first + (x + y * BLOCKS_ACROSS), (masks >> (16 * y)) & 0xFFFF)
            for x, masks in enumerate(sides)
            for y in range(2)
        ]
    )

    count = const(0, I32)
    for start in range(0, 4 * LANES, LANES):
        part = words.shuffle(range(start, start + LANES))
        compactor = Compactor((part & 0xFFFF) != 0)
        compactor.store(batch.blocks + count, part)
        count += compactor.count
    return count


def _outside(shapes: Shapes, probe: Sequence[Value]) -> Value:
    """A bit for each of the 4 by 4 pixels from the box's corner that fails an edge."""
    left, top, _, _ = shapes.box
    row = [
        clamp(value + edge.per_x * left + edge.per_y * top, -_FAR, _FAR).to(I16)
        for value, edge in zip(probe, shapes.edges, strict=True)
    ]
    across, down = ([edge[axis].to(I16) for edge in shapes.edges] for axis in range(2))
    bits = const(0, U16.vector())
    for _ in range(BLOCK):
        values = row
        for _ in range(BLOCK):
            bits = (bits >> 1) | (functools.reduce(operator.or_, values).to(U16) & 0x8000)
            values = list(map(operator.add, values, across))
        row = list(map(operator.add, row, down))
    return bits.to(U32)
