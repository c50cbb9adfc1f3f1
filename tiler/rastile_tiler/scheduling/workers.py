"""The worker processes: starting them, handing them scenes, and replacing those that fail."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import shutil
import signal
import socket
import subprocess
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from ctypes import sizeof
from typing import TYPE_CHECKING

import zmq

from rastile_proto.errors import Error
from rastile_proto.layouts import scene as layout
from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system import memory
from rastile_proto.system.processes import (
    FDS_PER_MESSAGE,
    child_environment,
    python_command,
    socket_folder,
)
from rastile_tiler.system.channel import Channel
from rastile_tiler.system.tracing import Tracer

if TYPE_CHECKING:
    from rastile_tiler.kernels.registry import Kernel
    from rastile_tiler.memory.storage import Segment

_DEATHS_AT_ONE_TILE = 3
_DEATHS_IN_ONE_SCENE = 50
_NEVER = 1 << 31
_FAILED_STARTS = 3
_CHECKS_PER_TIMEOUT = 5
_START_ALLOWANCE = 6  # timeouts

log = logging.getLogger("rastile.workers")


class SceneJob:
    """A binned scene, on its way through the workers."""

    def __init__(
        self,
        memory: Segment,
        header: layout.Scene,
        segments: Collection[Segment],
        kernels: Collection[Kernel],
        tile_kernel: Kernel,
        label: dict[str, object],
    ) -> None:
        self.memory, self.header, self.label = memory, header, label
        self.segments, self.kernels, self.tile_kernel = segments, kernels, tile_kernel
        self.far_pointer = layout.far_pointer(memory.number)
        self.on_done: Callable[[], None] | None = None
        self.error: Error | None = None
        self.waiting_for = 0
        self.deaths: dict[int | None, int] = defaultdict(int)  # by tile, and in all


class _Seat:
    """One worker's place, which outlasts the processes that fill it."""

    def __init__(self, number: int) -> None:
        self.desk_descriptor = memory.create(sizeof(layout.WorkerMemory))
        self._mapping = memory.Mapping(self.desk_descriptor)
        self.desk = layout.WorkerMemory.at(self._mapping.address)
        self.desk.number = self.number = number
        self.jobs: dict[int, SceneJob] = {}
        self.restarts = self.failed_starts = 0


class _Worker:
    """One process, and what it has been given."""

    def __init__(
        self,
        seat: _Seat,
        on_report: Callable[[_Worker, WorkerReply], None],
        on_exit: Callable[[_Worker], None],
    ) -> None:
        self.seat, self.ready = seat, False
        self.segments: set[int] = set()
        self.kernels: set[int] = set()
        self.heartbeat, self.stalled_checks = seat.desk.heartbeat, 0
        self._backlog: list[bytes] = []
        self._folder = socket_folder()
        address = f"ipc://{self._folder}/worker"
        orders: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        orders.sndhwm = orders.rcvhwm = 0  # the number of scenes bounds both queues
        orders.bind(address)
        self._channel = Channel(
            orders, lambda m: on_report(self, WorkerReply.FromString(m[0].bytes))
        )
        self._fds, theirs = socket.socketpair()
        self._fds.setblocking(False)
        with theirs:
            inherited = theirs.fileno(), seat.desk_descriptor
            self.process = subprocess.Popen(
                python_command("rastile_worker", os.getpid(), address, *inherited),
                stdin=subprocess.DEVNULL, pass_fds=inherited, env=child_environment(),
                process_group=0,  # Ctrl-C is the dispatcher's to answer
            )  # fmt: skip
        # It never writes to this socket, so that becomes readable only when it is gone.
        asyncio.get_running_loop().add_reader(self._fds, on_exit, self)

    def started(self) -> None:
        self.ready, self.stalled_checks = True, 0  # a slow start does not count as a stall
        for order in self._backlog:
            self._send(order)
        self._backlog.clear()

    def give(self, job: SceneJob, rewrite_tile: int | None = None) -> None:
        """Send a scene, with whatever memory and kernels this process still lacks for it."""
        order = WorkerRequest(scene=job.far_pointer, tile_kernel=job.tile_kernel.number)
        if rewrite_tile is not None:
            order.rewrite_tile = rewrite_tile
        if new := [s for s in (job.memory, *job.segments) if s.number not in self.segments]:
            self._share(order, new)
        for kernel in (job.tile_kernel, *job.kernels):
            if kernel.number not in self.kernels:
                self.kernels.add(kernel.number)
                order.load_kernels.add(number=kernel.number, name=kernel.name, code=kernel.code)
        self.order(order)
        if len(self.seat.jobs) > 1:
            self.seat.desk.has_several_scenes = True

    def order(self, order: WorkerRequest) -> None:
        (self._send if self.ready else self._backlog.append)(order.SerializeToString())

    def stop(self) -> int:
        asyncio.get_running_loop().remove_reader(self._fds)
        self.process.kill()
        self._fds.close()
        self._channel.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        return self.process.wait()

    def _share(self, order: WorkerRequest, segments: list[Segment]) -> None:
        for first in range(0, len(segments), FDS_PER_MESSAGE):
            part = segments[first : first + FDS_PER_MESSAGE]
            order.map_segments.extend(segment.number for segment in part)
            self.segments.update(segment.number for segment in part)
            try:
                socket.send_fds(self._fds, [b"\0"], [segment.fd for segment in part])
            except OSError:  # it is dead or stuck; its successor will be sent everything
                self.process.kill()

    def _send(self, order: bytes) -> None:
        try:
            self._channel.send([order])
        except zmq.Again:
            self.process.kill()


