"""A job's tasks on a Dask cluster. Dask schedules them, and repeats those of a lost worker."""

from __future__ import annotations

import contextlib
import itertools
import uuid
from collections.abc import Iterator
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker

from rastile_proto.errors import Error

from .job import Job, Task
from .runner import Runner

_MOST_TASKS_SUBMITTED = 4096
_CONNECT_SECONDS = 10


class _RunnerPlugin(WorkerPlugin):
    """A Dask plugin that gives each worker, also a late one, a runner and so a private server."""

    def __init__(self, job: Job) -> None:
        self.name, self._job = f"rastile-{uuid.uuid4().hex}", job

    def setup(self, worker: Any) -> None:
        threads = worker.state.nthreads
        self.runner = Runner(self._job, None, workers=threads, threads=threads)

    def teardown(self, worker: Any) -> None:
        self.runner.close()


def render(plugin: str, task: Task) -> str | None:
    """Run one task on a Dask worker. Returns why its mesh failed, if it did."""
    found = get_worker().plugins[plugin]
    assert isinstance(found, _RunnerPlugin)
    return found.runner.run(task)


def run(scheduler: Any, job: Job, tasks: Iterator[Task]) -> Iterator[tuple[Task, str | None]]:
    """Yields each task as it ends, with why it failed."""
    with _client(scheduler) as client:
        plugin, running = _RunnerPlugin(job), {}
        client.register_plugin(plugin)
        ended: Any = as_completed(loop=client.loop)  # type: ignore[no-untyped-call]

        def submit(count: int) -> None:
            for task in itertools.islice(tasks, count):
                future = client.submit(render, plugin.name, task, pure=False)
                running[future] = task
                ended.add(future)

        try:
            submit(_MOST_TASKS_SUBMITTED)
            for future in ended:
                yield running.pop(future), _failure(future)
                submit(1)
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.cancel(list(running))
                    client.unregister_worker_plugin(plugin.name)


def _failure(future: Any) -> str | None:
    if future.cancelled():
        raise Error("the Dask scheduler was lost, or cancelled the work")
    try:
        failure: str | None = future.result()
    except KilledWorker:
        return "every Dask worker that took it died"
    return failure


def _client(scheduler: Any) -> contextlib.AbstractContextManager[Any]:
    """A Dask client as a context manager, which closes it unless it is the user's own."""
    if isinstance(scheduler, Client):
        return contextlib.nullcontext(scheduler)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, TypeError, ValueError) as error:
        raise Error(f"there is no Dask scheduler at {scheduler}: {error}") from None
    return contextlib.closing(client)
