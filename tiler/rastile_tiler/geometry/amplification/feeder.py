"""Primitive assembly with every vertex: adjacent ones too, and a patch's (spec: drawing)."""

from __future__ import annotations

from rastile_jit.raster.linkage import row
from rastile_jit.records import Chunk
from rastile_jit.simd import (
    BOOL,
    I32,
    LANES,
    U32,
    Value,
    Var,
    const,
    if_,
    lane_index,
    look_up,
    loop,
    minimum,
    remainder,
    return_if,
    table,
    trace_kernel,
    where,
)
from rastile_proto.limits import MAX_PATCH_SIZE
from rastile_tiler.geometry.amplifier_memory import FED, FEED_THRESHOLD, PATCHES, PRIMITIVES
from rastile_tiler.geometry.assembly import Assembler, Run
from rastile_tiler.geometry.signatures import HALTED, FeedArguments
from rastile_tiler.geometry.vertex_records import ROW_WORDS

from .sinks import run_fed_stage

# The vertices of a primitive, counted from its start, where they are not simply in order: for an
# even and an odd one, if the first vertex provokes and then if the last does. At the ends of a
# strip with adjacency, `_BEFORE` and `_AFTER` do not exist, and the vertices 1 and 5 stand in.
_CENTRE, _BEFORE, _AFTER = -1, -2, 6
_FAN = [(1, 2, _CENTRE)] * 2 + [(_CENTRE, 1, 2)] * 2
_STRIP = [(0, 1, 2), (0, 2, 1), (0, 1, 2), (1, 0, 2)]
_EVEN = (0, _BEFORE, 2, _AFTER, 4, 3)
_WITH_ADJACENCY = [_EVEN, (0, 3, 4, _AFTER, 2, _BEFORE), _EVEN, (2, _BEFORE, 0, 3, 4, _AFTER)]
_WIDTH = len(_EVEN)
_ORDERS = [k for order in (*_FAN, *_STRIP, *_WITH_ADJACENCY) for k in (*order, 0, 0, 0)[:_WIDTH]]

_COUNTED_AGAIN = ("vertices", "primitives", "patches", "evaluations")


def build() -> str:
    return trace_kernel(FeedArguments, _feed)


def _feed(arguments: FeedArguments) -> None:
    return_if(arguments.draw.call.count == 0)  # it is only a further viewport
    _Feeder(arguments).run(arguments.chunk)
    arguments.work.amplifier.filled_rows = arguments.work.allocated


class _Feeder(Assembler):
    """An assembler whose primitives go to the feed of the draw's first amplifying stage."""

    # Two more vertices tell whether a triangle with adjacency is the last of its strip.
    _look_back, _look_ahead = MAX_PATCH_SIZE - 1, 2

    def __init__(self, arguments: FeedArguments) -> None:
        process, scene, draw, work, chunk, cursor, end = arguments
        super().__init__(process, scene, draw, work, cursor, end)
        kernels, memory = draw.kernels, work.amplifier
        self._kernel = where(kernels.control != 0, kernels.control, kernels.geometry)
        self._feed = memory.feeds[where(kernels.control != 0, const(PATCHES, U32), PRIMITIVES)]
        self._counts_before = {name: getattr(chunk.counts, name) for name in _COUNTED_AGAIN}
        memory.taken, memory.to_skip = 0, cursor.amplified

    def _vertex_rows(self) -> Value:
        return self._draw.kernels.record_rows.to(U32)

    def _shade(self) -> None:
        super()._shade()
        self._feed.records = row(self._scene, self._work.vertex_base).address
        self._work.allocated = self._work.amplifier.filled_rows

    def _assemble_run(self, chunk: Chunk, run: Run) -> None:
        topology, feed, centre = self._topology, self._feed, self._fan_centre(run.start)
        last = topology.primitives(run.restart - run.start) - 1
        record_words = self._vertex_rows() * ROW_WORDS
        with loop(0, run.total - run.done, LANES) as taken:
            number, pending = lane_index(U32) + (run.done + taken), self._pending.value
            with loop(0, topology.size) as corner:
                offset = self._offset(corner, number, last)
                slot = Var(run.start + number * topology.step + offset.to(U32))
                with if_(self._ranged):
                    position = minimum(slot.value, self._length - 1)
                    slot.value = look_up(self._source, position) - self._lowest
                record = where(offset == _CENTRE, centre, slot.value)
                (feed.corners + corner * FED).store(pending, record * record_words)
            feed.primitive_ids.store(pending, number + run.first_id)
            self._pending.value += minimum(run.total - run.done - taken, LANES)
            with if_(self._pending.value >= FEED_THRESHOLD):
                self._hand_on(chunk)

    def _offset(self, corner: Value, number: Value, last: Value) -> Value:
        """Where a corner lies from the start of each of these primitives of a run."""
        topology, offset = self._topology, Var(corner.to(I32).splat())
        with if_(topology.is_fan | topology.alternates):
            kind = where(topology.is_fan, 0, topology.step)  # the place of its orders
            first = (kind * 2 + self._draw.state.provoking_vertex_mode) * (2 * _WIDTH)
            orders = table(_ORDERS, I32) + (first + corner)
            found = where(remainder(number, 2) == 0, orders[0], orders[_WIDTH])
            found = where((found == _BEFORE) & (number == 0), 1, found)
            offset.value = where((found == _AFTER) & (number == last), 5, found)
        return offset.value

    def _hand_on(self, chunk: Chunk) -> None:
        count, size = self._pending.value, self._topology.size
        with if_(run_fed_stage((*self._stage, chunk), self._kernel, self._feed, size, count)):
            for name, before in self._counts_before.items():
                setattr(chunk.counts, name, before)
            return_if(const(True, BOOL), HALTED)
        self._pending.value = 0
