"""Sorts a chunk's survivors by tile: a counting sort, which keeps each tile's entries in order."""

from __future__ import annotations

from rastile_jit.raster.linkage import row
from rastile_jit.records import Chunk, Scene
from rastile_jit.simd import (
    LANES,
    U32,
    Value,
    Var,
    align_down,
    const,
    if_,
    local,
    loop,
    minimum,
    return_if,
    while_,
)
from rastile_jit.simd.columns import store_columns
from rastile_proto.layouts.scene import ROW, SCENE_BYTES

from .tile_ranges import RangeGroup
from .workspace import MAX_SURVIVORS, Workspace, allocate, column

_MAX_CHUNK_ENTRIES = SCENE_BYTES * 3 // 8 // ROW  # more than any 16 primitives have
# How far ahead to prefetch: there are too many streams for the CPU to follow.
_ROWS_AHEAD, _SURVIVORS_AHEAD = 8, 8 * LANES


def sort_by_tile(scene: Scene, work: Workspace, chunk: Chunk) -> None:
    """Fill the chunk's bins. It returns from the kernel if the scene has no room."""
    tile_count, ends, first = scene.target.tile_count.to(U32), work.bin_ends, chunk.binned
    with loop(0, tile_count, LANES) as tile:
        ends.store(tile, const(0, U32.vector()))
    work.tiles.store(work.survivors, const(0, U32.vector()))
    stop, entries = _count(scene, work, first)

    table_rows = tile_count // 4 + 1
    table = allocate(scene, work, align_down(table_rows + entries + 3, 4))
    return_if(work.out_of_memory != 0)
    starts, address = row(scene, table), Var(table + table_rows)
    with loop(0, tile_count) as tile:
        size = ends[tile]
        starts[tile] = ends[tile] = address.value
        address.value += size
    starts[tile_count] = address.value

    _scatter(scene, work, first, stop)
    chunk.starts, chunk.binned = table, stop
    chunk.complete = (stop == work.survivors).to(U32)


def _count(scene: Scene, work: Workspace, first: Value) -> tuple[Value, Value]:
    """Count each tile's entries. It gives the survivor where they stop, and their sum.

    They stop early if they might overflow the scene. The next scene goes on from there.
    """
    survivors, tiles_x = work.survivors, scene.target.tiles_x.to(U32)
    stop, entries = Var(first), Var(const(0, U32))

    def add(tile: Value, amount: int) -> None:
        work.bin_ends[tile] += amount
        entries.value += amount

    with while_(lambda: stop.value < survivors) as counting:
        group = RangeGroup(work.tiles + stop.value, survivors - stop.value, tiles_x)
        (work.tiles + stop.value).prefetch(_SURVIVORS_AHEAD)
        counting.break_if(entries.value + group.most_entries > _MAX_CHUNK_ENTRIES)
        with if_(group.shares_one_tile) as together:
            add(work.tiles[stop.value], LANES)
            together.otherwise()
            group.visit(lambda _, tile: add(tile, 1))
        stop.value = minimum(stop.value + LANES, survivors)
    return stop.value, entries.value


def _scatter(scene: Scene, work: Workspace, first: Value, stop: Value) -> None:
    ends, tiles_x = work.bin_ends, scene.target.tiles_x.to(U32)
    entries = local(U32, 4 * LANES)

    def append(lane: Value, tile: Value) -> None:
        address = ends[tile]
        ends[tile] = address + 1
        row(scene, address).store(0, (entries + lane * 4).load(0, 4))
        row(scene, address).prefetch(4 * _ROWS_AHEAD, for_writing=True)

    with loop(first, stop, LANES) as survivor:
        group = RangeGroup(work.tiles + survivor, stop - survivor, tiles_x)
        columns = [column(work.entries, word, MAX_SURVIVORS) + survivor for word in range(4)]
        words = [each.load() for each in columns]
        for each in (*columns, work.tiles + survivor):
            each.prefetch(_SURVIVORS_AHEAD)
        with if_(group.shares_one_tile) as together:
            end = ends + work.tiles[survivor]
            store_columns(row(scene, end[0]), words)
            end[0] += LANES
            together.otherwise()
            store_columns(entries, words)
            group.visit(append)
