"""Time Rastile and this machine's Mesa, lavapipe and llvmpipe, on the same scenes.

The built-in program draws the twelve of the group `built_in`. The six of `shaded` bring their own
shaders and textures, and the two of `amplified` also tessellation or a geometry shader. Each group
has its own geometric mean.

Each lives in its own process and may use every CPU. They take turns in short bursts, so compare
within one run only. A frame runs from submission until its pixels can be read. In `draws`, `views`
and `objects` it includes recording, and in `objects` and `deforming` writing a buffer. CPU time and
memory are those of the whole process tree. The last frames are compared with Mesa's: a wrong
picture scores 0, and makes the exit status 1.

    python benchmarks/compare.py --json times.json --chart speed.svg
    python benchmarks/compare.py --group shaded
    python benchmarks/compare.py --redraw times.json --chart speed.svg
"""

import argparse
import importlib.util
import json
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import program
from harness.check import check
from harness.measure import FULL, QUICK, Result, measure
from harness.remote import Remote, installed
from harness.scenes import GROUPS, SCENES
from harness.workload import Options

Results = dict[str, dict[str, Result]]  # by scene, then by device

DETAILS: dict[str, Callable[[Result], str]] = {
    "CPU time per frame, ms": lambda r: f"{r.cpu_seconds_per_frame * 1e3:.1f}",
    "peak PSS, MiB (run a scene alone for its own)": lambda r: f"{r.peak_pss_bytes / 2**20:.0f}",
    "pixels that differ / may differ, %": lambda r: (
        "?" if r.difference is None else f"{r.difference * 100:.2f}/{r.tolerance * 100:g}"
    ),
}


def run_scenes(remotes: dict[str, Remote], arguments: argparse.Namespace) -> Results:
    chosen = {*(arguments.scene or ()), *GROUPS.get(arguments.group, ())} or set(SCENES)
    baselines = {SCENES[name].baseline for name in chosen}
    results: Results = {}
    for name in (name for name in SCENES if name in chosen | baselines):
        if sys.stderr.isatty():
            print(f"{name}...".ljust(20), end="\r", file=sys.stderr)
        scene = SCENES[name](Options(arguments.seed, arguments.mesh))
        row = results[name] = measure(scene, remotes, QUICK if arguments.quick else FULL)
        check(scene, row, results.get(scene.baseline or "", {}))
        if name not in baselines:
            for result in row.values():
                result.pictures.clear()
    return results


def ratio(row: dict[str, Result]) -> float | None:
    """The best peer's time over Rastile's: 0 if Rastile went wrong, None without a peer."""
    if row["rastile"].status not in ("ok", "unchecked"):
        return 0.0
    times = [r.median for name, r in row.items() if name != "rastile" and r.status == "ok"]
    return min(times) / row["rastile"].median if times else None


def geometric_mean(results: Results) -> float | None:
    ratios = [r for r in map(ratio, results.values()) if r is not None]
    if not ratios:
        return None
    return statistics.geometric_mean(ratios) if all(ratios) else 0.0


def geometric_means(results: Results) -> dict[str, float | None]:
    return {
        group: geometric_mean({name: results[name] for name in names if name in results})
        for group, names in GROUPS.items()
    }


def print_results(results: Results, names: list[str]) -> None:
    for title, cell in DETAILS.items():
        rows = [
            [scene, *(cell(r) if r.timed else "-" for r in row.values())]
            for scene, row in results.items()
        ]
        program.print_table(title, ["scene", *names], rows)
    rows = [
        [scene, *map(time_cell, row.values()), ratio_cell(scene, results)]
        for scene, row in results.items()
    ]
    program.print_table("median frame time, ms", ["scene", *names, "best peer / rastile"], rows)
    for scene, row in results.items():
        for name, result in row.items():
            if result.status != "ok":
                print(f"{scene} on {name}: {result.status}: {result.note.strip()}")
    for group, mean in geometric_means(results).items():
        if mean is not None:
            print(f"geometric mean of best peer / rastile, {group}: {mean:.2f}")


def time_cell(result: Result) -> str:
    if not result.timed:
        return "-" if result.status == "unsupported" else "FAILED"
    return f"{'WRONG ' if result.status == 'wrong' else ''}{result.median * 1e3:.2f}"


def ratio_cell(scene: str, results: Results) -> str:
    if (value := ratio(results[scene])) is not None:
        return f"{value:.2f}"
    baseline = SCENES[scene].baseline
    if baseline and (own := results[baseline]["rastile"]).timed:
        return f"({results[scene]['rastile'].median / own.median:.2f} x own {baseline})"
    return "-"


def compare(arguments: argparse.Namespace) -> dict[str, Any]:
    document = program.begin(arguments)
    with installed(["rastile", "lavapipe", "llvmpipe"]) as remotes:
        results = run_scenes(remotes, arguments)
    print_results(results, list(remotes))
    document["drivers"] = {name: remote.driver for name, remote in remotes.items()}
    document["geometric_means"] = geometric_means(results)
    groups = {scene: group for group, scenes in GROUPS.items() for scene in scenes}
    document["scenes"] = {
        scene: {
            "group": groups[scene],
            "ratio": ratio(row),
            "results": {name: r.as_json() for name, r in row.items()},
        }
        for scene, row in results.items()
    }
    program.save(arguments, document)
    return document


def saved_document(path: str) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"cannot read {path}: {error}") from None
    if not isinstance(document, dict) or not document.keys() >= {"scenes", "drivers"}:
        raise argparse.ArgumentTypeError(f"{path} was not written by compare.py --json")
    return document


def main() -> int:
    parser = program.parser(__doc__, scenes=True)
    add = parser.add_argument
    add("--group", choices=GROUPS, help="its scenes, besides any of --scene (default: all)")
    add("--chart", type=program.output_path, metavar="FILE.svg", help="draw the ratios here")
    add("--redraw", type=saved_document, metavar="FILE", help="chart this earlier --json file")
    arguments = parser.parse_args()
    if arguments.redraw and not arguments.chart:
        parser.error("--redraw needs --chart")
    if arguments.chart and not importlib.util.find_spec("matplotlib"):
        parser.error("--chart needs matplotlib: pip install 'rastile[bench]'")

    document = arguments.redraw or compare(arguments)
    if arguments.chart:
        from harness.chart import draw_chart

        try:
            draw_chart(document, arguments.chart)
        except ValueError as error:
            sys.exit(f"no chart: {error}")
    results = [r for scene in document["scenes"].values() for r in scene["results"].values()]
    return int(any(result["status"] in ("wrong", "failed") for result in results))


if __name__ == "__main__":
    sys.exit(main())
