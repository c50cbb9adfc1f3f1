"""The benchmark against pyrender runs, and a wrong picture gets no ratio."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.daemons import FULL

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(BENCHMARKS)
    from pyrender_jobs import QUICK, geometric_mean, judge, measure


def square(left=10, level=100, depth=2.0, dtype=np.float32):
    pictures = {"color": np.zeros((40, 40, 3), np.uint8), "depth": np.zeros((40, 40), dtype)}
    pictures["color"][10:30, left : left + 20] = level
    pictures["depth"][10:30, left : left + 20] = depth
    return pictures


@pytest.mark.parametrize(
    ("ours", "faults"),
    [
        (square(left=11, level=101, depth=2.001), []),
        (square(left=12), ["19.0% of the color strays", "19.0% of the depth strays"]),
        (square(level=102), ["color is 2.0 levels off away from edges"]),
        (square(depth=2.01), ["100.0% of the depth strays"]),
        (square(depth=np.nan), ["121.0% of the depth strays"]),
        (square(dtype=np.float64), ["depth is float64(40, 40), not float32(40, 40)"]),
    ],
)
def test_only_a_right_picture_gets_a_ratio(ours, faults):
    seconds = {"rastile": [1, 2, 30], "pyrender": [16]}
    result = judge(seconds, {"rastile": ours, "pyrender": square()})
    assert result["faults"] == faults
    assert geometric_mean({"this": result, "other": {"ratio": 2}}) == (
        None if faults else pytest.approx(4)
    )


def test_two_blank_pictures_do_not_agree():
    pictures = dict.fromkeys(("rastile", "pyrender"), square(level=0))
    assert judge({}, pictures)["faults"] == ["pyrender's color is blank"]


def test_a_failed_turn_is_a_fault(tmp_path):
    pythons = {"pyrender": [sys.executable, "-c", "raise OSError('no EGL')"]}
    assert measure("tiny", pythons, 0, QUICK, tmp_path)["faults"] == ["pyrender: OSError: no EGL"]


@pytest.mark.skipif(not FULL, reason="it compiles many kernels")
def test_without_pyrender_it_times_rastile_and_says_what_to_install(tmp_path):
    (tmp_path / "pyrender.py").write_text("raise ImportError('no pyrender')")
    folders = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    done = subprocess.run(
        [sys.executable, BENCHMARKS / "pyrender_jobs.py", "--quick", "--json", tmp_path / "out"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "left out (ImportError: no pyrender). Run `pip install pyrender`" in done.stdout
    jobs = json.loads((tmp_path / "out").read_text())["jobs"].values()
    assert [(len(j["frame_seconds"]["rastile"]), j["ratio"]) for j in jobs] == [(1, None)] * 6
