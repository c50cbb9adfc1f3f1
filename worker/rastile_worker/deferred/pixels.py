"""Sixteen loose pixels in a vector, each of any triangle: their inputs, and writing them."""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.interface import Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.records import Scene
from rastile_jit.simd import (
    F32,
    I32,
    LANE_BITS,
    LANES,
    U32,
    Pointer,
    Value,
    bit_field,
    const,
    has_bit,
    low_bits,
    rows_to_columns,
    spill,
    where,
)
from rastile_worker.fragment.blending import ColorOutput
from rastile_worker.memory.backlog import BLOCK_NUMBER_BITS, LOOSE_SAMPLES_SHIFT
from rastile_worker.memory.batch import Batch

from .triangle_rows import RowInterpolator


class PixelVector:
    """The items of the list of loose pixels from `first` on."""

    def __init__(self, key: ShadeKey, batch: Batch, first: Value) -> None:
        self._key, self._batch, self._items = key, batch, batch.backlog.pixels + first

    def inputs(self, scene: Scene, resources: Resources) -> RowInterpolator:
        items = self._items.load()
        pixel = [
            (bit_field(items, LANE_BITS + 4 * k, 4) * 4 + bit_field(items, 2 * k, 2))
            .to(I32)
            .to(F32)
            for k in range(2)
        ]
        first = LANE_BITS + BLOCK_NUMBER_BITS
        rows = [self._items[lane] >> first for lane in range(LANES)]
        if self._key.samples > 1:
            rows = [low_bits(row, LOOSE_SAMPLES_SHIFT - first) for row in rows]
        return _Inputs(self._key, scene, self._batch, resources, rows, pixel)

    def active_bits(self) -> Value:
        return const((1 << LANES) - 1, U32)

    def write(self, output: ColorOutput, words: Sequence[Value]) -> None:
        """Put texels in place of the old ones."""
        items = self._items.load()
        blocks, lanes = bit_field(items, LANE_BITS, BLOCK_NUMBER_BITS), low_bits(items, LANE_BITS)
        each = len(words) * LANES
        first = blocks * (self._key.samples * each) + lanes
        offsets = [spill(first + sample * each) for sample in self._samples(items)]
        for number, word in enumerate(words):
            memory, new = output.plane.memory + number * LANES, spill(word)
            for lane in range(LANES):
                texel = new[lane]
                for offset in offsets:
                    memory[offset[lane]] = texel

    def _samples(self, items: Value) -> list[Value | int]:
        """Each pixel's samples. One that it covers stands in for the others, to save branches."""
        if self._key.samples == 1:
            return [0]
        covers = [has_bit(items, LOOSE_SAMPLES_SHIFT + k) for k in range(self._key.samples)]
        some = const(0, U32.vector())
        for sample, is_covered in enumerate(covers):
            some = where(is_covered, sample, some)
        return [where(is_covered, sample, some) for sample, is_covered in enumerate(covers)]


class _Inputs(RowInterpolator):
    """The inputs of 16 pixels."""

    def _load(self, rows: Sequence[Pointer]) -> list[Value]:
        return rows_to_columns([row.load(0, 4) for row in rows])

    def _column(self, loaded: Sequence[Value], word: int) -> Value:
        return loaded[word]
