"""The benchmarks run, and count and check rightly. No test needs Mesa or asserts a speed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.daemons import FULL

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"

# Only for these imports, lest the programs' names hide other tests' modules.
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(BENCHMARKS)
    from compare import geometric_mean, ratio
    from growth import summarize
    from harness import cores
    from harness.check import check
    from harness.geometry import bumpy_surface
    from harness.measure import Result
    from harness.scenes import SCENES
    from harness.view_batch import ViewBatch
    from harness.workload import Frame, Options
    from moving import differing_share
    from stages import Span, break_down


def run(program, *arguments, **environment):
    command = [sys.executable, BENCHMARKS / program, "--quick", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_compare_leaves_out_missing_peers_and_says_what_to_install(tmp_path):
    for module in ("vulkan", "moderngl"):
        (tmp_path / f"{module}.py").write_text(f"raise ImportError('no {module}')")
    out = tmp_path / "out.json"
    done = run("compare.py", "--scene", "views", "--json", out, PYTHONPATH=str(tmp_path))
    assert done.returncode == 0, done.stderr
    for peer, package in (("lavapipe", "mesa-vulkan-drivers"), ("llvmpipe", "libegl-mesa0")):
        (line,) = (line for line in done.stdout.splitlines() if line.startswith(peer))
        assert "left out" in line and package in line
    scene = json.loads(out.read_text())["scenes"]["views"]
    assert scene["ratio"] is None
    assert scene["results"]["rastile"]["status"] == "unchecked"
    assert scene["results"]["rastile"]["frame_seconds"]


def test_stages_finds_every_stage_in_the_trace(tmp_path):
    done = run("stages.py", "--scene", "views", "--json", tmp_path / "out.json")
    assert done.returncode == 0, done.stderr
    row = json.loads((tmp_path / "out.json").read_text())["scenes_ms"]["views"]
    assert all(0 < row[stage] < row["frame"] for stage in ("record", "resolve", "bin", "rasterize"))


@pytest.mark.parametrize("option", ["--mesh", "--json", "--redraw", "--seed"])
def test_a_bad_argument_is_refused_before_measuring(option, tmp_path):
    done = run("compare.py", option, tmp_path / "missing" / "file.obj")
    assert (done.returncode, done.stdout) == (2, "")
    assert option in done.stderr.splitlines()[-1] and "file.obj" in done.stderr


def test_a_chart_is_redrawn_from_json(tmp_path):
    pytest.importorskip("matplotlib")
    scenes = {n: {"ratio": r, "results": {}} for n, r in (("fill", 2.5), ("conservative", None))}
    machine = {"cpu": "$a_^$ <CPU>", "cpus": 2, "drivers": {"rastile": "", "lavapipe": "Mesa 1"}}
    saved, chart = tmp_path / "saved.json", tmp_path / "chart.svg"
    saved.write_text(json.dumps({"scenes": scenes, "geometric_mean": 2.5, **machine}))
    done = run("compare.py", "--redraw", saved, "--chart", chart)
    assert done.returncode == 0, done.stderr
    assert "fill" in chart.read_text() and "conservative" not in chart.read_text()


def test_a_batch_of_views_ends_on_another_picture_each_time(device):
    renderer = ViewBatch(Options(), 3).load(device)
    first, second = (renderer.render(frame).picture for frame in range(2))
    hit = first["primitive_id"] >= 0
    assert 0.2 < hit.mean() < 0.8
    assert np.all(abs(first["metric_depth"][hit] - 3) <= 1)
    assert not np.array_equal(first["primitive_id"], second["primitive_id"])


@pytest.mark.parametrize(("name", "rounding"), [("depth", 0.001), ("object_id", 0), ("color", 1)])
def test_moving_counts_wrong_pixels_among_those_that_are_drawn(name, rounding):
    view = {"depth": np.eye(4), "object_id": np.zeros((4, 4)), "color": np.zeros((4, 4, 4))}
    other = view | {name: view[name] + rounding}
    other[name][0, 0] += 1
    assert differing_share([view, view], [view, other]) == 1 / 8


@pytest.mark.skipif(not FULL, reason="it compiles many kernels")
def test_moving_gives_each_figure(tmp_path):
    done = run("moving.py", "--json", tmp_path / "out.json")
    assert done.returncode == 0, done.stderr
    figures = json.loads((tmp_path / "out.json").read_text())
    assert figures["object_seconds"]["lit colour"].keys() == {"copies", "distinct"}
    assert min(figures["ratios"].values()) > 0 and figures["body_seconds"]["with_vertices"] > 0


@pytest.mark.parametrize("count", [6_000, 70_000])
def test_the_generated_surface_is_closed_and_faces_outwards(count):
    positions, triangles = bumpy_surface(count, seed=1)
    assert len(triangles) == pytest.approx(count, rel=0.05)
    edges = set(zip(triangles.flat, np.roll(triangles, 1, axis=1).flat, strict=True))
    assert len(edges) == triangles.size
    assert edges == {(b, a) for a, b in edges}
    assert np.linalg.det(positions[triangles]).sum() > 0


def result(seconds, wrong_pixels=0):
    pixels = np.full((100, 100, 4), 200, np.uint8)
    pixels[0, :wrong_pixels, 1] = 100
    return Result("", frame_seconds=[seconds], pictures=[{"color": pixels}])


@pytest.mark.parametrize(("ours", "llvmpipes", "expected"), [(20, 0, 3), (21, 0, 0), (0, 21, 4)])
def test_a_wrong_picture_cannot_win(ours, llvmpipes, expected):
    row = {"rastile": result(1, ours), "lavapipe": result(4), "llvmpipe": result(3, llvmpipes)}
    check(SCENES["fill"](Options()), row, {})
    assert ratio(row) == expected
    assert geometric_mean({"fill": row}) == pytest.approx(expected)


def test_a_span_ends_with_its_frame():
    parts = break_down(Frame(0, 10, 50, {}), [Span(30, 90, "rasterize")])
    assert (parts["rasterize"], parts["rest"]) == (20, 20)


def test_overlapping_spans_count_once():
    spans = [
        Span(1, 5, "rasterize"),  # the frame before
        Span(22, 25, "resolve"),
        Span(30, 50, "bin"),
        Span(32, 40, "bin"),
        Span(45, 70, "rasterize"),
        Span(60, 90, "rasterize"),
        Span(105, 110, "resolve"),  # the frame after
    ]
    expected = {"frame": 90, "record": 10, "resolve": 3, "bin": 20, "rasterize": 45, "rest": 17}
    assert break_down(Frame(10, 20, 100, {}), spans) == expected


def test_a_trace_gives_the_serial_time_and_the_dispatchers_own():
    ms, sizes = 10**6, {"cpu_ns": 2 * 10**6, "positions": 3, "tiles": 4}
    frames = [Frame(k * 10 * ms, k * 10 * ms, (k * 10 + 9) * ms, {}) for k in range(3)]
    spans = []
    for k, (start, *_) in enumerate(frames):
        spans += [
            Span(start + ms, start + 2 * ms, "resolve", {"process_cpu_ns": 3 * ms * k}),
            Span(start + 2 * ms, start + 4 * ms, "bin", sizes),
            Span(start + 5 * ms, start + 8 * ms, "rasterize"),
        ]
    assert summarize(1, [frames], spans) == cores.Traced(1, 9, 4, 1, 2, 3, 1, 3, 4)


def test_the_estimate_for_more_cores_is_bounded_by_chunks_and_tiles():
    one = cores.Traced(1, 0, 1, 0.5, binning=2, rasterizing=32, scenes=1, positions=3, tiles=32)
    many = one._replace(workers=16, dispatching=1.2)
    assert cores.estimate(one, many, 2) == pytest.approx((1, 0.1, 2, 16))
    assert cores.estimate(one, many, 64) == pytest.approx((1, 0.7, 2, 4))
    one = one._replace(positions=16 * 100_000)  # 7 chunks on one core, and 16 on 16
    assert cores.estimate(one, many._replace(binning=3.2), 16).binning == pytest.approx(0.2)
