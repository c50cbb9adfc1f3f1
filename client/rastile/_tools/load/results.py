"""Counting what the clients report, and the figures that come of it."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from .client import ClientMessage
from .latencies import Latencies
from .usage import FLAT_PERCENT, SHORTEST_FOR_GROWTH, ServerUsage, growth_percent

Figures = dict[str, Any]
"""What `--json` prints."""

_MOST_MESSAGES = 20


class Tally:
    """The counts and latencies of some clients' messages."""

    def __init__(self, digits: int = 3) -> None:
        self.counts = Counter(frames=0, errors=0, wrong_frames=0, unsent_frames=0)
        self._latencies = Latencies(digits)

    def add(self, message: ClientMessage) -> None:
        self.counts.update(
            frames=message.get("frames", 0),
            errors=1 if "error" in message else 0,
            wrong_frames=message.get("wrong_frames", 0),
            unsent_frames=message.get("unsent_frames", 0),
        )
        self._latencies.record(message.get("latencies", ()))

    def figures(self, seconds: float) -> Figures:
        return {
            **self.counts,
            "frames_per_second": round(self.counts["frames"] / seconds, 2),
            "latency_ms": self._latencies.milliseconds(),
        }


class TimelineStep(NamedTuple):
    """The figures of one interval of a run, which ends at `seconds`."""

    seconds: float
    workloads: dict[str, Figures]
    server: ServerUsage | None
    client_cores: float


class Results:
    """A run's tallies: in all, by workload, and over time."""

    def __init__(self, workloads: Iterable[str]) -> None:
        """`workloads` has an entry for each client."""
        self._clients = Counter(workloads)
        self.total = Tally()
        self._tallies = {name: Tally() for name in self._clients}
        self._recent = {name: Tally(digits=2) for name in self._clients}
        self._messages: Counter[str] = Counter()
        self.timeline: list[TimelineStep] = []

    def add(self, workload: str, message: ClientMessage) -> None:
        self._tallies[workload].add(message)
        self._recent[workload].add(message)
        self.add_to_total(message)

    def add_to_total(self, message: ClientMessage) -> None:
        self.total.add(message)
        error = message.get("error")
        if error and (error in self._messages or len(self._messages) < _MOST_MESSAGES):
            self._messages[error] += 1

    def close_step(self, seconds: float, server: ServerUsage | None, client_cores: float) -> None:
        length = seconds - (self.timeline[-1].seconds if self.timeline else 0)
        workloads = {name: tally.figures(length) for name, tally in self._recent.items()}
        self._recent = {name: Tally(digits=2) for name in self._clients}
        self.timeline.append(TimelineStep(seconds, workloads, server, client_cores))

    def figures(self, seconds: float) -> Figures:
        client_cores = [step.client_cores for step in self.timeline] or [0]
        return {
            **self.total.figures(seconds),
            "seconds": round(seconds, 2),
            "clients": self._clients.total(),
            "workloads": {
                name: {"clients": self._clients[name], **tally.figures(seconds)}
                for name, tally in self._tallies.items()
            },
            "error_messages": dict(self._messages),
            "client_cores": round(statistics.fmean(client_cores), 2),
            "server_usage": _usage([step.server for step in self.timeline if step.server], seconds),
        }


def _usage(samples: list[ServerUsage], seconds: float) -> Figures | None:
    if not samples:
        return None
    cores, memory, dispatcher = zip(*samples, strict=True)
    growth = None
    if seconds >= SHORTEST_FOR_GROWTH and len(samples) >= 4:
        # Workers that come and go must not hide a leak in the one process that stays.
        growth = round(max(growth_percent(memory), growth_percent(dispatcher)), 1)
    return {
        "cores": round(statistics.fmean(cores), 2),
        "peak_memory_mib": round(max(memory), 1),
        "last_memory_mib": round(memory[-1], 1),
        "memory_growth_percent": growth,
        "memory_flat": None if growth is None else growth <= FLAT_PERCENT,
    }
