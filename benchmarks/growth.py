"""How Rastile's frame time grows with triangles, with pixels and with workers.

For workers, two servers take turns, one confined to one core and one to two, clients included.
Their speed-up gives the serial share, and Amdahl's law an estimate for more cores. It knows
nothing of memory bandwidth, or of a frame that has too few tiles for them.
"""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from typing import Any

from harness import program
from harness.geometry import bumpy_surface
from harness.measure import FULL, QUICK, Effort, measure
from harness.remote import Remote
from harness.scenes import SCENES, Fill, Mesh
from harness.workload import Options, Scene

TRIANGLES = (1_000, 4_000, 16_000, 64_000, 256_000, 1_024_000, 4_096_000)
SIZES = ((240, 135), (480, 270), (960, 540), (1920, 1080), (3840, 2160))
ESTIMATED_CORES = (16, 64)

Rows = list[dict[str, Any]]


def serial_share(speedup: float, cores: int) -> float:
    """Amdahl's law solved for the share. Noise can put that outside 0 to 1, so it is clamped."""
    return min(max((cores / speedup - 1) / (cores - 1), 0.0), 1.0)


def amdahl_speedup(share: float, cores: int) -> float:
    return 1 / (share + (1 - share) / cores)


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


def two_cores() -> tuple[list[int], bool]:
    """Two of our CPUs, on separate cores if there are any, and whether they share a core."""
    first, *others = sorted(os.sched_getaffinity(0))
    apart = [cpu for cpu in others if core_of(cpu) != core_of(first)]
    return [first, *(apart or others)[:1]], not apart


def core_of(cpu: int) -> str:
    path = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
    return path.read_text() if path.exists() else str(cpu)


def by_workers(arguments: argparse.Namespace, effort: Effort) -> Rows:
    cpus, shared_core = two_cores()
    if len(cpus) < 2:
        print("workers are left out: that needs two CPUs")
        return []
    rows: Rows = []
    cells = []
    with contextlib.ExitStack() as stack:
        remotes = {}
        for count in (1, 2):
            remote = remotes[str(count)] = Remote("rastile", cpus[:count])
            stack.callback(remote.stop)
        for name in arguments.scene or ("dense", "fill"):
            scene = SCENES[name](Options(arguments.seed, arguments.mesh))
            one, two = medians(scene, remotes, effort)
            share = serial_share(one / two, 2)
            estimates = {cores: amdahl_speedup(share, cores) for cores in ESTIMATED_CORES}
            rows.append(
                {
                    "scene": name,
                    "seconds": {1: one, 2: two},
                    "cpus_share_a_core": shared_core,
                    "serial_share": share,
                    "estimated_speedup": estimates,
                }
            )
            measured = [f"{one * 1e3:.2f}", f"{two * 1e3:.2f}", f"{one / two:.2f}", f"{share:.1%}"]
            cells.append([name, *measured, *(f"~{e:.1f}" for e in estimates.values())])
    header = ["scene", "1 core, ms", "2 cores, ms", "speed-up", "serial share"]
    header += [f"{cores} cores (estimate)" for cores in ESTIMATED_CORES]
    program.print_table("workers; estimates are speed-ups over one core", header, cells)
    if shared_core:
        print("The two CPUs are threads of one core, which overstates the serial share.")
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
    document["workers"] = by_workers(arguments, effort)
    program.save(arguments, document)


if __name__ == "__main__":
    main()
