"""What moving things cost in the scene layer: an object, a small view, and a body that deforms.

An object's cost is the slope of the calling thread's CPU time between a few objects and many, each
with a new transform in each frame. Small views are timed by the clock against command buffers that
are written for the purpose, and their pictures are compared. Contestants take turns, and cameras,
transforms and vertices are made off the clock. `--mesh` replaces the body.
"""

import itertools
import statistics
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from harness import program
from harness.geometry import TriangleMesh, bumpy_surface, normal_colors, orbit, perspective
from harness.hand_made import VIEWS_IN_A_SHEET, HandMadeViews
from harness.workload import Options

import rastile
from rastile._rendering.uploads.smoothing import Smoothing

SIZE, BODY_SIZE, FOV, NEAR, FAR = 64, 256, 50, 0.5, 50
LIGHTS = [rastile.AmbientLight(0.2), rastile.DirectionalLight((1, -1, -2), 3)]
LOOKS: dict[str, dict[str, Any]] = {
    "depth and IDs": {"outputs": ("depth", "object_id")},
    "colour": {"outputs": ("color",)},
    "lit colour": {"outputs": ("color",), "lights": LIGHTS},
}
POSES = 8  # that the frames go round


class Effort(NamedTuple):
    """How much is measured."""

    rounds: int
    frames: int  # in each turn
    many: int  # objects
    views: int  # in a batch


FULL = Effort(rounds=5, frames=10, many=410, views=16 * VIEWS_IN_A_SHEET)
QUICK = Effort(rounds=1, frames=1, many=12, views=VIEWS_IN_A_SHEET)
FEW = 10


