"""One client process. It talks with the harness in lines of JSON.

It reads a `ClientJob`, says that it is ready, reads a `Schedule`, and then reports its frames.
"""

from __future__ import annotations

import itertools
import json
import math
import os
import signal
import sys
import time
from typing import NamedTuple, TypedDict, Unpack

from rastile._connect import connect
from rastile._device import Device
from rastile_proto.errors import Error
from rastile_proto.system.processes import die_with_parent

from .workloads import VIEWS, UploadedWorkload, Workload, digest


class ClientJob(NamedTuple):
    """What a client process is to draw, where, and what it should see."""

    address: str
    workload: str
    digests: list[int]
    """Of each view, as the quiet server drew it."""
    timeout: float
    report_interval: float


class Schedule(NamedTuple):
    """When a client draws. Times are those of `time.monotonic`, which all processes share."""

    start: float
    end: float
    period: float
    """From one frame's intended start to the next one's, or 0 for a closed loop."""


class ClientMessage(TypedDict, total=False):
    """One line from a client to the harness. Counts are those since the line before."""

    ready: bool
    frames: int
    latencies: list[int]  # in microseconds
    wrong_frames: int
    unsent_frames: int  # due in an open loop, but the time ran out first
    error: str
    done: bool


def _send(**message: Unpack[ClientMessage]) -> None:
    print(json.dumps(message), flush=True)


class _Driver:
    """A client's loop: it draws frames on schedule, checks them and reports."""

    def __init__(self, device: Device, uploaded: UploadedWorkload, job: ClientJob) -> None:
        self._device, self._uploaded, self._job = device, uploaded, job
        self._frames, self._reported = 0, time.monotonic()
        self._latencies: list[int] = []
        self._resumed = -math.inf
        signal.signal(signal.SIGCONT, self._note_resumption)

    def run(self, schedule: Schedule) -> None:
        due = schedule.start
        try:
            for view in itertools.cycle(range(VIEWS)):
                if due >= schedule.end or time.monotonic() >= schedule.end:
                    break
                if (early := due - time.monotonic()) > 0:
                    time.sleep(early)
                self._frame(view, due if schedule.period else time.monotonic())
                # Frames that fell due while this process was stopped are not the server's debt.
                due = max(due + schedule.period, self._resumed)
        finally:
            self._report()
        if schedule.period and due < schedule.end:
            _send(unsent_frames=math.ceil((schedule.end - due) / schedule.period))

    def _frame(self, view: int, intended_start: float) -> None:
        try:
            attachments = self._uploaded.draw(self._device, view, self._job.timeout)
        except Error as error:
            self._device.status()  # raises if the server is lost: there is no going on then
            _send(error=str(error))
            return
        now = time.monotonic()
        self._frames += 1
        if self._resumed <= intended_start:
            self._latencies.append(round(1e6 * (now - intended_start)))
        if digest(attachments) != self._job.digests[view]:
            self._report(wrong_frames=1)  # at once, for this process may be killed
        elif now - self._reported > self._job.report_interval:
            self._report()

    def _report(self, wrong_frames: int = 0) -> None:
        _send(frames=self._frames, latencies=self._latencies, wrong_frames=wrong_frames)
        self._frames, self._latencies, self._reported = 0, [], time.monotonic()

    def _note_resumption(self, number: int, frame: object) -> None:
        self._resumed = time.monotonic()


def _work(job: ClientJob) -> None:
    with connect(job.address, timeout=job.timeout) as device:
        uploaded = Workload.parse(job.workload).build(device)
        for view in range(VIEWS):  # a command buffer's first submission costs more
            if digest(uploaded.draw(device, view, job.timeout)) != job.digests[view]:
                _send(wrong_frames=1)
        driver = _Driver(device, uploaded, job)
        _send(ready=True)
        driver.run(Schedule(*json.loads(input())))
        _send(done=True)


def main() -> None:
    die_with_parent(int(sys.argv[1]))
    job = ClientJob(*json.loads(input()))
    try:
        _work(job)
    except Error as error:
        _send(error=str(error), done=True)
    except TimeoutError:
        _send(error=f"a frame did not come within {job.timeout:g} s", done=True)
    os._exit(0)  # many interpreters shutting down would slow the last frames of the others


if __name__ == "__main__":
    main()
