"""How Rastile's frame time grows with triangles, with pixels and with workers.

For workers, traced servers with one, two and 16 of them take turns. `harness/cores.py` turns the
traces into an estimate for more cores, and the two workers' frame shows how near that comes.
"""

import argparse
import contextlib
import itertools
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from harness import cores, program
from harness.geometry import bumpy_surface
from harness.measure import FULL, QUICK, Effort, measure
from harness.remote import Remote
from harness.scenes import SCENES, Fill, Mesh
from harness.workload import Frame, Options, Scene
from stages import Span, covered, read_spans, spans_of

import rastile

TRIANGLES = (1_000, 4_000, 16_000, 64_000, 256_000, 1_024_000, 4_096_000)
SIZES = ((240, 135), (480, 270), (960, 540), (1920, 1080), (3840, 2160))
WORKERS = (1, 2, 16)
ESTIMATED_CORES = (2, 16, 64)
SCENES_BY_WORKERS = ("mesh", "dense", "fill", "blend")
TURNS, FRAMES_IN_A_TURN = 8, 5

Rows = list[dict[str, Any]]


def medians(scene: Scene, remotes: dict[str, Remote], effort: Effort) -> list[float]:
    results = measure(scene, remotes, effort).values()
    for result in results:
        if not result.timed:
            sys.exit(f"{scene.name} failed: {result.note}")
    return [result.median for result in results]


def by_triangles(remote: Remote, arguments: argparse.Namespace, effort: Effort) -> Rows:
    rows: Rows = []
    for wanted in TRIANGLES[:2] if arguments.quick else TRIANGLES:
        mesh = bumpy_surface(wanted, arguments.seed)
        (seconds,) = medians(Mesh(Options(arguments.seed, mesh)), {"rastile": remote}, effort)
        rows.append({"triangles": len(mesh.triangles), "seconds": seconds})
    cells = [
        [f"{count:,}", f"{seconds * 1e3:.2f}", f"{seconds / count * 1e9:.1f}"]
        for count, seconds in (row.values() for row in rows)
    ]
    program.print_table("one surface, ever finer", ["triangles", "ms", "ns a triangle"], cells)
    return rows


def by_pixels(remote: Remote, arguments: argparse.Namespace, effort: Effort) -> Rows:
    scenes = [kind(Options(arguments.seed, arguments.mesh)) for kind in (Mesh, Fill)]
    rows: Rows = []
    cells = []
    for width, height in SIZES[:2] if arguments.quick else SIZES:
        seconds = {}
        for scene in scenes:
            scene.size = (width, height)
            (seconds[scene.name],) = medians(scene, {"rastile": remote}, effort)
        rows.append({"width": width, "height": height, "seconds": seconds})
        cells.append([f"{width}x{height}", *(f"{s * 1e3:.2f}" for s in seconds.values())])
    program.print_table("one picture, ever larger, ms", ["size", *(s.name for s in scenes)], cells)
    return rows


def summarize(workers: int, turns: list[list[Frame]], spans: list[Span]) -> cores.Traced:
    """A turn's first frame finds the caches cold, and its last only ends the one before it."""
    rows = []
    for frame, following in (pair for turn in turns for pair in itertools.pairwise(turn[1:])):
        own = spans_of(frame, spans)
        bins = [span.details for span in own if span.stage == "bin"]
        drawn = [span for span in own if span.stage == "rasterize"]
        before, after = (
            spans_of(f, spans)[0].details["process_cpu_ns"] for f in (frame, following)
        )
        whole, binning = frame.finished - frame.started, sum(run["cpu_ns"] for run in bins)
        serial = whole - covered(span for span in own if span.stage != "resolve")
        rasterizing = sum(span.end - span.start for span in drawn)
        times = whole, serial, after - before - binning, binning, rasterizing
        rows.append([ns / 1e6 for ns in times])
    positions, tiles = (max(run[size] for run in bins) for size in ("positions", "tiles"))
    frame_ms, serial, dispatching, binning, rasterizing = map(
        statistics.median, zip(*rows, strict=True)
    )
    traced = cores.Traced(
        workers, frame_ms, serial, dispatching, binning, rasterizing, 1, positions, tiles
    )
    return traced._replace(scenes=max(len(drawn) // traced.workers_on(workers), 1))


def draw_in_turns(
    devices: dict[int, rastile.Device], name: str, arguments: argparse.Namespace
) -> dict[int, list[list[Frame]]]:
    options = Options(arguments.seed, arguments.mesh)
    renderers = {count: SCENES[name](options).load(device) for count, device in devices.items()}
    turns: dict[int, list[list[Frame]]] = {count: [] for count in devices}
    for _ in range(2 if arguments.quick else TURNS):
        for count, renderer in renderers.items():
            frames = [renderer.render(k)._replace(picture={}) for k in range(FRAMES_IN_A_TURN)]
            turns[count].append(frames)
    for renderer in renderers.values():
        renderer.destroy()
    return {count: drawn[1:] for count, drawn in turns.items()}  # the first compiles and maps


def trace_scenes(arguments: argparse.Namespace) -> dict[str, list[cores.Traced]]:
    """Each scene's frame on each server."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {count: Path(folder, f"{count}.json") for count in WORKERS}
        with contextlib.ExitStack() as stack:
            devices = {
                count: stack.enter_context(rastile.connect(workers=count, trace=path))
                for count, path in paths.items()
            }
            while not all(w.ready for device in devices.values() for w in device.status().workers):
                time.sleep(0.1)
            names = arguments.scene or SCENES_BY_WORKERS
            drawn = {name: draw_in_turns(devices, name, arguments) for name in names}
        spans = {count: read_spans(path) for count, path in paths.items()}
    return {
        name: [summarize(count, turns[count], spans[count]) for count in WORKERS]
        for name, turns in drawn.items()
    }


def by_workers(arguments: argparse.Namespace) -> Rows:
    rows: Rows = []
    measured, estimated = [], []
    for name, (one, two, many) in trace_scenes(arguments).items():
        estimates = {count: cores.estimate(one, many, count) for count in ESTIMATED_CORES}
        rows.append(
            {
                "scene": name,
                "traced_ms": [traced._asdict() for traced in (one, two, many)],
                "estimated_ms": {count: parts._asdict() for count, parts in estimates.items()},
            }
        )
        times = one.serial, one.binning, one.rasterizing, two.frame
        hand_off = cores.hand_off_cost(one, many)
        measured.append([name, *(f"{ms:.2f}" for ms in times), f"{hand_off:.3f}"])
        alone = sum(cores.estimate(one, many, 1))
        for count, parts in estimates.items():
            cells = [f"{ms:.2f}" for ms in (*parts, sum(parts))]
            estimated.append([name, str(count), *cells, f"{alone / sum(parts):.1f}"])
    header = ["scene", "serial", "binning", "rasterizing", "frame on 2 workers", "a hand-off"]
    program.print_table("traced, ms", header, measured)
    header = ["scene", "cores", *cores.Estimate._fields, "frame", "speed-up over one core"]
    program.print_table("estimated, ms", header, estimated)
    return rows


def main() -> None:
    arguments = program.parser(__doc__, scenes=True).parse_args()
    document = program.begin(arguments)
    effort = QUICK if arguments.quick else FULL
    remote = Remote("rastile")
    try:
        document["triangles"] = by_triangles(remote, arguments, effort)
        document["pixels"] = by_pixels(remote, arguments, effort)
    finally:
        remote.stop()
    document["workers"] = by_workers(arguments)
    program.save(arguments, document)


if __name__ == "__main__":
    main()
