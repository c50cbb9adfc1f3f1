"""Vertex fetch and the vertex program (spec: fxvertex)."""

from __future__ import annotations

import functools

from rastile_jit.keys import (
    AttributeKey,
    VertexKey,
)
from rastile_jit.raster import linkage
from rastile_jit.records import (
    BoundAttribute,
    Draw,
    Process,
    Scene,
)
from rastile_jit.shading import texel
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
    loop,
    maximum,
    records_at,
    rows_to_columns,
    spill,
    trace_kernel,
    where,
)
from rastile_jit.simd.columns import load_columns
from rastile_proto.api.formats import FORMATS

from .projection import Projector
from .signatures import VertexArguments
from .vertex_records import store_records

# So many vertices would only push what culling needs out of this core's cache, and other cores read
# them as quickly from memory.
_STREAMED = 1 << 14
_AHEAD = 4 * LANES  # vertices, by which prefetching leads
_CACHE_LINE = 64


def build(key: VertexKey) -> str:
    return trace_kernel(VertexArguments, functools.partial(_shade, key))


def _shade(key: VertexKey, arguments: VertexArguments) -> None:
    process, scene, draw, work, indices, base, count, first_slot, keeps_clip = arguments
    projector, program = (
        Projector(scene, draw, work, key.slots),
        linkage.vertex_program(key.program),
    )
    inputs = _Inputs(key, process, scene, draw, work.instance)
    vertices = linkage.row(scene, work.vertex_base)
    with loop(0, count, LANES) as done:
        inputs.start(indices, base, done, count)
        outputs, slot = program(inputs), first_slot + done
        if key.feeds:
            store_records(vertices, slot, key.slots, outputs)
        else:
            projector.store(vertices, slot, outputs, keeps_clip != 0, count >= _STREAMED)


class _Inputs:
    """The `interface.VertexInputs` of a draw, which fetches its attributes."""

    def __init__(
        self, key: VertexKey, process: Process, scene: Scene, draw: Draw, instance: Value
    ) -> None:
        self.resources = linkage.DrawResources(
            process, scene, draw, key.program, key.descriptors, draw.bindings.vertex_descriptors
        )
        self._call, self._instance = draw.call, instance
        self._keys = {attribute.location: attribute for attribute in key.attributes}
        table = linkage.locate(process, scene.tables) + draw.bindings.attributes
        self._bound = {
            location: records_at(BoundAttribute, table)[location] for location in self._keys
        }
        self._memory = {at: linkage.locate(process, b.memory) for at, b in self._bound.items()}

    def start(self, indices: Value, base: Value, done: Value, count: Value) -> None:
        self.resources.start_invocation()
        self.active = lane_index(U32) < count - done
        self._consecutive, self._first = indices == 0, base + done
        vertex = Var(lane_index(U32) + self._first)
        with if_(~self._consecutive):
            vertex.value = Pointer.at(indices, U32).load(done) + base
        self._vertex = vertex.value

    def built_in(self, name: str) -> Value:
        call = self._call
        values: dict[str, Value] = {
            "VertexIndex": self._vertex,
            "InstanceIndex": call.first_instance + self._instance,
            "BaseVertex": where(call.indexed != 0, call.vertex_offset.to(U32), call.first),
            "BaseInstance": call.first_instance,
            "DrawIndex": call.draw_index,
        }
        return values[name].to(I32)

    def attribute(self, location: int) -> list[Value]:
        key = self._keys[location]
        format = FORMATS[key.format]
        if key.per_instance:
            return texel.decode(format, self._fetch_instance(key))
        words = [Var(const(0, U32.vector())) for _ in range(format.words)]
        in_bounds = self._first.to(U64) + LANES <= self._bound[location].count.to(U64)
        with if_(~(self._consecutive & in_bounds), rarely=True) as scattered:
            _assign(words, self._fetch_each(key))
            scattered.otherwise()
            _assign(words, self._fetch_consecutive(key))
        return texel.decode(format, [word.value for word in words])

    def _fetch_consecutive(self, key: AttributeKey) -> list[Value]:
        format = FORMATS[key.format]
        stride = const(format.size, U64) if key.tight else self._bound[key.location].stride.to(U64)
        start = self._memory[key.location] + self._first.to(U64) * stride
        step = max(_CACHE_LINE // format.size, 1) if key.tight else 2
        for vertex in range(_AHEAD, _AHEAD + LANES, step):
            start.prefetch(stride * vertex)
        if key.tight and format.size % 4 == 0:
            return load_columns(start.cast(U32), format.words)
        rows = [(start + stride * lane).cast(U32).load(0, 4) for lane in range(LANES)]
        return rows_to_columns(rows)[: format.words]

    def _fetch_each(self, key: AttributeKey) -> list[Value]:
        """Fetch an attribute lane by lane. Past the end of its buffer, a vertex reads as zeros."""
        bound, memory = self._bound[key.location], self._memory[key.location]
        exists = self._vertex < bound.count
        offsets = spill(where(exists, self._vertex, 0) * bound.stride)
        rows = [(memory + offsets[lane]).cast(U32).load(0, 4) for lane in range(LANES)]
        return [
            where(exists, word, 0) for word in rows_to_columns(rows)[: FORMATS[key.format].words]
        ]

    def _fetch_instance(self, key: AttributeKey) -> list[Value]:
        bound, memory = self._bound[key.location], self._memory[key.location]
        steps = where(bound.divisor == 0, 0, self._instance // maximum(bound.divisor, 1))
        element = self._call.first_instance + steps
        exists = element < bound.count
        words = (memory + where(exists, element, 0) * bound.stride).cast(U32)
        return [where(exists, words[k], 0).splat() for k in range(FORMATS[key.format].words)]


def _assign(variables: list[Var], values: list[Value]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.value = value
