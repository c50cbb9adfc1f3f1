"""One run: reference frames from the quiet server, then the clients, sampling and chaos."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from rastile._connect import connect
from rastile._device import Device
from rastile._transport.private_server import PrivateServer
from rastile_proto.errors import Error
from rastile_proto.system.processes import allowed_cpus

from .chaos import Chaos, Event
from .client import ClientJob, Schedule
from .fleet import ClientProcess
from .results import Figures, Results, TimelineStep
from .target import Target
from .usage import CpuMeter, ServerProcesses
from .workloads import VIEWS, Workload, digest

T = TypeVar("T")

_CONNECT_SECONDS = 10.0
_FEWEST_STEPS, _MOST_STEPS = 10, 1000
_REPORTS_A_SECOND = 200  # from all clients together


@dataclass(frozen=True)
class Options:
    """The checked flags of `rastile load`."""

    target: Target
    workers: int | None
    clients: int
    duration: float
    workloads: tuple[Workload, ...]
    rate: float | None
    chaos_interval: float | None
    seed: int
    timeout: float


class Outcome(NamedTuple):
    """A run's figures, their course over time, and the acts of chaos on the same clock."""

    figures: Figures
    timeline: list[TimelineStep]
    events: list[Event]


def run(options: Options, show: Callable[[str], None]) -> Outcome:
    """Put a server under load.

    `show` is given a line of progress now and then.
    """
    with contextlib.ExitStack() as cleanup:
        address = options.target.address
        if address is None:
            server = PrivateServer(options.workers, None)
            cleanup.callback(server.stop)
            server.wait_until_bound()
            address = server.address
        runner = cleanup.enter_context(asyncio.Runner())
        # It closes first, which frees any of the runner's threads that waits for a stuck server.
        device = cleanup.enter_context(
            connect(address, timeout=min(options.timeout, _CONNECT_SECONDS))
        )
        return runner.run(_Run(options, address, device, show).execute())


class _Run:
    """One run under way: its clients, its results, and a device to question the server with."""

    def __init__(
        self, options: Options, address: str, device: Device, show: Callable[[str], None]
    ) -> None:
        self._options, self._address, self._device, self._show = options, address, device, show
        self._workloads = list(
            itertools.islice(itertools.cycle(options.workloads), options.clients)
        )
        self._results = Results(map(str, self._workloads))
        self._clients: list[ClientProcess] = []
        self._sampled = asyncio.Event()

    async def execute(self) -> Outcome:
        options, results = self._options, self._results
        self._show("drawing the reference frames")
        digests = {
            workload: await self._ask(functools.partial(self._reference, workload))
            for workload in dict.fromkeys(self._workloads)
        }
        before = await self._ask(self._device.status)
        server = ServerProcesses.find(self._address, before)
        own_workers = server.workers if server and options.target.is_private else None
        chaos = Chaos(self._clients, own_workers, options.seed)
        try:
            await self._start_clients(digests)
            seconds = await self._drive(server, chaos)
        finally:
            await asyncio.gather(*(client.stop() for client in self._clients))
        restarts = None
        try:
            after = await self._ask(self._device.status)
            restarts = sum(w.restarts for w in after.workers) - sum(
                w.restarts for w in before.workers
            )
        except Error as error:
            results.add_to_total({"error": str(error)})
        if not results.total.counts["frames"]:
            results.add_to_total({"error": "no frame was drawn"})
        figures = results.figures(seconds) | {
            "rate": options.rate,
            "target": options.target._asdict(),
            "chaos": dict(chaos.counts) if options.chaos_interval else None,
            "chaos_left_out": chaos.left_out(options.target) if options.chaos_interval else None,
            "server": {
                "version": before.version,
                "cpu": before.cpu,
                "workers": len(before.workers),
                "worker_restarts": restarts,
            },
        }
        return Outcome(figures, results.timeline, chaos.events)

    async def _ask(self, question: Callable[[], T]) -> T:
        timeout = self._options.timeout
        try:
            return await asyncio.wait_for(asyncio.to_thread(question), timeout)
        except TimeoutError:
            raise Error(f"the server gave no answer in {timeout:g} s (see --timeout)") from None

    def _reference(self, workload: Workload) -> list[int]:
        uploaded, timeout = workload.build(self._device), self._options.timeout
        return [digest(uploaded.draw(self._device, view, timeout)) for view in range(VIEWS)]

    async def _start_clients(self, digests: dict[Workload, list[int]]) -> None:
        options, started = self._options, itertools.count(1)
        interval = min(max(options.clients / _REPORTS_A_SECOND, 0.02), 0.25)
        for workload in self._workloads:
            job = ClientJob(
                self._address, str(workload), digests[workload], options.timeout, interval
            )
            self._clients.append(
                ClientProcess(job, functools.partial(self._results.add, job.workload))
            )
        waiting = iter(self._clients)

        async def start_some() -> None:
            for client in waiting:
                try:
                    await asyncio.wait_for(client.start(), 2 * options.timeout)
                except TimeoutError:
                    raise Error("a client did not start in time (see --timeout)") from None
                self._show(f"started {next(started)} of {options.clients} clients")

        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(2 * allowed_cpus()):
                    group.create_task(start_some())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _drive(self, server: ServerProcesses | None, chaos: Chaos) -> float:
        """Let the clients draw, and return the seconds until the last frame was in."""
        options, start = self._options, time.monotonic()
        end, gap = start + options.duration, 1 / options.rate if options.rate else 0
        async with asyncio.TaskGroup() as group:
            sampling = group.create_task(self._sample(server, start))
            if options.chaos_interval:
                disturbing = group.create_task(chaos.run(options.chaos_interval, start, end))
                asyncio.get_running_loop().call_later(options.duration, disturbing.cancel)
            drawing = [
                group.create_task(
                    client.run(Schedule(start + place * gap, end, options.clients * gap))
                )
                for place, client in enumerate(self._clients)
            ]
            _, stuck = await asyncio.wait(drawing, timeout=options.duration + 2 * options.timeout)
            seconds = time.monotonic() - start
            for task in stuck:
                self._results.add_to_total({"error": "a client never finished its last frame"})
                task.cancel()
            await self._sampled.wait()  # even the shortest run has one step
            sampling.cancel()
            if options.chaos_interval:
                disturbing.cancel()
        # An open loop's clients leave after their last frame, up to a period before the end.
        return seconds if self._results.total.counts["errors"] else max(seconds, options.duration)

    async def _sample(self, server: ServerProcesses | None, start: float) -> None:
        duration, clients, counts = self._options.duration, CpuMeter(), self._results.total.counts
        step = max(min(duration / _FEWEST_STEPS, 1.0), duration / _MOST_STEPS, 0.1)
        for number in itertools.count():
            usage = await asyncio.to_thread(server.usage) if server else None
            cores = clients.cores(client.process for client in self._clients if client.process)
            if number:  # the first readings only set the meters going
                seconds = time.monotonic() - start
                self._results.close_step(seconds, usage, cores)
                self._sampled.set()
                latest = self._results.timeline[-1].workloads.values()
                rate = sum(figures["frames_per_second"] for figures in latest)
                self._show(
                    f"{seconds:.0f} of {duration:g} s: {counts['frames']:,} frames, {rate:,.0f}/s, "
                    f"{counts['errors']:,} errors, {counts['wrong_frames']:,} wrong"
                )
            await asyncio.sleep(step - (time.monotonic() - start) % step)
