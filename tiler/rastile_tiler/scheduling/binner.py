"""Runs the geometry kernels: it turns a pass into one scene after another, on all cores."""

from __future__ import annotations

import ctypes
import functools
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rastile_jit.keys import BinKey, ChunkKey
from rastile_jit.simd import parameters_of
from rastile_proto.alignment import divide_up, round_up
from rastile_proto.errors import Error
from rastile_proto.layouts import scene as layout
from rastile_proto.system.stacks import main_stack_fits_built_in_kernels
from rastile_tiler.geometry.signatures import BinArguments, ChunkArguments
from rastile_tiler.geometry.workspace import MAX_POSITIONS, Workspace
from rastile_tiler.kernels.registry import KernelRegistry
from rastile_tiler.memory.storage import SegmentTable
from rastile_tiler.planning.plans import Pass, Plan
from rastile_tiler.system.tracing import Tracer

from .threads import Task, ThreadPool

_SMALLEST_CHUNK = 24_576  # positions; less is not worth waking a thread for
_SCENE_POSITIONS_PER_THREAD = 2 << 20  # a few milliseconds, after which others get a turn
_INLINE_POSITIONS_PER_THREAD = 1 << 18  # with several clients, the event loop bins no more
_INLINE_POSITIONS_OF_A_SHADER = 1 << 18
_BLOCKING_SECONDS = 0.005  # for which a loop with nothing else to do waits for shaders
_MOST_BINS = 1 << 20
_HEADER_ROWS = round_up(ctypes.sizeof(layout.Scene), 64) // layout.ROW
_CHUNK_SLACK = 256  # positions over a thread's even share, for what each draw costs
_NO_PERIOD = 1 << 63


class _TracedRun(NamedTuple):
    """When one thread ran the bin kernel."""

    start_ns: int
    end_ns: int
    cpu_ns: int
    thread: int


def _plus(counts: layout.Counts, more: layout.Counts) -> layout.Counts:
    pairs = zip(*(memoryview(each).cast("B").cast("Q") for each in (counts, more)), strict=True)
    return layout.Counts(*map(sum, pairs))


_NO_COUNTS = layout.Counts()


class SceneMemory:
    """The shared memory of one scene, which is used again and again."""

    def __init__(self, segments: SegmentTable) -> None:
        self.segment = segments.create(layout.SCENE_BYTES)
        self.header = layout.Scene.at(self.segment.address)
        self.tile_words = self.segment.address + layout.Scene.tile_words.offset


def chunk_size(positions: int, threads: int) -> int:
    """As many chunks for each thread, and few: chunks of one draw shade shared vertices again."""
    rounds = divide_up(positions, threads * (MAX_POSITIONS - _CHUNK_SLACK))
    even_share = positions // (threads * max(rounds, 1)) + _CHUNK_SLACK
    return min(max(even_share, _SMALLEST_CHUNK), MAX_POSITIONS)


class BinningProgress:
    """How far a pass has been binned."""

    def __init__(self, plan: Plan, step: Pass, threads: int) -> None:
        self.plan, self.step = plan, step
        self.cursor = layout.Cursor(step.first_draw)
        self.binned = 0  # of the primitives that survive in the chunk at the cursor
        self.phase = 0  # of the stipple, at the cursor
        self.counts = _NO_COUNTS  # of the last scene
        self.chunk_size = chunk_size(step.positions, threads)

    @property
    def is_complete(self) -> bool:
        return self.cursor.draw == self.step.end_draw


