"""How long Rastile takes to start, and what an idle server costs.

Each time is the median over new processes. A cold run has an empty kernel cache, in a temporary
RASTILE_CACHE_DIR; yours is left alone. Python's bytecode and the system's file cache stay warm.

A shaded scene's first frame runs from its arrays and GLSL to its pixels, on a device that has just
been opened. lavapipe has a shader cache that is cold or warm likewise, and is handed its SPIR-V.
"""

import functools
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
from harness.remote import Refusal, Remote
from harness.scenes import GROUPS, SCENES, Fill
from harness.workload import Options, Scene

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


def seconds_to_first_frame(device: str, scene: Scene) -> float:
    remote = Remote(device)
    try:
        return float(remote.call("time_first_frame", scene))
    finally:
        remote.stop()


def first_frames(scene: Scene, count: int, folder: str) -> dict[str, dict[str, float]]:
    """The cold and warm times, by device."""
    times = {}
    for device in ("rastile", "lavapipe"):
        try:
            run = functools.partial(seconds_to_first_frame, device, scene)
            times[device] = cold_and_warm(run, count, folder)
        except Refusal as refusal:
            if refusal.status != "absent":
                sys.exit(f"{scene.name} on {device}: {refusal}")
            print(f"{device} is left out: {refusal}")
    return times


def cold_and_warm(run: Callable[[], float], count: int, folder: str) -> dict[str, float]:
    cold = []
    for _ in range(count):
        cache = tempfile.mkdtemp(dir=folder)
        os.environ.update(RASTILE_CACHE_DIR=cache, MESA_SHADER_CACHE_DIR=cache)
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
    parser = program.parser(__doc__)
    parser.add_argument(
        "--scene", choices=GROUPS["shaded"], default="pbr", help="of the first frame (default: pbr)"
    )
    arguments = parser.parse_args()
    document = program.begin(arguments)
    count, idle = (1, 0.2) if arguments.quick else (5, 10.0)
    options = Options(arguments.seed, arguments.mesh)
    mesh = options.mesh_of(70_000)
    with tempfile.TemporaryDirectory() as folder:
        obj = Path(folder, "mesh.obj")
        write_obj(mesh, obj)
        shaded = first_frames(SCENES[arguments.scene](options), count, folder)
        triangle = cold_and_warm(seconds_to_triangle, count, folder)
        render = cold_and_warm(lambda: seconds_to_render(obj), count, folder)
        spent = idle_cpu_seconds(idle)
    titles = {
        "from starting Python to a triangle's pixels": triangle,
        f"rastile render, an OBJ file of {len(mesh.triangles):,} triangles": render,
        **{f"the first frame of {arguments.scene} on {name}": s for name, s in shaded.items()},
    }
    rows = [[title, *(f"{s:.2f}" for s in row.values())] for title, row in titles.items()]
    program.print_table("seconds", ["", "cold cache", "warm cache"], rows)
    print(f"an idle server used {spent * 1e3:.1f} ms of CPU time in {idle:g} s")
    document |= {
        "triangle_seconds": triangle,
        "render_seconds": render,
        "first_frame": {"scene": arguments.scene, "seconds": shaded},
        "idle": {"seconds": idle, "cpu_seconds": spent},
    }
    program.save(arguments, document)


if __name__ == "__main__":
    main()
