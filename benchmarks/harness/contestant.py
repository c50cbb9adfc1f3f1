"""The subprocess that holds one device, and draws frames on request."""

import gc
import sys
import time
import traceback
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from . import heap, mesa
from .workload import Picture, Renderer, Unavailable, Unsupported, Workload


class Contestant:
    """Each public method is a request that a `Remote` can make."""

    def __init__(self) -> None:
        self._device: Any = None
        self._renderer: Renderer | None = None
        self._frame = 0
        self._pictures: list[Picture] = []

    def connect(self, name: str) -> str:
        """Open the device, and describe its driver."""
        if name == "rastile":
            import rastile  # late, so that it adds nothing to a peer's memory

            self._device = rastile.connect()
            return f"Rastile {rastile.__version__}"
        heap.keep_freed_memory()
        self._device = mesa.connect(name)
        return str(self._device.description)

    def load(self, workload: Workload) -> None:
        self._renderer, self._frame = workload.load(self._device), 0
        self._renderer.render(0)
        heap.release_freed_memory()

    def time_first_frame(self, scene: Any) -> float:
        """Seconds from a shaded scene's arrays to its pixels. lavapipe is handed its SPIR-V."""
        if hasattr(self._device, "compile_glsl"):
            for shader in scene.shaders.values():
                self._device.compile_glsl(*shader)
        start = time.monotonic_ns()
        self._renderer = scene.load(self._device)
        return int(self._renderer.render(0).finished - start) / 1e9

    def burst(self, seconds: float) -> list[float]:
        """Draw frames for about so long, one at least, and return their times."""
        assert self._renderer
        times: list[float] = []
        end = time.monotonic() + seconds
        while not times or time.monotonic() < end:
            self._frame += 1
            times.append(self._renderer.render(self._frame).seconds)
        return times

    def capture(self, number: int) -> list[float]:
        """Draw frame `number` over another picture, and keep its pixels as the clock stops."""
        assert self._renderer
        times = self.burst(0) if (number - self._frame) % 2 == 0 else []
        self._frame, frame = number, self._renderer.render(number)
        self._pictures.append({name: np.array(a, order="C") for name, a in frame.picture.items()})
        return [*times, frame.seconds]

    def unload(self) -> list[Picture]:
        """Free the workload, and return the captured pictures."""
        if self._renderer:
            self._renderer.destroy()
        pictures, self._pictures, self._renderer = self._pictures, [], None
        gc.collect()
        return pictures

    def close(self) -> None:
        if hasattr(self._device, "close"):
            self._device.close()


def _answer(contestant: Contestant, request: str, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    try:
        return "ok", getattr(contestant, request)(*arguments)
    except Unsupported as error:
        return "unsupported", str(error)
    except Unavailable as error:
        return "absent", str(error)
    except Exception:
        return "failed", traceback.format_exc()


def _serve(connection: Connection) -> None:
    contestant = Contestant()
    try:
        while True:
            connection.send(_answer(contestant, *connection.recv()))
    except (EOFError, ConnectionError, KeyboardInterrupt):
        contestant.close()


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
