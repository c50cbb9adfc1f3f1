"""Four quads in a vector, each of any triangle and place: their inputs, and writing them."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Sequence

from rastile_jit.interface import Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.records import Scene
from rastile_jit.shading import quads
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U8,
    U32,
    Pointer,
    Value,
    bit_field,
    concatenate,
    from_bitmask,
    loop,
    low_bits,
    minimum,
    opaque,
    vector,
    where,
)
from rastile_worker.fragment.blending import ColorOutput, Source
from rastile_worker.memory import backlog as layout
from rastile_worker.memory.backlog import QUADS_IN_A_BLOCK, Backlog
from rastile_worker.memory.batch import Batch, each_sample

from .triangle_rows import RowInterpolator

_HALF = LANES // 2
_LEFT_QUAD = 0x33  # of a half block's pixels


class _Quad:
    """An item of the backlog's list of quads. It lies in a *half block*, of two rows of four."""

    def __init__(self, backlog: Backlog, item: Value, samples: int) -> None:
        self._index, self.place = item >> layout.PLACE_BITS, low_bits(item, layout.PLACE_BITS)
        self._backlog, self._samples = backlog, samples
        self.block, self.half = self.place >> 2, bit_field(item, 1, 1)
        self._shift = low_bits(item, 1) * 2

    @property
    def triangle_row(self) -> Value:
        return self._backlog.blocks[self._index] >> layout.BLOCK_NUMBER_BITS

    def covered(self, sample: Value | int) -> Value:
        """A bit for each pixel of the half block that this quad draws at a sample."""
        masks = (self._backlog.masks + self._index * self._samples + sample).cast(U8)
        return masks[self.half].to(U32) & (_LEFT_QUAD << self._shift)

    def covered_at_all(self) -> Value:
        return functools.reduce(operator.or_, map(self.covered, range(self._samples)))

    def as_lanes(self, bits: Value, number: int) -> Value:
        """Bits of the half block, moved to the lanes of the vector's quad of this number."""
        return (bits >> self._shift) << quads.FIRST_LANES[number]


class QuadVector:
    """Four items of the list of quads, of which the first `count` are not mere copies."""

    def __init__(self, key: ShadeKey, batch: Batch, items: Pointer, count: Value) -> None:
        self._key, self._batch, self._items, self._count = key, batch, items, count

    def inputs(self, scene: Scene, resources: Resources) -> RowInterpolator:
        rows = [quad.triangle_row for quad in self._quads()]
        return _Inputs(self._key, scene, self._batch, resources, rows, _pixels(self._items))

    def active_bits(self) -> Value:
        lanes = (quad.as_lanes(quad.covered_at_all(), k) for k, quad in enumerate(self._quads()))
        return functools.reduce(operator.or_, lanes)

    def write(self, output: ColorOutput, words: Sequence[Value]) -> None:
        """Put texels in place of the old ones."""
        four = self._quads()

        def write(sample: Value) -> None:
            for number, quad in enumerate(four):
                _write(_memory(output, quad, sample), words, number, quad.covered(sample))

        each_sample(self._key.samples, write)

    def blend(self, output: ColorOutput, source: Source) -> None:
        """Blend all at once, or one by one if two have a pixel in common, as copies do."""
        four = self._quads()
        overlaps = (
            (a.place == b.place) & ((a.covered_at_all() & b.covered_at_all()) != 0)
            for a, b in itertools.combinations(four, 2)
        )
        one_by_one = functools.reduce(operator.or_, overlaps)
        with loop(0, where(one_by_one, minimum(self._count, len(four)), 1)) as turn:

            def blend(sample: Value) -> None:
                memory = [_memory(output, quad, sample) for quad in four]
                words = output.texels(
                    source, [_read(word, four) for word in zip(*memory, strict=True)]
                )
                for number, quad in enumerate(four):
                    covered = where(one_by_one & (turn != number), 0, quad.covered(sample))
                    _write(memory[number], words, number, covered)

            each_sample(self._key.samples, blend)

    def _quads(self) -> list[_Quad]:
        backlog, samples = self._batch.backlog, self._key.samples
        return [_Quad(backlog, self._items[k], samples) for k in range(QUADS_IN_A_BLOCK)]


class _Inputs(RowInterpolator):
    """The inputs of four quads. One shuffle makes a half vector of two rows."""

    def _load(self, rows: Sequence[Pointer]) -> list[Value]:
        return [quads.load_row(row) for row in rows]

    def _column(self, loaded: Sequence[Value], word: int) -> Value:
        picks = [word + first + right for first in (0, 4) for right in (0, 0, _HALF, _HALF)]
        halves = (opaque(loaded[k]).shuffle(picks, opaque(loaded[k + 1])) for k in (0, 2))
        return concatenate([opaque(half) for half in halves])


def _pixels(items: Pointer) -> list[Value]:
    """The lanes' coordinates within the tile."""
    places = items.load(0, QUADS_IN_A_BLOCK)
    x, y = (bit_field(places, 2 + 4 * k, 4) * 4 + bit_field(places, k, 1) * 2 for k in range(2))
    return [
        quads.spread(first.to(I32).to(F32)) + vector([bool(k & axis) for k in range(LANES)], F32)
        for first, axis in ((x, quads.X), (y, quads.Y))
    ]


def _memory(output: ColorOutput, quad: _Quad, sample: Value) -> list[Pointer]:
    """Each word of the texels of a quad's half block."""
    return [word + quad.half * _HALF for word in output.plane.words(quad.block, sample)]


def _read(half_blocks: Sequence[Pointer], four: Sequence[_Quad]) -> Value:
    """One word of the four quads' texels."""
    firsts = [half + (quad.place & 1) * 2 for half, quad in zip(half_blocks, four, strict=True)]
    return concatenate(
        [first.load(row, 2) for k in (0, 2) for row in (0, 4) for first in firsts[k : k + 2]]
    )


def _write(memory: Sequence[Pointer], words: Sequence[Value], number: int, covered: Value) -> None:
    """Write the `covered` pixels of a half block from the vector's quad of this number."""
    first = _HALF * (number // 2) + 2 * (number % 2)
    on_both_sides = [first + row + column for row in (0, 4) for column in (0, 1, 0, 1)]
    is_new = from_bitmask(covered, _HALF)
    for half_block, word in zip(memory, words, strict=True):
        half_block.overwrite(where(is_new, word.shuffle(on_both_sides), half_block.load(0, _HALF)))
