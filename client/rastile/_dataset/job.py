"""What a dataset is to hold, and the tasks that make it. Both travel to Dask's workers."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from rastile._rendering.frame import Frame
from rastile._rendering.options import Style
from rastile._scene import poses
from rastile._scene.camera import Camera
from rastile._scene.mesh import Mesh

from . import files, settings
from .settings import Settings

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

    def of(self, source: Path) -> Self:
        return self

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

    def of(self, source: Path) -> Self:
        return self

    def cameras(self, mesh: Mesh, chosen: Iterable[int]) -> Iterator[Camera]:
        return (self._cameras[index] for index in chosen)

    def settings(self) -> dict[str, Any]:
        return {"views": self.count, "cameras": self._digest}


@dataclass(frozen=True)
class OwnViews:
    """The cameras that each mesh's file holds."""

    by_source: Mapping[Path, GivenViews]

    def of(self, source: Path) -> GivenViews:
        return self.by_source[source]


@dataclass(frozen=True)
class Task:
    """Some views of one mesh. The first task also writes what describes them all.

    One that `compares` writes nothing: it draws the views that exist again.
    """

    source: Path
    name: Path
    views: range
    compares: bool = False


@dataclass(frozen=True)
class Outcome:
    """How a task ended.

    Attributes:
        failure: Why its mesh failed.
        warnings: Those of its mesh.
        outdated: The folder's views may not be today's, so nothing was written.
        put_off: For that reason, it left work undone.
        agreed: It compared its views, and they are those of these settings.
    """

    failure: str | None = None
    warnings: tuple[str, ...] = ()
    outdated: bool = False
    put_off: bool = False
    agreed: Settings | None = None


@dataclass(frozen=True)
class Job:
    """The description of a dataset: its folder, and the views, outputs and style of each mesh."""

    folder: Path
    views: FittedViews | GivenViews | OwnViews
    outputs: tuple[str, ...]
    depth_scale: float
    style: Style

    @property
    def options(self) -> dict[str, Any]:
        return dict(vars(self.style))

    def asked(self, source: Path) -> dict[str, Any]:
        """The arguments that decide a file's bytes. Outputs do not, so a later run may add some."""
        views = self.views.of(source).settings()
        return {**views, "depth_scale": self.depth_scale, **self._style_settings}

    @functools.cached_property
    def _style_settings(self) -> dict[str, Any]:
        return settings.of_style(self.style)

    def tasks(self, sources: Mapping[Path, Path], *, compares: bool = False) -> Iterator[Task]:
        for source, name in sources.items():
            views = range(self.views.of(source).count)
            for first in views[::_VIEWS_IN_A_TASK]:
                yield Task(source, name, views[first : first + _VIEWS_IN_A_TASK], compares)

    def path(self, task: Task, output: str, view: int) -> Path:
        suffix = "png" if output in _PICTURES else "npy"
        return self.folder.joinpath(task.name, output, f"{view:06}.{suffix}")

    def stored(self, frame: Frame, output: str) -> NDArray[Any]:
        """The array that an output's file holds."""
        if output == DEPTH_PNG:
            return files.depth_steps(frame["depth"], self.depth_scale)
        return frame["mask"].astype("uint8") * 255 if output == "mask" else frame[output]


def rendered(outputs: Iterable[str]) -> list[str]:
    """The outputs of `Device.render` that these outputs of a dataset are made of."""
    return list(dict.fromkeys("depth" if name == DEPTH_PNG else name for name in outputs))
