"""Six programs that are written for pyrender, on pyrender and on `rastile.pyrender`.

Each turn is a new process, and the two take turns. A frame's time is the median, and includes all
that the program does for it, trimesh's work too. A job whose pictures differ gets no ratio, and
fails the run. pyrender draws through EGL unless PYOPENGL_PLATFORM is set. `--mesh` replaces the
model of `overlay`, `throwaway` and `product`.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import program
from harness.dropin.check import fault_in
from harness.dropin.jobs import JOBS

INSTALL = (
    "Run `pip install pyrender` and `apt install libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri "
    "libglu1-mesa`, or name a Python that has it with --python."
)
# It prints what draws for pyrender, which may be a GPU.
NAME_THE_DRIVER = """
import pyrender
from OpenGL import GL
renderer = pyrender.OffscreenRenderer(1, 1)
renderer._platform.make_current()
driver = [GL.glGetString(name).decode() for name in (GL.GL_RENDERER, GL.GL_VERSION)]
print(f"pyrender {pyrender.__version__} on {driver[0]}, OpenGL {driver[1]}")
"""


class Effort(NamedTuple):
    """How much is measured."""

    rounds: int
    frames: int  # in a turn, at least
    seconds: float  # likewise


FULL, QUICK = Effort(rounds=3, frames=5, seconds=1.5), Effort(rounds=1, frames=1, seconds=0)


class Failed(Exception):
    """A process failed. The message is the last line that it wrote."""


def run(*command: object) -> str:
    done = subprocess.run(
        [str(word) for word in command],
        cwd=Path(__file__).parent,
        env={"PYOPENGL_PLATFORM": "egl", **os.environ},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise Failed(done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}")
    return done.stdout.strip()


def measure(
    job: str, pythons: dict[str, list[str]], seed: int, effort: Effort, folder: Path
) -> dict[str, Any]:
    """Each contestant's frame times, what is wrong with our pictures, and the ratio."""
    seconds, pictures = {name: [] for name in pythons}, {}
    for name in [*pythons] * effort.rounds:
        try:
            run(*pythons[name], "-m", "harness.dropin", job, seed, *effort[1:], folder)
        except Failed as error:
            return {"frame_seconds": {}, "faults": [f"{name}: {error}"], "ratio": None}
        with np.load(folder / "turn.npz") as turn:
            pictures[name] = dict(turn)
        seconds[name] += pictures[name].pop("seconds").tolist()
    return judge(seconds, pictures)


def judge(
    seconds: dict[str, list[float]], pictures: dict[str, dict[str, np.ndarray]]
) -> dict[str, Any]:
    ours, theirs = pictures["rastile"], pictures.get("pyrender", {})
    faults = [fault for name in theirs if (fault := fault_in(name, ours[name], theirs[name]))]
    ratio = None
    if theirs and not faults:
        ratio = statistics.median(seconds["pyrender"]) / statistics.median(seconds["rastile"])
    return {"frame_seconds": seconds, "faults": faults, "ratio": ratio}


def geometric_mean(results: dict[str, dict[str, Any]]) -> float | None:
    """Of all the ratios or of none, lest leaving a job out should raise it."""
    ratios = [result["ratio"] for result in results.values()]
    return statistics.geometric_mean(ratios) if all(ratios) else None


def print_results(results: dict[str, dict[str, Any]], mean: float | None) -> None:
    rows = []
    for job, result in results.items():
        times = (result["frame_seconds"].get(name) for name in ("rastile", "pyrender"))
        medians = [f"{statistics.median(each) * 1e3:.1f}" if each else "" for each in times]
        ratio = f"{result['ratio']:.2f}" if result["ratio"] else ""
        rows.append([f"{job}: {JOBS[job].__doc__}", *medians, ratio])
    if mean:
        rows.append(["geometric mean", "", "", f"{mean:.2f}"])
    program.print_table("ms a frame", ["", "rastile", "pyrender", "pyrender / rastile"], rows)
    for job, result in results.items():
        for fault in result["faults"]:
            print(f"{job}: {fault}")


def executable(text: str) -> str:
    if not (path := shutil.which(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a program")
    return os.path.abspath(path)


def main() -> int:
    parser = program.parser(__doc__)
    add = parser.add_argument
    add("--job", nargs="+", action="extend", choices=JOBS, metavar="NAME", help=", ".join(JOBS))
    add("--python", type=executable, default=sys.executable, help="the Python that has pyrender")
    arguments = parser.parse_args()
    document, effort = program.begin(arguments), QUICK if arguments.quick else FULL
    pythons = {"rastile": [sys.executable, "-m", "rastile.pyrender"]}
    try:
        document["peer"] = run(arguments.python, "-c", NAME_THE_DRIVER)
        pythons["pyrender"] = [arguments.python]
        print(document["peer"], flush=True)
    except Failed as error:
        document["peer"] = None
        print(f"pyrender is left out ({error}). {INSTALL}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.mesh:
            np.savez(Path(folder, "shape.npz"), *arguments.mesh)
        results = document["jobs"] = {
            job: measure(job, pythons, arguments.seed, effort, Path(folder))
            for job in arguments.job or JOBS
        }
    mean = document["geometric_mean"] = geometric_mean(results)
    print_results(results, mean)
    program.save(arguments, document)
    return int(any(result["faults"] for result in results.values()))


if __name__ == "__main__":
    sys.exit(main())
