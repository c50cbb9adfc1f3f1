"""NaN, infinite and huge coordinates, and vertices that do not exist."""

import numpy as np
import pytest

from reference import Scene
from support.checks import ADDING, COUNTER, LINE_MODES, assert_follows_rules, assert_same_bytes
from support.random_scenes import colors, positions

SIZE = (90, 70)
DEPTH = {"depth": "d32_sfloat", "depth_test_enable": True}
EXTREMES = [0, -0.0, 1e-45, 1e-38, 1e-20, 1, 1e10, 1e20, 3.4e38, np.inf, np.nan]
SHAPES = {
    "points": {"primitive_topology": "point_list"},
    "triangles": {"primitive_topology": "triangle_strip"},
    "overestimates": {"conservative_rasterization_mode": "overestimate"},
    **{
        mode: {
            "primitive_topology": "line_strip",
            "line_rasterization_mode": mode,
            "line_stipple_enable": True,
        }
        for mode in LINE_MODES
    },
}


@pytest.mark.parametrize("topology", ["point_list", "line_strip", "triangle_strip"])
def test_only_primitives_with_an_unusable_vertex_are_dropped(device, topology):
    rng = np.random.default_rng(1)
    scene = Scene(SIZE, **DEPTH, primitive_topology=topology, point_size=3)
    clip = positions(rng, scene, 70, "inside")
    for k, value in enumerate(np.repeat([np.nan, np.inf, -np.inf], 4)):
        clip[5 * k + 3, k % 4] = value
    clip[66] = (0, 0, 0.5, 0)
    for clamp in (False, True):
        scene.set(depth_clamp_enable=clamp).draw_clip(clip, color=colors(rng, 70))
    assert assert_follows_rules(device, scene) > 0.01


@pytest.mark.parametrize("shape", SHAPES)
def test_extreme_numbers_stay_inside_the_scissor(device, shape):
    rng = np.random.default_rng(2)
    scene = Scene(SIZE, **DEPTH, **SHAPES[shape], scissor=(10, 10, 60, 50))
    for value in EXTREMES:
        clip = rng.uniform(-1, 1, (600, 4))
        wild = rng.random(clip.shape) < 0.4
        clip[wild] = (rng.choice(EXTREMES, clip.shape) * rng.choice([-1, 1], clip.shape))[wild]
        scene.set(line_width=value, point_size=value, depth_clamp_enable=rng.random() < 0.5)
        scene.draw_clip(clip)
    images = scene.render(device)
    assert ((images["depth"] >= 0) & (images["depth"] <= 1)).all()
    drawn = images["primitive_id"] >= 0
    assert 0 < drawn.sum() == drawn[10:60, 10:70].sum()


@pytest.mark.parametrize("reach", [10, 1e3, 1e5, 1e7, 1e12, 1e30])
def test_a_huge_triangle_covers_the_screen_once(device, reach):
    scene = Scene(SIZE, COUNTER, **ADDING)
    scene.draw_clip(np.array([(-1, -0.7), (1, -0.9), (0.1, 1)]) * reach)
    assert (scene.render(device)["color"] == 1).all()


@pytest.mark.parametrize("mode", LINE_MODES[:2])
@pytest.mark.parametrize("reach", [10, 1e3, 1e5, 1e7, 1e12])
def test_a_huge_line_crosses_the_screen_once(device, mode, reach):
    scene = Scene((64, 64), COUNTER, **ADDING, primitive_topology="line_list")
    scene.set(line_rasterization_mode=mode).draw_clip([(-reach, 1 / 64), (reach, 1 / 64)])
    image = scene.render(device)["color"]
    assert (image[32, 2:-2] == 1).all()
    assert image.sum() == image[32].sum()


@pytest.mark.parametrize("reach", [1e6, 1e18, 1e30])
@pytest.mark.parametrize("inwards", [False, True])
def test_a_line_to_or_from_far_away_keeps_its_slope(device, reach, inwards):
    near, far = (Scene((64, 64), COUNTER, **ADDING, primitive_topology="line_list") for _ in "ab")
    for scene, length in ((near, 2), (far, reach)):
        ends = [(0, 1 / 256), (length, 1 / 256 + length / 2)]
        scene.draw_clip(ends[::-1] if inwards else ends)
    assert_same_bytes(far.render(device), near.render(device))


@pytest.mark.parametrize("topology", ["line_list", "triangle_list"])
def test_vertices_on_the_planes_and_at_infinity(device, topology):
    rng, compared = np.random.default_rng(5), 0
    for _ in range(20):
        scene = Scene((64, 64), COUNTER, **ADDING, primitive_topology=topology)
        scene.set(depth_clamp_enable=rng.random() < 0.3)
        clip = np.hstack([rng.integers(-4, 5, (6, 2)) / 4, rng.integers(-1, 3, (6, 2)) / 2])
        compared += assert_follows_rules(device, scene.draw_clip(clip))
    assert compared > 0


@pytest.mark.parametrize("shape", ["points", "rectangular", "triangles"])
def test_a_viewport_beside_the_framebuffer_draws_nothing(device, shape):
    rng, scene = np.random.default_rng(6), Scene(SIZE, **DEPTH, **SHAPES[shape])
    clip = rng.normal(size=(600, 2)) * 10 ** rng.uniform(-1, 5, (600, 1))
    for viewport in [(-32768, 0, 100, 64), (32000, 0, 700, 64), (0, 32767, 64, -16384)]:
        scene.set(viewport=viewport).draw_clip(clip)
    assert (scene.render(device)["primitive_id"] == -1).all()


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**-20, 2.0**20, 2.0**60])
@pytest.mark.parametrize("placement", ["inside", "crossing"])
def test_the_scale_of_clip_space_changes_no_coverage(device, scale, placement):
    plain, scaled = Scene(SIZE, COUNTER, **ADDING), Scene(SIZE, COUNTER, **ADDING)
    clip = positions(np.random.default_rng(3), plain, 60, placement)
    plain.draw_clip(clip)
    assert_same_bytes(scaled.draw_clip(clip * scale).render(device), plain.render(device))


@pytest.mark.parametrize("components", [2, 3, 4])
def test_vertices_past_the_end_read_zeros(device, components):
    rng = np.random.default_rng(4)
    scene = Scene(SIZE, **DEPTH)
    position = np.ones((20, 4), np.float32)
    position[:, :3] = rng.uniform((-1, -1, 0), 1, (20, 3))
    scene.bind_attributes(position=position[:, :components], color=colors(rng, 12))
    indices = rng.integers(0, 20, 60).astype(np.uint32)
    indices[::7] = [20, 21, 1000, 2**28, 2**30, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1]
    scene.bind_index_buffer(indices)
    for offset in (0, -3, 2**31 - 1, -(2**31)):
        scene.draw_indexed(60, 1, 0, offset)
    scene.draw(9, 1, 15).draw(30, 1, 2**32 - 40)
    assert assert_follows_rules(device, scene) > 0.2
