"""Each fast path of coverage gives the bytes of the plain traversal.

RASTILE_COVERAGE_PATH forces a path, and a batch that it cannot take fails the frame. So a frame
that is drawn at all was drawn by that path.
"""

import contextlib
import functools

import numpy as np
import pytest

import rastile
from support.pictures import HEIGHT, WIDTH, clip, picture
from support.switches import connect_with

CORNERS = {"triangle_list": 3, "line_list": 2, "point_list": 1}
TRIANGLES, LINES, POINTS = ({"primitive_topology": topology} for topology in CORNERS)
OVER, UNDER = (
    {"conservative_rasterization_mode": mode} for mode in ("overestimate", "underestimate")
)
BRESENHAM = {"line_rasterization_mode": "bresenham"}
SMOOTH = {"line_rasterization_mode": "rectangular_smooth"}
DASHED = {"line_stipple_enable": True}


def state_id(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else str(value)


@pytest.fixture(scope="module")
def forced(own_environment):
    """Gives a device whose server takes only one path."""
    with contextlib.ExitStack() as devices:

        @functools.cache
        def connect(path):
            return devices.enter_context(connect_with("RASTILE_COVERAGE_PATH", path))

        yield connect


def shapes(state, reach, size):
    """Records shapes that add up, so that a pixel shows if it is covered once too often.

    Their corners are within `reach` of a centre, and `size` is that of a point or a line.
    """
    rng = np.random.default_rng([round(10 * side) for side in reach])
    corners = CORNERS[state["primitive_topology"]]
    places = rng.uniform(0, 200, (900, 1, 2)) + rng.uniform(-1, 1, (900, corners, 2)) * reach
    places[::2] = np.rint(places[::2] * 2) / 2  # half pixels make ties with the samples
    places[::7, :, 1] = places[::7, :1, 1]  # level, and without area
    places[::11, 0, 1] = places[::11, -1, 1]
    places[::13, 0] = places[::13, -1]
    colors = rng.uniform(0.004, 0.02 if reach[0] > 30 else 0.1, (900 * corners, 4))

    def record(cmd):
        for key, value in state.items():
            getattr(cmd, f"set_{key}")(value)
        cmd.set_line_width(size)
        cmd.set_point_size(size)
        cmd.set_line_stipple(1, 0x35C7)
        cmd.set_color_blend_enable(0, [True])
        cmd.set_color_blend_equation(0, [("one", "one", "add") * 2])
        cmd.set_scissor(3, 5, 190, 130)
        cmd.bind_attributes(clip(places, 0.5), colors)
        cmd.draw(len(colors) - 5 * corners)
        for first in range(len(colors) - 5 * corners, len(colors), corners):  # batches of one
            cmd.draw(corners, 1, first)

    return record


def assert_like_the_traversal(device, forced, path, record, **options):
    """Both when the path is forced, and when each batch picks its own."""
    plain = picture(forced("traversal"), record, **options)
    assert picture(forced(path), record, **options) == plain
    assert picture(device, record, **options) == plain


def test_single_pixels(device, forced):
    assert_like_the_traversal(device, forced, "single_pixels", shapes(POINTS, (1, 1), 1))


@pytest.mark.parametrize(
    ("state", "reach", "size"),
    [
        (TRIANGLES, 1.7, 1),
        (TRIANGLES | OVER, 1, 1),
        (TRIANGLES | UNDER, 1.99, 1),
        (LINES, 1.2, 1),
        (LINES | DASHED, 1.2, 1),
        (LINES | BRESENHAM, 0.5, 1),
        (POINTS, 1, 3.5),
        (POINTS | OVER, 1, 2),
    ],
    ids=state_id,
)
def test_small_shapes(device, forced, state, reach, size):
    assert_like_the_traversal(device, forced, "small_shapes", shapes(state, (reach, reach), size))


@pytest.mark.parametrize("reach", [(2, 2), (5, 5), (12, 12), (31, 31), (120, 60)], ids=str)
@pytest.mark.parametrize(
    "state",
    [
        TRIANGLES,
        TRIANGLES | OVER,
        TRIANGLES | UNDER,
        LINES,
        LINES | OVER,
        LINES | DASHED,
        LINES | SMOOTH,
        LINES | BRESENHAM,
        POINTS,
    ],
    ids=state_id,
)
def test_spans(device, forced, state, reach):
    size = reach[1] / 2 + 4 if state is POINTS else 3
    assert_like_the_traversal(device, forced, "spans", shapes(state, reach, size))


@pytest.mark.parametrize("reach", [12, 300])
@pytest.mark.parametrize(
    ("samples", "depth"),
    [(1, "d32_sfloat_s8_uint"), (4, "d32_sfloat_s8_uint"), (1, "d16_unorm_s8_uint")],
)
def test_depth_bounds(device, forced, samples, depth, reach):
    def drawing(seed):
        def record(cmd):
            rng = np.random.default_rng(seed)
            cmd.set_depth_test_enable(True)
            for _ in range(12):
                level = rng.choice([0.25, 0.5, 0.500001, 0.75], 8).repeat(3)
                depths = level + rng.uniform(-0.6, 0.6, 24) * (rng.random(8) < 0.5).repeat(3)
                reaches = rng.choice([reach, 300], (8, 1, 1), p=[0.8, 0.2])
                places = rng.uniform(50, 150, (8, 1, 2)) + rng.uniform(-1, 1, (8, 3, 2)) * reaches
                cmd.set_depth_compare_op(rng.choice(["less", "less_or_equal", "less", "greater"]))
                cmd.set_depth_clamp_enable(rng.random() < 0.3)
                cmd.set_viewport(0, 0, WIDTH, HEIGHT, *rng.choice([(0, 1), (0, 1), (0.6, 0.3)]))
                cmd.set_sample_mask(samples, rng.choice([15, 15, 15, 5]))
                cmd.set_scissor(rng.choice([0, 0, 21]), 0, WIDTH, HEIGHT)
                cmd.bind_attributes(clip(places, depths), rng.random((24, 4)))
                cmd.draw(24)

        return record

    for seed in range(8):
        options = {"samples": samples, "depth": depth}
        assert_like_the_traversal(device, forced, "depth_bounds", drawing(seed), **options)


def test_a_triangle_that_fails_the_depth_bounds_test_hides_nothing(device, forced):
    def record(cmd):
        everything = np.array([(-10, -10), (900, -10), (-10, 900)])
        cmd.set_depth_test_enable(True)
        cmd.set_depth_bounds(0, 0.5)
        for depth in (0.25, 0.75):
            cmd.set_depth_bounds_test_enable(depth < 0.5)
            cmd.bind_attributes(clip(everything, depth))
            cmd.draw(3)

    assert_like_the_traversal(device, forced, "depth_bounds", record)


@pytest.mark.parametrize("state", [TRIANGLES, TRIANGLES | OVER, LINES, POINTS], ids=state_id)
@pytest.mark.parametrize("reach", [(2, 2), (70, 70), (200, 2), (2, 200)], ids=str)
def test_batches_on_either_side_of_a_paths_limit(device, forced, state, reach):
    record = shapes(state, reach, 4.2)
    assert picture(device, record) == picture(forced("traversal"), record)


@pytest.mark.parametrize(
    ("path", "record", "samples"),
    [
        ("single_pixels", shapes(POINTS, (1, 1), 2), 1),
        ("small_shapes", shapes(TRIANGLES, (5, 5), 1), 1),
        ("spans", shapes(TRIANGLES, (300, 300), 1), 1),
        ("spans", shapes(TRIANGLES, (5, 5), 1), 4),
        ("depth_bounds", shapes(TRIANGLES, (90, 90), 1), 1),
    ],
    ids=["a wide point", "a wide triangle", "a long edge", "four samples", "no depth test"],
)
def test_a_forced_path_never_falls_back(forced, path, record, samples):
    with pytest.raises(rastile.Error, match="RASTILE_COVERAGE_PATH forces cannot draw this"):
        picture(forced(path), record, samples=samples)


def test_an_unknown_path_is_refused_with_the_known_ones(forced):
    with pytest.raises(rastile.Error, match=r"is 'span'; use one of traversal, .*spans"):
        forced("span")
