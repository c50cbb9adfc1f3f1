"""Where each scene's frame time goes, from Rastile's own trace, beside two floors.

A stage's time is how long at least one thread or worker was in it. Stages can overlap, so they may
add up to more than the frame. The rest is the time in no stage: messages, wake-ups, scheduling and
tracing itself. Only `draws`, `views` and `objects` record in each frame; the others resubmit their
commands, and their recording is no more than the writing of a buffer.
"""

import bisect
import json
import math
import operator
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import program
from harness.scenes import SCENES
from harness.workload import Frame, Options, Scene

import rastile

STAGES = ("resolve", "bin", "rasterize")
_START = operator.attrgetter("start")


class Span(NamedTuple):
    start: float  # ns
    end: float
    stage: str
    details: Mapping[str, int] = {}


def read_spans(trace: Path) -> list[Span]:
    spans = [
        Span(event["ts"] * 1e3, (event["ts"] + event["dur"]) * 1e3, event["name"], event["args"])
        for event in json.loads(trace.read_text())
        if event["name"] in STAGES
    ]
    return sorted(spans, key=_START)


def spans_of(frame: Frame, spans: list[Span]) -> list[Span]:
    """Frames do not overlap, so a span belongs to the one that it starts in, and ends with it.

    A worker wakes the client before it closes its span, and may lose its core in between.
    """
    first, last = (bisect.bisect(spans, t, key=_START) for t in (frame.recorded, frame.finished))
    return [span._replace(end=min(span.end, frame.finished)) for span in spans[first:last]]


def covered(spans: Iterable[Span]) -> float:
    """The length of the union of sorted spans."""
    total, reached = 0.0, -math.inf
    for start, end, *_ in spans:
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def break_down(frame: Frame, spans: list[Span]) -> dict[str, float]:
    """Nanoseconds by stage."""
    own = spans_of(frame, spans)
    return {
        "frame": frame.finished - frame.started,
        "record": frame.recorded - frame.started,
        **{stage: covered(span for span in own if span.stage == stage) for stage in STAGES},
        "rest": frame.finished - frame.recorded - covered(own),
    }


def draw_frames(device: rastile.Device, scene: Scene, seconds: float) -> list[Frame]:
    renderer = scene.load(device)
    for number in range(2):  # compiles the kernels, and sends both recordings
        renderer.render(number)
    frames: list[Frame] = []
    end = time.monotonic() + seconds
    while not frames or time.monotonic() < end:
        frames.append(renderer.render(len(frames))._replace(picture={}))
    renderer.destroy()
    return frames


def median_ms(action: Callable[[], object], count: int) -> float:
    times = []
    for _ in range(count):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1e3


def floors(device: rastile.Device, count: int) -> dict[str, float]:
    empty = device.create_command_buffer()
    plane = np.ones(Scene.size[::-1], np.uint32)
    return {
        "an empty submission's round trip": median_ms(lambda: device.submit(empty).result(), count),
        "one thread fills one 1080p plane": median_ms(lambda: plane.fill(0xFF336699), count),
    }


def main() -> None:
    arguments = program.parser(__doc__, scenes=True).parse_args()
    document = program.begin(arguments)
    options = Options(arguments.seed, arguments.mesh)
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.json")
        with rastile.connect(trace=trace) as device:
            frames = {
                name: draw_frames(device, SCENES[name](options), 0 if arguments.quick else 1)
                for name in arguments.scene or SCENES
            }
            document["floors_ms"] = floors(device, 3 if arguments.quick else 500)
        spans = read_spans(trace)

    scenes = document["scenes_ms"] = {}
    for name, drawn in frames.items():
        parts = [break_down(frame, spans) for frame in drawn]
        scenes[name] = {key: statistics.median(p[key] for p in parts) / 1e6 for key in parts[0]}
    columns = ["record", *STAGES, "rest"]
    rows = [
        [name, f"{ms['frame']:.2f}", *(f"{ms[part] / ms['frame']:.0%}" for part in columns)]
        for name, ms in scenes.items()
    ]
    program.print_table("shares of the median frame", ["scene", "frame, ms", *columns], rows)
    rows = [[name, f"{ms:.3f}"] for name, ms in document["floors_ms"].items()]
    program.print_table("floors", ["", "median ms"], rows)
    program.save(arguments, document)


if __name__ == "__main__":
    main()
