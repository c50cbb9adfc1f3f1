"""Cuts the stream of vertices into chunks that threads can bin independently.

Each chunk begins with all that assembly needs to know of the stream before it, so where the cuts
fall changes no result.
"""

from __future__ import annotations

from rastile_jit.raster.linkage import locate
from rastile_jit.records import (
    Cursor,
    Draw,
    Process,
    Scene,
)
from rastile_jit.simd import (
    BOOL,
    LANES,
    U32,
    U64,
    Value,
    Var,
    const,
    each_lane,
    if_,
    lane_index,
    loop,
    maximum,
    minimum,
    records_at,
    size_of,
    trace_kernel,
    while_,
)
from rastile_proto.layouts.scene import DRAWS_PER_CHUNK, ROW, SCENE_BYTES
from rastile_proto.limits import MAX_VIEWPORTS

from .signatures import ChunkArguments
from .topology import Indices, Topology

INSTANCE_COST = 48
"""What it costs to start on a draw's instance, in positions."""

# Whatever a chunk holds, its vertices and clipped primitives must leave room for its bins.
_MAX_CHUNK_BYTES = SCENE_BYTES * 7 // 16
CLIPPED_PRIMITIVE_BYTES = 192
_RECORDS_SHARE = 8  # records take at most one part in so many, as their stages fill the rest
_MOST_DRAWS = DRAWS_PER_CHUNK - MAX_VIEWPORTS  # the last one's further viewports need tags too


def build() -> str:
    return trace_kernel(ChunkArguments, _cut_into_chunks)


def _cut_into_chunks(arguments: ChunkArguments) -> Value:
    process, scene, cursor, end_draw, size, most = arguments
    count = Var(const(0, U32))
    with while_(lambda: (cursor.draw < end_draw) & (count.value < most)):
        chunk = scene.chunks[count.value]
        copy_cursor(cursor, chunk.begin)
        _take_chunk(process, scene, cursor, minimum(end_draw, cursor.draw + _MOST_DRAWS), size)
        copy_cursor(cursor, chunk.end)
        chunk.binned = chunk.complete = chunk.starts = chunk.is_cut_short = 0
        count.value += 1
    return count.value


def _take_chunk(
    process: Process, scene: Scene, cursor: Cursor, end_draw: Value, size: Value
) -> None:
    draws = records_at(Draw, locate(process, scene.draws))
    positions, memory = Var(size), Var(const(_MAX_CHUNK_BYTES, U32))
    with while_(lambda: cursor.draw < end_draw) as filling:
        draw = draws[cursor.draw]
        topology = Topology(draw)
        gain, worst_bytes = _costs(draw, topology)
        room = minimum(positions.value, memory.value // worst_bytes)
        left = (draw.call.count - cursor.position).to(U64) * gain.to(U64)
        is_resumed = cursor.amplified != 0
        with if_(left + INSTANCE_COST > room.to(U64)) as too_long:
            # Splitting costs vertices that are shaded twice, so it has to fill a good part.
            is_worthwhile = (left > size.to(U64)) & (room > size // 4 + INSTANCE_COST)
            with if_((positions.value == size) | is_worthwhile):
                taken = maximum((room - INSTANCE_COST) // gain, 1)
                _advance(process, draw, topology, cursor, cursor.position + taken)
                with if_(cursor.position == draw.call.count):
                    next_instance(cursor, draw)
            filling.break_if(const(True, BOOL))
            too_long.otherwise()
            positions.value -= left.to(U32) + INSTANCE_COST
            memory.value -= (left.to(U32) + INSTANCE_COST) * worst_bytes
            next_instance(cursor, draw)
        filling.break_if(is_resumed)  # alone, it fits a scene and is never cut shorter than it was


def _costs(draw: Draw, topology: Topology) -> tuple[Value, Value]:
    """How many positions each of a draw's counts for, and the bytes that one of those may take."""
    kernels = draw.kernels
    worst_bytes = Var(kernels.vertex_rows * 2 * ROW)
    with if_(kernels.gain == 0) as plain:
        worst_bytes.value += const(CLIPPED_PRIMITIVE_BYTES, U32) // topology.step
        plain.otherwise()
        worst_bytes.value = (
            kernels.record_rows.to(U32) * (2 * ROW * _RECORDS_SHARE) // kernels.gain + 1
        )
    return maximum(kernels.gain, 1), worst_bytes.value


def next_instance(cursor: Cursor, draw: Draw) -> None:
    cursor.position = cursor.run_start = cursor.run_primitive = cursor.amplified = 0
    cursor.instance += 1
    with if_(cursor.instance >= draw.call.instance_count):
        cursor.instance = 0
        cursor.draw += 1


def _advance(process: Process, draw: Draw, topology: Topology, cursor: Cursor, end: Value) -> None:
    """Move on within an instance, noting the restarts on the way."""
    indices = Indices(process, draw)
    with if_(indices.restarts):
        start = cursor.position
        with loop(0, end - start, LANES) as done:
            first = start + done
            restarts = indices.load(first) == indices.restart_index
            with each_lane(restarts & (lane_index(U32) < end - first)) as lane:
                position = first + lane.to(U32)
                cursor.run_primitive += topology.primitives(position - cursor.run_start)
                cursor.run_start = position + 1
    cursor.position, cursor.amplified = end, 0


def copy_cursor(source: Cursor, target: Cursor) -> None:
    target.pointer.cast(U32).store(0, source.pointer.cast(U32).load(0, size_of(Cursor) // U32.size))
