"""Primitive assembly and restart for one stretch of one instance (spec: drawing)."""

from __future__ import annotations

from typing import NamedTuple

from rastile_jit.raster.linkage import run_kernel
from rastile_jit.records import (
    Chunk,
    Cursor,
    Draw,
    Process,
    Scene,
)
from rastile_jit.simd import (
    I32,
    LANES,
    U32,
    U64,
    Pointer,
    Value,
    Var,
    align_down,
    const,
    first_lane,
    if_,
    lane_index,
    loop,
    maximum,
    minimum,
    reduce_max,
    reduce_min,
    remainder,
    return_if,
    where,
    while_,
)
from rastile_jit.simd.columns import load_columns

from .signatures import HALTED, CullArguments, VertexArguments
from .topology import LOOK_BACK, Indices, Topology
from .workspace import ASSEMBLED, CULL_THRESHOLD, Workspace, allocate, column

_AHEAD = 16 * LANES  # indices, by which prefetching leads


class Run(NamedTuple):
    """The vertices between two restarts, and which of their primitives a stretch takes."""

    start: Value  # it wraps if the run began before the stretch
    restart: Value  # the next one, or else the end of what is shaded
    done: Value
    total: Value
    first_id: Value


class Assembler:
    """Takes the primitives whose last vertex lies from `cursor` up to `end` through culling.

    Positions count from `self._first`, the earliest that those primitives can use.
    """

    _look_back, _look_ahead = LOOK_BACK, 0

    def __init__(
        self,
        process: Process,
        scene: Scene,
        draw: Draw,
        work: Workspace,
        cursor: Cursor,
        end: Value,
    ) -> None:
        self._stage = process, scene, draw, work
        self._process, self._scene, self._draw, self._work = self._stage
        self._cursor = cursor
        self._topology, self._indices = Topology(draw), Indices(process, draw)
        self._indexed = draw.call.indexed != 0
        back = self._look_back
        self._first = maximum(cursor.run_start, maximum(cursor.position, back) - back)
        self._end = self._length = end - self._first
        if self._look_ahead:
            self._length += minimum(draw.call.count - end, self._look_ahead)
        self._pending = Var(const(0, U32))

    def run(self, chunk: Chunk) -> None:
        """Shade, assemble and cull. It returns from the kernel if the scene has no room."""
        self._source = self._widened_indices()
        self._choose_slots()
        with if_(self._draw.kernels.vertex != 0):
            self._shade()
        self._assemble_runs(chunk)

    def _widened_indices(self) -> Pointer:
        indices, scratch = self._indices, self._work.indices
        narrow = self._indexed & (indices.size < 4)
        with if_(narrow), loop(0, self._length, LANES) as done:
            scratch.store(done, indices.load(self._first + done))
        in_place = (indices.memory.cast(U32) + self._first).address
        return Pointer.at(where(narrow, scratch.address, in_place), U32)

    def _choose_slots(self) -> None:
        """Shade the indices' whole range once if it is compact, else a vertex for each position."""
        low, high = Var(const(-1, U32.vector())), Var(const(0, U32.vector()))
        # Up to here every index counts, as none restarts or lies past the end.
        plain = where(self._indexed & ~self._indices.restarts, align_down(self._length, LANES), 0)
        with loop(0, plain, LANES) as done:
            index = self._source.load(done)
            self._source.prefetch(done + _AHEAD)
            low.value, high.value = minimum(low.value, index), maximum(high.value, index)
        with if_(self._indexed), loop(plain, self._length, LANES) as done:
            index = self._source.load(done)
            self._source.prefetch(done + _AHEAD)
            restart = (index == self._indices.restart_index) & self._indices.restarts
            ignored = restart | (lane_index() >= (self._length - done).to(I32))
            low.value = minimum(low.value, where(ignored, -1, index))
            high.value = maximum(high.value, where(ignored, 0, index))
        self._lowest = reduce_min(low.value)
        spread = reduce_max(high.value) - self._lowest
        self._ranged = self._indexed & (spread < 2 * self._length)
        self._slots = where(self._ranged, spread + 1, self._length)
        self._extra_slot = align_down(self._slots + LANES - 1, LANES)

    def _shade(self) -> None:
        call, work, cursor = self._draw.call, self._work, self._cursor
        centre_is_earlier = self._topology.is_fan & (cursor.run_start < self._first)
        slots = self._extra_slot + where(centre_is_earlier, const(LANES, U32), 0)
        work.vertex_base = allocate(self._scene, work, slots * self._vertex_rows())
        return_if(work.out_of_memory != 0, HALTED)

        offset = call.vertex_offset.to(U32)
        listed = where(self._indexed & ~self._ranged, self._source.address, 0)
        base = where(self._ranged, self._lowest + offset, offset)
        base = where(self._indexed, base, call.first + self._first)
        work.slot_indices, work.index_base, work.slot_count = listed, base, self._slots
        zero, one = const(0, U32), const(1, U32)
        self._run_vertex_kernel(listed, base, self._slots, zero, keeps_clip=zero)
        with if_(centre_is_earlier):
            centre = Var(call.first + cursor.run_start)
            with if_(self._indexed):
                centre.value = self._indices.load(cursor.run_start)[0] + offset
            unlisted = const(0, U64)
            self._run_vertex_kernel(unlisted, centre.value, one, self._extra_slot, keeps_clip=one)

    def _vertex_rows(self) -> Value:
        return self._draw.kernels.vertex_rows

    def _run_vertex_kernel(
        self, indices: Value, base: Value, count: Value, slot: Value, keeps_clip: Value
    ) -> None:
        arguments = VertexArguments(*self._stage, indices, base, count, slot, keeps_clip)
        run_kernel(self._process, self._draw.kernels.vertex, arguments)

    def _assemble_runs(self, chunk: Chunk) -> None:
        cursor, topology = self._cursor, self._topology
        position = Var(cursor.position - self._first)
        run_start = Var(cursor.run_start - self._first)  # it wraps if the run began earlier
        first_id = Var(cursor.run_primitive)
        with while_(lambda: position.value < self._end):
            restart = self._next_restart(position.value)
            run_end = minimum(restart, self._end) if self._look_ahead else restart
            done = topology.primitives(position.value - run_start.value)
            total = topology.primitives(run_end - run_start.value)
            chunk.counts.vertices += (run_end - position.value).to(U64)
            chunk.counts.primitives += (total - done).to(U64)
            with if_(self._draw.kernels.vertex != 0):
                self._assemble_run(
                    chunk, Run(run_start.value, restart, done, total, first_id.value)
                )
            first_id.value += total
            position.value = run_start.value = run_end + 1
        with if_(self._pending.value > 0):
            self._hand_on(chunk)

    def _next_restart(self, position: Value) -> Value:
        found = Var(where(self._indices.restarts, position, self._length))
        restarts = Var(const(0, U32))
        with while_(lambda: found.value < self._length) as search:
            indices = self._source.load(found.value)
            restarts.value = (indices == self._indices.restart_index).bitmask()
            search.break_if(restarts.value != 0)
            found.value += LANES
        return minimum(found.value + first_lane(restarts.value), self._length)

    def _fan_centre(self, start: Value) -> Value:
        """The vertex slot of the first vertex of a run."""
        centre = Var(where(start < self._length, start, self._extra_slot))
        with if_(self._ranged & (start < self._length)):
            centre.value = self._source[start] - self._lowest
        return centre.value

    def _assemble_run(self, chunk: Chunk, run: Run) -> None:
        start, _, done, total, first_id = run
        topology, work, centre = self._topology, self._work, self._fan_centre(start)
        provokes_last = self._draw.state.provoking_vertex_mode != 0
        with loop(0, total - done, LANES) as taken:
            number = lane_index(U32) + (done + taken)
            slots = self._corner_slots(start + (done + taken) * topology.step)
            with if_(topology.is_fan | topology.alternates):
                a, b, c = (slot.value for slot in slots)
                a = where(topology.is_fan, centre, a)
                odd = (remainder(number, 2) == 1) & topology.alternates
                a, b, c = in_drawn_order([a, b, c], odd, topology.is_fan, provokes_last)
                slots[0].value, slots[1].value, slots[2].value = a, b, c
            pending = self._pending.value
            for corner, slot in enumerate(slots):
                column(work.slots, corner, ASSEMBLED).store(pending, slot.value)
            work.primitive_ids.store(pending, number + first_id)
            with if_(topology.has_lines):
                work.continues.store(pending, where(topology.is_line_strip, number, 0))
            self._pending.value += minimum(total - done - taken, LANES)
            with if_(self._pending.value >= CULL_THRESHOLD):
                self._hand_on(chunk)

    def _corner_slots(self, position: Value) -> list[Var]:
        """The corners' slots of 16 primitives, of which the first starts at `position`."""
        topology, source = self._topology, self._source
        slots = [Var(const(0, U32.vector())) for _ in topology.offsets]

        def look_up(indices: list[Value]) -> None:
            for slot, index in zip(slots, indices, strict=True):
                slot.value = index - self._lowest

        with if_(self._ranged & (topology.step == 3)) as triangle_list:
            look_up(load_columns(source + position, 3))
            for line in range(3):
                (source + position).prefetch(_AHEAD + line * LANES)
            triangle_list.otherwise()
            with if_(self._ranged & (topology.step == 1)) as strip:
                look_up([source.load(position + offset) for offset in topology.offsets])
                (source + position).prefetch(_AHEAD)
                strip.otherwise()
                for slot, offset in zip(slots, topology.offsets, strict=True):
                    slot.value = lane_index(U32) * topology.step + (position + offset)
                with if_(self._ranged):
                    look_up([source.gather(minimum(s.value, self._length - 1)) for s in slots])
        return slots

    def _hand_on(self, chunk: Chunk) -> None:
        """Give the pending primitives to the next stage."""
        cull(CullArguments(*self._stage, self._pending.value), chunk)
        self._pending.value = 0


def cull(arguments: CullArguments, chunk: Chunk) -> None:
    in_view = run_kernel(arguments.process, arguments.draw.kernels.cull, arguments)
    chunk.counts.clipping_primitives += in_view.to(U64)


def in_drawn_order(
    corners: list[Value], is_odd: Value, is_fan: Value | bool, provokes_last: Value
) -> list[Value]:
    """The corners of a strip's or a fan's triangles, given in the order of their vertices.

    Two swaps put the provoking vertex in its place and keep the winding.
    """
    a, b, c = corners
    rotates = ~provokes_last & is_fan
    a, b = _swapped((is_odd & provokes_last) | rotates, a, b)
    b, c = _swapped((is_odd & ~provokes_last) | rotates, b, c)
    return [a, b, c]


def _swapped(condition: Value, a: Value, b: Value) -> tuple[Value, Value]:
    return where(condition, b, a), where(condition, a, b)
