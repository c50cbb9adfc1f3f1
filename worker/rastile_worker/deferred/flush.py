"""Flushing a tile's backlog: finding the pixels that still show, and having them shaded."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable

from rastile_jit.keys import MOST_LOOSE_SAMPLES, FlushKey
from rastile_jit.raster import linkage
from rastile_jit.records import Draw
from rastile_jit.simd import (
    I32,
    LANE_BITS,
    LANES,
    U16,
    U32,
    Compactor,
    Pointer,
    Value,
    Var,
    const,
    if_,
    lane_index,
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
_FIRST_QUAD = 0x33
_SETS_OF_QUADS = range(1 << QUADS_IN_A_BLOCK)


def build(key: FlushKey) -> str:
    return trace_kernel(FlushArguments, functools.partial(_flush, key.samples))


def _flush(samples: int, arguments: FlushArguments) -> None:
    process, scene, batch, worker = arguments
    backlog = batch.backlog
    _Listing(backlog, samples).run()
    with loop(0, backlog.draw_count) as number:
        deferred = backlog.draws[number]
        count = (backlog.draws[number + 1].first_quad - deferred.first_quad).to(I32)
        is_visible = (count > 0) | ((deferred.whole_count | deferred.pixel_vectors) != 0)
        with if_(is_visible & (scene.fault.atomic_load() == Fault.NONE)):
            draw = _draw_of(deferred)
            shading = ShadeArguments(process, scene, draw, batch, worker, deferred, count)
            linkage.run_kernel(process, draw.kernels.shade, shading)
    layout.empty(backlog)


def _draw_of(deferred: DeferredDraw) -> Draw:
    return record_at(Draw, Pointer.at(deferred.record))


class _Listing:
    """Goes through the backlog from its end, taking from each block what a later one replaces."""

    def __init__(self, backlog: Backlog, samples: int) -> None:
        self._backlog, self._samples = backlog, samples
        self._replaced = local(U16, BLOCKS * samples)
        with loop(0, BLOCKS * samples, LANES) as first:
            self._replaced.store(first, const(0, U16.vector()))
        # Only the list of quads keeps an order, so that one grows backwards.
        self._whole_count = Var(const(0, U32))
        self._first_quad, self._pixel_count = Var(const(_LIST_END, U32)), Var(const(0, U32))

    def run(self) -> None:
        draws, count = self._backlog.draws, self._backlog.draw_count
        past = draws[count]
        past.first_block, past.first_quad = self._backlog.block_count, _LIST_END
        with loop(0, count) as done:
            deferred, end = draws[count - 1 - done], draws[count - done].first_block
            kernels, deferred.first_pixel = _draw_of(deferred).kernels, self._pixel_count.value
            deferred.first_whole = self._whole_count.value
            replaces = where(kernels.replaces_colors != 0, const(-1, U16), 0)
            packs_pixels = kernels.packs_pixels != 0
            with loop(0, end - deferred.first_block) as blocks_done:
                self._list_block(end - 1 - blocks_done, replaces, packs_pixels)
            deferred.first_quad = self._first_quad.value
            deferred.whole_count = self._whole_count.value - deferred.first_whole
            self._fill_last_vector(deferred)

    def _list_block(self, index: Value, replaces: Value, packs_pixels: Value) -> None:
        backlog, samples = self._backlog, self._samples
        word = backlog.blocks[index]
        number = low_bits(word, layout.BLOCK_NUMBER_BITS)
        own, later = backlog.masks + index * samples, self._replaced + number * samples
        masks, gone = own.load(0, samples), later.load(0, samples)
        visible = masks & ~gone
        own.store(0, visible)
        later.store(0, gone | (masks & replaces))
        pixels = (visible if samples == 1 else reduce_or(visible)).to(U32)
        quads = Var(_over_quads(operator.or_, pixels))
        if samples <= MOST_LOOSE_SAMPLES:
            with if_(packs_pixels):
                quads.value = _over_quads(operator.and_, pixels)
                self._list_pixels(word, pixels & ~(quads.value * _FIRST_QUAD), own)
        is_whole = (quads.value & replaces.to(U32)) == _FIRST_PIXELS
        backlog.whole_blocks[self._whole_count.value] = index
        self._whole_count.value += is_whole.to(U32)
        first_item = (index << layout.PLACE_BITS) | (number * QUADS_IN_A_BLOCK)
        self._list_quads(first_item, where(is_whole, 0, quads.value))

    def _list_quads(self, first_item: Value, first_pixels: Value) -> None:
        """Put some of a block's quads before the list, with no branch."""
        chosen = low_bits(first_pixels | (first_pixels >> 7), QUADS_IN_A_BLOCK)  # 0, 2, 1 and 3
        lists = table([quad for found in _SETS_OF_QUADS for quad in _listed(found)], U32)
        items = lists.load(chosen * QUADS_IN_A_BLOCK, QUADS_IN_A_BLOCK) + first_item
        self._backlog.quads.store(self._first_quad.value - QUADS_IN_A_BLOCK, items)
        self._first_quad.value -= popcount(chosen)

    def _list_pixels(self, word: Value, loose: Value, masks: Pointer) -> None:
        compactor, items = Compactor(loose), self._backlog.pixels + self._pixel_count.value
        if self._samples == 1:
            compactor.store_lanes(items, word << LANE_BITS)
        else:
            lanes = lane_index().to(U32)
            bits = (
                ((masks[k].to(U32) >> lanes) & 1) << (layout.LOOSE_SAMPLES_SHIFT + k)
                for k in range(self._samples)
            )
            places = (word << LANE_BITS) | lanes
            compactor.store(items, functools.reduce(operator.or_, bits, places))
        self._pixel_count.value += compactor.count.to(U32)

    def _fill_last_vector(self, deferred: DeferredDraw) -> None:
        """Repeat a draw's last loose pixel, which does no harm since it is opaque."""
        count = self._pixel_count.value
        deferred.pixel_vectors = (count - deferred.first_pixel + (LANES - 1)) // LANES
        with if_(deferred.pixel_vectors != 0):
            self._backlog.pixels.store(count, self._backlog.pixels[count - 1].splat())
        self._pixel_count.value = deferred.first_pixel + deferred.pixel_vectors * LANES


def _over_quads(combine: Callable[[Value, Value], Value], pixels: Value) -> Value:
    """Combine the bits of each quad of a block, into that of its first pixel."""
    rows = combine(pixels, pixels >> 4)
    return combine(rows, rows >> 1) & _FIRST_PIXELS


def _listed(occupied: int) -> list[int]:
    """The quads of a set, at the end of four places."""
    quads = [quad for quad, bit in enumerate((0, 2, 1, 3)) if (occupied >> bit) & 1]
    return [0] * (QUADS_IN_A_BLOCK - len(quads)) + quads
