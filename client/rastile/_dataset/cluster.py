"""A job's tasks on a Dask cluster. Dask schedules them, and repeats those of a lost worker."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from distributed import Client, KilledWorker, as_completed

from rastile_proto.errors import Error

from .job import Job, Outcome, Task
from .plugins import Lease, Skipped, render

_MOST_TASKS_SUBMITTED = 4096
_CONNECT_SECONDS = 10


@contextlib.contextmanager
def running(
    scheduler: Any, job: Job
) -> Iterator[Callable[[Iterator[Task]], Iterator[tuple[Task, Outcome]]]]:
    """Give a function that runs tasks of this job, and yields each as it ends."""
    with _client(scheduler) as client, contextlib.closing(_Submitted(client, job)) as submitted:
        submitted.take_lease()
        yield submitted.run


class _Submitted:
    """A job's tasks that Dask has been given, and the lease that they run under."""

    def __init__(self, client: Any, job: Job) -> None:
        self._client, self._lease = client, Lease(job, client.id)
        self._term = 0  # how often the lease has been taken
        self._running: dict[Any, tuple[Task, int]] = {}
        self._ended: Any = as_completed(loop=client.loop)  # type: ignore[no-untyped-call]

    def take_lease(self) -> None:
        """Install the runners, unless they are there."""
        self._term += 1
        try:
            self._client.register_plugin(self._lease)
        except OSError as error:
            raise Error(f"the job did not reach all of the Dask cluster: {error}") from None
        except Exception as error:  # Dask passes on a worker's error as a plain `Exception`
            raise Error(
                f"the Dask cluster cannot load the job: {error}; "
                "it needs this version of rastile[dask] on its scheduler and on each worker"
            ) from error

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Outcome]]:
        self._add(itertools.islice(tasks, _MOST_TASKS_SUBMITTED))
        for ended in self._results():
            yield ended
            self._add(itertools.islice(tasks, 1))

    def _add(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            future = self._client.submit(render, self._lease.name, task, pure=False)
            self._running[future] = task, self._term
            self._ended.add(future)

    def _results(self) -> Iterator[tuple[Task, Outcome]]:
        for future in self._ended:
            task, term = self._running.pop(future)
            result = _result(future)
            if isinstance(result, Skipped):  # the lease ran out, as when this process is suspended
                if term == self._term:
                    self.take_lease()
                self._add([task])
            else:
                yield task, result

    def close(self) -> None:
        """Cancel what is left, and end the lease. Without a connection, it ends by itself."""
        if self._client.status != "running":
            return
        with contextlib.suppress(OSError):
            self._client.cancel(list(self._running))
            # Dask raises these for a plugin that is gone already.
            with contextlib.suppress(ValueError):
                self._client.unregister_scheduler_plugin(self._lease.name)
            with contextlib.suppress(KeyError, ValueError):
                self._client.unregister_worker_plugin(self._lease.name)


def _result(future: Any) -> Outcome | Skipped:
    if future.cancelled():
        raise Error("the Dask scheduler was lost, or cancelled the work")
    try:
        result: Outcome | Skipped = future.result()
    except KilledWorker:
        return Outcome("every Dask worker that took it died")
    return result


def _client(scheduler: Any) -> contextlib.AbstractContextManager[Any]:
    """A Dask client as a context manager, which closes it unless it is the user's own."""
    if isinstance(scheduler, Client):
        return contextlib.nullcontext(scheduler)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, TypeError, ValueError) as error:
        raise Error(f"there is no Dask scheduler at {scheduler}: {error}") from None
    return contextlib.closing(client)
