"""Properties that need no reference, and small cases whose answers are known."""

import numpy as np
import pytest

from reference import Scene
from support.checks import ADDING, COUNTER, LINE_MODES, TOPOLOGIES, assert_same_bytes
from support.random_scenes import colors, positions

SIZE = (128, 64)
BOX = [0, 1, 2, 2, 1, 3]


def hits(device, xy, samples=1, **state):
    """How often each pixel, or each of several samples, is drawn."""
    scene = Scene(SIZE, COUNTER, samples=samples, **ADDING, **state).draw_pixels(xy)
    return scene.render(device, resolve=samples == 1)["color"]


def overestimate(device, xy, extra=0, **state):
    mode = {"conservative_rasterization_mode": "overestimate"}
    return hits(device, xy, extra_primitive_overestimation_size=extra, **mode, **state) > 0


def distances(corners):
    """From each pixel's square to a convex shape, as the larger of the gaps in x and in y."""
    centres = np.stack(np.meshgrid(*map(np.arange, SIZE)), axis=-1) + 0.5
    edges = corners - np.roll(corners, 1, axis=0)
    axes = np.vstack([np.eye(2), edges[edges.any(axis=1), ::-1] * (1, -1)])
    axes /= abs(axes).sum(axis=1, keepdims=True)
    shape, pixels = corners @ axes.T, centres @ axes.T
    return np.maximum(shape.min(axis=0) - pixels, pixels - shape.max(axis=0)).max(axis=-1) - 0.5


def random_shapes(count):
    """Each one's vertices, state and outline. They lie off the subpixel grid."""
    rng = np.random.default_rng(1)
    for _ in range(count):
        xy = rng.uniform((24, 24), (104, 40)) + rng.uniform(-20, 20, (3, 2)) * rng.random(2) ** 2
        yield xy, {}, xy
        square = xy[0] + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 1.75
        yield xy[:1], {"primitive_topology": "point_list", "point_size": 3.5}, square


def test_an_overestimate_holds_all_that_the_shape_touches_and_grows_with_extra(device):
    for xy, state, outline in random_shapes(25):
        gap, smaller = distances(outline), False
        for extra in (0, 1 / 256, 0.5, 3, 64):
            covered = overestimate(device, xy, extra, **state)
            assert covered[gap <= extra].all()
            assert not covered[gap > extra + 2 / 256].any(), "a spike"
            assert (covered >= smaller).all()
            smaller = covered


@pytest.mark.parametrize("topology", ["point_list", "line_list", "triangle_list"])
def test_an_underestimate_lies_inside_ordinary_coverage_and_is_fully_covered(device, topology):
    rng, found = np.random.default_rng(2), 0
    state = {"primitive_topology": topology, "line_width": 5.5, "point_size": 6.25}
    for _ in range(20):
        xy = rng.uniform(0, SIZE, ({"p": 1, "l": 2, "t": 3}[topology[0]], 2))
        inner = hits(device, xy, conservative_rasterization_mode="underestimate", **state) > 0
        assert (inner <= hits(device, xy, **state)).all()
        scene = Scene(SIZE, {"fully_covered": "r32_sint"}, **state)
        scene.set(conservative_rasterization_mode="overestimate")
        scene.set(extra_primitive_overestimation_size=1.5).draw_pixels(xy)
        assert np.array_equal(scene.render(device)["fully_covered"], inner)
        found += inner.sum()
    assert found > 100


COLUMN, ROW = np.meshgrid(*map(np.arange, SIZE))
CORNER = [(8, 8), (8, 40), (40, 8)]
IN_CORNER = (COLUMN > 8) & (ROW > 8) & (COLUMN + ROW + 2 < 48)
# Outlines that run along pixels' sides and through their corners: vertices, depths, state, pixels.
ON_THE_GRID = {
    "point": ([(5.5, 5.5)], 0.5, {"primitive_topology": "point_list", "point_size": 5},
              (abs(COLUMN - 5) < 2) & (abs(ROW - 5) < 2)),
    "line": ([(8, 8), (24, 8)], 0.5, {"primitive_topology": "line_list", "line_width": 4},
             (COLUMN > 8) & (COLUMN < 23) & (ROW > 6) & (ROW < 9)),
    "triangle": (CORNER, 0.5, {}, IN_CORNER),
    "clipped on the right": (CORNER, (0, 0, 2), {}, IN_CORNER & (COLUMN < 23)),
    "clipped at the bottom": (CORNER, (0, 2, 0), {}, IN_CORNER & (ROW < 23)),
    "clipped on the left": (CORNER, (-0.5, -0.5, 0.5), {}, IN_CORNER & (COLUMN > 24)),
    "clipped at the top left": (CORNER, (-0.5, 0.5, 0.5), {}, IN_CORNER & (COLUMN + ROW > 32)),
}  # fmt: skip