class Binner:
    """Fills scenes by running the chunk and bin kernels on the pool of threads."""

    def __init__(
        self,
        process: layout.Process,
        kernels: KernelRegistry,
        tracer: Tracer,
        threads: int,
        scenes: int,
    ) -> None:
        self.threads, self._process, self._tracer = threads, ctypes.addressof(process), tracer
        self.chunk_kernel, self.bin_kernel = kernels.get(ChunkKey()), kernels.get(BinKey())
        # With a thread to spare for each scene, the system shares the cores between clients.
        self._pool = ThreadPool(threads + scenes)
        self._may_run_inline = main_stack_fits_built_in_kernels()
        self.is_shared = False  # whether other clients may be waiting for the event loop
        self._workspaces: list[Workspace] = []

    async def fill(
        self, scene: SceneMemory, progress: BinningProgress, label: dict[str, object], is_next: bool
    ) -> None:
        """Bin as much of the pass as fits. The header's target must be set.

        The scene `is_next` if no earlier one of its client is under way.
        """
        header, step = scene.header, progress.step
        header.draws = draws = progress.plan.table_storage.far_pointer
        header.tables = draws + progress.plan.tables_offset
        most = (
            _SCENE_POSITIONS_PER_THREAD
            * self.threads
            // min(progress.chunk_size, step.positions or 1)
        )
        if step.amplifies:  # its positions are the worst case, and it stops at a full scene anyway
            most = layout.MAX_CHUNKS
        most = min(most, layout.MAX_CHUNKS, _MOST_BINS // step.framebuffer.tile_count)
        header.chunk_count = 0
        while not progress.is_complete:
            cursor = progress.cursor.copy()
            arguments = ctypes.addressof(cursor), step.end_draw, progress.chunk_size, most
            header.chunk_count = self._cut_into_chunks(
                self._process, scene.segment.address, *arguments
            )
            header.chunks[0].binned = progress.binned
            header.next_chunk, header.full, header.used_rows = 0, 0, _HEADER_ROWS
            await self._bin(scene, step, label, is_next)
            if header.fault or self._accept(header, progress):
                return
            # The other chunks left the first no room. Alone it nearly always fits.
            if most == 1:
                if progress.binned or progress.cursor.amplified or progress.chunk_size < 1024:
                    raise Error("a draw does not fit a scene")
                progress.chunk_size //= 2
            most = 1

    def _accept(self, header: layout.Scene, progress: BinningProgress) -> bool:
        """Keep the chunks up to the first gap, and move on to there. False if there are none."""
        count, progress.counts = 0, _NO_COUNTS
        for number in range(header.chunk_count):
            chunk = header.chunks[number]
            if not chunk.starts:
                break
            count += 1
            chunk.inherited_phase = progress.phase
            if not chunk.complete:
                progress.binned = chunk.binned
                break
            progress.cursor, progress.binned = chunk.end.copy(), 0
            carried = progress.phase if chunk.continues_strip else 0
            progress.phase = (carried + chunk.final_phase) % (chunk.phase_period or _NO_PERIOD)
            if header.counting:
                progress.counts = _plus(progress.counts, chunk.counts)
            if chunk.is_cut_short:
                break
        header.chunk_count = count
        return count > 0

    async def _bin(
        self, scene: SceneMemory, step: Pass, label: dict[str, object], is_next: bool
    ) -> None:
        chunks = scene.header.chunk_count
        threads = min(self.threads, chunks)
        while len(self._workspaces) < threads:
            self._workspaces.append(Workspace.allocate())
        taken = self._workspaces[-threads:]
        del self._workspaces[-threads:]
        runs: list[_TracedRun] = []
        task = functools.partial(self._run, scene, iter(taken))
        if self._tracer.is_on:
            task = functools.partial(_traced, task, runs)
        # A user's shader may run for any time, so only a brief one runs on the event loop.
        is_long = self.is_shared and step.positions > _INLINE_POSITIONS_PER_THREAD * threads
        is_long |= step.runs_shaders and step.positions > _INLINE_POSITIONS_OF_A_SHADER
        if step.may_run_long or is_long or not self._may_run_inline:
            may_block = is_next and not self.is_shared
            await self._pool.run(task, threads, _BLOCKING_SECONDS if may_block else 0)
        else:
            self._pool.run_inline(task, threads)
        self._workspaces += taken
        for start, end, cpu, thread in runs:
            tiles = step.framebuffer.tile_count
            sizes = {"cpu_ns": cpu, "chunks": chunks, "positions": step.positions, "tiles": tiles}
            self._tracer.span("bin", start, end, f"thread {thread}", label | sizes)

    def _run(self, scene: SceneMemory, works: Iterator[Workspace]) -> None:
        self._bin_chunks(self._process, scene.segment.address, ctypes.addressof(next(works)))

    @functools.cached_property
    def _cut_into_chunks(self) -> Callable[..., int]:
        assert self.chunk_kernel.loaded
        return self.chunk_kernel.loaded.function(parameters_of(ChunkArguments))

    @functools.cached_property
    def _bin_chunks(self) -> Callable[..., int]:
        assert self.bin_kernel.loaded
        return self.bin_kernel.loaded.function(parameters_of(BinArguments))


def _traced(task: Task, runs: list[_TracedRun]) -> None:
    start, cpu = time.monotonic_ns(), time.thread_time_ns()
    task()
    cpu = time.thread_time_ns() - cpu
    runs.append(_TracedRun(start, time.monotonic_ns(), cpu, threading.get_native_id()))
