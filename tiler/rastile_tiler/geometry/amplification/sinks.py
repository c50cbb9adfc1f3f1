"""Where a stage's vertices and primitives go: to culling, or to the geometry shader."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from rastile_jit.interface import VertexOutputs
from rastile_jit.keys import vertex_rows
from rastile_jit.raster.linkage import row, run_kernel
from rastile_jit.records import Chunk, Draw, Process, Scene
from rastile_jit.simd import (
    BOOL,
    LANES,
    U32,
    U64,
    Compactor,
    Pointer,
    Value,
    Var,
    align_down,
    const,
    if_,
    loop,
    return_if,
)
from rastile_tiler.geometry.amplifier_memory import (
    BATCH_VERTICES,
    FED,
    FEED_THRESHOLD,
    PRIMITIVES,
    Feed,
)
from rastile_tiler.geometry.assembly import cull
from rastile_tiler.geometry.projection import Projector
from rastile_tiler.geometry.signatures import HALTED, CullArguments, StageArguments
from rastile_tiler.geometry.vertex_records import record_words, store_records
from rastile_tiler.geometry.workspace import (
    ASSEMBLED,
    CULL_THRESHOLD,
    Workspace,
    allocate,
    column,
    give_back,
)

Stretch: TypeAlias = tuple[Process, Scene, Draw, Workspace, Chunk]
"""The arguments that all amplifying kernels begin with."""


def run_fed_stage(
    stretch: Stretch, kernel: Value, feed: Feed, corners: Value | int, count: Value
) -> Value:
    """Run a stage on the `count` primitives in its feed, and say whether it has halted."""
    with loop(const(0, U32), corners) as corner:  # the lanes past the end must hold a real record
        (feed.corners + corner * FED).store(count, const(0, U32.vector()))
    arguments = StageArguments(*stretch, const(0, U32), count)
    return run_kernel(stretch[0], kernel, arguments) == HALTED


def _whole_vectors(count: Value) -> Value:
    return align_down(count + LANES - 1, LANES)


class Sink:
    """Takes vertices, and then primitives of them. `flush` it before the kernel ends.

    Its methods return `HALTED` from the kernel if what follows cannot go on.
    """

    _threshold: int

    def __init__(self) -> None:
        self._used, self._pending = Var(const(0, U32)), Var(const(0, U32))

    def reserve(self, count: Value) -> Value:
        """The first of so many vertex slots. Earlier ones can no longer be used."""
        raise NotImplementedError

    def store(self, slot: Value, outputs: VertexOutputs) -> None:
        """Fill 16 of those slots."""
        raise NotImplementedError

    def add(self, corners: Sequence[Value], ids: Value, count: Value) -> None:
        """Add the primitives in the first `count` lanes, each of which stands alone."""
        for target, value in self._columns(corners, ids, const(0, U32)):
            target.store(self._pending.value, value.splat())
        self._count(count)

    def add_lanes(
        self, corners: Sequence[Value], ids: Value, continues: Value, lanes: Value
    ) -> Value:
        """Add the primitives in some lanes, and say how many they are."""
        compactor = Compactor(lanes)
        for target, value in self._columns(corners, ids, continues):
            compactor.store(target + self._pending.value, value)
        self._count(compactor.count.to(U32))
        return compactor.count

    def flush(self) -> None:
        with if_(self._pending.value > 0):
            self._hand_on(self._pending.value)
            self._pending.value = 0

    def halt_if(self, condition: Value) -> None:
        with if_(condition, rarely=True):
            self.flush()
        return_if(condition, HALTED)

    def _count(self, added: Value) -> None:
        self._pending.value += added
        with if_(self._pending.value >= self._threshold):
            self.flush()

    def _columns(
        self, corners: Sequence[Value], ids: Value, continues: Value
    ) -> list[tuple[Pointer, Value]]:
        """The lists that a primitive goes into, each with its value."""
        raise NotImplementedError

    def _hand_on(self, count: Value) -> None:
        raise NotImplementedError


class CullSink(Sink):
    """Projects vertices into the scene, and has primitives culled."""

    _threshold = CULL_THRESHOLD

    def __init__(self, stretch: Stretch, slots: tuple[int, ...]) -> None:
        super().__init__()
        self._process, self._scene, self._draw, self._work, self._chunk = stretch
        self._projector = Projector(self._scene, self._draw, self._work, slots)
        self._rows = vertex_rows(slots)

    def reserve(self, count: Value) -> Value:
        work, size, used = self._work, _whole_vectors(count), self._used
        address = allocate(self._scene, work, size * self._rows)
        return_if(work.out_of_memory != 0, HALTED)
        follows = address == work.vertex_base + used.value * self._rows
        with if_(~follows | (used.value >= BATCH_VERTICES)):
            self.flush()
            work.vertex_base, used.value = address, 0
        used.value += size
        return used.value - size

    def reserve_once(self, count: Value) -> Value:
        """Like `reserve`, for a sink's only vertices. It wastes no rows on idle lanes."""
        slot, kept = self.reserve(count), align_down(count * self._rows + 3, 4)
        give_back(self._work, _whole_vectors(count) * self._rows - kept)
        return slot

    def store(self, slot: Value, outputs: VertexOutputs) -> None:
        vertices = row(self._scene, self._work.vertex_base)
        keeps_clip = const(True, BOOL)  # clipping cannot shade these again
        self._projector.store(vertices, slot, outputs, keeps_clip, streams=const(False, BOOL))

    def _columns(
        self, corners: Sequence[Value], ids: Value, continues: Value
    ) -> list[tuple[Pointer, Value]]:
        work = self._work
        found = [(column(work.slots, k, ASSEMBLED), slot) for k, slot in enumerate(corners)]
        of_lines = [(work.continues, continues)] if len(corners) == 2 else []
        return [*found, (work.primitive_ids, ids), *of_lines]

    def _hand_on(self, count: Value) -> None:
        self._chunk.counts.clipping_invocations += count.to(U64)
        with if_(self._draw.kernels.cull != 0):
            stage = self._process, self._scene, self._draw, self._work
            cull(CullArguments(*stage, count), self._chunk)


class FeedSink(Sink):
    """Keeps vertices as records, and feeds primitives to the geometry shader."""

    _threshold = FEED_THRESHOLD

    def __init__(self, stretch: Stretch, slots: tuple[int, ...], corners: int) -> None:
        super().__init__()
        _, _, draw, work, _ = self._stretch = stretch
        self._slots, self._corners, self._kernel = slots, corners, draw.kernels.geometry
        self._feed, self._records = work.amplifier.feeds[PRIMITIVES], work.amplifier.evaluated
        self._feed.records = self._records.address

    def reserve(self, count: Value) -> Value:
        with if_(self._used.value >= BATCH_VERTICES):
            self.flush()
            self._used.value = 0
        self._used.value += count
        return self._used.value - count

    def store(self, slot: Value, outputs: VertexOutputs) -> None:
        store_records(self._records, slot, self._slots, outputs)

    def _columns(
        self, corners: Sequence[Value], ids: Value, continues: Value
    ) -> list[tuple[Pointer, Value]]:
        feed, words = self._feed, record_words(self._slots)
        found = [(column(feed.corners, k, FED), slot * words) for k, slot in enumerate(corners)]
        return [*found, (feed.primitive_ids, ids)]

    def _hand_on(self, count: Value) -> None:
        halted = run_fed_stage(self._stretch, self._kernel, self._feed, self._corners, count)
        return_if(halted, HALTED)
