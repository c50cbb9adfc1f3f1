"""Killing and pausing processes. It is given only those that the harness started."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import random
from collections import Counter
from collections.abc import Callable, Sequence

import psutil

from .fleet import ClientProcess

_PAUSE_SECONDS = (0.1, 1.0)
_HANG_SECONDS = 8.0  # past the default `worker_timeout`, so the daemon must replace the worker
_PAUSES_FOR_A_HANG = 10


class Chaos:
    """Kills and pauses clients and workers in turn, and counts what it did."""

    def __init__(
        self,
        clients: Sequence[ClientProcess],
        workers: Callable[[], list[psutil.Process]] | None,
        seed: int,
    ) -> None:
        self._clients, self._workers, self._random = clients, workers, random.Random(seed)
        self._paused: set[psutil.Process] = set()
        self.counts = Counter(
            workers_killed=0, workers_paused=0, clients_killed=0, clients_paused=0
        )

    async def run(self, interval: float) -> None:
        """One act in each interval, until cancelled."""
        acts = [self._kill_worker, self._pause_client, self._pause_worker, self._kill_client]
        if not self._workers:
            acts = [self._pause_client, self._kill_client]
        try:
            for act in itertools.cycle(acts):
                await asyncio.sleep(interval * self._random.uniform(0.5, 1.5))
                with contextlib.suppress(psutil.NoSuchProcess):
                    act()
        finally:
            for process in list(self._paused):
                self._resume(process)

    def _kill_worker(self) -> None:
        if worker := self._pick_worker():
            worker.kill()
            self.counts["workers_killed"] += 1

    def _pause_worker(self) -> None:
        if worker := self._pick_worker():
            hangs = (self.counts["workers_paused"] + 1) % _PAUSES_FOR_A_HANG == 0
            self._pause(worker, _HANG_SECONDS if hangs else self._random.uniform(*_PAUSE_SECONDS))
            self.counts["workers_paused"] += 1

    def _kill_client(self) -> None:
        if client := self._pick_client():
            client.kill()
            self.counts["clients_killed"] += 1

    def _pause_client(self) -> None:
        if (client := self._pick_client()) and client.process:
            self._pause(client.process, self._random.uniform(*_PAUSE_SECONDS))
            self.counts["clients_paused"] += 1

    def _pick_worker(self) -> psutil.Process | None:
        assert self._workers
        running = [worker for worker in self._workers() if worker not in self._paused]
        return self._random.choice(running) if running else None

    def _pick_client(self) -> ClientProcess | None:
        running = [c for c in self._clients if c.process and c.process not in self._paused]
        return self._random.choice(running) if running else None

    def _pause(self, process: psutil.Process, seconds: float) -> None:
        process.suspend()
        self._paused.add(process)
        asyncio.get_running_loop().call_later(seconds, self._resume, process)

    def _resume(self, process: psutil.Process) -> None:
        self._paused.discard(process)
        with contextlib.suppress(psutil.NoSuchProcess):  # psutil also tells a reused pid apart
            process.resume()
