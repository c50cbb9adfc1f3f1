"""Time one job on whatever `pyrender` means: JOB SEED FRAMES SECONDS FOLDER.

It draws for at least so many frames and seconds. It takes the user's mesh from the folder's
`shape.npz`, if there is one, and writes the times and one frame's pictures to `turn.npz`.
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

from .jobs import JOBS

COMPARED_FRAME = 1000


def main(job: str, seed: str, frames: str, seconds: str, folder: str) -> None:
    np.infty = np.inf  # pyrender uses it, and NumPy 2 has dropped it
    pyrender, file = importlib.import_module("pyrender"), Path(folder, "shape.npz")
    shape = tuple(np.load(file).values()) if file.exists() else None
    frame = JOBS[job](pyrender, np.random.default_rng(int(seed)), shape)
    frame(0)  # it compiles and uploads
    times, end = [], time.perf_counter() + float(seconds)
    while len(times) < int(frames) or time.perf_counter() < end:
        start = time.perf_counter()
        frame(len(times) + 1)
        times.append(time.perf_counter() - start)
    color, depth = frame(COMPARED_FRAME)
    pictures = {"depth": depth} if color is None else {"color": color, "depth": depth}
    np.savez(Path(folder, "turn.npz"), seconds=times, **pictures)


if __name__ == "__main__":
    main(*sys.argv[1:])
