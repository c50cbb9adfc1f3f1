"""Drawing a batch of *specks*: primitives of at most 4 by 4 pixels, which stay one in each lane.

A block would be nearly empty for them. So the program runs on every speck's first pixel, then on
every second one, and so on. Only the depth test and the write then go pixel by pixel, in order.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn

from rastile_jit.interface import Resources
from rastile_jit.keys import FragmentKey
from rastile_jit.raster import linkage
from rastile_jit.records import Scene
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U8,
    U32,
    Pointer,
    Value,
    Var,
    const,
    local,
    loop,
    opaque,
    remainder,
    rows_to_columns,
    spill,
    vector,
    while_,
)
from rastile_worker.memory.batch import (
    BLOCK,
    BLOCK_BITS,
    BLOCKS_ACROSS,
    MASK_BITS,
    Batch,
    PlaneEquation,
)

from .blending import ColorOutput
from .depth_stencil import DepthStencil
from .interpolation import FIRST_VARYING, Interpolator

_MOST_PIXELS = LANES * MASK_BITS
_FRACTION_BITS, _BIAS = 23, 127  # of a float


def draw_specks(
    key: FragmentKey, scene: Scene, batch: Batch, resources: Resources, tests: DepthStencil,
    outputs: Sequence[ColorOutput],
) -> None:  # fmt: skip
    """Draw the batch, if the key `takes_specks`."""
    remaining, counts = Var(batch.speck_masks.load()), Var(const(0, I32.vector()))
    inputs, kept = _Inputs(key, scene, batch, resources), Var(const(0, I32))
    writes: list[tuple[Pointer, Pointer, Pointer]] = []  # a word's plane, offsets and values

    def keep(value: Value) -> Pointer:
        array = local(value.type.scalar, _MOST_PIXELS)
        array.store(kept.value, value.splat())
        return array

    with while_() as pixels:
        masks = remaining.value
        bit = ((masks & -masks).to(F32).bitcast(I32) >> _FRACTION_BITS) - _BIAS  # the lowest
        x, y = (
            batch.speck_left.load() + remainder(bit, BLOCK),
            batch.speck_top.load() + (bit >> BLOCK_BITS),
        )
        block = (y >> BLOCK_BITS) * BLOCKS_ACROSS + (x >> BLOCK_BITS)
        lane = remainder(y, BLOCK) * BLOCK + remainder(x, BLOCK)
        sizes = {1, *(output.format.words for output in outputs)}
        offsets = {words: keep((block * (words * LANES) + lane).to(U32)) for words in sorted(sizes)}
        inputs.move_to(x.to(F32), y.to(F32), masks != 0)
        depths = keep(tests.stored_depth(inputs.depth())) if key.tests.depth_format else None
        if depths and key.tests.depth_write:
            writes.append((tests.depths, offsets[1], depths.cast(U32)))
        colors = linkage.fragment_program(key.program)(inputs).colors if key.program else {}
        for location, output in enumerate(outputs):
            if location not in colors:
                continue
            for k, word in enumerate(output.texels(output.source(colors[location], ()), ())):
                writes.append(
                    (output.plane.memory + k * LANES, offsets[output.format.words], keep(word))
                )
        counts.value += (masks != 0).to(I32)
        remaining.value, kept.value = masks & (masks - 1), kept.value + LANES
        pixels.break_if(~(remaining.value != 0).any())

    order, count = _speck_by_speck(counts.value)
    with loop(0, count) as index:
        pixel, passes = order[index].to(U32), const(-1, U32)
        if depths:
            old = tests.depths.cast(depths.element)[offsets[1][pixel]]
            passed = tests.depth_passes(depths[pixel], old).all()
            if key.tests.depth_bounds:
                passed &= tests.within_bounds(old).all()
            passes = opaque(0 - passed.to(U32))  # or LLVM would branch, which no CPU foresees
        for plane, places, words in writes:
            target = plane + places[pixel]
            target[0] ^= (target[0] ^ words[pixel]) & passes


def _speck_by_speck(counts: Value) -> tuple[Pointer, Value]:
    """Where each speck's pixels were kept, in the order of the specks, and how many there are."""
    order, each, total = local(U8, _MOST_PIXELS), spill(counts), const(0, I32)
    for lane in range(LANES):
        order.store(total, vector(range(lane, _MOST_PIXELS, LANES), U8))
        total += each[lane]
    return order, total


class _Inputs(Interpolator):
    """The `interface.FragmentInputs` of one pixel of each of a batch's primitives."""

    def __init__(self, key: FragmentKey, scene: Scene, batch: Batch, resources: Resources) -> None:
        super().__init__(key, batch, resources, const(0, F32), const(0, F32))
        # Once for all pixels. LLVM drops what the program does not read.
        lists: dict[int | None, Pointer] = {None: batch.provoking}
        lists.update((k, batch.vertices + k * LANES) for k in range(self._corners))
        rows = range(0, FIRST_VARYING + len(key.slots), 4)
        self._words = {
            corner: [word for row in rows for word in _columns(scene, addresses, row)]
            for corner, addresses in lists.items()
        }

    def move_to(self, x: Value, y: Value, active: Value) -> None:
        self._pixel, self.active = (x, y), active

    def centroid(self) -> NoReturn:
        raise AssertionError("a shader with centroids takes no specks")

    def _plane(self, number: int) -> PlaneEquation:
        return PlaneEquation(*(self._batch.planes.load((3 * number + k) * LANES) for k in range(3)))

    def _own(self, field: str) -> Value:
        array: Pointer = getattr(self._batch, field)
        return array.load()

    def _vertex_word(self, corner: int | None, word: int) -> Value:
        return self._words[corner][word]

    def _terms(self, varying: int) -> list[Value]:
        first, *others = (self._words[k][FIRST_VARYING + varying] for k in range(self._corners))
        return [first, *(other - first for other in others)]


def _columns(scene: Scene, addresses: Pointer, first_word: int) -> list[Value]:
    vertices = (linkage.row(scene, addresses[lane]).cast(F32) for lane in range(LANES))
    return rows_to_columns([vertex.load(first_word, 4) for vertex in vertices])
