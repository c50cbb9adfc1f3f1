import pickle
import subprocess
import sys

import numpy as np
import pytest

from rastile._tools.load.latencies import Latencies
from rastile._tools.load.results import Results
from rastile._tools.load.usage import ServerUsage
from rastile._tools.load.workloads import VIEWS, Workload, digest


@pytest.mark.parametrize("name", ["small", "state", "mesh:5000"])
def test_views_show_something_repeat_exactly_and_differ_from_each_other(device, name):
    scene = Workload.parse(name).build(device)
    digests = [digest(scene.draw(device, view % VIEWS, 100)) for view in range(2 * VIEWS)]
    assert digests[:VIEWS] == digests[VIEWS:]
    assert len(set(digests)) == VIEWS
    color = scene.framebuffer.read("color")
    assert (color != color[0, 0]).any(axis=2).mean() > 0.1


def test_percentiles_are_kept_for_each_workload_and_for_all():
    latencies = np.random.default_rng(0).lognormal(8, 1, (2, 5000)).astype(int) * [[1], [30]]
    results = Results(["a", "b", "a"])
    for name, values in zip("ab", latencies.tolist(), strict=True):
        results.add(name, {"frames": len(values), "latencies": values})
    figures = results.figures(10)
    assert (figures["clients"], figures["frames_per_second"]) == (3, 1000)
    for row, values in zip(
        [*figures["workloads"].values(), figures], [*latencies, latencies], strict=True
    ):
        ranks = [values.size * permille // 1000 for permille in (500, 900, 990, 999, 1000)]
        expected = [np.sort(values, axis=None)[rank - 1] / 1000 for rank in ranks]
        assert list(row["latency_ms"].values()) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("digits", [2, 3])
def test_a_latency_is_rounded_up_within_its_digits(digits):
    assert set(Latencies(digits).milliseconds().values()) == {None}
    for value in [0, *(2**power + step for power in range(1, 37) for step in (-1, 0, 1))]:
        latencies = Latencies(digits)
        latencies.record([value])
        (milliseconds,) = set(latencies.milliseconds().values())
        assert value <= round(1000 * milliseconds) <= value * (1 + 10**-digits)


def test_the_histogram_does_not_grow_with_the_number_of_frames():
    latencies = Latencies()
    latencies.record(range(1_000_000, 1_100_000))
    assert len(pickle.dumps(latencies)) < 5000


def test_the_harness_needs_no_hdrhistogram():
    """It has wheels only for x86-64."""
    code = "import sys; sys.modules['hdrh'] = None; import rastile._tools.load.harness"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=100)


@pytest.mark.parametrize(
    ("seconds", "memory", "dispatcher", "flat"),
    [
        (100, lambda t: 500, lambda t: 100, True),
        (100, lambda t: min(100 + 20 * t, 500), lambda t: 100, True),  # warming up
        (100, lambda t: 500 - 80 * (t % 4 == 0), lambda t: 100, True),  # workers come and go
        (100, lambda t: 500 + t, lambda t: 100, False),
        (100, lambda t: 5000, lambda t: 100 + t / 4, False),
        (10, lambda t: 500 + t, lambda t: 100, None),
    ],
)
def test_whether_memory_is_flat(seconds, memory, dispatcher, flat):
    results = Results(["a"])
    for second in range(1, seconds + 1):
        results.close_step(second, ServerUsage(1, memory(second), dispatcher(second)), 0)
    assert results.figures(seconds)["server_usage"]["memory_flat"] is flat
