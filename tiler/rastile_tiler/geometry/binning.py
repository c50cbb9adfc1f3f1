"""Takes chunks through the geometry stages, and sorts their surviving primitives by tile."""

from __future__ import annotations

from rastile_jit.raster.linkage import locate, row
from rastile_jit.records import (
    Chunk,
    Cursor,
    Draw,
    Process,
    Scene,
)
from rastile_jit.simd import (
    LANES,
    U32,
    Value,
    Var,
    align_down,
    columns_to_rows,
    const,
    fence,
    if_,
    local,
    local_record,
    loop,
    minimum,
    records_at,
    return_if,
    size_of,
    trace_kernel,
    where,
    while_,
)
from rastile_proto.layouts import scene as layout
from rastile_proto.layouts.scene import ADDRESS_BITS, INHERITS_PHASE, ROW, SCENE_BYTES

from . import tile_ranges
from .assembly import Assembler
from .chunking import next_instance
from .signatures import BinArguments
from .workspace import MAX_SURVIVORS, Workspace, allocate, column

_MAX_CHUNK_ENTRIES = SCENE_BYTES * 3 // 8 // ROW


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
        _sort_by_tile(scene, work, chunk)
        fence()
        with if_(chunk.complete == 0):
            scene.full.atomic_store(1)


def _assemble(process: Process, scene: Scene, work: Workspace, chunk: Chunk) -> None:
    work.survivors = work.phase = work.phase_period = 0
    work.inherits_phase = INHERITS_PHASE
    chunk.vertices = chunk.primitives = chunk.clipped_primitives = 0
    draws = records_at(Draw, locate(process, scene.draws))
    cursor, end = local_record(Cursor), chunk.end
    cursor.pointer.store(0, chunk.begin.pointer.load(0, size_of(Cursor)))
    with while_() as instances:
        is_last = (cursor.draw == end.draw) & (cursor.instance == end.instance)
        instances.break_if(is_last & (cursor.position == end.position))
        return_if(scene.fault.atomic_load() != layout.Fault.NONE)
        draw = draws[cursor.draw]
        work.tag = (cursor.draw - chunk.begin.draw) << ADDRESS_BITS
        work.instance = cursor.instance
        stop = where(is_last, end.position, draw.call.count)
        Assembler(process, scene, draw, work, cursor, stop).run(chunk)
        instances.break_if(is_last)
        next_instance(cursor, draw)
    chunk.final_phase, chunk.phase_period = work.phase, work.phase_period
    chunk.continues_strip = work.inherits_phase


def _sort_by_tile(scene: Scene, work: Workspace, chunk: Chunk) -> None:
    """A counting sort, which keeps each tile's entries in order and side by side."""
    tile_count, tiles_x = scene.target.tile_count.to(U32), scene.target.tiles_x.to(U32)
    ends, survivors, first = work.bin_ends, work.survivors, chunk.binned
    with loop(0, tile_count, LANES) as tile:
        ends.store(tile, const(0, U32.vector()))

    def count(tile: Value) -> None:
        ends[tile] += 1

    # Stop where the entries would overflow the scene. The next scene goes on from there.
    stop, repeats = Var(first), Var(const(0, U32))
    with while_(lambda: stop.value < survivors) as counting:
        tiles = work.tiles[stop.value]
        stop.value += 1
        with if_(tile_ranges.is_single(tiles)) as single:
            count(tiles)
            single.otherwise()
            tile_ranges.visit_each(tiles, tiles_x, count)
            repeats.value += tile_ranges.count(tiles) - 1
            counting.break_if(repeats.value > _MAX_CHUNK_ENTRIES - MAX_SURVIVORS)

    table_rows = tile_count // 4 + 1
    rows = table_rows + stop.value - first + repeats.value
    table = allocate(scene, work, align_down(rows + 3, 4))
    return_if(work.out_of_memory != 0)
    starts, address = row(scene, table), Var(table + table_rows)
    with loop(0, tile_count) as tile:
        size = ends[tile]
        starts[tile] = ends[tile] = address.value
        address.value += size
    starts[tile_count] = address.value

    _scatter(scene, work, first, stop.value)
    chunk.starts, chunk.binned = table, stop.value
    chunk.complete = (stop.value == survivors).to(U32)


def _scatter(scene: Scene, work: Workspace, first: Value, stop: Value) -> None:
    ends, tiles_x = work.bin_ends, scene.target.tiles_x.to(U32)
    rows = local(U32, 4 * LANES)
    with loop(first, stop, LANES) as group:
        words = [column(work.entries, word, MAX_SURVIVORS).load(group) for word in range(4)]
        for lane, entry in enumerate(columns_to_rows(words)):
            rows.store(4 * lane, entry)
        with loop(0, minimum(stop - group, LANES)) as index:
            entry, tiles = rows.load(index * 4, 4), work.tiles[group + index]

            def append(tile: Value) -> None:
                address = ends[tile]
                ends[tile] = address + 1
                row(scene, address).store(0, entry)
                row(scene, address + 8).prefetch(for_writing=True)  # too many streams for the CPU

            with if_(tile_ranges.is_single(tiles)) as single:
                append(tiles)
                single.otherwise()
                tile_ranges.visit_each(tiles, tiles_x, append)
