"""One client's queue: its submissions, scene by scene, overlapped as far as their order allows."""

from __future__ import annotations

import asyncio
import ctypes
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from rastile_proto.alignment import divide_up
from rastile_proto.errors import Error, ShaderError
from rastile_proto.layouts import scene as layout
from rastile_proto.limits import MAX_LOOP_ITERATIONS
from rastile_tiler.memory.storage import Segment
from rastile_tiler.planning.plans import Pass, Plan, QueryReset
from rastile_tiler.system.failures import explain, took_too_long

from .binner import BinningProgress, SceneMemory
from .engine import Engine
from .jobs import SceneJob

TILES_FOR_A_WORKER = 4
_SMALL_FRAME_TILES = 64
_LIGHT_POSITIONS = 1 << 16
_STEPS_IN_A_TURN = 1024


class Submission:
    """One submission while it runs: the scenes that it holds, and its first error."""

    def __init__(self, client: int, number: int) -> None:
        self.number = number
        self.label: dict[str, object] = {"client": client, "submission": number}
        self.error: Error | None = None
        self.scenes: set[SceneMemory] = set()

    def fail(self, error: Error) -> None:
        self.error = self.error or error
        for scene in self.scenes:
            if scene.header.fault == layout.Fault.NONE:
                scene.header.fault = layout.Fault.ABORTED


class _QueuedScene:
    """A binned scene that waits for the workers, or for earlier scenes to retire."""

    def __init__(
        self, submission: Submission, progress: BinningProgress, memory: SceneMemory
    ) -> None:
        self.submission, self.memory = submission, memory
        self.plan, self.step, self.counts = progress.plan, progress.step, progress.counts
        self.started = self.done = False
        self.is_last = False  # of its submission

    def must_wait_for(self, earlier: _QueuedScene) -> bool:
        own, other = self.step, earlier.step
        return (
            own.framebuffer is other.framebuffer
            or own.framebuffer in other.sampled
            or other.framebuffer in own.sampled
        )


