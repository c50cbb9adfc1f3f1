"""Threads that run kernels beside the event loop.

A frame finds the interpreter's caches cold, and then a `ThreadPoolExecutor` takes some 0.4 ms to
hand work out and collect it. These threads need one lock each way.
"""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable, Sequence

Share = Callable[[], object]
"""One thread's part in a piece of work. It does not fail, and takes on what no other share has."""


class _Thread:
    def __init__(self, idle: list[_Thread]) -> None:
        self._idle, self._waiting = idle, threading.Lock()
        self._share: Share | None = None
        self._waiting.acquire()
        threading.Thread(target=self._serve, name="helper", daemon=True).start()

    def begin(self, share: Share) -> None:
        self._share = share
        self._waiting.release()

    def _serve(self) -> None:
        while self._waiting.acquire():
            assert self._share
            self._share()
            self._share = None
            self._idle.append(self)


class _Optional:
    """A share that is left out if its thread wakes too late."""

    def __init__(self, share: Share) -> None:
        self._share: Share | None = share
        self._running = threading.Lock()

    def __call__(self) -> None:
        with self._running:
            if self._share:
                self._share()

    def finish(self) -> None:
        with self._running:
            self._share = None


class ThreadPool:
    """While `usual` threads are busy, further work gets one thread and not one for each share."""

    def __init__(self, usual: int) -> None:
        self._usual, self._count = usual, 0
        self._idle: list[_Thread] = []  # the last to finish is the first to go: its core is warm

    def join_in(self, shares: Sequence[Share]) -> None:
        """Run the first share on this thread, and return once the others have ended too."""
        others = [_Optional(share) for share in shares[1:]]
        self._hand_out(others)
        shares[0]()
        for other in others:
            other.finish()

    async def run(self, shares: Sequence[Share]) -> None:
        loop = asyncio.get_running_loop()
        ended, running = loop.create_future(), self._room_for(len(shares))

        def count_down() -> None:
            nonlocal running
            running -= 1
            if not running:
                ended.set_result(None)

        def reporting(share: Share) -> Share:
            return lambda: (share(), loop.call_soon_threadsafe(count_down))

        self._begin([reporting(share) for share in shares[:running]])
        await ended

    def _hand_out(self, shares: Sequence[Share]) -> None:
        if shares:
            self._begin(shares[: self._room_for(len(shares))])

    def _room_for(self, wanted: int) -> int:
        busy = self._count - len(self._idle)
        return min(wanted, max(self._usual - busy, 1))

    def _begin(self, shares: Sequence[Share]) -> None:
        # All that can fail comes first: once a share has begun, it has to be waited for.
        while len(self._idle) < len(shares):
            self._idle.append(_Thread(self._idle))
            self._count += 1
        for share in shares:
            self._idle.pop().begin(share)
