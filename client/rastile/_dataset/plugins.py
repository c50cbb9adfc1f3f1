"""What a job installs on a Dask cluster: a runner on each worker, and a lease on the scheduler."""

from __future__ import annotations

import asyncio
import contextlib
import enum
import pickle
import uuid
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from .job import Job, Outcome, Task
from .runner import Runner, RunnerClosed

_CHECK_SECONDS = 1.0
_SILENT_SECONDS = 60.0  # a Dask client's heartbeats come every 5 s, or 20 s among 200 clients


class Skipped(enum.Enum):
    """The result of a task that was not finished, through no fault of its mesh."""

    NO_RUNNER = enum.auto()


class _RunnerPlugin(WorkerPlugin):
    """Gives each worker, also a late one, a runner and so a private server."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def setup(self, worker: Any) -> None:
        threads = worker.state.nthreads
        self.runner = Runner(self._job, None, workers=threads, threads=threads)

    async def teardown(self, worker: Any) -> None:
        # Closing can take seconds, in which the worker must go on answering.
        await asyncio.to_thread(self.runner.close)


def render(plugin: str, task: Task) -> Outcome | Skipped:
    """Run one task on a Dask worker."""
    found = get_worker().plugins.get(plugin)
    if isinstance(found, _RunnerPlugin):
        with contextlib.suppress(RunnerClosed):
            return found.runner.run(task)
    return Skipped.NO_RUNNER


class Lease(SchedulerPlugin):
    """Keeps a job's runners on the workers for as long as its client is heard from.

    Dask keeps a plugin until it is unregistered, which a killed client cannot do. The scheduler
    both adds and removes the runners, so the two are in order whenever the client dies. The lease
    and the runners' plugin have the same name.
    """

    idempotent = True

    def __init__(self, job: Job, client: str) -> None:
        self.name, self._client = f"rastile-{uuid.uuid4().hex}", client
        self._runners = pickle.dumps(_RunnerPlugin(job))
        self._silent_seconds = _SILENT_SECONDS

    async def start(self, scheduler: Any) -> None:
        self._client_removed = asyncio.Event()
        try:
            await scheduler.register_worker_plugin(None, self._runners, self.name, idempotent=False)
        finally:  # a failure on one worker leaves the plugin on the others
            self._holding = asyncio.create_task(self._hold(scheduler))

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self._client_removed.set()

    async def close(self) -> None:
        self._holding.cancel()

    async def _hold(self, scheduler: Any) -> None:
        """Wait for the lease to end, and then remove both plugins."""
        await self._ended(scheduler)
        try:
            # A worker that cannot be reached has lost its scheduler, and closes by itself.
            with contextlib.suppress(OSError):
                if self.name in scheduler.worker_plugins:
                    await scheduler.unregister_worker_plugin(None, self.name)
        finally:
            if self.name in scheduler.plugins:
                scheduler.remove_plugin(self.name)

    async def _ended(self, scheduler: Any) -> None:
        """Return once the job is over, or its client is gone or silent.

        Dask notices a lost network only by TCP's keepalive, which a tunnel or a proxy answers.
        """
        last_seen, silence = None, 0.0
        while self.name in scheduler.worker_plugins and silence < self._silent_seconds:
            client = scheduler.clients.get(self._client)
            if client is None or self._client_removed.is_set():
                return
            # Checks are counted, so that a stall of the scheduler is not held against the client.
            silence = silence + _CHECK_SECONDS if client.last_seen == last_seen else 0.0
            last_seen = client.last_seen
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._client_removed.wait(), _CHECK_SECONDS)