def medians(
    contestants: Mapping[Any, Callable[[], object]],
    rounds: int,
    calls: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[Any, float]:
    """Seconds a call. Each turn begins with one that is not timed, for uploads and kernels."""
    seconds: dict[Any, list[float]] = {name: [] for name in contestants}
    for _, (name, call) in itertools.product(range(rounds), contestants.items()):
        call()
        for _ in range(calls):
            start = clock()
            call()
            seconds[name].append(clock() - start)
    return {name: statistics.median(times) for name, times in seconds.items()}


def scattered(rng: np.random.Generator, views: int, count: int) -> np.ndarray:
    """Transforms of shape `(views, count, 4, 4)` that turn objects and place them in view."""
    angles = rng.uniform(0, 2 * np.pi, (views * count, 2))
    matrices = np.reshape([orbit(yaw, pitch, 0) for yaw, pitch in angles], (views, count, 4, 4))
    matrices[..., :3, :3] *= 0.7 * (FEW / count) ** 0.5
    matrices[..., :3, 3] = rng.uniform((-2, -2, -1), (2, 2, 1), (views, count, 3))
    return matrices


def camera_at(view: np.ndarray, size: int) -> rastile.Camera:
    return rastile.Camera.from_fov(
        FOV, size, size, world_to_camera=view, convention="opengl", near=NEAR, far=FAR
    )


def object_seconds(device: rastile.Device, seed: int, effort: Effort) -> dict[str, Any]:
    """The Python time of one more object in a frame, by look and by kind of scene."""
    rng, camera = np.random.default_rng(seed), camera_at(orbit(0, 0, 6), SIZE)
    positions, triangles = bumpy_surface(12, seed)
    scenes = {
        "copies": [rastile.Mesh(positions, triangles)] * effort.many,
        "distinct": [
            rastile.Mesh(positions * rng.uniform(0.5, 1, 3), triangles) for _ in range(effort.many)
        ],
    }
    poses = {n: itertools.cycle(scattered(rng, POSES, n)) for n in (FEW, effort.many)}

    def slope(meshes: list[rastile.Mesh], look: dict[str, Any]) -> float:
        frames = {
            n: lambda n=n: device.render(meshes[:n], camera, transforms=next(poses[n]), **look)
            for n in poses
        }
        seconds = medians(frames, effort.rounds, effort.frames, time.thread_time)
        return (seconds[effort.many] - seconds[FEW]) / (effort.many - FEW)

    return {
        name: {kind: slope(meshes, look) for kind, meshes in scenes.items()}
        for name, look in LOOKS.items()
    }


def view_seconds(device: rastile.Device, seed: int, effort: Effort, other: str) -> dict[str, float]:
    """The time of a view of ten objects, with depth and the `other` output, in three ways."""
    rng = np.random.default_rng(seed)
    shapes = [bumpy_surface(300, seed + number) for number in range(FEW)]
    meshes = [rastile.Mesh(*shape, colors=normal_colors(shape)) for shape in shapes]
    poses = np.array([orbit(*angles, 6) for angles in rng.uniform(-0.3, 0.3, (effort.views, 2))])
    cameras, clips = (
        [camera_at(pose, SIZE) for pose in poses],
        perspective(FOV, 1, NEAR, FAR) @ poses,
    )
    transforms, by_hand = (
        scattered(rng, effort.views, FEW),
        HandMadeViews(device, shapes, SIZE, other),
    )
    look: dict[str, Any] = {"outputs": (other, "depth"), "shading": "unlit"}
    ways: dict[str, Callable[[], Iterable[Mapping[str, np.ndarray]]]] = {
        "by hand": lambda: by_hand.views(clips, transforms),
        "render_views": lambda: device.render_views(meshes, cameras, transforms=transforms, **look),
        "render": lambda: (
            device.render(meshes, camera, transforms=matrices, **look)
            for camera, matrices in zip(cameras, transforms, strict=True)
        ),
    }
    expected = list(ways["by hand"]())
    for name in ("render_views", "render"):
        if (share := differing_share(expected, list(ways[name]()))) > 0.005:
            sys.exit(f"{name} and the command buffers differ in {share:.1%} of the drawn pixels")
    batches = {name: lambda way=way: deque(way(), maxlen=0) for name, way in ways.items()}
    return {name: s / effort.views for name, s in medians(batches, effort.rounds, 1).items()}


def differing_share(
    expected: list[Mapping[str, np.ndarray]], found: list[Mapping[str, np.ndarray]]
) -> float:
    drawn = np.array([view["depth"] > 0 for view in expected])
    wrong = np.zeros_like(drawn)
    for name in expected[0]:
        ours, theirs = (np.float64([view[name] for view in views]) for views in (expected, found))
        off = np.abs(ours - theirs) > (1 if name == "color" else 0.01)
        wrong |= off.reshape(*drawn.shape, -1).any(axis=-1)
    return wrong.sum() / drawn.sum()


def body_seconds(device: rastile.Device, body: TriangleMesh, effort: Effort) -> dict[str, float]:
    """The time of a colour frame of a body that sways, and of its normals alone."""
    rest, camera = rastile.Mesh(*body), camera_at(orbit(0, 0, 3), BODY_SIZE)
    phases = np.linspace(0, 2 * np.pi, POSES, endpoint=False, dtype=np.float32)
    poses = itertools.cycle(
        [body.positions + 0.1 * np.sin(3 * body.positions[:, [1, 2, 0]] + at) for at in phases]
    )
    smoothing = Smoothing(rest.vertices, rest.faces, None, flat=False)

    def draw(mesh: rastile.Mesh) -> None:
        device.render([mesh], camera, outputs=("color",))

    frames = {
        "at rest": lambda: draw(rest),
        "with_vertices": lambda: draw(rest.with_vertices(next(poses))),
        "a new Mesh": lambda: draw(rastile.Mesh(next(poses), rest.faces)),
        "its normals alone": lambda: smoothing.normals(next(poses)),
    }
    return medians(frames, effort.rounds, effort.frames)


def main() -> None:
    arguments = program.parser(__doc__).parse_args()
    document, seed = program.begin(arguments), arguments.seed
    effort = QUICK if arguments.quick else FULL
    with rastile.connect() as device:
        objects = document["object_seconds"] = object_seconds(device, seed, effort)
        rows = [[look, *(f"{s * 1e6:.1f}" for s in row.values())] for look, row in objects.items()]
        header = ["", "copies of a mesh", "distinct meshes"]
        program.print_table("µs of Python for one more object in a frame", header, rows)

        views = document["view_seconds"] = {
            other: view_seconds(device, seed, effort, other) for other in ("object_id", "color")
        }
        ratios = document["ratios"] = {
            k: s["render_views"] / s["by hand"] for k, s in views.items()
        }
        rows = [
            [f"{other}, depth", *(f"{s * 1e3:.2f}" for s in row.values()), f"{ratios[other]:.2f}"]
            for other, row in views.items()
        ]
        header = ["", *views["color"], "render_views / by hand"]
        program.print_table(f"ms a view of {FEW} moving objects at {SIZE}x{SIZE}", header, rows)

        body = Options(seed, arguments.mesh).mesh_of(14_000)
        frames = document["body_seconds"] = body_seconds(device, body, effort)
        title = f"a body of {len(body.triangles):,} triangles at {BODY_SIZE}x{BODY_SIZE}"
        rows = [[name, f"{seconds * 1e3:.2f}"] for name, seconds in frames.items()]
        program.print_table(title, ["", "ms a frame"], rows)
    program.save(arguments, document)


if __name__ == "__main__":
    main()
