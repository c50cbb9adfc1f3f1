"""Runs a job's tasks in this process. A task may be cut short or repeated at any point."""

from __future__ import annotations

import functools
import json
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rastile._connect import connect
from rastile._device import Device
from rastile._rendering.names import OUTPUTS
from rastile._scene.camera import Camera
from rastile._scene.files import read_mesh
from rastile._scene.mesh import Mesh
from rastile_proto.errors import Error

from . import contact_sheets, files
from .job import DEPTH_PNG, Job, Outcome, Task, rendered
from .settings import ADVICE, REVISION, SETTINGS, Settings
from .sources import Digests

Advance = Callable[[int], object]
_CAMERAS, _PARTS = "cameras.json", "parts.json"
_PART_ID = "part_id"


class _NoServer(Exception):
    """A failure to connect. It is no `Error`, so that it is not taken for one mesh's failure."""


class RunnerClosed(Exception):
    """Another thread closed the runner before a task was finished."""


class Runner:
    """Renders a job's tasks and writes their files.

    Many threads may share it. It connects when there first is something to draw.
    """

    def __init__(self, job: Job, address: str | None, workers: int | None, threads: int) -> None:
        self._job, self._connect = job, functools.partial(connect, address, workers=workers)
        self._device: Device | None = None
        self._lock, self._closed = threading.Lock(), False
        self._loaded, self._digests = functools.lru_cache(threads)(self._load), Digests()

    def close(self) -> None:
        """Close the device for good. Tasks under way raise `RunnerClosed`."""
        with self._lock:
            self._closed = True
        self._loaded.cache_clear()  # or the meshes would wait for the garbage collector
        if self._device:
            self._device.close()

    def run(self, task: Task, advance: Advance = lambda views: None) -> Outcome:
        """Run a task. An error that would fail every mesh is raised.

        `advance` is told of finished views.
        """
        if not self._job.folder.is_dir():
            raise files.Unwritable(f"the folder {self._job.folder} is gone, or is not shared")
        try:
            return (self._compare if task.compares else self._write)(task, advance)
        except _NoServer as error:
            raise Error(str(error)) from None
        except files.Unwritable:
            raise
        except (Error, MemoryError) as error:
            if self._closed:
                raise RunnerClosed from None
            return Outcome(str(error).removeprefix(f"{task.source}: ") or "out of memory")

    def _write(self, task: Task, advance: Advance) -> Outcome:
        job, folder = self._job, self._job.folder / task.name
        # Views without settings are of unknown make, unless another task has just written both.
        orphaned = not files.is_written(folder / SETTINGS) and any(folder.glob("*/[0-9]*.*"))
        found = self._begun(task)
        if orphaned and not found:
            return Outcome(outdated=True, put_off=True)
        missing = [
            view
            for view in task.views
            if not (found and all(files.is_written(job.path(task, o, view)) for o in job.outputs))
        ]
        descriptions = [_CAMERAS, contact_sheets.NAME, *[_PARTS] * (_PART_ID in job.outputs)]
        describes = task.views[0] == 0 and bool(
            missing or not all(files.is_written(folder / name) for name in descriptions)
        )
        if found and not (missing or describes):
            advance(len(task.views))
            return Outcome(warnings=found.warnings, outdated=found.revision != REVISION)
        mesh, settings = self._loaded(task.source)
        if found not in (None, settings):
            return Outcome(outdated=True, put_off=True)
        advance(len(task.views) - len(missing))
        for view, arrays in self._draw(task, mesh, missing, job.outputs):
            if view == missing[0]:  # not sooner, so that a mesh that fails leaves nothing
                for path in arrays:
                    files.make_folder(path.parent)
                if not found:
                    settings.write(folder)
            files.write({path: files.encoded(path, array) for path, array in arrays.items()})
            advance(1)
        if describes:
            self._describe(task, mesh)
        return Outcome(warnings=settings.warnings)

    def _compare(self, task: Task, advance: Advance) -> Outcome:
        """Draw the task's views that exist again, in each output that any run wrote."""
        job, folder = self._job, self._job.folder / task.name
        mesh, settings = self._loaded(task.source)
        known = *OUTPUTS, _PART_ID, DEPTH_PNG, *mesh.attributes, *mesh.face_attributes
        outputs = sorted(path.name for path in folder.glob("*/") if path.name in known)
        views = [
            view
            for view in task.views
            if any(files.is_written(job.path(task, output, view)) for output in outputs)
        ]
        advance(len(task.views) - len(views))
        for _, arrays in self._draw(task, mesh, views, outputs) if views else ():
            for path, array in arrays.items():
                if files.is_written(path) and not files.holds(path, array):
                    raise Error(
                        f"{folder} holds views that are now drawn otherwise, such as "
                        f"{path.relative_to(folder)}: Rastile has corrected them since, or a "
                        f"material or a texture has changed; {ADVICE}"
                    )
            advance(1)
        return Outcome(agreed=settings)

    def _draw(
        self, task: Task, mesh: Mesh, views: list[int], outputs: Sequence[str]
    ) -> Iterator[tuple[int, dict[Path, NDArray[Any]]]]:
        """Each view, with the array for each of its files."""
        job, device = self._job, self._live_device()
        cameras = job.views.of(task.source).cameras(mesh, views)
        frames = device.render_views(mesh, cameras, rendered(outputs), **job.options)
        for view, frame in zip(views, frames, strict=True):
            yield view, {job.path(task, o, view): job.stored(frame, o) for o in outputs}

    def _describe(self, task: Task, mesh: Mesh) -> None:
        job, views = self._job, self._job.views.of(task.source)
        contents: dict[str, bytes | Iterator[bytes]] = {
            _CAMERAS: _json_list(self._until_closed(views.cameras(mesh, range(views.count)))),
            contact_sheets.NAME: contact_sheets.of_mesh(self._live_device(), job, views, mesh),
        }
        if _PART_ID in job.outputs:
            contents[_PARTS] = f"{json.dumps(mesh.part_names, indent=0)}\n".encode()
        files.write({job.folder / task.name / name: data for name, data in contents.items()})

    def _begun(self, task: Task) -> Settings | None:
        """The settings of an earlier run. One that differs is neither mixed nor lost."""
        folder, asked = self._job.folder / task.name, self._asked(task.source)
        found = Settings.read(folder)
        if found and (changed := found.differences(asked, task.source, self._digests)):
            raise Error(f"{folder} holds a run that differs in {', '.join(changed)}; {ADVICE}")
        return found

    def _asked(self, source: Path) -> dict[str, Any]:
        return {"mesh": self._digests.of(source), **self._job.asked(source)}

    def _load(self, source: Path) -> tuple[Mesh, Settings]:
        asked = self._asked(source)
        mesh, file = read_mesh(source)
        return mesh, Settings.of(asked, file, self._digests)

    def _until_closed(self, cameras: Iterable[Camera]) -> Iterator[Camera]:
        """The cameras, cut short by `close`. Listing many takes minutes, and needs no device."""
        for camera in cameras:
            if self._closed:
                raise RunnerClosed
            yield camera

    def _live_device(self) -> Device:
        """A device whose server answers, connected anew if need be.

        A mesh that took the server down must not take the other meshes with it.
        """
        with self._lock:
            if self._closed:
                raise RunnerClosed
            if not (self._device and _answers(self._device)):
                try:
                    self._device = self._connect()
                except Error as error:
                    raise _NoServer(error) from None
            return self._device


def _answers(device: Device) -> bool:
    try:
        device.status()
    except Error:
        return False
    return True


def _json_list(cameras: Iterable[Camera]) -> Iterator[bytes]:
    for index, camera in enumerate(cameras):
        yield (b",\n" if index else b"[\n") + json.dumps(camera.to_dict()).encode()
    yield b"\n]\n"
