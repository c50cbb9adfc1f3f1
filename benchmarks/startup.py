"""How long Rastile takes to start, and what an idle server costs.

Each time is the median over new processes. A cold run has an empty kernel cache, in a temporary
RASTILE_CACHE_DIR; yours is left alone. Python's bytecode and the system's file cache stay warm.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import program
from harness.geometry import TriangleMesh
from harness.processes import ProcessTree
from harness.scenes import Fill
from harness.workload import Options

import rastile

# It prints the clock when it has the pixels, so that shutting down is not counted.
TRIANGLE = """
import time
import numpy as np
import rastile

with rastile.connect() as device:
    fb = device.create_framebuffer(640, 480)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": (0, 0, 0, 1)})
    cmd.bind_attributes(position=np.array([[0, -1], [-1, 1], [1, 1]], np.float32))
    cmd.draw(3)
    cmd.end_rendering()
    device.submit(cmd).result()
    assert fb.read("color")[240, 320].tolist() == [255] * 4
    print(time.monotonic())
"""


def python(*arguments: str | Path) -> str:
    done = subprocess.run([sys.executable, *arguments], stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"a timed process ended with status {done.returncode}")
    return done.stdout


def seconds_to_triangle() -> float:
    start = time.monotonic()
    return float(python("-c", TRIANGLE)) - start


def seconds_to_render(mesh: Path) -> float:
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:  # a new one, or it would resume
        python("-m", "rastile", "render", mesh, "-o", Path(folder, "mesh.png"))
        return time.monotonic() - start


def cold_and_warm(run: Callable[[], float], count: int, folder: str) -> dict[str, float]:
    cold = []
    for _ in range(count):
        os.environ["RASTILE_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
        cold.append(run())
    warm = [run() for _ in range(count)]
    return {"cold": statistics.median(cold), "warm": statistics.median(warm)}


def write_obj(mesh: TriangleMesh, path: Path) -> None:
    with path.open("w") as file:
        np.savetxt(file, mesh.positions, "v %.6f %.6f %.6f")
        np.savetxt(file, mesh.triangles + 1, "f %d %d %d")


def idle_cpu_seconds(seconds: float) -> float:
    """The CPU time of a server that has drawn a frame and still has its client."""
    with rastile.connect() as device:
        Fill(Options()).load(device).render(0)
        time.sleep(min(seconds, 3))  # compilers end, and would take their CPU time with them
        server = ProcessTree(device.status().pid)
        server.settle()
        before = server.cpu_seconds()
        time.sleep(seconds)
        return server.cpu_seconds() - before


def main() -> None:
    arguments = program.parser(__doc__).parse_args()
    document = program.begin(arguments)
    count, idle = (1, 0.2) if arguments.quick else (5, 10.0)
    mesh = Options(arguments.seed, arguments.mesh).mesh_of(70_000)
    with tempfile.TemporaryDirectory() as folder:
        obj = Path(folder, "mesh.obj")
        write_obj(mesh, obj)
        triangle = cold_and_warm(seconds_to_triangle, count, folder)
        render = cold_and_warm(lambda: seconds_to_render(obj), count, folder)
        spent = idle_cpu_seconds(idle)
    titles = {
        "from starting Python to a triangle's pixels": triangle,
        f"rastile render, an OBJ file of {len(mesh.triangles):,} triangles": render,
    }
    rows = [[title, *(f"{s:.2f}" for s in row.values())] for title, row in titles.items()]
    program.print_table("seconds", ["", "cold cache", "warm cache"], rows)
    print(f"an idle server used {spent * 1e3:.1f} ms of CPU time in {idle:g} s")
    document |= {
        "triangle_seconds": triangle,
        "render_seconds": render,
        "idle": {"seconds": idle, "cpu_seconds": spent},
    }
    program.save(arguments, document)


if __name__ == "__main__":
    main()
