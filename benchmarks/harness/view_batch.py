"""The workload of views.py: depth and face IDs of one mesh from many cameras."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .geometry import orbit
from .workload import Frame, Options, Renderer, Workload

SIZE, FOCAL_LENGTH, NEAR, FAR = 256, 350.0, 1.0, 10.0
_POSES = 100
_OPENGL_TO_OPENCV = np.diag([1.0, -1.0, -1.0, 1.0])

View = tuple[np.ndarray, np.ndarray]  # metric depth and face IDs, in arrays of their own


class ViewBatch(Workload):
    """One timed "frame" is `count` views, each dropped when the next arrives."""

    name = "render_views"
    tolerance = 0.005  # IDs differ wherever an inner edge is rounded differently

    def __init__(self, options: Options, count: int) -> None:
        self.mesh, self.count = options.mesh_of(6_000), count
        angles = np.random.default_rng(options.seed).uniform((0, -1), (2 * np.pi, 1), (_POSES, 2))
        self.poses = [_OPENGL_TO_OPENCV @ orbit(yaw, pitch, 3) for yaw, pitch in angles]

    def load(self, device: Any) -> Renderer:
        prepare = getattr(device, "prepare_views", None)
        cameras, render_views = prepare(self) if prepare else self._prepare_rastile(device)
        return _BatchRenderer(cameras, render_views, self.count)

    def _prepare_rastile(self, device: Any) -> tuple[list[Any], Callable[..., Iterator[View]]]:
        import rastile

        mesh, centre = rastile.Mesh(*self.mesh), (SIZE - 1) / 2
        K = np.array([[FOCAL_LENGTH, 0, centre], [0, FOCAL_LENGTH, centre], [0, 0, 1]])
        cameras = [
            rastile.Camera.from_intrinsics(K, SIZE, SIZE, world_to_camera=pose, near=NEAR, far=FAR)
            for pose in self.poses
        ]

        def render_views(cameras: Iterable[rastile.Camera]) -> Iterator[View]:
            for frame in device.render_views([mesh], cameras, outputs=("depth", "face_id")):
                yield frame["depth"], frame["face_id"]

        return cameras, render_views


class _BatchRenderer:
    def __init__(
        self, cameras: list[Any], render_views: Callable[..., Iterator[View]], count: int
    ) -> None:
        self._cameras, self._render_views, self._count = cameras, render_views, count

    def render(self, frame: int) -> Frame:
        first = frame % len(self._cameras)
        cameras = itertools.islice(itertools.cycle(self._cameras), first, first + self._count)
        started = time.monotonic_ns()
        for depth, face_id in self._render_views(cameras):
            picture = {"metric_depth": depth, "primitive_id": face_id}
        return Frame(started, started, time.monotonic_ns(), picture)

    def destroy(self) -> None:
        """Both libraries free their resources when they are collected."""
