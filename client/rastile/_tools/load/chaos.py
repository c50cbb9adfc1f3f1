"""Killing and pausing processes. It is given only those that the harness started."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import math
import random
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import psutil

from .fleet import ClientProcess
from .target import Target

SPARES_A_DAEMON = (
    "kills and pauses no worker of a daemon, only its own clients; "
    "give --workers N to test a private server's workers"
)
_PAUSE_SECONDS = (0.1, 1.0)
_HANG_SECONDS = 8.0  # past the default `worker_timeout`, so the daemon must replace the worker
_PAUSES_FOR_A_HANG = 10
_MOST_EVENTS_OF_A_KIND = 500  # about one for each pixel of a plot


class Event(NamedTuple):
    """One act of chaos, at so many seconds into the run."""

    seconds: float
    victim: str
    """Either "worker" or "client"."""
    pause: float | None
    """How many seconds it was paused for, or None if it was killed."""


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
        self.events: list[Event] = []
        """The acts, less those that follow one of their kind too closely to plot."""
        self._start = self._least_gap = 0.0
        self._last_event: dict[str, float] = {}

    async def run(self, interval: float, start: float, end: float) -> None:
        """One act in each interval, until cancelled. The times are those of `time.monotonic`."""
        self._start, self._least_gap = start, (end - start) / _MOST_EVENTS_OF_A_KIND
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

    def left_out(self, target: Target) -> list[str]:
        """What the run did not put to the test, and why. Each line follows the word "chaos"."""
        lines, victims = [], ["worker", "client"]
        if not self._workers:
            unseen = "killed and paused no worker: the server's processes could not be found"
            lines.append(unseen if target.is_private else SPARES_A_DAEMON)
            victims.remove("worker")
        missed = [
            f"{act} no {victim}"
            for victim, act in itertools.product(victims, ("killed", "paused"))
            if not self.counts[f"{victim}s_{act}"]
        ]
        if missed:
            lines.append(
                f"{', '.join(missed)}: the run ended first; "
                "raise --duration, or change --chaos-interval"
            )
        return lines

    def _note(self, victim: str, pause: float | None = None) -> None:
        kind = f"{victim}s_{'killed' if pause is None else 'paused'}"
        self.counts[kind] += 1
        seconds = time.monotonic() - self._start
        if seconds - self._last_event.get(kind, -math.inf) >= self._least_gap:
            self._last_event[kind] = seconds
            self.events.append(Event(seconds, victim, pause))

    def _kill_worker(self) -> None:
        if worker := self._pick_worker():
            worker.kill()
            self._note("worker")

    def _pause_worker(self) -> None:
        if worker := self._pick_worker():
            hangs = (self.counts["workers_paused"] + 1) % _PAUSES_FOR_A_HANG == 0
            seconds = _HANG_SECONDS if hangs else self._random.uniform(*_PAUSE_SECONDS)
            self._pause(worker, seconds)
            self._note("worker", seconds)

    def _kill_client(self) -> None:
        if client := self._pick_client():
            client.kill()
            self._note("client")

    def _pause_client(self) -> None:
        if (client := self._pick_client()) and client.process:
            seconds = self._random.uniform(*_PAUSE_SECONDS)
            self._pause(client.process, seconds)
            self._note("client", seconds)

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