@pytest.mark.parametrize("shape", ON_THE_GRID)
def test_a_pixel_that_touches_the_outline_is_not_fully_covered(device, shape):
    xy, z, state, wanted = ON_THE_GRID[shape]
    for mode in ("underestimate", "overestimate"):
        scene = Scene(SIZE, {"fully_covered": "r32_sint", "primitive_id": "r32_sint"}, **state)
        images = scene.set(conservative_rasterization_mode=mode).draw_pixels(xy, z).render(device)
        assert np.array_equal(images["fully_covered"] == 1, wanted)
        assert mode == "overestimate" or np.array_equal(images["primitive_id"] == 0, wanted)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_draw_with_restarts_equals_the_separate_draws(device, topology):
    rng = np.random.default_rng(3)
    runs = [rng.integers(0, 60, length) for length in (7, 0, 1, 2, 13, 3, 0, 0, 6, 9, 4, 0)]
    state = {"primitive_topology": topology, "line_stipple_enable": True, "cull_mode": "back"}
    state |= {"line_stipple": (2, 0x1F3B), "shade_model": "flat"}
    for dtype, restart in [(np.uint8, 255), (np.uint16, 61), (np.uint32, 2**32 - 1)]:
        whole, parts = Scene(SIZE, **state), Scene(SIZE, **state)
        vertices = {"position": positions(rng, whole, 64, "inside"), "color": colors(rng, 64)}
        indices = np.concatenate([[*run, restart] for run in runs]).astype(dtype)
        whole.bind_attributes(**vertices).bind_index_buffer(indices)
        whole.set(primitive_restart_enable=True, primitive_restart_index=restart)
        whole.draw_indexed(len(indices), 1, 0, 3)
        parts.bind_attributes(**vertices)
        for run in filter(len, runs):
            parts.bind_index_buffer(run.astype(dtype)).draw_indexed(len(run), 1, 0, 3)
        picture = whole.render(device)["color"]
        assert picture.any()
        assert np.array_equal(picture, parts.render(device)["color"])


@pytest.mark.parametrize(("restart", "triangles"), [(False, [0, 1]), (True, [0])])
def test_all_ones_is_a_vertex_until_restart_is_on(device, restart, triangles):
    scene = Scene(SIZE, primitive_topology="triangle_strip", primitive_restart_enable=restart)
    position = np.zeros((65536, 4), np.float32)
    position[-4:] = scene.clip([(8, 8), (8, 40), (40, 8), (40, 40)])
    scene.bind_attributes(position=position)
    scene.bind_index_buffer(np.arange(65532, 65536, dtype=np.uint16)).draw_indexed(4)
    assert np.unique(scene.render(device)["primitive_id"]).tolist() == [-1, *triangles]


@pytest.mark.parametrize("mode", LINE_MODES[:2])
@pytest.mark.parametrize("width", [1, 3])
def test_dashes_run_on_through_a_strip(device, mode, width):
    state = {"primitive_topology": "line_strip", "line_rasterization_mode": mode}
    state |= {"line_width": width, "line_stipple_enable": True, "line_stipple": (1, 0x00FF)}
    xy = np.column_stack([4.25 + 5.5 * np.arange(21), np.full(21, 10.5)])
    strip = hits(device, xy, **state)
    assert np.array_equal(strip, hits(device, xy[[0, -1]], **state))
    assert np.array_equal(strip.sum(axis=0)[4:112], (np.arange(108) % 16 < 8) * width)


def test_an_overestimated_rectangle_covers_whole_rows(device):
    corners = np.array([(2.5, 2.5), (2.5, 8), (7.5, 2.5), (7.5, 8)])
    covered = overestimate(device, corners[BOX])
    assert covered.sum() == 42
    assert covered[2:9, 2:8].all()


def test_an_overestimated_sliver_sets_every_pixel_that_it_touches(device):
    xy = np.array([(3.2, 20.7), (120.6, 20.75), (60.3, 20.8)])
    outputs = {"primitive_id": "r32_sint", "barycentric": "r32g32b32_sfloat"}
    scene = Scene(SIZE, outputs, depth="d32_sfloat", depth_test_enable=True)
    scene.set(conservative_rasterization_mode="overestimate", depth_compare_op="always")
    images = scene.draw_pixels(xy, (0.2, 0.4, 0.9)).render(device)
    assert np.array_equal(images["primitive_id"] == 0, distances(xy) <= 0)
    assert np.isfinite(images["barycentric"]).all()
    assert ((images["depth"] >= 0) & (images["depth"] <= 1)).all()


def test_overestimated_degenerates_are_drawn(device):
    for xy in [[(9.3, 9.6)] * 3, [(5.25, 5.5), (25.25, 15.5), (45.25, 25.5)]]:
        assert np.array_equal(overestimate(device, xy), distances(np.array(xy)) <= 1 / 256)
        assert not overestimate(device, xy, cull_mode="back").any()
        assert not hits(device, xy).any()


def test_rasterizer_discard_draws_nothing(device):
    xy = [(0, 0), (0, 64), (128, 0)]
    assert hits(device, xy).any()
    assert not hits(device, xy, rasterizer_discard_enable=True).any()


@pytest.mark.parametrize("placement", ["inside", "behind_the_eye"])
def test_a_primitive_drawn_twice_has_the_same_depths(device, placement):
    """So a second pass with the test `equal` redraws all, though it writes other attachments."""
    rng = np.random.default_rng(4)
    once, twice = (Scene(SIZE, depth="d32_sfloat", depth_test_enable=True) for _ in range(2))
    clip = positions(rng, once, 90, placement)
    once.draw_clip(clip)
    twice.set(color_write_mask=(0, ["", ""])).draw_clip(clip)
    twice.set(color_write_mask=(0, ["rgba", "r"]), depth_compare_op="equal").draw_clip(clip)
    assert_same_bytes(twice.render(device), once.render(device))


def test_samples_are_where_the_standard_puts_them(device):
    """A box over a pixel's left half holds the first and third of four samples."""
    corners = np.array([(5, 5), (5, 6), (5.5, 5), (5.5, 6)])
    assert hits(device, corners[BOX], samples=4)[:, 5, 5].tolist() == [1, 0, 1, 0]
