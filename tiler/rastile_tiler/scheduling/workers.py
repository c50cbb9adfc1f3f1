"""The pool of workers: handing them scenes, and replacing the processes that die or stand still."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
from collections.abc import Callable, Iterator

import zmq

from rastile_proto.layouts.scene import WORKER_MEMORY_STRIDE, WorkerMemory, owner_of
from rastile_proto.layouts.worker_pb2 import WorkerReply
from rastile_proto.system import fence, mailboxes, memory
from rastile_tiler.system.installation import Installation
from rastile_tiler.system.settings import Settings
from rastile_tiler.system.tracing import Tracer

from .jobs import SceneJob
from .mailroom import Mailroom
from .worker_process import WorkerProcess

_MOST_FAILED_STARTS = 3
_CHECKS_PER_TIMEOUT = 5
_TIMEOUTS_TO_START = 6
_EXIT_SECONDS = 0.2  # for a process that fails as it starts to end with a status of its own

log = logging.getLogger("rastile.workers")


class Worker:
    """One member of the pool. Its number, memory and jobs pass from each process to the next."""

    def __init__(
        self,
        number: int,
        installation: Installation,
        mailroom: Mailroom | None,
        on_reply: Callable[[Worker, WorkerReply], None],
        on_exit: Callable[[Worker], None],
    ) -> None:
        self.number, self._installation, self._mailroom = number, installation, mailroom
        self._on_reply, self._on_exit = on_reply, on_exit
        self._memory_fd = memory.create_empty()  # a worker extends it for more threads
        os.ftruncate(self._memory_fd, WORKER_MEMORY_STRIDE)
        self._mapping = memory.Mapping(self._memory_fd)
        self._memory = WorkerMemory.at(self._mapping.address)
        self._memory.owner = owner_of(number, 0)
        self.jobs: dict[int, SceneJob] = {}  # by their scenes' segments
        self.restarts = self.failed_starts = 0
        self.start_process()

    @property
    def is_ready(self) -> bool:
        return self.process.has_started

    def start_process(self) -> None:
        self._last_heartbeat, self._stalled_checks = self._heartbeat(), 0
        self.process = WorkerProcess(
            self._installation.origin(),
            self.number,
            self._memory_fd,
            self._mailroom,
            lambda reply: self._on_reply(self, reply),
            lambda: self._on_exit(self),
        )

    def note_started(self) -> None:
        self.failed_starts = self._stalled_checks = 0  # a slow start does not count as a stall
        self.process.note_started()

    def take(self, job: SceneJob) -> int:
        """Give it a job. If that went into its mailbox, this returns the bit to wake it with."""
        self.jobs[job.number] = job
        held = len(self.jobs)
        bit = self.process.post_scene(job) if held <= mailboxes.CAPACITY else 0
        if not bit:
            self.process.send_scene(job)
        self._memory.has_several_scenes = held > 1
        return bit

    def leave(self, scene: int) -> SceneJob:
        self._stalled_checks = 0
        job = self.jobs.pop(scene)
        self._memory.has_several_scenes = len(self.jobs) > 1
        return job

    def stands_still(self) -> bool:
        """Make one check of the heartbeat, and say whether too many in a row have found none."""
        heartbeat = self._heartbeat()
        if self.jobs and heartbeat == self._last_heartbeat:
            self._stalled_checks += 1
        else:
            self._last_heartbeat, self._stalled_checks = heartbeat, 0
        timeouts = 1 if self.is_ready else _TIMEOUTS_TO_START
        return self._stalled_checks > timeouts * _CHECKS_PER_TIMEOUT

    def _heartbeat(self) -> tuple[int, int]:
        return self._memory.heartbeat, self._memory.side_heartbeat


def _load(worker: Worker) -> int:
    return len(worker.jobs)


class WorkerPool:
    """All workers. `broken` gets the reason if their processes cannot be started any more."""

    def __init__(self, settings: Settings, installation: Installation, tracer: Tracer) -> None:
        self._timeout, self._tracer = settings.worker_timeout, tracer
        self._loop = asyncio.get_running_loop()
        self._is_watching = self._are_all_ready = False
        self._jobs_held = 0  # by all workers together
        self.broken: asyncio.Future[str] = self._loop.create_future()
        self.all_started = asyncio.Event()
        self._mailroom = Mailroom(settings.workers, self._on_left) if fence.IS_SUPPORTED else None
        self._by_number = tuple(
            Worker(number, installation, self._mailroom, self._on_reply, self._on_exit)
            for number in range(settings.workers)
        )
        self._workers = list(self._by_number)

    def __len__(self) -> int:
        return len(self._workers)

    def __iter__(self) -> Iterator[Worker]:
        return iter(self._workers)

    @property
    def any_is_busy(self) -> bool:
        return self._jobs_held > 0

    def start(self, job: SceneJob, most: int) -> None:
        """Hand a scene to the `most` least busy workers."""
        chosen = self._workers
        if not self._are_all_ready:
            chosen = [worker for worker in chosen if worker.is_ready] or chosen[:1]
        if most < len(chosen):
            chosen = (sorted(chosen, key=_load) if self._jobs_held else chosen)[:most]
        job.expect_workers(len(chosen))
        self._jobs_held += len(chosen)
        bits = 0
        for worker in chosen:
            bits |= worker.take(job)
        if bits and self._mailroom:
            self._mailroom.bell.ring(bits)
        self._watch()

    def catch_up(self) -> None:
        """Learn which workers have left their scenes without waking us. That may end jobs."""
        if self._jobs_held and self._mailroom:
            self._mailroom.collect()

    def forget_segment(self, number: int) -> None:
        for worker in self._workers:
            worker.process.forget_segment(number)

    def forget_kernel(self, number: int) -> None:
        for worker in self._workers:
            worker.process.forget_kernel(number)

    def stop(self) -> None:
        workers, self._workers = self._workers, []
        if self._mailroom:
            self._mailroom.close()
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.process.close()

    def _on_reply(self, worker: Worker, reply: WorkerReply) -> None:
        if reply.scene:
            self._on_left(worker.number, reply.scene, reply.start_ns, reply.end_ns)
        elif not worker.process.origin.is_intact:  # it may have imported another release
            worker.process.kill()
        else:
            worker.note_started()
            self._are_all_ready = all(worker.is_ready for worker in self._workers)
            if self._are_all_ready:
                self.all_started.set()

    def _on_left(self, number: int, scene: int, start_ns: int, end_ns: int) -> None:
        worker = self._by_number[number]
        if self._tracer.is_on:
            label, pid = worker.jobs[scene].label, worker.process.pid
            self._tracer.span("rasterize", start_ns, end_ns, f"scene {scene}", label, pid)
        self._leave(worker, scene)

    def _leave(self, worker: Worker, scene: int) -> None:
        self._jobs_held -= 1
        worker.leave(scene).note_worker_left()

    def _on_exit(self, worker: Worker) -> None:
        self.catch_up()  # or else its last receipts would pass for its successor's
        dead, self._are_all_ready = worker.process, False
        status = dead.close(0 if dead.has_started else _EXIT_SECONDS)
        if not dead.has_started and status != -signal.SIGKILL:
            worker.failed_starts += 1
        log.warning("worker %d ended with status %d; starting another", dead.pid, status)
        try:
            if worker.failed_starts == _MOST_FAILED_STARTS:
                raise OSError(f"they exit with status {status}")
            worker.start_process()
        except (OSError, zmq.ZMQError) as error:
            self._workers.remove(worker)
            if not self.broken.done():
                self.broken.set_result(f"workers do not start: {error}")
            return
        worker.restarts += 1
        self._resume_jobs(worker, dead.has_started)
        self.catch_up()  # with those who counted on this worker to end a job that is given up

    def _resume_jobs(self, worker: Worker, had_started: bool) -> None:
        """Give a new process the jobs of the one that died."""
        jobs = list(worker.jobs.values())
        # The tile memories are still as the dead process left them, so its last writes go first.
        for job in jobs:
            half_written = job.recover(worker.number, had_started)
            if half_written and not job.error:
                worker.process.send_scene(job, half_written)
        for job in jobs:
            if not job.error:
                worker.take(job)
        for job in jobs:
            if job.error:
                self._leave(worker, job.number)

    def _watch(self) -> None:
        if not self._is_watching:
            self._is_watching = True
            self._loop.call_later(self._timeout / _CHECKS_PER_TIMEOUT, self._kill_stalled)

    def _kill_stalled(self) -> None:
        """Kill the workers that make no progress.

        It counts checks and not time, so that a pause of the whole machine kills nobody.
        """
        self._is_watching = False
        self.catch_up()
        for worker in self._workers:
            if worker.stands_still():
                log.warning("worker %d stands still, so it is killed", worker.process.pid)
                worker.process.kill()
        if self.any_is_busy:
            self._watch()
