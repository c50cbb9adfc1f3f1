"""The tessellation control stage (spec: shaders-tessellation-control).

A lane is one invocation, and those of a patch run in step, so a barrier has nothing to wait for.
Only a patch of more than 16 vertices takes two turns, and a barrier splits their loop.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

from rastile_jit.interface import check_barrier
from rastile_jit.keys import ControlKey
from rastile_jit.programs import spirv
from rastile_jit.raster.linkage import DrawResources, run_kernel
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    U64,
    Pointer,
    Value,
    const,
    each_lane,
    lane_index,
    look_up,
    loop,
    minimum,
    return_if,
    spill,
    split,
    split_loop,
    trace_kernel,
    vector,
    where,
)
from rastile_tiler.geometry.amplifier_memory import FED, PATCHES
from rastile_tiler.geometry.signatures import HALTED, StageArguments
from rastile_tiler.geometry.vertex_records import gather_records

from .patches import Patches


def build(key: ControlKey) -> str:
    return trace_kernel(StageArguments, functools.partial(_shade, key))


def _shade(key: ControlKey, arguments: StageArguments) -> None:
    process, _, draw, work, chunk, first_fed, end_fed = arguments
    patches = Patches(work, key.patch_size)
    inputs = _Inputs(key, arguments, patches)
    chunk.counts.patches += (end_fed - first_fed).to(U64)
    with loop(first_fed, end_fed, patches.at_once) as first:
        end = minimum(first + patches.at_once, end_fed)
        with loop(first, end, patches.in_a_group) as patch:
            group_lane = patches.first_lane(patch - first)
            for slot in key.outputs:  # or else what is never written would be left from others
                patches.column(slot).store(group_lane, const(0, F32.vector(patches.group_lanes)))
            if patches.group_lanes == LANES:
                inputs.shade(patch, end, group_lane, const(0, U32))
            else:
                with split_loop(const(patches.group_lanes // LANES, I32)) as turn:
                    inputs.shade(patch, end, group_lane, turn.to(U32) * LANES)
        shaded = arguments._replace(first=first, end=end)
        return_if(run_kernel(process, draw.kernels.evaluation, shaded) == HALTED, HALTED)


class _Inputs:
    """The `interface.ControlInputs` of a group of patches."""

    def __init__(self, key: ControlKey, arguments: StageArguments, patches: Patches) -> None:
        process, scene, draw, work, *_ = arguments
        self.resources = DrawResources(
            process, scene, draw, key.program, key.descriptors, draw.bindings.control_descriptors
        )
        self._key, self._patches, self._feed = key, patches, work.amplifier.feeds[PATCHES]
        self._records = Pointer.at(self._feed.records, U32).constant()
        self._control_points = draw.state.patch_control_points

    def shade(self, patch: Value, end: Value, group_lane: Value, first_vertex: Value) -> None:
        """Run the shader on the vector of a group's lanes that starts at `first_vertex`."""
        size, last = self._patches.size, self._patches.in_a_group - 1
        within = vector([min(lane // size, last) for lane in range(LANES)], U32)
        vertex = lane_index(U32) - within * size + first_vertex
        self._patch, self._invocation = within + patch, vertex.to(I32)
        self._first_lane, self._own_lane = group_lane + within * size, group_lane + first_vertex
        self.active = (vertex < size) & (self._patch < end)
        self._own_records = self._records_of(self._invocation)
        self.resources.start_invocation()
        spirv.run(self._key.program, self)

    def built_in(self, name: str) -> list[Value]:
        if name == "PrimitiveId":
            return [look_up(self._feed.primitive_ids, self._patch).to(I32)]
        return [self._invocation if name == "InvocationId" else self._control_points.to(I32)]

    def read(self, slots: Sequence[int], vertex: Value | None) -> list[Value]:
        assert vertex is not None
        starts = self._own_records if vertex is self._invocation else self._records_of(vertex)
        return gather_records(self._records, starts, self._key.inputs, slots)

    def read_output(self, slots: Sequence[int], vertex: Value | None) -> list[Value]:
        patches = self._patches
        if vertex is self._invocation:
            return [patches.column(slot).load(self._own_lane) for slot in slots]
        return patches.read(slots, patches.lane(self._first_lane, vertex), is_final=False)

    def write(self, words: Mapping[int, Value], vertex: Value | None, lanes: Value) -> None:
        patches = self._patches
        if vertex is self._invocation:
            for slot, word in words.items():
                target = patches.column(slot) + self._own_lane
                target.overwrite(where(lanes, word, target.load()))
            return
        targets = spill(patches.lane(self._first_lane, vertex))
        sources = {slot: spill(word.splat()) for slot, word in words.items()}
        with each_lane(lanes) as lane:
            for slot, source in sources.items():
                patches.column(slot)[targets[lane]] = source[lane]

    def barrier(self, is_nested: bool) -> None:
        check_barrier(is_nested, self._patches.size)
        split()

    def _records_of(self, vertex: Value) -> Pointer:
        """The list of the records of a vertex of each lane's input patch."""
        corner = minimum(vertex.to(U32), self._control_points - 1)
        return spill(look_up(self._feed.corners, corner * FED + self._patch))
