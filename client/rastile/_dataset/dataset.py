"""`render_dataset`: check the arguments, run the tasks, and collect the failures."""

from __future__ import annotations

import contextlib
import importlib.util
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Unpack

from numpy.typing import ArrayLike

from rastile._rendering.options import Style, StyleOptions
from rastile._rendering.outputs import output_names
from rastile._resources.resource import whole_number
from rastile._scene import poses
from rastile._scene.camera import Camera
from rastile._scene.checks import finite, positive
from rastile_proto.errors import Error, ValidationError
from rastile_proto.limits import MAX_SIDE

from . import contact_sheets, files
from .job import FittedViews, GivenViews, Job, Task
from .runner import Runner
from .sources import Paths, find_meshes

Ended = Generator[tuple[Task, str | None], None, None]


def render_dataset(
    paths: Paths,
    folder: str | os.PathLike[str],
    views: int | Iterable[Camera] = 1,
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

    Args:
        paths: Mesh files, and folders to search for them.
        folder: Each mesh gets a folder in it.
        views: How many cameras to spread round each mesh, or the cameras for all meshes.
        outputs: Those of `Device.render`, and `"depth_png"`.
        size: Width and height, for a number of views.
        up: The meshes' up axis, likewise.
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
    job = Job(
        Path(os.path.abspath(folder)),
        _views(views, size, up, elevation),
        _file_outputs(outputs),
        positive("depth_scale", depth_scale),
        Style.of(options),
    )
    sources = find_meshes(paths)
    files.make_folder(job.folder)
    files.check_writable(job.folder / contact_sheets.NAME)

    failures: dict[Path, str] = {}
    tasks = (task for task in job.tasks(sources) if task.source not in failures)
    total = len(sources) * job.views.count
    with tqdm(total=total, unit="view", disable=None if progress else True) as bar:
        if scheduler is None:
            ended = _run_here(job, tasks, address, bar.update)
        else:
            ended = _run_on_dask(job, tasks, scheduler, bar.update)
        with contextlib.closing(ended):
            for task, failure in ended:
                if failure:
                    failures.setdefault(task.source, failure)
                    bar.set_postfix(failed=len(failures))
        bar.update(total - bar.n)  # the views of meshes that failed

    for name in sources.values():
        files.remove_unfinished(job.folder / name)
    if done := [name for source, name in sources.items() if source not in failures]:
        files.write({job.folder / contact_sheets.NAME: contact_sheets.of_dataset(job.folder, done)})
    return {source: failures[source] for source in sources if source in failures}


def _run_here(
    job: Job, tasks: Iterator[Task], address: str | None, advance: Callable[[int], object]
) -> Ended:
    with contextlib.closing(Runner(job, address, workers=None, threads=1)) as runner:
        for task in tasks:
            yield task, runner.run(task, advance)


def _run_on_dask(
    job: Job, tasks: Iterator[Task], scheduler: Any, advance: Callable[[int], object]
) -> Ended:
    from . import cluster

    for task, failure in cluster.run(scheduler, job, tasks):
        advance(len(task.views))
        yield task, failure


def _views(
    views: int | Iterable[Camera], size: Sequence[int], up: ArrayLike, elevation: float | None
) -> FittedViews | GivenViews:
    if isinstance(views, Iterable):
        cameras = list(views)
        if not cameras or not all(isinstance(camera, Camera) for camera in cameras):
            raise ValidationError("views must be a number, or a list of one or more cameras")
        return GivenViews(cameras)
    width, height = (whole_number("size", int(n), 1, MAX_SIDE) for n in finite("size", size, (2,)))
    poses.direction(0, elevation or 0, up)  # refuses a bad one now, and not for each mesh
    return FittedViews(
        whole_number("views", views, 1),
        (width, height),
        tuple(finite("up", up, (3,)).tolist()),
        None if elevation is None else float(elevation),
    )


def _file_outputs(outputs: Iterable[str]) -> tuple[str, ...]:
    names = output_names(outputs)
    for name in names:
        if not name.replace("-", "_").isidentifier():
            raise ValidationError(f"the output {name!r} is no name for a folder")
    return tuple(names)
