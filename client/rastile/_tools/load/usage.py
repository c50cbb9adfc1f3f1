"""CPU and memory, from psutil."""

from __future__ import annotations

import contextlib
import statistics
import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import psutil

from rastile._transport.status import Status

MEBIBYTE = 1 << 20
FLAT_PERCENT = 5.0
SHORTEST_FOR_GROWTH = 30.0  # seconds
_LOCAL = ("ipc://", "tcp://127.", "tcp://localhost:", "tcp://[::1]:")


class CpuMeter:
    """Measures the CPU time of a changing set of processes, from one call to the next."""

    def __init__(self) -> None:
        self._seconds: dict[psutil.Process, float] = {}
        self._when = time.monotonic()

    def cores(self, processes: Iterable[psutil.Process]) -> float:
        """The cores they kept busy since the last call. A process counts from its second call."""
        before, self._seconds = self._seconds, {}
        for process in processes:
            with contextlib.suppress(psutil.Error):
                times = process.cpu_times()
                self._seconds[process] = times.user + times.system
        used = sum(now - before.get(process, now) for process, now in self._seconds.items())
        then, self._when = self._when, time.monotonic()
        return used / (self._when - then)


class ServerUsage(NamedTuple):
    """A server's CPU and memory at one moment."""

    cores: float
    memory_mib: float
    """The proportional set size of all its processes, so shared pages count once."""
    dispatcher_mib: float
    """Resident."""


class ServerProcesses:
    """The dispatcher of a server on this machine, and its children."""

    def __init__(self, dispatcher: psutil.Process) -> None:
        self._dispatcher, self._cpu = dispatcher, CpuMeter()

    @classmethod
    def find(cls, address: str, status: Status) -> ServerProcesses | None:
        """The server's processes, or None if they are on another machine or in a container."""
        with contextlib.suppress(psutil.Error):
            if address.startswith(_LOCAL):
                dispatcher = psutil.Process(status.pid)
                children = {child.pid for child in dispatcher.children()}
                if children & {worker.pid for worker in status.workers}:
                    return cls(dispatcher)
        return None

    def workers(self) -> list[psutil.Process]:
        return [child for child in self._dispatcher.children() if _is_worker(child)]

    def usage(self) -> ServerUsage | None:
        try:
            processes = [self._dispatcher, *self._dispatcher.children()]
            own = self._dispatcher.memory_full_info()
        except psutil.Error:
            return None
        total = _share(own)
        for child in processes[1:]:
            with contextlib.suppress(psutil.Error):
                total += _share(child.memory_full_info())
        return ServerUsage(self._cpu.cores(processes), total / MEBIBYTE, own.rss / MEBIBYTE)


def _share(memory: Any) -> int:
    """A process's proportional set size, which only Linux has, or else its private memory."""
    return int(getattr(memory, "pss", memory.uss))


def _is_worker(process: psutil.Process) -> bool:
    try:
        return "rastile_worker" in process.cmdline()
    except psutil.Error:
        return False


def growth_percent(series: Sequence[float]) -> float:
    """The growth from the second quarter's median to the last one's.

    The first quarter is for warming up.
    """
    quarter = len(series) // 4
    early, late = series[quarter : 2 * quarter], series[-quarter:]
    return 100 * (statistics.median(late) / statistics.median(early) - 1)
