"""Vertex fetch, the vertex program, and the viewport transform (spec: fxvertex, vertexpostproc)."""

from __future__ import annotations

import functools
import operator

from rastile_jit.interface import VertexOutputs
from rastile_jit.keys import (
    CLIP_DISTANCE_SLOT,
    POINT_SIZE_SLOT,
    AttributeKey,
    VertexKey,
    vertex_rows,
)
from rastile_jit.raster import linkage
from rastile_jit.raster.state import RasterState
from rastile_jit.records import (
    BoundAttribute,
    Draw,
    Process,
    Scene,
)
from rastile_jit.shading import texel
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    U64,
    Pointer,
    Value,
    Var,
    clamp,
    const,
    fma,
    if_,
    lane_index,
    loop,
    low_bits,
    maximum,
    records_at,
    round_to_int,
    rows_to_columns,
    spill,
    trace_kernel,
    where,
)
from rastile_jit.simd.columns import load_columns, store_columns
from rastile_proto.api.formats import FORMATS

from . import clip_coordinates
from .signatures import VertexArguments
from .workspace import INVALID, NEEDS_CLIPPING, PLACE_BITS, SCREEN_BIAS

FARTHEST = 2.0**28
"""Snapped coordinates are clamped to this many subpixels, so that their differences fit 32 bits."""

# So many vertices would only push what culling needs out of this core's cache, and other cores read
# them as quickly from memory.
_STREAMED = 1 << 14
_AHEAD = 4 * LANES  # vertices, by which prefetching leads
_CACHE_LINE = 64
_SMALLEST_W = 2.0**-100  # below this, 1 / w and what follows from it may overflow


def build(key: VertexKey) -> str:
    return trace_kernel(VertexArguments, functools.partial(_shade, key))


def _shade(key: VertexKey, arguments: VertexArguments) -> None:
    process, scene, draw, work, indices, base, count, first_slot, keeps_clip = arguments
    raster, program = RasterState(draw, scene.target), linkage.vertex_program(key.program)
    guard_band = raster.guard_band()
    inputs = _Inputs(key, process, scene, draw, work.instance)
    rows = vertex_rows(key.slots)
    vertices = linkage.row(scene, work.vertex_base)
    with loop(0, count, LANES) as done:
        inputs.start(indices, base, done, count)
        outputs = program(inputs)
        x, y, z, w = clip = [value.splat() for value in outputs.position]
        inverse_w = 1.0 / w
        snapped = [
            round_to_int(clamp(fma(value * inverse_w, scale, centre), -FARTHEST, FARTHEST))
            for value, scale, centre in zip((x, y), raster.scale, raster.centre, strict=True)
        ]
        depth = fma(z / w, raster.depth_scale, raster.depth_offset)
        slot = first_slot + done
        clip_coordinates.store(work, slot, clip, keeps_clip != 0)
        flags = _flags(raster, guard_band, clip), _negative_distances(outputs)
        places = [low_bits(place + SCREEN_BIAS, PLACE_BITS) for place in snapped]
        packed = [place | flag for place, flag in zip(places, flags, strict=True)]
        store_columns((work.screen + slot).cast(I32), packed)

        words = [*snapped, depth, inverse_w, *_varyings(key, outputs)]
        _store_vertices(vertices + slot * (4 * rows), words, rows, count >= _STREAMED)


def _varyings(key: VertexKey, outputs: VertexOutputs) -> list[Value]:
    written = {**outputs.varyings, **dict(enumerate(outputs.clip_distances, CLIP_DISTANCE_SLOT))}
    if outputs.point_size is not None:
        written[POINT_SIZE_SLOT] = outputs.point_size
    return [written.get(slot, const(0, F32)) for slot in key.slots]


def _store_vertices(target: Pointer, words: list[Value], rows: int, streams: Value) -> None:
    columns = [word.splat().bitcast(U32) for word in words]
    columns += [const(0, U32.vector())] * (4 * rows - len(columns))
    with if_(streams) as past_the_caches:
        store_columns(target, columns, streams=True)
        past_the_caches.otherwise()
        store_columns(target, columns)


def _flags(raster: RasterState, guard_band: list[Value], clip: list[Value]) -> Value:
    x, y, z, w = clip
    near = where(raster.symmetric_depth, -w, 0.0)
    flags = Var(const(0, I32.vector()))
    # Any NaN fails one of these, and any other infinity makes `w` infinite or fails too.
    inside = (abs(x) <= w) & (abs(y) <= w) & (z >= near) & (z <= w)
    with if_(~(inside & (w >= _SMALLEST_W) & (w < float("inf"))).all()):
        cut = [(z < near) & raster.clips_depth, (z > w) & raster.clips_depth]
        far_out = [abs(value) > band * w for value, band in zip((x, y), guard_band, strict=True)]
        not_finite = fma(x, 0.0, fma(y, 0.0, fma(z, 0.0, w * 0.0))) != 0.0
        outside = [x < -w, x > w, y < -w, y > w, *cut]
        conditions = {1 << bit: condition for bit, condition in enumerate(outside, PLACE_BITS)}
        conditions[NEEDS_CLIPPING] = functools.reduce(
            operator.or_, [*cut, *far_out, w < _SMALLEST_W]
        )
        conditions[INVALID] = not_finite | (maximum(abs(x), abs(y), abs(w)) == 0.0)
        for bit, condition in conditions.items():
            flags.value |= where(condition, const(bit, I32), 0)
    return flags.value


def _negative_distances(outputs: VertexOutputs) -> Value:
    bits = const(0, I32.vector())
    for bit, distance in enumerate((*outputs.clip_distances, *outputs.cull_distances), PLACE_BITS):
        bits |= where(distance < 0.0, const(1 << bit, I32), 0)
    return bits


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
