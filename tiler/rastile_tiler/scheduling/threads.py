"""Threads that run kernels beside the event loop.

A frame finds the interpreter's caches cold, and then a `ThreadPoolExecutor` takes some 0.4 ms to
hand work out and collect it. These threads need one lock each way.
"""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable, Sequence

from rastile_proto.system.stacks import start_thread

Task = Callable[[], object]
"""One thread's part in a piece of work. It does not fail, and takes on what no other task has."""


class _Thread:
    """A thread that runs one task at a time, and then returns to the idle list."""

    def __init__(self, idle: list[_Thread]) -> None:
        self._idle, self._waiting = idle, threading.Lock()
        self._task: Task | None = None
        self._waiting.acquire()
        start_thread("binner", self._serve)

    def begin(self, task: Task) -> None:
        self._task = task
        self._waiting.release()

    def _serve(self) -> None:
        while self._waiting.acquire():
            assert self._task
            self._task()
            self._task = None
            self._idle.append(self)


class _OptionalTask:
    """A task that is left out if its thread wakes too late."""

    def __init__(self, task: Task) -> None:
        self._task: Task | None = task
        self._running = threading.Lock()

    def __call__(self) -> None:
        with self._running:
            if self._task:
                self._task()

    def finish(self) -> None:
        with self._running:
            self._task = None


class ThreadPool:
    """Threads that are started on demand.

    While `usual` of them are busy, further work gets one thread and not one for each task.
    """

    def __init__(self, usual: int) -> None:
        self._usual, self._count = usual, 0
        self._idle: list[_Thread] = []  # the last to finish is the first to go: its core is warm

    def run_inline(self, tasks: Sequence[Task]) -> None:
        """Run the first task on this thread, and return once the others have ended too."""
        others = [_OptionalTask(task) for task in tasks[1:]]
        self._hand_out(others)
        tasks[0]()
        for other in others:
            other.finish()

    async def run(self, tasks: Sequence[Task]) -> None:
        """Run the tasks on other threads, and leave the event loop free meanwhile."""
        loop = asyncio.get_running_loop()
        ended, running = loop.create_future(), self._room_for(len(tasks))

        def count_down() -> None:
            nonlocal running
            running -= 1
            if not running:
                ended.set_result(None)

        def reporting(task: Task) -> Task:
            return lambda: (task(), loop.call_soon_threadsafe(count_down))

        self._begin([reporting(task) for task in tasks[:running]])
        await ended

    def _hand_out(self, tasks: Sequence[Task]) -> None:
        if tasks:
            self._begin(tasks[: self._room_for(len(tasks))])

    def _room_for(self, wanted: int) -> int:
        busy = self._count - len(self._idle)
        return min(wanted, max(self._usual - busy, 1))

    def _begin(self, tasks: Sequence[Task]) -> None:
        # All that can fail comes first: once a task has begun, it has to be waited for.
        while len(self._idle) < len(tasks):
            self._idle.append(_Thread(self._idle))
            self._count += 1
        for task in tasks:
            self._idle.pop().begin(task)
