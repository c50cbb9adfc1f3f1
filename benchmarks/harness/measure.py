"""Time one workload on several devices. They take turns, so that drift affects all alike."""

import contextlib
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .remote import Refusal, Remote
from .workload import Picture, Workload


class Effort(NamedTuple):
    """What each device spends on each workload."""

    warm_up_seconds: float
    seconds: float
    rounds: int
    least_frames: int
    checked_frames: tuple[int, ...]  # drawn and timed last, over and above the rest


FULL = Effort(0.1, seconds=1.0, rounds=10, least_frames=5, checked_frames=(100_000, 100_001))
QUICK = Effort(0.0, seconds=0.0, rounds=0, least_frames=0, checked_frames=(100_000,))


@dataclass
class Result:
    driver: str
    status: str = "ok"  # or "unsupported", "failed", "wrong", "unchecked"
    note: str = ""
    frame_seconds: list[float] = field(default_factory=list)
    cpu_seconds_per_frame: float = 0.0
    peak_pss_bytes: int = 0
    difference: float | None = None
    tolerance: float = 0.0
    pictures: list[Picture] = field(default_factory=list)

    @property
    def timed(self) -> bool:
        return self.status not in ("unsupported", "failed")

    @property
    def median(self) -> float:
        return statistics.median(self.frame_seconds)

    def as_json(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "pictures"}
        return {"median_seconds": self.median if self.timed else None, **fields}


def measure(workload: Workload, remotes: dict[str, Remote], effort: Effort) -> dict[str, Result]:
    results = {name: Result(remote.driver) for name, remote in remotes.items()}
    entries = list(zip(remotes.values(), results.values(), strict=True))

    def running() -> list[tuple[Remote, Result]]:
        return [(remote, result) for remote, result in entries if result.status == "ok"]

    for remote, result in running():
        with _turn(remote, result):
            remote.call("load", workload)
            result.peak_pss_bytes = remote.peak_pss_bytes("burst", effort.warm_up_seconds)

    cpu_before = {remote: remote.tree.cpu_seconds() for remote in remotes.values()}
    for done in range(1, effort.rounds + 1):
        share = done / effort.rounds
        for remote, result in running()[:: 1 if done % 2 else -1]:
            time_left = effort.seconds * share - sum(result.frame_seconds)
            if time_left > 0 or len(result.frame_seconds) < effort.least_frames * share:
                with _turn(remote, result):
                    result.frame_seconds += remote.call("burst", time_left)
    for remote, result in running():
        result.peak_pss_bytes = max(result.peak_pss_bytes, remote.tree.pss_bytes())

    for frame in effort.checked_frames:
        for remote, result in running():
            with _turn(remote, result):
                result.frame_seconds += remote.call("capture", frame)
    for remote, result in running():
        spent = remote.tree.cpu_seconds() - cpu_before[remote]
        result.cpu_seconds_per_frame = spent / len(result.frame_seconds)

    for remote, result in entries:
        if result.status != "failed":
            with _turn(remote, result):
                result.pictures = remote.call("unload")
        if result.status == "failed":
            remote.stop()
            remote.start()
    return results


@contextlib.contextmanager
def _turn(remote: Remote, result: Result) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        result.status, result.note = refusal.status, str(refusal)
    remote.tree.settle()
