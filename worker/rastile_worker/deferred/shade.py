"""The shade kernel: the program and blending, over one draw's quads and loose pixels."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NoReturn

from rastile_jit.interface import Interpolation, Offset, Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.raster import linkage
from rastile_jit.records import Scene
from rastile_jit.simd import BOOL, I32, LANES, Value, Var, const, if_, split_loop, trace_kernel
from rastile_proto.api.formats import FORMATS
from rastile_worker.fragment.blending import ColorOutput
from rastile_worker.fragment.interpolation import Interpolator, sample_offset
from rastile_worker.fragment.resources import fragment_resources
from rastile_worker.memory.backlog import QUADS_IN_A_BLOCK
from rastile_worker.memory.signatures import ShadeArguments
from rastile_worker.memory.tile_memory import TilePlane

from .pixels import PixelVector
from .quads import QuadVector


def build(key: ShadeKey) -> str:
    return trace_kernel(ShadeArguments, functools.partial(_shade, key))


def _shade(key: ShadeKey, arguments: ShadeArguments) -> None:
    _, scene, draw, batch, worker, deferred, count = arguments
    resources, program = fragment_resources(key, arguments), linkage.fragment_program(key.program)
    outputs = [
        ColorOutput(
            output,
            TilePlane(worker, scene.target.planes[k], FORMATS[output.format], key.samples),
            draw,
        )
        for k, output in enumerate(key.outputs)
    ]
    # Copies of the last quad fill its vector. They stand in the place of the next draw's quads.
    items, first_pixel = batch.backlog.quads + deferred.first_quad, deferred.first_pixel.to(I32)
    following = items.load(count, QUADS_IN_A_BLOCK)
    items.store(count, items[count - 1].splat(QUADS_IN_A_BLOCK))
    quad_vectors = (count + (QUADS_IN_A_BLOCK - 1)) // QUADS_IN_A_BLOCK
    with split_loop(quad_vectors + deferred.pixel_vectors.to(I32)) as index:
        resources.start_invocation()
        resources.count_heartbeat()
        done = index * QUADS_IN_A_BLOCK
        quads = QuadVector(key, batch, items + done, count - done)
        pixels = PixelVector(key, batch, first_pixel + (index - quad_vectors) * LANES)
        packed = _Packed(key, scene, resources, quads, pixels, index < quad_vectors)
        for location, color in program(packed).colors.items():
            if location < len(outputs):
                packed.write(outputs[location], outputs[location].padded(color))
    items.store(count, following)


class _Packed:
    """The `interface.FragmentInputs` of one vector, which `has_quads` or else loose pixels."""

    def __init__(
        self, key: ShadeKey, scene: Scene, resources: Resources, quads: QuadVector,
        pixels: PixelVector, has_quads: Value,
    ) -> None:  # fmt: skip
        self._key, self._scene, self.resources = key, scene, resources
        self._quads, self._pixels, self._has_quads = quads, pixels, has_quads
        # Here they share their loads. LLVM drops those that the program does not read so.
        smooth = self._read(lambda inputs: [inputs.varying(slot, "smooth") for slot in key.slots])
        self._smooth = dict(zip(key.slots, smooth, strict=True))

    @property
    def active(self) -> Value:
        return const(True, BOOL.vector()) if self._key.packs_pixels else self._quads.active()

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

    def write(self, output: ColorOutput, color: Sequence[Value]) -> None:
        if not output.replaces:
            self._quads.blend(output, color)
            return
        words = output.texels(color, ())
        self._either(lambda vector: vector.write(output, words))

    def _read(self, read: Callable[[Interpolator], list[Value]]) -> list[Value]:
        results: list[Var] = []

        def keep(vector: QuadVector | PixelVector) -> None:
            values = read(vector.inputs(self._scene, self.resources))
            results[:] = results or map(Var, values)
            for result, value in zip(results, values, strict=True):
                result.value = value

        self._either(keep)
        return [result.value for result in results]

    def _either(self, use: Callable[[QuadVector | PixelVector], None]) -> None:
        if not self._key.packs_pixels:
            use(self._quads)
            return
        with if_(self._has_quads) as branch:
            use(self._quads)
            branch.otherwise()
            use(self._pixels)
