"""The shade kernel: the program and blending, over a draw's stretch of the list of quads."""

from __future__ import annotations

import functools
import itertools
import operator
import os
from collections.abc import Sequence

from rastile_jit.keys import ShadeKey
from rastile_jit.raster import linkage
from rastile_jit.simd import (
    Pointer,
    Value,
    concatenate,
    from_bitmask,
    loop,
    minimum,
    split_loop,
    trace_kernel,
    where,
)
from rastile_proto.api.formats import FORMATS
from rastile_worker.fragment.blending import ColorOutput
from rastile_worker.fragment.resources import fragment_resources
from rastile_worker.memory.batch import each_sample
from rastile_worker.memory.signatures import ShadeArguments
from rastile_worker.memory.tile_memory import TilePlane

from .quad_inputs import Quad, QuadInputs

X = os.environ.get("X", "")
_QUADS, _HALF = 4, 8  # in a vector; lanes of a half block


def build(key: ShadeKey) -> str:
    return trace_kernel(ShadeArguments, functools.partial(_shade, key))


def _shade(key: ShadeKey, arguments: ShadeArguments) -> None:
    _, scene, draw, batch, worker, items, count = arguments
    resources, program = fragment_resources(key, arguments), linkage.fragment_program(key.program)
    outputs = [
        ColorOutput(
            output,
            TilePlane(worker, scene.target.planes[k], FORMATS[output.format], key.samples),
            draw,
        )
        for k, output in enumerate(key.outputs)
    ]
    # The last quad fills the last vector. What it stands in for belongs to the next draw.
    following = items.load(count, _QUADS)
    items.store(count, items[count - 1].splat(_QUADS))
    with split_loop((count + (_QUADS - 1)) // _QUADS) as index:
        resources.start_invocation()
        resources.count_heartbeat()
        inputs = QuadInputs(key, scene, batch, resources, items + index * _QUADS)
        colors = program(inputs).colors
        for location, output in enumerate(outputs):
            if location in colors:
                color = output.padded(colors[location])
                if output.replaces:
                    _replace(output, color, inputs, key.samples)
                else:
                    _blend(output, color, inputs.quads(), key.samples, count - index * _QUADS)
    items.store(count, following)


def _replace(output: ColorOutput, color: Sequence[Value], inputs: QuadInputs, samples: int) -> None:
    words = output.texels(color, ())
    quads = inputs.quads()

    def write(sample: Value) -> None:
        for number, quad in enumerate(quads):
            _write(_memory(output, quad, sample), words, number, quad.covered(sample))

    each_sample(samples, write)


def _blend(
    output: ColorOutput, color: Sequence[Value], quads: Sequence[Quad], samples: int, count: Value
) -> None:
    """Blend the first `count` quads: all at once, or one by one if two have a pixel in common."""
    overlaps = (
        (a.place == b.place) & ((a.covered_at_all() & b.covered_at_all()) != 0)
        for a, b in itertools.combinations(quads, 2)
    )
    one_by_one = functools.reduce(operator.or_, overlaps)  # as do the copies of a last quad
    with loop(0, where(one_by_one, minimum(count, _QUADS), 1)) as turn:

        def write(sample: Value) -> None:
            memory = [_memory(output, quad, sample) for quad in quads]
            words = output.texels(color, [_read(word, quads) for word in zip(*memory, strict=True)])
            for number, quad in enumerate(quads):
                covered = where(one_by_one & (turn != number), 0, quad.covered(sample))
                _write(memory[number], words, number, covered)

        each_sample(samples, write)


def _memory(output: ColorOutput, quad: Quad, sample: Value) -> list[Pointer]:
    """Each word of the texels of a quad's half block."""
    return [word + quad.half * _HALF for word in output.plane.words(quad.block, sample)]


def _read(half_blocks: Sequence[Pointer], quads: Sequence[Quad]) -> Value:
    """One word of the four quads' texels."""
    firsts = [half + (quad.place & 1) * 2 for half, quad in zip(half_blocks, quads, strict=True)]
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
