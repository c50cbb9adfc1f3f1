"""The time and memory of `load_mesh` for an OBJ file of a million triangles, against trimesh.

Each load has a new process, and the two take turns. Time is the best of the rounds, without
imports. Memory is the peak of the resident size, less the size before the load.
"""

import importlib
import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from harness import program
from harness.geometry import TriangleMesh, bumpy_surface, vertex_normals

LOADERS = {"rastile": "load_mesh", "trimesh": "load"}
CORNERS = {"v/vt/vn": "{0}/{0}/{0}", "v": "{0}"}


def write_obj(path: Path, mesh: TriangleMesh, form: str) -> None:
    tables = {
        "v": mesh.positions,
        "vt": mesh.positions[:, :2] / 2 + 0.5,
        "vn": vertex_normals(mesh),
    }
    corners = [CORNERS[form].format(index + 1) for index in range(len(mesh.positions))]
    with path.open("w") as file:
        for keyword in form.split("/"):
            np.savetxt(file, tables[keyword], keyword + " %.6f" * tables[keyword].shape[1])
        file.writelines(
            f"f {corners[a]} {corners[b]} {corners[c]}\n" for a, b, c in mesh.triangles.tolist()
        )


def resident_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def load(library: str, path: Path) -> tuple[float, int, int]:
    """Seconds, bytes and triangles."""
    loader = getattr(importlib.import_module(library), LOADERS[library])
    before, start = resident_bytes("VmRSS"), time.perf_counter()
    mesh = loader(path)
    return time.perf_counter() - start, resident_bytes("VmHWM") - before, len(mesh.faces)


def measure(path: Path, triangles: int, rounds: int) -> dict[str, dict[str, float]]:
    runs = {library: [] for library in LOADERS}
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for library in [*LOADERS] * rounds:
            *cost, found = pool.submit(load, library, path).result()
            if found != triangles:
                sys.exit(f"{library} read {found:,} of {triangles:,} triangles")
            runs[library].append(cost)
    results = {
        library: dict(zip(("seconds", "peak_bytes"), np.min(costs, axis=0).tolist(), strict=True))
        for library, costs in runs.items()
    }
    ours, theirs = results.values()
    return results | {"ratio": {key: ours[key] / max(theirs[key], 1e-9) for key in ours}}


def main() -> int:
    arguments = program.parser(__doc__).parse_args()
    document = program.begin(arguments)
    mesh = arguments.mesh or bumpy_surface(2000 if arguments.quick else 1_000_000, arguments.seed)
    document["triangles"], document["files"] = len(mesh.triangles), {}
    for form in list(CORNERS)[: 1 if arguments.quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "mesh.obj")
            write_obj(path, mesh, form)
            size = path.stat().st_size
            results = measure(path, len(mesh.triangles), 1 if arguments.quick else 3)
        document["files"][form] = {"bytes": size, **results}
        rows = [
            [name, f"{results[name]['seconds']:.2f}", f"{results[name]['peak_bytes'] / 2**20:.0f}"]
            for name in LOADERS
        ]
        rows.append(["rastile / trimesh", *(f"{ratio:.2f}" for ratio in results["ratio"].values())])
        title = f"{len(mesh.triangles):,} triangles with {form}, in {size / 2**20:.0f} MiB"
        program.print_table(title, ["", "seconds", "peak MiB"], rows)
    program.save(arguments, document)
    return 0


if __name__ == "__main__":
    sys.exit(main())
