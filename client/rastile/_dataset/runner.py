"""Runs a job's tasks in this process. A task may be cut short or repeated at any point."""

from __future__ import annotations

import functools
import hashlib
import json
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rastile._connect import connect
from rastile._device import Device
from rastile._scene.camera import Camera
from rastile._scene.files import load_mesh
from rastile_proto.errors import Error

from . import contact_sheets, files
from .job import Job, Task

_SETTINGS, _CAMERAS = "settings.json", "cameras.json"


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
        self._mesh = functools.lru_cache(threads)(load_mesh)
        self._digest = functools.lru_cache(threads)(_digest)

    def close(self) -> None:
        """Close the device for good. Tasks under way raise `RunnerClosed`."""
        with self._lock:
            self._closed = True
        if self._device:
            self._device.close()

    def run(self, task: Task, advance: Callable[[int], object] = lambda views: None) -> str | None:
        """Run a task, and return why its mesh failed, if it did.

        An error that would fail every mesh is raised. `advance` is told of finished views.
        """
        if not self._job.folder.is_dir():
            raise files.Unwritable(f"the folder {self._job.folder} is gone, or is not shared")
        try:
            self._write(task, advance)
        except _NoServer as error:
            raise Error(str(error)) from None
        except files.Unwritable:
            raise
        except (Error, MemoryError) as error:
            if self._closed:
                raise RunnerClosed from None
            return str(error).removeprefix(f"{task.source}: ") or "out of memory"
        return None

    def _write(self, task: Task, advance: Callable[[int], object]) -> None:
        job, folder = self._job, self._job.folder / task.name
        settings = self._settings(task)
        resumed = _resumes(folder / _SETTINGS, settings)
        missing = [
            view
            for view in task.views
            if not (resumed and all(files.is_written(job.path(task, o, view)) for o in job.outputs))
        ]
        advance(len(task.views) - len(missing))
        cameras_file, sheet_file = folder / _CAMERAS, folder / contact_sheets.NAME
        describes = task.views[0] == 0 and bool(
            missing or not all(map(files.is_written, (cameras_file, sheet_file)))
        )
        if not (missing or describes):
            return
        mesh, device = self._mesh(task.source), self._live_device()
        cameras = job.views.cameras(mesh, missing)
        frames = device.render_views(mesh, cameras, job.rendered_outputs, **job.options)
        for view, frame in zip(missing, frames, strict=True):
            contents = {job.path(task, o, view): job.encoded(frame, o) for o in job.outputs}
            if view == missing[0]:  # not sooner, so that a mesh that fails leaves nothing
                for path in contents:
                    files.make_folder(path.parent)
                files.write({folder / _SETTINGS: settings})
            files.write(contents)
            advance(1)
        if describes:
            cameras = job.views.cameras(mesh, range(job.views.count))
            listing = _json_list(self._until_closed(cameras))
            sheet = contact_sheets.of_mesh(device, job, mesh)
            files.write({cameras_file: listing, sheet_file: sheet})

    def _until_closed(self, cameras: Iterable[Camera]) -> Iterator[Camera]:
        """The cameras, cut short by `close`. Listing many takes minutes, and needs no device."""
        for camera in cameras:
            if self._closed:
                raise RunnerClosed
            yield camera

    def _settings(self, task: Task) -> bytes:
        settings = {"mesh": self._digest(task.source), **self._job.settings()}
        return f"{json.dumps(settings)}\n".encode()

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


def _digest(source: Path) -> str:
    if not source.is_file():
        raise Error("it is not a regular file" if source.exists() else "there is no such file")
    try:
        with source.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise Error(error.strerror) from None


def _resumes(path: Path, settings: bytes) -> bool:
    """Whether an earlier run began this mesh. One with other settings is neither mixed nor lost."""
    if not files.is_written(path):
        return False
    wanted = json.loads(settings)
    try:
        found = dict(json.loads(path.read_bytes()))
    except (TypeError, ValueError):
        raise Error(f"{path} is damaged; remove its folder") from None
    if changed := [key for key in {**wanted, **found} if wanted.get(key) != found.get(key)]:
        raise Error(
            f"{path.parent} holds a run that differs in {', '.join(changed)}; "
            "remove it, or write to another folder"
        )
    return True


def _json_list(cameras: Iterable[Camera]) -> Iterator[bytes]:
    for index, camera in enumerate(cameras):
        yield (b",\n" if index else b"[\n") + json.dumps(camera.to_dict()).encode()
    yield b"\n]\n"
