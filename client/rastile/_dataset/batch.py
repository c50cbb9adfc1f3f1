"""The order of a job's tasks, and what came of them.

A folder that another version of Rastile began gets no new view until all of its old ones have been
drawn again and agree. Only then are its settings replaced, in one step, so a run that is cut short
at any point leaves either the old folder or a sound one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .job import Job, Outcome, Task
from .settings import Settings

Run = Callable[[Iterator[Task]], Iterator[tuple[Task, Outcome]]]

_UNSTEADY = "its files changed during the run, or the workers' installations differ"


class Batch:
    """Runs a job's tasks through `run`, keeps a progress bar's total, and adds to `failures`."""

    def __init__(self, job: Job, run: Run, bar: Any, failures: dict[Path, str]) -> None:
        self._job, self._run, self._bar, self._failures = job, run, bar, failures
        self._warnings: dict[Path, tuple[str, ...]] = {}
        self._outdated: set[Path] = set()

    def complete(self, sources: Mapping[Path, Path]) -> None:
        """Write all that is missing of these meshes."""
        put_off = self._write(self._tasks(sources))
        self._adopt({task.source: task.name for task in put_off})
        for task in self._write(put_off):
            self._fail(task.source, _UNSTEADY)
        self._bar.update(self._bar.total - self._bar.n)  # the views of meshes that failed

    def warnings(self, sources: Iterable[Path]) -> Iterator[str]:
        """Each mesh's warnings in order, and then one for all that an earlier version finished."""
        for source in sources:
            yield from (f"{source}: {message}" for message in self._warnings.get(source, ()))
        if outdated := sorted(self._outdated - self._failures.keys()):
            more = f" and {len(outdated) - 1} more" if len(outdated) > 1 else ""
            yield (
                f"{outdated[0]}{more}: another version of Rastile finished the views, which are "
                "left as they are. Some meshes are now drawn otherwise (see 'Upgrading' in the "
                "manual); remove a mesh's folder to draw it again"
            )

    def _tasks(self, sources: Mapping[Path, Path], *, compares: bool = False) -> Iterator[Task]:
        sound = {source: name for source, name in sources.items() if source not in self._failures}
        self._bar.total += sum(self._job.views.of(source).count for source in sound)
        return self._job.tasks(sound, compares=compares)

    def _write(self, tasks: Iterable[Task]) -> list[Task]:
        """Run the tasks, and return those that were put off."""
        return [task for task, outcome in self._ended(tasks) if outcome.put_off]

    def _adopt(self, sources: Mapping[Path, Path]) -> None:
        """Give today's settings to each of these folders whose views are today's."""
        agreed: dict[Path, Settings] = {}
        left = {source: self._job.views.of(source).count for source in sources}
        for task, outcome in self._ended(self._tasks(sources, compares=True)):
            if outcome.agreed and agreed.setdefault(task.source, outcome.agreed) == outcome.agreed:
                left[task.source] -= len(task.views)
            else:
                self._fail(task.source, _UNSTEADY)
            if not left[task.source]:
                agreed.pop(task.source).write(self._job.folder / task.name)
                self._outdated.discard(task.source)

    def _ended(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Outcome]]:
        for task, outcome in self._run(t for t in tasks if t.source not in self._failures):
            if outcome.failure:
                self._fail(task.source, outcome.failure)
            if outcome.warnings:
                self._warnings[task.source] = outcome.warnings
            if outcome.outdated:
                self._outdated.add(task.source)
            yield task, outcome

    def _fail(self, source: Path, cause: str) -> None:
        self._failures.setdefault(source, cause)
        self._bar.set_postfix(failed=len(self._failures))
