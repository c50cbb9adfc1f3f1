"""Passes over a batch's list of blocks that only thin it out.

The loops that compute masks write them in place, and leave the thinning to these. If they did it
themselves, each store's address would hang on the block before, and the CPU could not overlap them.
"""

from __future__ import annotations

import functools
import operator

from rastile_jit.simd import (
    I32,
    LANES,
    U16,
    U32,
    Compactor,
    Value,
    Var,
    const,
    lane_index,
    local,
    loop,
    reduce_or,
    remainder,
    where,
)

from .batch import (
    BLOCKS,
    MASK_BITS,
    PRIMITIVE_SHIFT,
    Batch,
    block_number,
    code_at,
    has_pixels,
    masks_at,
)


def drop_empty(batch: Batch, count: Value, samples: int, masks_each: int) -> Value:
    """Drop the blocks that have no sample, and return how many are left."""
    kept = Var(const(0, I32))
    if masks_each == 1:
        with loop(0, count, LANES) as first:
            words = batch.blocks.load(first)
            compactor = Compactor(has_pixels(words) & (lane_index() < count - first))
            compactor.store(batch.blocks + kept.value, words)
            kept.value += compactor.count
        return kept.value
    with loop(0, count) as index:
        code, masks = batch.blocks[index], batch.masks + index * masks_each
        covered = functools.reduce(operator.or_, (masks[k] for k in range(samples)))
        batch.masks.store(kept.value * masks_each, masks.load(0, masks_each))
        batch.blocks[kept.value] = code
        kept.value += (covered != 0).to(I32)
    return kept.value


def drop_overdrawn(batch: Batch, count: Value) -> Value:
    """Drop the blocks whose every pixel a later one has won. It is for one mask each."""
    won = local(U16, BLOCKS)
    for first in range(0, BLOCKS, LANES):
        won.store(first, const(0, U16.vector()))
    with loop(0, count) as done:
        index = count - 1 - done
        later = won + block_number(code_at(batch, index))
        own = masks_at(batch, index, 1)
        mask, taken = own[0], later[0]
        own[0], later[0] = mask & ~taken, mask | taken
    return drop_empty(batch, count, 1, 1)


def primitives_in(batch: Batch, count: Value) -> Value:
    """A bit for each primitive that has a block."""
    bits = Var(const(0, U32.vector()))
    with loop(0, count, LANES) as first:
        primitives = remainder(batch.blocks.load(first) >> (MASK_BITS + PRIMITIVE_SHIFT), LANES)
        bits.value |= where(lane_index() < count - first, 1 << primitives, 0)
    return reduce_or(bits.value)
