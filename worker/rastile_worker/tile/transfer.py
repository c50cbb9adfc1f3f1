"""Moves one plane of one tile between the framebuffer and the worker's tile memory."""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.keys import TransferKey
from rastile_jit.raster import linkage
from rastile_jit.shading import texel
from rastile_jit.simd import (
    I32,
    I64,
    LANES,
    U32,
    Pointer,
    Type,
    Value,
    Var,
    concatenate,
    const,
    deinterleave,
    if_,
    interleave,
    loop,
    minimum,
    trace_kernel,
    vector,
    where,
)
from rastile_proto.api.formats import FORMATS
from rastile_proto.api.framebuffers import is_averaged
from rastile_proto.layouts.scene import TILE
from rastile_worker.memory.batch import (
    BLOCK,
    BLOCK_BITS,
    BLOCKS,
    BLOCKS_ACROSS,
    LANE_X,
    LANE_Y,
)
from rastile_worker.memory.signatures import (
    TransferArguments,
    TransferOperation,
)
from rastile_worker.memory.tile_memory import TilePlane


def build(key: TransferKey) -> str:
    def run(arguments: TransferArguments) -> None:
        transfer = _Transfer(key, arguments)
        steps = {
            TransferOperation.LOAD: transfer.load,
            TransferOperation.CLEAR: transfer.clear,
            TransferOperation.CLEAR_BOX: transfer.clear_box,
            TransferOperation.STORE: transfer.store,
        }
        for operation, step in steps.items():
            with if_(arguments.operation == operation):
                step()

    return trace_kernel(TransferArguments, run)


class _Transfer:
    """The body of a transfer kernel, with a method for each operation."""

    def __init__(self, key: TransferKey, arguments: TransferArguments) -> None:
        process, target, plane, worker, x, y, self._layer, _ = arguments
        self._format, self._samples = FORMATS[key.format], key.samples
        self._process, self._target, self._plane, self._corner = process, target, plane, (x, y)
        self._tile = TilePlane(worker, plane, self._format, key.samples)
        self._unit = Type("uint", 8 * min(self._format.size, 4))
        self._pitch = target.pitch

    def clear(self) -> None:
        words = self._clear_words()
        with loop(0, BLOCKS * self._samples) as block:
            for memory, word in zip(self._tile.words(const(0, I32), block), words, strict=True):
                memory.store(0, word)

    def clear_box(self) -> None:
        words, box = self._clear_words(), self._target.clear_box
        with loop(0, BLOCKS) as block, loop(0, self._samples) as sample:
            x = vector(LANE_X, I32) + (self._corner[0] + block % BLOCKS_ACROSS * BLOCK)
            y = vector(LANE_Y, I32) + (self._corner[1] + block // BLOCKS_ACROSS * BLOCK)
            inside = (x >= box[0]) & (y >= box[1]) & (x < box[2]) & (y < box[3])
            for memory, word in zip(self._tile.words(block, sample), words, strict=True):
                memory.store(0, where(inside, word, memory.load()))

    def load(self) -> None:
        def load_strip(first: Value, sample: Value, rows: list[Pointer]) -> None:
            count = self._format.words
            words = [deinterleave(row.load(0, count * LANES).to(U32), count) for row in rows]
            for word, of_rows in enumerate(zip(*words, strict=True)):
                for k, block in enumerate(_swap_quads(list(of_rows))):
                    self._tile.words(first + k, sample)[word].store(0, block)

        self._each_sample_strip(load_strip)

    def store(self) -> None:
        def store_strip(first: Value, sample: Value, rows: list[Pointer]) -> None:
            blocks = [[w.load() for w in self._tile.words(first + k, sample)] for k in range(BLOCK)]
            self._store_blocks(blocks, rows)

        def resolve_strip(first: Value, rows: list[Pointer]) -> None:
            self._store_blocks([self._average(first + k) for k in range(BLOCK)], rows)

        self._each_sample_strip(store_strip)
        if is_averaged(self._format, self._samples):
            self._each_strip(linkage.locate(self._process, self._plane.resolved), resolve_strip)

    def _clear_words(self) -> list[Value]:
        kind = texel.value_type(self._format)
        values = [self._plane.clear_value[k].bitcast(kind).splat() for k in range(4)]
        return texel.encode(self._format, values)

    def _average(self, block: Value) -> list[Value]:
        def words(sample: Value) -> list[Value]:
            return [word.load() for word in self._tile.words(block, sample)]

        first = words(const(0, I32))
        result, differs = [Var(word) for word in first], Var(const(0, U32.vector()))
        with loop(1, self._samples) as sample:
            for word, other in zip(first, words(sample), strict=True):
                differs.value |= word ^ other
        # Most pixels lie within one primitive, and then any sample is the average.
        with if_((differs.value != 0).any()):
            totals = [Var(value) for value in texel.decode(self._format, first)]
            with loop(1, self._samples) as sample:
                for total, value in zip(
                    totals, texel.decode(self._format, words(sample)), strict=True
                ):
                    total.value += value
            means = texel.encode(self._format, [t.value * (1 / self._samples) for t in totals])
            for average, mean in zip(result, means, strict=True):
                average.value = where(differs.value != 0, mean, average.value)
        return [word.value for word in result]

    def _store_blocks(self, blocks: list[list[Value]], rows: list[Pointer]) -> None:
        by_word = [_swap_quads(list(word)) for word in zip(*blocks, strict=True)]
        for row, words in zip(rows, zip(*by_word, strict=True), strict=True):
            texels = interleave(words).to(self._unit)
            if self._format.size < 4:
                row.store(0, texels)
                continue
            # Whole cache lines that nobody reads soon: no need to fetch them first.
            for first in range(0, texels.type.lanes, LANES):
                row.stream(first, texels.shuffle(range(first, first + LANES)))

    def _each_sample_strip(self, visit: Callable[[Value, Value, list[Pointer]], None]) -> None:
        memory = linkage.locate(self._process, self._plane.memory)
        with loop(0, self._samples) as sample:
            image = memory + sample.to(I64) * self._plane.image_size.to(I64)
            self._each_strip(image, lambda first, rows: visit(first, sample, rows))

    def _each_strip(self, image: Pointer, visit: Callable[[Value, list[Pointer]], None]) -> None:
        """Visit each strip of four blocks, with its first block's number and its four rows."""
        (left, top), size, pitch = self._corner, self._format.size, self._pitch.to(I64)
        width, height = minimum(self._pitch - left, TILE), minimum(self._target.height - top, TILE)
        top += self._layer * self._target.layer_rows
        with loop(0, height, BLOCK) as y, loop(0, width, LANES) as x:
            start = image + ((top + y).to(I64) * pitch + (left + x).to(I64)) * size
            rows = [(start + pitch * (k * size)).cast(self._unit) for k in range(BLOCK)]
            visit(y * (BLOCKS_ACROSS // BLOCK) + (x >> BLOCK_BITS), rows)


def _swap_quads(vectors: list[Value]) -> list[Value]:
    """Four blocks as four rows of 16 pixels, or back."""
    quads = [[v.shuffle(range(4 * k, 4 * k + 4)) for v in vectors] for k in range(BLOCK)]
    return [concatenate(parts) for parts in quads]
