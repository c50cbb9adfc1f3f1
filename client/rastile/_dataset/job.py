"""What a dataset is to hold, and the tasks that make it. Both travel to Dask's workers."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rastile._rendering.frame import Frame
from rastile._rendering.options import Style
from rastile._scene import poses
from rastile._scene.camera import Camera
from rastile._scene.mesh import Mesh

from . import files

DEPTH_PNG = "depth_png"
_PICTURES = ("color", "mask", DEPTH_PNG)
_VIEWS_IN_A_TASK = 128


@dataclass(frozen=True)
class FittedViews:
    """Cameras that frame each mesh. They are made as needed, so any number fits in memory."""

    count: int
    size: tuple[int, int]
    up: tuple[float, ...]
    elevation: float | None

    def cameras(self, mesh: Mesh, chosen: Iterable[int]) -> Iterator[Camera]:
        if self.count == 1 and self.elevation is None:
            return (Camera.fit(mesh, *self.size, up=self.up) for _ in chosen)
        directions = poses.directions(self.count, self.elevation, self.up, chosen)
        return Camera._around(mesh, directions, *self.size, self.up)

    def settings(self) -> dict[str, Any]:
        return {"views": self.count, "size": self.size, "up": self.up, "elevation": self.elevation}


class GivenViews:
    """The same cameras for every mesh."""

    def __init__(self, cameras: list[Camera]) -> None:
        self._cameras, self.count = cameras, len(cameras)
        digest = hashlib.sha256()
        for camera in cameras:
            digest.update(json.dumps(camera.to_dict()).encode())
        self._digest = digest.hexdigest()

    def cameras(self, mesh: Mesh, chosen: Iterable[int]) -> Iterator[Camera]:
        return (self._cameras[index] for index in chosen)

    def settings(self) -> dict[str, Any]:
        return {"views": self.count, "cameras": self._digest}


@dataclass(frozen=True)
class Task:
    """Some views of one mesh. The first task also writes what describes them all."""

    source: Path
    name: Path
    views: range


@dataclass(frozen=True)
class Job:
    """The description of a dataset: its folder, and the views, outputs and style of each mesh."""

    folder: Path
    views: FittedViews | GivenViews
    outputs: tuple[str, ...]
    depth_scale: float
    style: Style

    @property
    def rendered_outputs(self) -> list[str]:
        return list(dict.fromkeys("depth" if name == DEPTH_PNG else name for name in self.outputs))

    @property
    def options(self) -> dict[str, Any]:
        return dataclasses.asdict(self.style)

    def settings(self) -> dict[str, Any]:
        """All that decides a file's bytes. Outputs do not, so a later run may add some."""
        return {**self.views.settings(), "depth_scale": self.depth_scale, **self.options}

    def tasks(self, sources: Mapping[Path, Path]) -> Iterator[Task]:
        views = range(self.views.count)
        for source, name in sources.items():
            for first in views[::_VIEWS_IN_A_TASK]:
                yield Task(source, name, views[first : first + _VIEWS_IN_A_TASK])

    def path(self, task: Task, output: str, view: int) -> Path:
        suffix = "png" if output in _PICTURES else "npy"
        return self.folder.joinpath(task.name, output, f"{view:06}.{suffix}")

    def encoded(self, frame: Frame, output: str) -> bytes:
        if output == DEPTH_PNG:
            return files.depth_png(frame["depth"], self.depth_scale)
        if output == "mask":
            return files.png(frame["mask"].astype("uint8") * 255)
        return files.png(frame[output]) if output == "color" else files.npy(frame[output])
