"""Flushing a tile's backlog: finding the quads that still show, and having them shaded."""

from __future__ import annotations

import functools

from rastile_jit.keys import FlushKey
from rastile_jit.raster import linkage
from rastile_jit.records import Draw
from rastile_jit.simd import (
    I32,
    LANES,
    U16,
    U32,
    Pointer,
    Value,
    Var,
    const,
    if_,
    local,
    loop,
    low_bits,
    popcount,
    record_at,
    reduce_or,
    table,
    trace_kernel,
    where,
)
from rastile_proto.layouts.scene import Fault
from rastile_worker.memory import backlog as layout
from rastile_worker.memory.backlog import QUADS_IN_A_BLOCK, Backlog, DeferredDraw
from rastile_worker.memory.batch import BLOCKS
from rastile_worker.memory.signatures import FlushArguments, ShadeArguments

_LIST_END = QUADS_IN_A_BLOCK * layout.MOST_BLOCKS
_FIRST_PIXELS = 0x0505  # of a block's four quads
_SETS_OF_QUADS = range(1 << QUADS_IN_A_BLOCK)


def build(key: FlushKey) -> str:
    return trace_kernel(FlushArguments, functools.partial(_flush, key.samples))


def _flush(samples: int, arguments: FlushArguments) -> None:
    process, scene, batch, worker = arguments
    backlog = batch.backlog
    _list_visible_quads(backlog, samples)
    with loop(0, backlog.draw_count) as number:
        deferred = backlog.draws[number]
        count = (backlog.draws[number + 1].first_quad - deferred.first_quad).to(I32)
        with if_((count > 0) & (scene.fault.atomic_load() == Fault.NONE)):
            draw, quads = _draw_of(deferred), backlog.quads + deferred.first_quad
            shading = ShadeArguments(process, scene, draw, batch, worker, quads, count)
            linkage.run_kernel(process, draw.kernels.shade, shading)
    layout.empty(backlog)


def _draw_of(deferred: DeferredDraw) -> Draw:
    return record_at(Draw, Pointer.at(deferred.record))


def _list_visible_quads(backlog: Backlog, samples: int) -> None:
    """Take from each block what a later one replaces. The list grows backwards from its end."""
    replaced = local(U16, BLOCKS * samples)
    with loop(0, BLOCKS * samples, LANES) as first:
        replaced.store(first, const(0, U16.vector()))
    start, draws = Var(const(_LIST_END, U32)), backlog.draw_count
    past = backlog.draws[draws]
    past.first_block, past.first_quad = backlog.block_count, _LIST_END
    with loop(0, draws) as draws_done:
        deferred, end = (
            backlog.draws[draws - 1 - draws_done],
            backlog.draws[draws - draws_done].first_block,
        )
        replaces = where(_draw_of(deferred).kernels.replaces_colors != 0, const(-1, U16), 0)
        with loop(0, end - deferred.first_block) as done:
            index = end - 1 - done
            number = low_bits(backlog.blocks[index], layout.BLOCK_NUMBER_BITS)
            own, later = backlog.masks + index * samples, replaced + number * samples
            masks, gone = own.load(0, samples), later.load(0, samples)
            visible = masks & ~gone
            own.store(0, visible)
            later.store(0, gone | (masks & replaces))
            first_quad = (index << layout.PLACE_BITS) | (number * QUADS_IN_A_BLOCK)
            _prepend(
                backlog.quads, start, first_quad, visible if samples == 1 else reduce_or(visible)
            )
        deferred.first_quad = start.value


def _prepend(quads: Pointer, start: Var, first_quad: Value, mask: Value) -> None:
    """Put those of a block's quads that have a pixel before `start`, with no branch."""
    rows = mask.to(U32) | (mask.to(U32) >> 4)
    corners = (rows | (rows >> 1)) & _FIRST_PIXELS
    occupied = low_bits((corners | (corners >> 7)), QUADS_IN_A_BLOCK)  # quads 0, 2, 1 and 3
    lists = table([quad for found in _SETS_OF_QUADS for quad in _listed(found)], U32)
    listed = lists.load(occupied * QUADS_IN_A_BLOCK, QUADS_IN_A_BLOCK) + first_quad
    quads.store(start.value - QUADS_IN_A_BLOCK, listed)
    start.value -= popcount(occupied)


def _listed(occupied: int) -> list[int]:
    """The quads of a set, at the end of four places."""
    quads = [quad for quad, bit in enumerate((0, 2, 1, 3)) if (occupied >> bit) & 1]
    return [0] * (QUADS_IN_A_BLOCK - len(quads)) + quads
