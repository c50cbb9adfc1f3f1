"""Takes chunks through the geometry stages, and sorts their surviving primitives by tile."""

from __future__ import annotations

from rastile_jit.raster.linkage import locate, run_kernel
from rastile_jit.records import (
    Chunk,
    Counts,
    Cursor,
    Draw,
    Process,
    Scene,
)
from rastile_jit.simd import (
    U8,
    const,
    fence,
    if_,
    local_record,
    records_at,
    return_if,
    size_of,
    trace_kernel,
    where,
    while_,
)
from rastile_proto.layouts import scene as layout
from rastile_proto.layouts.scene import ADDRESS_BITS, INHERITS_PHASE

from .assembly import Assembler
from .chunking import copy_cursor, next_instance
from .signatures import HALTED, BinArguments, FeedArguments
from .tile_sort import sort_by_tile
from .workspace import Workspace


def build() -> str:
    return trace_kernel(BinArguments, _bin_chunks)


def _bin_chunks(arguments: BinArguments) -> None:
    """Claim and bin chunks until none is left or the scene is full. Many threads run this."""
    process, scene, work = arguments
    work.page = work.page_end = work.out_of_memory = 0
    with while_(lambda: scene.full.atomic_load() == 0):
        number = scene.next_chunk.fetch_add(1)
        return_if(number >= scene.chunk_count)
        chunk = scene.chunks[number]
        _assemble(process, scene, work, chunk)
        sort_by_tile(scene, work, chunk)
        fence()
        with if_((chunk.complete == 0) | (chunk.is_cut_short != 0)):
            scene.full.atomic_store(1)


def _assemble(process: Process, scene: Scene, work: Workspace, chunk: Chunk) -> None:
    work.survivors = work.phase = work.phase_period = work.amplifier.filled_rows = 0
    work.inherits_phase = INHERITS_PHASE
    chunk.counts.pointer.store(0, const(0, U8.vector(size_of(Counts))))
    draws = records_at(Draw, locate(process, scene.draws))
    cursor, end = local_record(Cursor), chunk.end
    copy_cursor(chunk.begin, cursor)
    with while_() as instances:
        is_last = (cursor.draw == end.draw) & (cursor.instance == end.instance)
        instances.break_if(is_last & (cursor.position == end.position))
        return_if(scene.fault.atomic_load() != layout.Fault.NONE)
        draw = draws[cursor.draw]
        work.tag = (cursor.draw - chunk.begin.draw) << ADDRESS_BITS
        work.instance = cursor.instance
        stop = where(is_last, end.position, draw.call.count)
        with if_(draw.kernels.feed == 0) as plain:
            before = chunk.counts.primitives
            Assembler(process, scene, draw, work, cursor, stop).run(chunk)
            chunk.counts.clipping_invocations += chunk.counts.primitives - before
            plain.otherwise()
            stretch = FeedArguments(process, scene, draw, work, chunk, cursor, stop)
            with if_(run_kernel(process, draw.kernels.feed, stretch) == HALTED):
                return_if(scene.fault.atomic_load() != layout.Fault.NONE)
                cursor.amplified, chunk.is_cut_short = work.amplifier.taken, 1
                copy_cursor(cursor, end)
            instances.break_if(chunk.is_cut_short != 0)
        instances.break_if(is_last)
        next_instance(cursor, draw)
    chunk.final_phase, chunk.phase_period = work.phase, work.phase_period
    chunk.continues_strip = work.inherits_phase
