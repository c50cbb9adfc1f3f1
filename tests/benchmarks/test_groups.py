"""The benchmark's shaded scenes draw, and each group has its own mean."""

from pathlib import Path

import numpy as np
import pytest

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from compare import geometric_means
    from harness.measure import Result
    from harness.scenes import SCENES, textures
    from harness.workload import Options


def test_a_shaded_scene_shows_another_picture_after_its_upload(device):
    renderer = SCENES["deforming"](Options()).load(device)
    first, second = (renderer.render(frame).picture["color"].copy() for frame in (0, 2))
    assert 0.2 < (first[..., 3] == 255).mean() < 0.8
    assert (first != second).any(axis=2).mean() > 0.1


def test_a_texture_has_all_its_levels_and_they_are_equally_bright():
    levels = textures.masonry(np.random.default_rng(0), 64, (4, 4), (0.3, 0.2, 0.1))
    assert [level.shape for level in levels] == [(64 >> k, 64 >> k, 4) for k in range(7)]
    assert np.ptp([((level / 255) ** 2.2).mean() for level in levels]) < 0.01


def test_each_group_has_its_own_mean_and_its_own_part_of_the_chart(tmp_path):
    ratios = {"fill": 8, "pbr": 1, "mesh": 2, "city": 9}
    results = {
        name: {"rastile": Result("", frame_seconds=[1]), "llvmpipe": Result("", frame_seconds=[r])}
        for name, r in ratios.items()
    }
    means = geometric_means(results)
    assert means == pytest.approx({"built_in": 4, "shaded": 3, "amplified": None})
    assert list(geometric_means({"pbr": results["pbr"]}).values()) == [None, 1, None]

    pytest.importorskip("matplotlib")
    from harness.chart import _bars

    groups = ["built_in", "shaded"] * 2
    scenes = {n: {"ratio": ratios[n], "group": g} for n, g in zip(ratios, groups, strict=True)}
    bars = _bars({"scenes": scenes, "geometric_means": means})
    assert [ratio for _, _, ratio, _ in bars] == pytest.approx([8, 2, 4, 9, 1, 3])
