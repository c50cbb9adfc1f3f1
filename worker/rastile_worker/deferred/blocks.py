"""A whole block of the backlog as a vector: its inputs, and writing it."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

from rastile_jit.interface import Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.records import Scene
from rastile_jit.simd import U32, Pointer, Value, from_bitmask, where
from rastile_worker.fragment.blending import ColorOutput
from rastile_worker.memory.backlog import BLOCK_NUMBER_BITS
from rastile_worker.memory.batch import Batch, Block, block_number, each_sample

from .triangle_rows import RowInterpolator


class BlockVector:
    """The item of the list of whole blocks at `place`."""

    def __init__(self, key: ShadeKey, batch: Batch, place: Value) -> None:
        self._key, self._batch, self._item = key, batch, batch.backlog.whole_blocks + place

    def inputs(self, scene: Scene, resources: Resources) -> RowInterpolator:
        word = self._word()
        block, rows = Block(self._batch, block_number(word)), [word >> BLOCK_NUMBER_BITS]
        return _Inputs(self._key, scene, self._batch, resources, rows, (block.x, block.y))

    def active_bits(self) -> Value:
        masks = self._masks()
        return functools.reduce(operator.or_, (masks[k] for k in range(self._key.samples))).to(U32)

    def write(self, output: ColorOutput, words: Sequence[Value]) -> None:
        """Put texels in place of the old ones."""
        number, masks = block_number(self._word()), self._masks()

        def write(sample: Value) -> None:
            covered = from_bitmask(masks[sample])
            for memory, word in zip(output.plane.words(number, sample), words, strict=True):
                memory.overwrite(where(covered, word, memory.load()))

        each_sample(self._key.samples, write)

    def _word(self) -> Value:
        return self._batch.backlog.blocks[self._item[0]]

    def _masks(self) -> Pointer:
        return self._batch.backlog.masks + self._item[0] * self._key.samples


class _Inputs(RowInterpolator):
    """The inputs of one triangle, whose words are scalars."""

    def _load(self, rows: Sequence[Pointer]) -> list[Value]:
        return [rows[0].load(0, 4)]

    def _column(self, loaded: Sequence[Value], word: int) -> Value:
        return loaded[0][word]
