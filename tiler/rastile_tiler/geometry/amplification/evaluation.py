"""The tessellation evaluation stage (spec: shaders-tessellation-evaluation).

A vector holds 16 points of one patch, so its lanes agree on all that the control shader wrote.
"""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.keys import LEVEL_SLOT, PATCH_SLOT, EvaluationKey
from rastile_jit.programs import spirv
from rastile_jit.raster.linkage import DrawResources, run_kernel
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U16,
    U32,
    U64,
    Pointer,
    Value,
    const,
    if_,
    lane_index,
    loop,
    minimum,
    trace_kernel,
)
from rastile_tiler.geometry.amplifier_memory import PATCHES
from rastile_tiler.geometry.signatures import StageArguments
from rastile_tiler.geometry.tessellator import TessellatorArguments

from . import progress
from .patches import Patches
from .sinks import CullSink, FeedSink, Sink


def build(key: EvaluationKey) -> str:
    return trace_kernel(StageArguments, lambda arguments: _Evaluator(key, arguments).run())


class _Evaluator:
    """The body of an evaluation kernel, and the `interface.PrimitiveInputs` of its shader."""

    def __init__(self, key: EvaluationKey, arguments: StageArguments) -> None:
        process, scene, draw, work, *_ = self._arguments = arguments
        self.resources = DrawResources(
            process, scene, draw, key.program, key.descriptors, draw.bindings.evaluation_descriptors
        )
        self._key, self._patches = key, Patches(work, key.patch_size)
        self._pattern = work.amplifier.tessellator
        self._sink: Sink = (
            FeedSink(arguments[:5], key.slots, key.corners)
            if key.feeds
            else CullSink(arguments[:5], key.slots)
        )

    def run(self) -> None:
        _, scene, _, work, _, first, end = self._arguments
        with loop(first, end) as patch:
            self._first_lane = self._patches.first_lane(patch - first)
            self._id = work.amplifier.feeds[PATCHES].primitive_ids[patch]
            self._subdivide()
            if self._key.feeds:
                self._evaluate()
            else:
                with if_(progress.skip(work, 1) == 0):
                    self._evaluate()
                    self._sink.halt_if(progress.take(scene, work, 1))
        self._sink.flush()

    def built_in(self, name: str) -> list[Value]:
        if name == "TessCoord":
            return self._coordinates
        return [self._id.to(I32) if name == "PrimitiveId" else const(self._patches.size, I32)]

    def read(self, slots: Sequence[int], vertex: Value | None) -> list[Value]:
        lane = self._patches.lane(self._first_lane, vertex)
        return self._patches.read(slots, lane, is_final=True)

    def _subdivide(self) -> None:
        process, _, draw, _, chunk, *_ = self._arguments
        for k, level in enumerate(self.read(range(LEVEL_SLOT, PATCH_SLOT), None)):
            self._pattern.levels[k] = level
        run_kernel(process, draw.kernels.tessellator, TessellatorArguments(self._pattern))
        chunk.counts.evaluations += self._pattern.point_count.to(U64)

    def _evaluate(self) -> None:
        key, pattern, sink = self._key, self._pattern, self._sink
        points, primitives = pattern.point_count.to(U32), pattern.primitive_count.to(U32)
        with if_(primitives > 0):
            first_slot = sink.reserve(points)
            axes = [pattern.u, pattern.v, pattern.w][: 2 + key.is_barycentric]
            with loop(0, points, LANES) as done:
                self.active = lane_index(U32) < points - done
                found = [Pointer.at(address, F32).load(done) for address in axes]
                self._coordinates = [*found, const(0, F32)]
                self.resources.start_invocation()
                sink.store(first_slot + done, spirv.shade_points(key.program, self))
            lists = [Pointer.at(pattern.corners[k], U16) for k in range(key.corners)]
            with loop(0, primitives, LANES) as done:
                corners = [each.load(done).to(U32) + first_slot for each in lists]
                sink.add(corners, self._id, minimum(primitives - done, LANES))
