"""The strips that a geometry shader emits, and their way into the order of their primitives."""

from __future__ import annotations

from rastile_jit import keys
from rastile_jit.interface import VertexOutputs
from rastile_jit.simd import (
    LANES,
    U32,
    Value,
    Var,
    const,
    each_lane,
    if_,
    lane_index,
    loop,
    minimum,
    spill,
    where,
)
from rastile_proto.layouts.scene import ROW
from rastile_tiler.geometry.amplifier_memory import STEP_BYTES, STEP_VERTICES
from rastile_tiler.geometry.chunking import CLIPPED_PRIMITIVE_BYTES
from rastile_tiler.geometry.vertex_records import (
    gather_records,
    record_words,
    scatter_records,
    words_of,
)
from rastile_tiler.geometry.workspace import Workspace

PLACE = -1
"""As a slot: how many vertices of its strip come before a vertex."""


class Strips:
    """A list of vertex records for each lane's input primitive, over all its invocations.

    A lane that emits nothing stores a record too, past the end of its list. So no store is masked.
    """

    def __init__(self, key: keys.GeometryKey, work: Workspace) -> None:
        interface, modes = key.interface, key.interface.modes
        self.corners = keys.corners_of(modes.output)
        builtin = (slot for slot in interface.outputs if slot >= keys.CULL_DISTANCE_SLOT)
        position = range(keys.POSITION_SLOT, keys.POSITION_SLOT + 4)
        words = *position, *key.slots, *builtin, keys.PRIMITIVE_ID_SLOT, PLACE
        self.slots = tuple(dict.fromkeys(words))
        self._memory, self._most = work.amplifier, modes.vertices
        self._words = record_words(self.slots)

        length = max(modes.invocations * modes.vertices, 1)
        # Where the viewport changes, vertices are projected again.
        copies = self.corners + 1 if key.picks_viewports else 1
        worst_bytes = copies * keys.vertex_rows(key.slots) * ROW + CLIPPED_PRIMITIVE_BYTES
        self.lanes = max(min(min(STEP_BYTES // worst_bytes, STEP_VERTICES) // length, LANES), 1)
        """How many input primitives run at a time."""
        self._stride = ((length + 1) | 1) * self._words  # odd, to spread over the cache's sets

    def begin(self, primitive_ids: Value) -> None:
        """Empty the lists. A vertex has its lane's ID unless the shader gives it one."""
        self._starts = minimum(lane_index(U32), self.lanes) * self._stride
        self._ends, self._ids = Var(self._starts), primitive_ids

    def begin_invocation(self) -> None:
        self._limits = self._ends.value + self._most * self._words
        self._places = Var(const(0, U32.vector()))

    def emit(self, outputs: VertexOutputs, lanes: Value) -> None:
        """A vertex beyond the count that the shader declares is dropped."""
        ends, places = self._ends.value, self._places.value
        outputs.varyings = {keys.PRIMITIVE_ID_SLOT: self._ids, PLACE: places} | outputs.varyings
        scatter_records(self._memory.emitted, ends, words_of(outputs, self.slots))
        lanes &= ends < self._limits
        self._ends.value = where(lanes, ends + self._words, ends)
        self._places.value = where(lanes, places + 1, places)

    def end_primitive(self, lanes: Value) -> None:
        self._places.value = where(lanes, 0, self._places.value)

    def concatenate(self) -> Value:
        """Join the lists into one sequence, and give its length."""
        order, total = self._memory.order, Var(const(0, U32))
        counts = (self._ends.value - self._starts) // self._words
        each_count = spill(counts)
        with each_lane(counts != 0) as lane:
            count, start = each_count[lane], lane.to(U32) * self._stride
            with loop(0, count, LANES) as done:
                order.store(total.value + done, start + (lane_index(U32) + done) * self._words)
            total.value += count
        with if_(total.value > 0):  # the lanes past the end get a real vertex
            order.store(total.value, order[total.value - 1].splat())
        return total.value

    def load(self, first: Value) -> dict[int, Value]:
        """All words of 16 vertices of that sequence."""
        starts = self._memory.order + first
        words = gather_records(self._memory.emitted, starts, self.slots, self.slots)
        return dict(zip(self.slots, words, strict=True))

    def word(self, number: Value, slot: int) -> Value:
        """One word of one vertex of that sequence, as a U32."""
        return self._memory.emitted[self._memory.order[number] + self.slots.index(slot)]
