"""Threads that run kernels beside the event loop.

A frame finds the interpreter's caches cold, and then a `ThreadPoolExecutor` takes some 0.4 ms to
hand work out and collect it. These threads need one lock each way.
"""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable

from rastile_proto.system.stacks import start_thread

Task = Callable[[], object]
"""What threads run together. It does not fail, and returns once no part is left to take on."""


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


class _Work:
    """A task that several threads run. One that wakes too late is left out, and not waited for."""

    def __init__(self, task: Task) -> None:
        self._task: Task | None = task
        self._running, self._lock, self.unfinished = 0, threading.Lock(), threading.Lock()
        self._on_end: Task | None = None
        self.unfinished.acquire()

    def take_part(self) -> None:
        with self._lock:
            if not (task := self._task):
                return
            self._running += 1
        task()
        with self._lock:
            self._task = None
            self._running -= 1
            if not self._running:
                self.unfinished.release()
                if self._on_end:
                    self._on_end()

    async def finished(self) -> None:
        loop = asyncio.get_running_loop()
        ended = loop.create_future()
        with self._lock:
            if not self.unfinished.locked():
                return
            self._on_end = lambda: loop.call_soon_threadsafe(ended.set_result, None)
        await ended


class ThreadPool:
    """Threads that are started on demand.

    While `usual` of them are busy, further work gets one thread and not all that it asks for.
    """

    def __init__(self, usual: int) -> None:
        self._usual, self._count = usual, 0
        self._idle: list[_Thread] = []  # the last to finish is the first to go: its core is warm

    def run_inline(self, task: Task, threads: int) -> None:
        """Run a task on this thread and on others, and return once it has ended."""
        if threads == 1:
            task()
            return
        work = self._begin(task, threads - 1)
        work.take_part()
        work.unfinished.acquire()

    async def run(self, task: Task, threads: int, blocking_seconds: float) -> None:
        """Run a task on other threads. If it lasts past `blocking_seconds`, the loop goes on."""
        work = self._begin(task, threads)
        if not work.unfinished.acquire(timeout=blocking_seconds):
            await work.finished()

    def _begin(self, task: Task, threads: int) -> _Work:
        busy = self._count - len(self._idle)
        threads = min(threads, max(self._usual - busy, 1))
        # All that can fail comes first: once a task has begun, it has to be waited for.
        while len(self._idle) < threads:
            self._idle.append(_Thread(self._idle))
            self._count += 1
        work = _Work(task)
        for _ in range(threads):
            self._idle.pop().begin(work.take_part)
        return work