class Queue:
    """One client's scenes and callbacks, in order.

    The next scene is binned while this one is rasterized, and scenes for different framebuffers are
    rasterized at once. All else happens in order, as scenes retire.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._loop = engine, asyncio.get_running_loop()
        self._items: deque[_QueuedScene | Callable[[], object]] = deque()
        self._scenes_held, self._scene_released = 0, asyncio.Event()
        self._running: dict[Submission, float] = {}  # with their deadlines
        self._watching = False
        self.fence: Segment | None = None
        self.vertices_read_images = False  # whether any of the client's vertex shaders can

    async def run(
        self, submission: Submission, plans: Sequence[Plan], on_done: Callable[[], None]
    ) -> None:
        """Bin a submission and queue its scenes. It calls `on_done` once all is drawn or failed."""
        self._running[submission] = time.monotonic() + self._engine.settings.submission_timeout
        if not self._watching:
            self._watch()

        def finish() -> None:
            del self._running[submission]
            on_done()

        try:
            steps = ((plan, step) for plan in plans for step in plan.steps)
            total = sum(len(plan.steps) for plan in plans)
            for count, (plan, step) in enumerate(steps, 1):
                if submission.error:
                    break
                if isinstance(step, QueryReset):
                    self.then(step.pool.counters[step.queries].fill, 0)
                else:
                    await self._run_pass(submission, plan, step, is_last=count == total)
                if count % _STEPS_IN_A_TURN == 0:  # resets wait for nothing by themselves
                    await self.drain()
                    await asyncio.sleep(0)
        except Exception as exception:
            submission.fail(explain(exception))
        self.then(finish)

    def then(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a function after all that is in the queue."""
        self._items.append(lambda: function(*arguments))
        if len(self._items) == 1:
            self._advance()

    async def drain(self) -> None:
        if self._items:
            drained = asyncio.Event()
            self.then(drained.set)
            await drained.wait()

    def abort(self, error: Error) -> None:
        for submission in self._running:
            submission.fail(error)

    def _watch(self) -> None:
        """Look for late submissions now and then, which costs less than a timer for each."""
        limit, now = self._engine.settings.submission_timeout, time.monotonic()
        for submission, deadline in self._running.items():
            if now >= deadline:
                submission.fail(took_too_long(limit))
        self._watching = bool(self._running)
        if self._watching:
            self._loop.call_later(min(limit / 10, 1), self._watch)

    async def _run_pass(
        self, submission: Submission, plan: Plan, step: Pass, is_last: bool
    ) -> None:
        engine, clears = self._engine, step.clears
        if step.sampled and self.vertices_read_images:  # so binning itself needs the pixels
            await self.drain()
        progress = BinningProgress(plan, step, engine.binner.threads)
        while (clears or not progress.is_complete) and not submission.error:
            while self._scenes_held and not self._may_hold_more(step):
                self._scene_released.clear()
                await self._scene_released.wait()
            memory = await engine.take_scene(self)
            self._scenes_held += 1
            header = memory.header
            header.fault, header.counting = layout.Fault.NONE, bool(step.queries)
            submission.scenes.add(memory)
            try:
                step.framebuffer.set_target(header, clears, step.clear_box)
                await engine.binner.fill(memory, progress, submission.label, not self._items)
            except BaseException:
                self._release(submission, memory)
                raise
            _note_fault(submission, header)
            scene = _QueuedScene(submission, progress, memory)
            scene.is_last = is_last and progress.is_complete
            self._items.append(scene)
            self._advance()
            clears = {}

    def _may_hold_more(self, step: Pass) -> bool:
        return self._scenes_held < self._engine.scenes_for_a_client(_is_light(step))

    def _advance(self) -> None:
        earlier: list[_QueuedScene] = []  # that are not done
        for item in self._items:
            if isinstance(item, _QueuedScene):
                if not item.started and not any(map(item.must_wait_for, earlier)):
                    self._start(item, is_alone=not earlier)
                if not item.done:
                    earlier.append(item)
        while self._items and (not isinstance(first := self._items[0], _QueuedScene) or first.done):
            self._items.popleft()
            if isinstance(first, _QueuedScene):
                self._retire(first)
            else:
                first()

    def _start(self, scene: _QueuedScene, is_alone: bool) -> None:
        scene.started = True
        if scene.submission.error:
            scene.done = True
            return
        engine, header, framebuffer = self._engine, scene.memory.header, scene.step.framebuffer
        tiles, header.next_tile = framebuffer.tile_count, 0
        ctypes.memset(scene.memory.tile_words, layout.TileState.FREE, 4 * tiles)
        if scene.step.queries:
            ctypes.memset(header.tile_counts, 0, 16 * tiles)
        plan = scene.plan
        segments = [*plan.worker_segments, plan.table_storage.segment, framebuffer.segment]
        header.fence_segment, header.fence_value = 0, scene.submission.number
        # Among busy clients, waking one twice would cost more than the fence saves.
        if self.fence and scene.is_last and is_alone and engine.scenes_taken == self._scenes_held:
            header.fence_segment = self.fence.number
            segments.append(self.fence)
        kernels, label = plan.worker_kernels, scene.submission.label
        job = SceneJob(scene.memory.segment, header, segments, kernels, engine.tile_kernel, label)

        def on_done() -> None:
            scene.done = True
            if job.error:
                scene.submission.fail(job.error)
            _note_fault(scene.submission, header)
            self._advance()

        job.on_done = on_done
        engine.workers.start(job, self._workers_for(scene))

    def _workers_for(self, scene: _QueuedScene) -> int:
        """How many workers a scene gets. A small one goes whole to one if others are busy."""
        workers, tiles = self._engine.workers, scene.step.framebuffer.tile_count
        if tiles <= _SMALL_FRAME_TILES and workers.any_is_busy:
            return 1
        return divide_up(tiles, TILES_FOR_A_WORKER)

    def _retire(self, scene: _QueuedScene) -> None:
        if scene.step.queries and not scene.submission.error:
            counts = np.ctypeslib.as_array(scene.memory.header.tile_counts)
            samples, fragments = counts[: scene.step.framebuffer.tile_count].sum(axis=0).tolist()
            statistics = _statistics(scene.counts, fragments)
            for pool, number in scene.step.queries:
                counted = [samples] if pool.type == "occlusion" else statistics
                pool.counters[number] += np.array(counted, np.uint64)
        self._release(scene.submission, scene.memory)

    def _release(self, submission: Submission, memory: SceneMemory) -> None:
        submission.scenes.discard(memory)
        self._engine.return_scene(memory)
        self._scenes_held -= 1
        self._scene_released.set()


def _statistics(counts: layout.Counts, fragments: int) -> list[int]:
    """In the order of `STATISTICS`, and then of `AMPLIFICATION_STATISTICS`."""
    return [
        counts.vertices, counts.primitives, counts.vertices, counts.clipping_invocations,
        counts.clipping_primitives, fragments, counts.geometry_invocations,
        counts.geometry_primitives, counts.patches, counts.evaluations,
    ]  # fmt: skip


def _is_light(step: Pass) -> bool:
    is_small = step.framebuffer.tile_count <= _SMALL_FRAME_TILES
    return is_small and step.positions <= _LIGHT_POSITIONS and not step.may_run_long


def _note_fault(submission: Submission, header: layout.Scene) -> None:
    if header.fault == layout.Fault.ENDLESS_LOOP:
        message = f"a shader's loops turned more than the limit of {MAX_LOOP_ITERATIONS:,} times"
        submission.fail(ShaderError(message))
    elif header.fault == layout.Fault.UNSUITED_PATH:
        submission.fail(Error("the path that RASTILE_COVERAGE_PATH forces cannot draw this"))
