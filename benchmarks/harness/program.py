"""What every benchmark program does: read its arguments, name the machine, print and save."""

import argparse
import json
import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .geometry import TriangleMesh, unit_mesh
from .scenes import SCENES


def parser(description: str | None, *, scenes: bool = False) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = result.add_argument
    if scenes:
        names = ", ".join(SCENES)
        add("--scene", nargs="+", action="extend", choices=SCENES, metavar="NAME", help=names)
    add("--seed", type=_seed, default=0, metavar="N", help="of the random geometry and cameras")
    add("--mesh", type=_mesh, metavar="FILE", help="draw this in place of the generated meshes")
    add("--json", type=output_path, metavar="FILE", help="write every measurement here")
    add("--quick", action="store_true", help="a frame or two: shows that it works, not how fast")
    return result


def output_path(text: str) -> Path:
    """Refused now, not after minutes of measuring."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write a file at {path}")
    return path


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _mesh(text: str) -> TriangleMesh:
    import rastile

    try:
        mesh = rastile.load_mesh(text)
    except (rastile.Error, OSError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if not len(mesh.faces) or not 0 < np.ptp(mesh.vertices, axis=0).max() < np.inf:
        raise argparse.ArgumentTypeError(f"{text} has no triangles of finite size")
    return unit_mesh(mesh.vertices, mesh.faces)


def begin(arguments: argparse.Namespace) -> dict[str, Any]:
    """Print the circumstances of the run, and return them as the start of its JSON document."""
    os.environ.pop("RASTILE_ADDRESS", None)  # the server has to be in the measured process tree
    cpuinfo = Path("/proc/cpuinfo").read_text()
    model = re.search(r"^model name\s*: (.+)", cpuinfo, re.MULTILINE)
    cpu = model[1] if model else platform.machine()
    if simd := [n for f, n in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if f in cpuinfo.split()]:
        cpu += f" ({simd[0]})"
    cpus, load = len(os.sched_getaffinity(0)), os.getloadavg()[0]
    print(f"{cpu}, {cpus} CPUs, load average {load:.2f}, seed {arguments.seed}", flush=True)
    return {
        "cpu": cpu,
        "cpus": cpus,
        "load_average": load,
        "seed": arguments.seed,
        "own_mesh_triangles": len(arguments.mesh.triangles) if arguments.mesh else None,
        "quick": arguments.quick,
    }


def save(arguments: argparse.Namespace, document: dict[str, Any]) -> None:
    if arguments.json:
        arguments.json.write_text(json.dumps(document, indent=1) + "\n")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(title)
    for first, *rest in lines:
        print(f"  {first.ljust(widths[0])}", *map(str.rjust, rest, widths[1:]), sep="   ")
    print(flush=True)
