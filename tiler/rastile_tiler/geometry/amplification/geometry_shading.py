"""The geometry stage (spec: geometry). A lane is one input primitive."""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit import keys
from rastile_jit.interface import VertexOutputs
from rastile_jit.programs import spirv
from rastile_jit.raster.linkage import DrawResources
from rastile_jit.records import Draw
from rastile_jit.simd import (
    I32,
    LANES,
    U32,
    U64,
    Pointer,
    Value,
    Var,
    const,
    if_,
    lane_index,
    look_up,
    loop,
    minimum,
    records_at,
    remainder,
    spill,
    trace_kernel,
    where,
    while_,
)
from rastile_proto.layouts.scene import ADDRESS_BITS
from rastile_proto.limits import MAX_VIEWPORTS
from rastile_tiler.geometry.amplifier_memory import FED, PRIMITIVES
from rastile_tiler.geometry.assembly import in_drawn_order
from rastile_tiler.geometry.signatures import StageArguments
from rastile_tiler.geometry.vertex_records import gather_records, outputs_of

from . import progress
from .sinks import CullSink
from .strips import PLACE, Strips

_INPUT_VERTICES = {
    "points": 1,
    "lines": 2,
    "triangles": 3,
    "lines_with_adjacency": 4,
    "triangles_with_adjacency": 6,
}
_NO_VIEWPORT = MAX_VIEWPORTS


def build(key: keys.GeometryKey) -> str:
    return trace_kernel(StageArguments, lambda arguments: _GeometryStage(key, arguments).run())


class _GeometryStage:
    """The body of a geometry kernel."""

    def __init__(self, key: keys.GeometryKey, arguments: StageArguments) -> None:
        self._key, self._arguments = key, arguments
        self._strips = strips = Strips(key, arguments.work)
        self._provokes_last = arguments.draw.state.provoking_vertex_mode != 0
        # How far before a primitive's last vertex its provoking one lies.
        self._lag = where(self._provokes_last, 0, const(strips.corners - 1, U32))

    def run(self) -> None:
        _, scene, draw, work, chunk, first, end = self._arguments
        strips, invocations = self._strips, self._key.interface.modes.invocations
        inputs, sink = _Inputs(self._key, self._arguments, strips), self._sink(draw)
        with loop(first + progress.skip(work, end - first), end, strips.lanes) as primitive:
            count = minimum(end - primitive, strips.lanes)
            inputs.start(primitive, count)
            with loop(0, invocations) as invocation:
                inputs.shade(invocation)
            chunk.counts.geometry_invocations += (count * invocations).to(U64)
            total = strips.concatenate()
            if self._key.picks_viewports:
                self._form_by_viewport(total)
            else:
                with if_(total > 0):
                    self._form(sink, sink.reserve(total), const(0, U32), const(0, U32), total)
            sink.halt_if(progress.take(scene, work, count))
        sink.flush()

    def _sink(self, draw: Draw) -> CullSink:
        process, scene, _, work, chunk, *_ = self._arguments
        return CullSink((process, scene, draw, work, chunk), self._key.slots)

    def _form(self, sink: CullSink, slot: Value, start: Value, first: Value, end: Value) -> None:
        """Store the emitted vertices from `start` on, in the slots from `slot` on.

        Each from `first` up to `end` adds the primitive that it completes.
        """
        corners = self._strips.corners
        with loop(start, end, LANES) as done:
            words, first_slot = self._strips.load(done), slot + (done - start)
            sink.store(first_slot, outputs_of(words))
            place, number = words[PLACE].bitcast(U32), lane_index(U32) + done
            slots = [lane_index(U32) + (first_slot - back) for back in reversed(range(corners))]
            if corners == 3:
                slots = in_drawn_order(slots, remainder(place, 2) == 1, False, self._provokes_last)
            completes = (place >= corners - 1) & (number >= first) & (number < end)
            ids = self._provoking_ids(words[keys.PRIMITIVE_ID_SLOT].bitcast(U32), done)
            added = sink.add_lanes(slots, ids, place - 1, completes)
            self._arguments.chunk.counts.geometry_primitives += added.to(U64)

    def _provoking_ids(self, ids: Value, first: Value) -> Value:
        """The IDs of the primitives that 16 vertices complete, given their own."""
        if keys.PRIMITIVE_ID_SLOT not in self._key.interface.outputs:
            return ids
        all_ids = self._arguments.work.amplifier.emitted_ids + LANES
        all_ids.store(first, ids)
        return all_ids.load(first.to(I32) - self._lag.to(I32))

    def _form_by_viewport(self, total: Value) -> None:
        """Each run of primitives for one viewport goes to culling under that one's draw record."""
        _, _, draw, work, *_ = self._arguments
        end, tag = Var(const(0, U32)), work.tag
        with while_(lambda: end.value < total):
            first, viewport = end.value, Var(const(_NO_VIEWPORT, U32))
            with while_(lambda: end.value < total) as run:
                own, known = self._viewport_at(end.value), viewport.value
                run.break_if((own != known) & (own != _NO_VIEWPORT) & (known != _NO_VIEWPORT))
                viewport.value = minimum(own, known)
                end.value += 1
            with if_(viewport.value != _NO_VIEWPORT):
                work.tag = tag + (viewport.value << ADDRESS_BITS)
                sink = self._sink(records_at(Draw, draw.pointer)[viewport.value])
                start = first - minimum(first, self._strips.corners - 1)
                self._form(sink, sink.reserve_once(end.value - start), start, first, end.value)
                sink.flush()
        work.tag = tag

    def _viewport_at(self, number: Value) -> Value:
        """That of the primitive which a vertex completes. One that does not exist stands for 0."""
        completes = self._strips.word(number, PLACE) >= self._strips.corners - 1
        index = self._strips.word(where(completes, number - self._lag, number), keys.VIEWPORT_SLOT)
        return where(completes, where(index < MAX_VIEWPORTS, index, 0), _NO_VIEWPORT)