class Workers:
    def __init__(self, count: int, timeout: float, tracer: Tracer) -> None:
        self._timeout, self._tracer = timeout, tracer
        self._loop = asyncio.get_running_loop()
        self._watching = False
        self.broken: asyncio.Future[str] = self._loop.create_future()
        self.all_started = asyncio.Event()
        self._workers = [self._hire(_Seat(number)) for number in range(count)]

    def __len__(self) -> int:
        return len(self._workers)

    def describe(self) -> Iterable[dict[str, int]]:
        for worker in self._workers:
            yield {
                "pid": worker.process.pid,
                "restarts": worker.seat.restarts,
                "ready": worker.ready,
            }

    def start(self, job: SceneJob, most: int) -> None:
        """Hand a scene to the `most` least busy workers."""
        chosen = self._workers
        if most < len(chosen):
            chosen = sorted(chosen, key=lambda w: (not w.ready, len(w.seat.jobs)))[:most]
        elif not all(worker.ready for worker in chosen):
            chosen = [worker for worker in chosen if worker.ready] or chosen[:1]
        job.header.workers_left = len(chosen)
        for worker in chosen:
            worker.seat.jobs[job.far_pointer] = job
            job.waiting_for += 1
            worker.give(job)
        self._watch()

    @property
    def idle(self) -> int:
        return sum(not worker.seat.jobs for worker in self._workers)

    def forget_segment(self, number: int) -> None:
        for worker in self._workers:
            if number in worker.segments:
                worker.segments.remove(number)
                worker.order(WorkerRequest(unmap_segments=[number]))

    def forget_kernel(self, number: int) -> None:
        for worker in self._workers:
            if number in worker.kernels:
                worker.kernels.remove(number)
                worker.order(WorkerRequest(unload_kernels=[number]))

    def stop(self) -> None:
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.stop()

    def _hire(self, seat: _Seat) -> _Worker:
        return _Worker(seat, self._on_report, self._on_exit)

    def _on_report(self, worker: _Worker, report: WorkerReply) -> None:
        if not report.scene:
            worker.seat.failed_starts = 0
            worker.started()
            if all(worker.ready for worker in self._workers):
                self.all_started.set()
            return
        worker.stalled_checks = 0
        job = worker.seat.jobs.pop(report.scene)
        worker.seat.desk.has_several_scenes = len(worker.seat.jobs) > 1
        if self._tracer.is_on:
            row, pid = f"scene {report.scene >> layout.OFFSET_BITS}", worker.process.pid
            self._tracer.span("rasterize", report.start_ns, report.end_ns, row, job.label, pid)
        self._finish_share(job)

    def _finish_share(self, job: SceneJob) -> None:
        job.waiting_for -= 1
        if not job.waiting_for and job.on_done:
            done, job.on_done = job.on_done, None
            done()

    def _on_exit(self, worker: _Worker) -> None:
        seat = worker.seat
        with contextlib.suppress(subprocess.TimeoutExpired):
            worker.process.wait(0.2 * (not worker.ready))  # to learn whether it failed by itself
        status = worker.stop()
        seat.failed_starts += status != -signal.SIGKILL and not worker.ready
        log.warning("worker %d ended with status %d; starting another", worker.process.pid, status)
        try:
            if seat.failed_starts == _FAILED_STARTS:
                raise OSError(f"they exit with status {status}")
            successor = self._workers[seat.number] = self._hire(seat)
        except (OSError, zmq.ZMQError) as error:
            self._workers.remove(worker)
            if not self.broken.done():
                self.broken.set_result(f"workers do not start: {error}")
            return
        seat.restarts += 1
        recovered = [(job, self._recover(job, worker)) for job in seat.jobs.values()]
        # The tile memory is still as the dead worker left it, so its last write goes first.
        for job, rewrite_tile in sorted(recovered, key=lambda pair: pair[1] is None):
            if job.error:
                del seat.jobs[job.far_pointer]
                self._finish_share(job)
            else:
                successor.give(job, rewrite_tile)

    def _recover(self, job: SceneJob, dead: _Worker) -> int | None:
        """Free the tile that a dead worker had claimed, or return the one that it was writing."""
        header, owner, half_written = job.header, dead.seat.number, None
        header.workers_left = _NEVER  # the dead one may have counted itself already
        job.deaths[None] += 1
        for tile, word in enumerate(header.tile_words[: header.target.tile_count]):
            if word == layout.TileState.CLAIMED + owner:
                header.tile_words[tile] = layout.TileState.FREE
            elif word == layout.TileState.WRITING + owner:
                half_written = tile
            else:
                continue
            job.deaths[tile] += dead.ready  # else it never came near the tile
            if job.deaths[tile] == _DEATHS_AT_ONE_TILE:
                job.deaths[None] = _DEATHS_IN_ONE_SCENE
        if job.deaths[None] >= _DEATHS_IN_ONE_SCENE:
            job.error = Error("workers died again and again on this submission, so it was given up")
            header.fault = layout.Fault.ABORTED
        header.next_tile = 0  # tiles that are taken or done are passed over
        return half_written

    def _watch(self) -> None:
        if not self._watching:
            self._watching = True
            self._loop.call_later(self._timeout / _CHECKS_PER_TIMEOUT, self._check_progress)

    def _check_progress(self) -> None:
        """Counts checks and not time, so that a pause of the whole machine kills nobody."""
        self._watching = False
        for worker in self._workers:
            heartbeat = worker.seat.desk.heartbeat
            stalled = worker.seat.jobs and heartbeat == worker.heartbeat
            worker.heartbeat = heartbeat
            worker.stalled_checks = worker.stalled_checks + 1 if stalled else 0
            if worker.stalled_checks > _CHECKS_PER_TIMEOUT * (
                1 if worker.ready else _START_ALLOWANCE
            ):
                log.warning("worker %d stands still, so it is killed", worker.process.pid)
                worker.process.kill()
            if worker.seat.jobs:
                self._watch()
