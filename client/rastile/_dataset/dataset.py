"""`render_dataset`: check the arguments, run the tasks, and collect the failures."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from rastile._rendering.names import output_names
from rastile._rendering.options import Style, StyleOptions
from rastile._resources.resource import whole_number
from rastile._scene import poses
from rastile._scene.camera import Camera
from rastile._scene.checks import finite, positive
from rastile._scene.file_cameras import load_cameras
from rastile_proto.errors import Error, ValidationError
from rastile_proto.limits import MAX_SIDE

from . import contact_sheets, files
from .batch import Batch, Run
from .job import FittedViews, GivenViews, Job, Outcome, OwnViews, Task
from .runner import Advance, Runner
from .sources import Paths, find_meshes


def render_dataset(
    paths: Paths,
    folder: str | os.PathLike[str],
    views: int | Iterable[Camera] | Literal["file"] = 1,
    outputs: Iterable[str] = ("color", "depth", "face_id"),
    *,
    size: tuple[int, int] = (640, 480),
    up: ArrayLike = (0, 1, 0),
    elevation: float | None = None,
    depth_scale: float = 1000.0,
    address: str | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **options: Unpack[StyleOptions],
) -> dict[Path, str]:
    """Write views of many mesh files into a folder. Called again, it writes only what is missing.

    What the files hold that is ignored is given as warnings, at the end.

    Args:
        paths: Mesh files, and folders to search for them.
        folder: Each mesh gets a folder in it.
        views: How many cameras to spread round each mesh, or the cameras for all meshes, or
            `"file"` for those that each glTF file holds.
        outputs: Those of `Device.render`, and `"depth_png"`.
        size: Width and height, for a number of views and for `"file"`.
        up: The meshes' up axis, for a number of views.
        elevation: In degrees. It puts that number of views on an orbit, and not over a sphere.
        depth_scale: How many steps of `"depth_png"` make a scene unit.
        address: A daemon to draw with, as in `connect`.
        scheduler: A Dask scheduler's address, a cluster or a client. It needs `rastile[dask]`, and
            workers that see the files and the folder under the same paths.
        progress: Whether to show a progress bar, if standard error is a terminal.
        **options: Those of `RenderOptions`, less `transforms` and `object_ids`.

    Returns:
        Why each mesh that failed did so, by its file. It is empty if all went well.

    Raises:
        Error: The folder cannot be written, or there is no server.
    """
    from tqdm import tqdm

    if address is not None and scheduler is not None:
        raise ValidationError("give address or scheduler, not both: Dask's workers run their own")
    if scheduler is not None and not importlib.util.find_spec("distributed"):
        raise Error("a scheduler needs Dask: install the extra rastile[dask]")
    outputs, style = _file_outputs(outputs), Style.of(options)
    depth_scale = positive("depth_scale", depth_scale)
    own = isinstance(views, str) and views == "file"
    shared = None if own else _views(views, size, up, elevation)
    sources = find_meshes(paths)
    failures: dict[Path, str] = {}
    cameras = shared or _own_views(sources, _size(size), failures)
    job = Job(Path(os.path.abspath(folder)), cameras, outputs, depth_scale, style)
    files.make_folder(job.folder)
    files.check_writable(job.folder / contact_sheets.NAME)

    with (
        tqdm(total=0, unit="view", disable=None if progress else True) as bar,
        _running(job, address, scheduler, bar.update) as run,
    ):
        batch = Batch(job, run, bar, failures)
        batch.complete(sources)

    for name in sources.values():
        files.remove_unfinished(job.folder / name)
    if done := [name for source, name in sources.items() if source not in failures]:
        files.write({job.folder / contact_sheets.NAME: contact_sheets.of_dataset(job.folder, done)})
    for message in batch.warnings(sources):
        warnings.warn(message, stacklevel=2)
    return {source: failures[source] for source in sources if source in failures}


@contextlib.contextmanager
def _running(job: Job, address: str | None, scheduler: Any, advance: Advance) -> Iterator[Run]:
    if scheduler is None:
        with contextlib.closing(Runner(job, address, workers=None, threads=1)) as runner:
            yield lambda tasks: ((task, runner.run(task, advance)) for task in tasks)
        return
    from . import cluster

    def run_on_dask(tasks: Iterator[Task]) -> Iterator[tuple[Task, Outcome]]:
        for task, outcome in run(tasks):
            advance(0 if outcome.put_off else len(task.views))
            yield task, outcome

    with cluster.running(scheduler, job) as run:
        yield run_on_dask


def _views(
    views: int | Iterable[Any], size: Sequence[int], up: ArrayLike, elevation: float | None
) -> FittedViews | GivenViews:
    if isinstance(views, Iterable):
        cameras = list(views)
        if not cameras or not all(isinstance(camera, Camera) for camera in cameras):
            raise ValidationError(
                "views must be a number, a list of one or more cameras, or 'file'"
            )
        return GivenViews(cameras)
    poses.direction(0, elevation or 0, up)  # refuses a bad one now, and not for each mesh
    return FittedViews(
        whole_number("views", views, 1),
        _size(size),
        tuple(finite("up", up, (3,)).tolist()),
        None if elevation is None else float(elevation),
    )


def _own_views(
    sources: Iterable[Path], size: tuple[int, int], failures: dict[Path, str]
) -> OwnViews:
    """Each file's cameras. One that has none is added to `failures`."""
    found = {}
    for source in sources:
        try:
            if cameras := load_cameras(source, *size):
                found[source] = GivenViews(cameras)
            else:
                failures[source] = "it holds no camera"
        except Error as error:
            failures[source] = str(error).removeprefix(f"{source}: ")
    return OwnViews(found)


def _size(size: Sequence[int]) -> tuple[int, int]:
    width, height = (whole_number("size", int(n), 1, MAX_SIDE) for n in finite("size", size, (2,)))
    return width, height


def _file_outputs(outputs: Iterable[str]) -> tuple[str, ...]:
    names = output_names(outputs)
    for name in names:
        if not name.replace("-", "_").isidentifier():
            raise ValidationError(f"the output {name!r} is no name for a folder")
    return tuple(names)
