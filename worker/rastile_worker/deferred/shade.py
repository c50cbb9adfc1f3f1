"""The shade kernel: the program and blending, over what shows of one draw in the backlog."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import ExitStack
from typing import NoReturn

from rastile_jit.interface import Interpolation, Offset, Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.raster import linkage
from rastile_jit.records import Scene
from rastile_jit.simd import I32, LANES, Value, Var, from_bitmask, if_, split_loop, trace_kernel
from rastile_worker.fragment.blending import ColorOutput, Source, color_outputs
from rastile_worker.fragment.interpolation import Interpolator, sample_offset
from rastile_worker.fragment.resources import fragment_resources
from rastile_worker.memory.backlog import QUADS_IN_A_BLOCK
from rastile_worker.memory.signatures import ShadeArguments

from .blocks import BlockVector
from .pixels import PixelVector
from .quads import QuadVector

_Vector = BlockVector | QuadVector | PixelVector
_Alternatives = list[tuple[Value, _Vector]]  # each with the condition that it is the one


def build(key: ShadeKey) -> str:
    return trace_kernel(ShadeArguments, functools.partial(_shade, key))


def _shade(key: ShadeKey, arguments: ShadeArguments) -> None:
    _, scene, draw, batch, worker, deferred, count = arguments
    resources, program = fragment_resources(key, arguments), linkage.fragment_program(key.program)
    outputs = color_outputs(key, scene, draw, worker)
    # Copies of the last quad fill its vector. They stand in the place of the next draw's quads.
    items = batch.backlog.quads + deferred.first_quad
    following = items.load(count, QUADS_IN_A_BLOCK)
    items.store(count, items[count - 1].splat(QUADS_IN_A_BLOCK))
    blocks_end = deferred.whole_count.to(I32)
    quads_end = blocks_end + (count + (QUADS_IN_A_BLOCK - 1)) // QUADS_IN_A_BLOCK
    first_whole, first_pixel = deferred.first_whole.to(I32), deferred.first_pixel.to(I32)
    with split_loop(quads_end + deferred.pixel_vectors.to(I32)) as index:
        resources.start_invocation()
        resources.count_heartbeat()
        done = (index - blocks_end) * QUADS_IN_A_BLOCK
        quads, others = QuadVector(key, batch, items + done, count - done), _Alternatives()
        if all(output.replaces for output in outputs):
            others.append((index < blocks_end, BlockVector(key, batch, first_whole + index)))
        if key.packs_pixels:
            pixels = PixelVector(key, batch, first_pixel + (index - quads_end) * LANES)
            others.append((index >= quads_end, pixels))
        packed = _Packed(key, scene, resources, quads, others)
        results = program(packed)
        for location, color in results.colors.items():
            if location < len(outputs):
                output = outputs[location]
                packed.write(output, output.source(color, results.second_color))
    items.store(count, following)


class _Packed:
    """The `interface.FragmentInputs` of one vector: of quads, unless it is one of the `others`."""

    def __init__(
        self,
        key: ShadeKey,
        scene: Scene,
        resources: Resources,
        quads: QuadVector,
        others: _Alternatives,
    ) -> None:
        self._key, self._scene, self.resources = key, scene, resources
        self._quads, self._others = quads, others
        # Here they share their loads. LLVM drops those that the program does not read so.
        smooth = self._read(lambda inputs: [inputs.varying(slot, "smooth") for slot in key.slots])
        self._smooth = dict(zip(key.slots, smooth, strict=True))

    @property
    def active(self) -> Value:
        return from_bitmask(self._from_any(lambda vector: [vector.active_bits()])[0])

    def varying(self, slot: int, interpolation: Interpolation, at: Offset | None = None) -> Value:
        if interpolation == "smooth" and at is None:
            return self._smooth[slot]
        return self._read(lambda inputs: [inputs.varying(slot, interpolation, at)])[0]

    def centroid(self) -> NoReturn:
        raise AssertionError("a program that has centroids is not deferred")

    def sample(self, index: Value | None = None) -> Offset:
        return sample_offset(self._key.samples, index)

    def clip_distance(self, index: int) -> Value:
        return self._read(lambda inputs: [inputs.clip_distance(index)])[0]

    def built_in(self, name: str) -> list[Value]:
        return self._read(lambda inputs: inputs.built_in(name))

    def write(self, output: ColorOutput, source: Source) -> None:
        if not output.replaces:
            self._quads.blend(output, source)
            return
        words = output.texels(source, ())
        self._with_any(lambda vector: vector.write(output, words))

    def _read(self, read: Callable[[Interpolator], list[Value]]) -> list[Value]:
        return self._from_any(
            lambda vector: [
                value.splat() for value in read(vector.inputs(self._scene, self.resources))
            ]
        )

    def _from_any(self, read: Callable[[_Vector], list[Value]]) -> list[Value]:
        results: list[Var] = []

        def keep(vector: _Vector) -> None:
            values = read(vector)
            results[:] = results or map(Var, values)
            for result, value in zip(results, values, strict=True):
                result.value = value

        self._with_any(keep)
        return [result.value for result in results]

    def _with_any(self, use: Callable[[_Vector], None]) -> None:
        with ExitStack() as branches:
            for condition, vector in self._others:
                branch = branches.enter_context(if_(condition))
                use(vector)
                branch.otherwise()
            use(self._quads)
