"""One binning thread's private memory, and what every geometry kernel does with it."""

from __future__ import annotations

from collections.abc import Sequence
from ctypes import c_float, c_uint8, c_uint32, c_uint64

from rastile_jit.raster.state import Box
from rastile_jit.records import (
    Draw,
    Scene,
)
from rastile_jit.simd import (
    I32,
    LANES,
    U32,
    U64,
    Compactor,
    Pointer,
    Traced,
    Value,
    Var,
    const,
    if_,
    maximum,
    minimum,
    popcount,
    where,
)
from rastile_proto.layouts.scene import MAX_TILES, PIXEL, ROW, SCENE_BYTES
from rastile_proto.layouts.structs import (
    Array,
    Scalar,
    Struct,
    nested,
    with_fields,
)
from rastile_proto.limits import MAX_LAYERS

from . import tile_ranges
from .amplifier_memory import STEP_VERTICES, AmplifierMemory

MAX_POSITIONS = 1 << 18
"""The most vertices of the stream in one chunk."""
MAX_SLOTS = 2 * MAX_POSITIONS + 8 * LANES
PLAIN_SURVIVORS = 3 * MAX_POSITIONS  # a strip's wireframe has three lines for each vertex
# Amplification stops a step after it has passed that number, and plain draws may follow it.
MAX_SURVIVORS = 2 * PLAIN_SURVIVORS + 4 * STEP_VERTICES + 2 * LANES
CULL_THRESHOLD = 512
"""Assembled primitives are culled once there are this many, while they are still in L1."""

ASSEMBLED = (
    CULL_THRESHOLD + 2 * LANES
)  # one vector may end past the batch, and culling pads with another

_PAGE_ROWS = 1024

PLACE_BITS = 24
SCREEN_BIAS = 24576 * PIXEL  # makes any place within a visible viewport's guard band fit those bits
# Above them, a shaded vertex's flags: the planes that it is outside of, and whether it needs care.
OUTSIDE = 0x3F << PLACE_BITS
NEEDS_CLIPPING = 0x40 << PLACE_BITS
INVALID = 0x80 << PLACE_BITS
FLAGS = OUTSIDE | NEEDS_CLIPPING | INVALID


@with_fields
class Workspace(Struct[Traced]):
    """A binning thread's scratch arrays.

    A *vertex slot* numbers a shaded vertex of the current draw, instance and chunk.
    """

    slots = Array(c_uint32 * ASSEMBLED * 3)  # of the assembled primitives' corners
    primitive_ids = Array(c_uint32 * ASSEMBLED)
    continues = Array(c_uint32 * ASSEMBLED)  # not 0 if it continues a strip
    indices = Array(c_uint32 * (MAX_POSITIONS + 8 * LANES))
    # By slot: X and Y, each biased and below 8 bits of flags. Y's are its negative distances.
    screen = Array(c_uint64 * MAX_SLOTS)
    clip = Array(c_float * (4 * MAX_SLOTS))  # 16 x, then 16 y, 16 z and 16 w
    entries = Array(c_uint32 * MAX_SURVIVORS * 4)  # a column for each word
    tiles = Array(c_uint32 * MAX_SURVIVORS)  # see `tile_ranges`
    bin_ends = Array(c_uint32 * (MAX_TILES + LANES))
    amplifier: AmplifierMemory = nested(AmplifierMemory)
    has_clip = Array(c_uint8 * (MAX_SLOTS // LANES))  # for each 16 slots, whether `clip` is set
    survivors = Scalar(c_uint32)
    vertex_base = Scalar(c_uint32)  # the address of slot 0
    instance = Scalar(c_uint32)
    tag = Scalar(c_uint32)
    page = Scalar(c_uint32)
    page_end = Scalar(c_uint32)
    allocated = Scalar(c_uint32)  # rows, without what is left over in pages
    out_of_memory = Scalar(c_uint32)
    inherits_phase = Scalar(c_uint32)
    # What the slots were shaded from, as in `VertexArguments`.
    slot_count = Scalar(c_uint32)
    index_base = Scalar(c_uint32)
    slot_indices = Scalar(c_uint64)
    phase = Scalar(c_uint64)
    phase_period = Scalar(c_uint64)


def column(pointer: Pointer, number: int, length: int) -> Pointer:
    return pointer + number * length


def allocate(scene: Scene, work: Workspace, rows: Value | int) -> Value:
    """The address of so many rows, a multiple of 4. If the scene is full, it sets `out_of_memory`.

    Small requests come from a page that is this thread's alone.
    """
    with if_(work.page + rows > work.page_end, rarely=True):
        size = maximum(rows, const(_PAGE_ROWS, U32))
        with if_(work.out_of_memory == 0):
            start = scene.used_rows.fetch_add(size)
            work.page, work.page_end = start, start + size
            work.out_of_memory = (start.to(U64) + size.to(U64) > SCENE_BYTES // ROW - 64).to(U32)
    address = work.page
    work.page = address + rows
    work.allocated += rows
    return address


def give_back(work: Workspace, rows: Value) -> None:
    """Free the end of the last allocation."""
    work.page -= rows
    work.allocated -= rows


class SurvivorList:
    """The chunk's primitives that survive culling, in order. `close` it after appending."""

    def __init__(self, scene: Scene, draw: Draw, work: Workspace) -> None:
        self._work, target = work, scene.target
        self._tiles_x = target.tiles_x
        first = minimum(draw.state.layer, MAX_LAYERS) * target.layer_tiles.to(U32)
        self._first_tile = where(first < target.tile_count.to(U32), first, 0)  # of the draw's layer
        self._count = Var(work.survivors.to(I32))

    def tiles_of(self, box: Box) -> Value:
        return tile_ranges.of_box(box, self._tiles_x)

    def append_lanes(self, live: Value, entry: Sequence[Value], tiles: Value) -> None:
        """Append the lanes whose bits are set in `live`."""
        columns = list(zip(self._ends(), (*entry, tiles + self._first_tile), strict=True))
        with if_(live == (1 << LANES) - 1) as all_live:
            for target, value in columns:
                target.store(0, value)
            all_live.otherwise()
            compactor = Compactor(live)
            for target, value in columns:
                compactor.store(target, value)
        self._count.value += popcount(live).to(I32)

    def append(self, entry: Sequence[Value], tiles: Value) -> None:
        for target, value in zip(self._ends(), (*entry, tiles + self._first_tile), strict=True):
            target[0] = value
        self._count.value += 1

    def close(self) -> None:
        self._work.survivors = self._count.value.to(U32)

    def _ends(self) -> list[Pointer]:
        words = [column(self._work.entries, word, MAX_SURVIVORS) for word in range(4)]
        return [start + self._count.value for start in (*words, self._work.tiles)]