class _Inputs:
    """The `interface.GeometryInputs` of a vector of primitives."""

    def __init__(self, key: keys.GeometryKey, arguments: StageArguments, strips: Strips) -> None:
        process, scene, draw, work, *_ = arguments
        self.resources = DrawResources(
            process, scene, draw, key.program, key.descriptors, draw.bindings.geometry_descriptors
        )
        self._key, self._strips, self._feed = key, strips, work.amplifier.feeds[PRIMITIVES]
        self._records = Pointer.at(self._feed.records, U32).constant()

    def start(self, first: Value, count: Value) -> None:
        self.active, self._corners = lane_index(U32) < count, self._feed.corners.constant() + first
        self._ids = self._feed.primitive_ids.load(first)
        self._strips.begin(self._ids)

    def shade(self, invocation: Value) -> None:
        self._invocation = invocation
        self._strips.begin_invocation()
        self.resources.start_invocation()
        spirv.run(self._key.program, self)

    def built_in(self, name: str) -> list[Value]:
        return [self._invocation if name == "InvocationId" else self._ids.to(I32)]

    def read(self, slots: Sequence[int], vertex: Value | None) -> list[Value]:
        assert vertex is not None
        interface = self._key.interface
        corner = minimum(vertex.to(U32), _INPUT_VERTICES[interface.modes.input] - 1)
        if corner.type.lanes == 1:
            starts = self._corners + corner * FED
        else:
            starts = spill(look_up(self._corners, corner * FED + lane_index(U32)))
        return gather_records(self._records, starts, interface.inputs, slots)

    def emit(self, outputs: VertexOutputs, lanes: Value) -> None:
        self._strips.emit(outputs, lanes)

    def end_primitive(self, lanes: Value) -> None:
        self._strips.end_primitive(lanes)
