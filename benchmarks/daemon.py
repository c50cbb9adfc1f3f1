"""The daemon's long runs, each on a private server. Exit status is 0 if the verdict is PASS.

python benchmarks/daemon.py soak --duration 600
python benchmarks/daemon.py fairness
python benchmarks/daemon.py scaling
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Figures = dict[str, Any]
Check = tuple[bool, str]

SMALL_P99_MS = 50
LEAST_SHARE_OF_BEST = 0.8
FACTOR = 10


def load(clients: int, duration: float, workload: str, *flags: str) -> Figures:
    """The harness bounds its own time."""
    words = [f"--clients={clients}", f"--duration={duration}", f"--workload={workload}", *flags]
    print("rastile load", *words, flush=True)
    environment = {name: value for name, value in os.environ.items() if name != "RASTILE_ADDRESS"}
    command = [sys.executable, "-m", "rastile", "load", "--json", *words]
    output = subprocess.run(command, stdout=subprocess.PIPE, env=environment).stdout
    if not output:
        sys.exit("FAIL: the harness did not run")
    figures: Figures = json.loads(output)
    for name, row in figures["workloads"].items():
        latency = row["latency_ms"]
        print(
            f"  {name}: {row['frames_per_second']:,.1f} frames/s, "
            f"p50 {latency['p50']} ms, p99 {latency['p99']} ms"
        )
    for message in figures["error_messages"]:
        print(f"  error: {message!r}")
    if not (figures["server_usage"] and all(r["frames"] for r in figures["workloads"].values())):
        sys.exit("FAIL: the run gave nothing to measure")
    return figures


def all_right(*runs: Figures) -> Check:
    frames, wrong, errors = (
        sum(run[key] for run in runs) for key in ("frames", "wrong_frames", "errors")
    )
    return not (wrong or errors), f"{frames:,} frames, {wrong} wrong, {errors} errors"


def soak(arguments: argparse.Namespace) -> Iterator[Check]:
    """Many clients under chaos: no wrong frame, no error, flat memory."""
    report = [f"--report={arguments.report}"] if arguments.report else []
    run = load(arguments.clients, arguments.duration, "small,state,mesh", "--chaos", *report)
    yield all_right(run)
    acts = ", ".join(f"{count} {act.replace('_', ' ')}" for act, count in run["chaos"].items())
    yield run["chaos"]["workers_killed"] > 0, acts
    usage = run["server_usage"]
    growth = usage["memory_growth_percent"]
    trend = "too short a run to judge growth" if growth is None else f"growth {growth:+.1f}%"
    yield bool(usage["memory_flat"]), f"memory: peak {usage['peak_memory_mib']:,.0f} MiB, {trend}"


def fairness(arguments: argparse.Namespace) -> Iterator[Check]:
    """Small frames beside heavy ones, and the throughput of many clients against few."""
    heavy = f"mesh:{arguments.triangles}"
    mixed = load(2, arguments.duration, f"small,{heavy}")
    # One heavy client rests while it checks its frame. Two leave the server no such gap.
    crowded = load(3, arguments.duration, f"small,{heavy},{heavy}")
    few = [load(count, arguments.duration, "small") for count in arguments.few]
    many = load(arguments.clients, arguments.duration, "small")
    yield all_right(mixed, crowded, *few, many)
    p99, crowded_p99 = (
        next(iter(run["workloads"].values()))["latency_ms"]["p99"] for run in (mixed, crowded)
    )
    yield (
        p99 < SMALL_P99_MS,
        f"small frames beside a heavy client: p99 {p99:.1f} ms < {SMALL_P99_MS} "
        f"(beside two: {crowded_p99:.1f} ms)",
    )
    best = max(few, key=lambda run: run["frames_per_second"])
    share = many["frames_per_second"] / best["frames_per_second"]
    yield (
        share >= LEAST_SHARE_OF_BEST,
        f"{many['clients']} clients draw {many['frames_per_second']:,.0f} frames/s, "
        f"{best['clients']} draw {best['frames_per_second']:,.0f}: "
        f"{share:.0%} >= {LEAST_SHARE_OF_BEST:.0%}",
    )


def scaling(arguments: argparse.Namespace) -> Iterator[Check]:
    """Ten times the triangles, draws or clients cost at most ten times the time and memory."""
    seconds, factors = arguments.duration, (1, FACTOR)
    pairs = {
        "triangles": [load(1, seconds, f"mesh:{arguments.triangles * f}") for f in factors],
        "draws": [load(1, seconds, f"state:{arguments.draws * f}") for f in factors],
        "clients": [load(arguments.clients * f, seconds, "small") for f in factors],
    }
    yield all_right(*(run for pair in pairs.values() for run in pair))
    for name, pair in pairs.items():
        times = [run["latency_ms"]["p50"] for run in pair]
        if name == "clients":  # their checking competes too, so take the time for a frame from each
            times = [1000 * run["clients"] / run["frames_per_second"] for run in pair]
        memory = [run["server_usage"]["peak_memory_mib"] for run in pair]
        for what, (usual, large), unit in (("time", times, "ms"), ("memory", memory, "MiB")):
            growth = f"{usual:,.1f} to {large:,.1f} {unit}: {large / usual:.1f} <= {FACTOR} times"
            yield large <= FACTOR * usual, f"{FACTOR} times the {name}, {what} {growth}"


def cpu_name() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    subparsers = parser.add_subparsers(required=True)
    add = {}
    for function, duration, clients in ((soak, 600, 64), (fairness, 20, 64), (scaling, 10, 4)):
        subparser = subparsers.add_parser(
            function.__name__,
            help=function.__doc__,
            formatter_class=argparse.ArgumentDefaultsHelpFormatter,
        )
        subparser.set_defaults(run=function)
        add[function] = subparser.add_argument
        add[function]("--duration", type=float, default=duration, help="seconds in each run")
        add[function]("--clients", type=int, default=clients, help="client processes")
    add[soak]("--report", help="an HTML file to write")
    add[fairness]("--triangles", type=int, default=1_000_000, help="in a heavy frame")
    add[fairness]("--few", type=int, nargs="+", default=[1, 2, 4, 8], help="numbers of clients")
    add[scaling]("--triangles", type=int, default=200_000, help="in a usual frame")
    add[scaling]("--draws", type=int, default=1_000, help="in a usual frame")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    checks = list(arguments.run(arguments))
    print(f"\n{cpu_name()}, {len(os.sched_getaffinity(0))} CPUs")
    for held, line in checks:
        print("ok    " if held else "MISSED", line)
    passed = all(held for held, _ in checks)
    print("PASS" if passed else "FAIL")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
