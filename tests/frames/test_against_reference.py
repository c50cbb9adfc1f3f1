"""Each stage against the slow reference, on seeded random scenes."""

import zlib

import numpy as np
import pytest

import rastile
from reference import Scene, render
from support.checks import ADDING, COUNTER, LINE_MODES, assert_follows_rules
from support.daemons import FULL
from support.random_scenes import PLACEMENTS, add_draw, colors, pick, random_scene

DEPTH = {"depth": "d32_sfloat", "depth_test_enable": True}
COUNTED = {"color": COUNTER, **ADDING}
INTERPOLATED = {
    "barycentric": "r32g32b32_sfloat",
    "eye_depth": "r32_sfloat",
    "normal": "r32g32b32a32_sfloat",
    "uv": "r32g32_sfloat",
    "object_id": "r32_sint",
}
STENCILLED = {
    "depth": "d32_sfloat_s8_uint",
    "depth_test_enable": True,
    "stencil_test_enable": True,
    "stencil_op": ("front", "invert", "increment_and_wrap", "decrement_and_wrap", "less_or_equal"),
}
OVER = {"conservative_rasterization_mode": "overestimate"}
UNDER = {"conservative_rasterization_mode": "underestimate"}
STIPPLED = {"line_stipple_enable": True}
BRESENHAM = {"line_rasterization_mode": "bresenham"}

STAGES = {
    "triangles": ("triangle", DEPTH),
    "points": ("point", DEPTH),
    **{
        f"{mode}_lines": ("line", {**DEPTH, "line_rasterization_mode": mode}) for mode in LINE_MODES
    },
    **{
        f"stippled_{mode}_lines": ("line", {**DEPTH, **STIPPLED, "line_rasterization_mode": mode})
        for mode in LINE_MODES
    },
    "flat_triangles": ("triangle", {"shade_model": "flat"}),
    "flat_lines": ("line", {"shade_model": "flat"}),
    "interpolated_triangles": ("triangle", {"color": INTERPOLATED}),
    "interpolated_lines": ("line", {"color": INTERPOLATED}),
    "interpolated_outlines": ("triangle", {"color": INTERPOLATED, "polygon_mode": "line"}),
    "biased_triangles": ("triangle", {**DEPTH, "depth_bias_enable": True}),
    "biased_d16_outlines": (
        "triangle",
        {**DEPTH, "depth": "d16_unorm", "depth_bias_enable": True, "polygon_mode": "line"},
    ),
    "stippled_outlines": (
        "triangle",
        {**STENCILLED, **STIPPLED, **BRESENHAM, "polygon_mode": "line"},
    ),
    "corners": ("triangle", {**STENCILLED, "polygon_mode": "point", "shade_model": "flat"}),
    "counted_triangles": ("triangle", COUNTED),
    "counted_lines": ("line", COUNTED),
    "overestimated_triangles": ("triangle", {**DEPTH, **OVER}),
    "overestimated_counted_triangles": ("triangle", {**COUNTED, **OVER}),
    "overestimated_stippled_lines": ("line", {**COUNTED, **OVER, **STIPPLED}),
    "overestimated_points": ("point", {**COUNTED, **OVER}),
    "underestimated_triangles": ("triangle", {**COUNTED, **UNDER}),
    "underestimated_lines": ("line", {**COUNTED, **UNDER}),
    "underestimated_points": ("point", {**COUNTED, **UNDER}),
    "stencilled_triangles": ("triangle", STENCILLED),
    "2_sample_points": ("point", {**DEPTH, "samples": 2}),
    "4_sample_triangles": ("triangle", {**STENCILLED, "samples": 4}),
    "4_sample_stippled_lines": ("line", {**DEPTH, **STIPPLED, "samples": 4}),
    "4_sample_bresenham_lines": ("line", {**DEPTH, **BRESENHAM, "samples": 4}),
    "4_sample_overestimates": ("triangle", {**DEPTH, **OVER, "samples": 4}),
    "8_sample_alpha_to_coverage": ("triangle", {"samples": 8, "alpha_to_coverage_enable": True}),
    "16_sample_counted_triangles": ("triangle", {**COUNTED, "samples": 16}),
}


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("stage", STAGES)
def test_stage(device, stage, placement):
    shape, setup = STAGES[stage]
    seeds = [[zlib.crc32(f"{stage} {placement}".encode()), k] for k in range(3 if FULL else 2)]
    scenes = [random_scene(seed, shape, placement, **setup) for seed in seeds]
    assert sum(assert_follows_rules(device, scene) for scene in scenes) > 0


@pytest.mark.parametrize("op", rastile.CompareOp)
def test_depth_and_stencil_operations(device, op):
    """Over the eight cases, each stencil operation takes each of its three places."""
    k = list(rastile.CompareOp).index(op)
    ops, compares = list(rastile.StencilOp) * 2, list(rastile.CompareOp) * 2
    setup = {**STENCILLED, "color": {}, "depth_compare_op": op, "depth_write_enable": k % 3 > 0}
    scene = Scene((71, 67), clear={"depth": 0.5, "stencil": (0, 1, 254, 255)[k % 4]}, **setup)
    scene.set_stencil_op("front", *ops[k : k + 3], compares[k + 3])
    scene.set_stencil_op("back", *ops[k + 4 : k + 7], compares[k + 6])
    rng = np.random.default_rng(k)
    for _ in range(4):
        add_draw(rng, scene, "triangle", "inside")
    assert assert_follows_rules(device, scene) > 0.02


@pytest.mark.parametrize("k", range(8))
def test_blend_factors_operations_and_write_masks(device, k):
    """Over the eight cases, each factor and operation is used for colour and for alpha."""
    rng = np.random.default_rng(k)
    factors, ops = [f for f in rastile.BlendFactor if "src1" not in f] * 3, list(rastile.BlendOp)
    color = factors[2 * k], factors[2 * k + 1], ops[k % 3]
    alpha = factors[2 * k + 6], factors[2 * k + 5], ops[(k + 1) % 3]
    formats = "r8g8b8a8_unorm", "r32g32b32a32_sfloat"
    scene = Scene((71, 67), {"color": formats[k % 2]}, clear={"color": (0.2, 0.7, 0.4, 0.6)})
    scene.set_color_blend_enable(0, [True]).set_color_blend_equation(0, [color + alpha])
    add_draw(rng, scene, "triangle", "inside")
    if k < 2:
        scene.set_color_blend_equation(0, [("zero", "zero", ops[3 + k], "one", "one", ops[4 - k])])
        scene.set_color_write_mask(0, [("rga", "ba")[k]])
    add_draw(rng, scene, "triangle", "inside")
    assert assert_follows_rules(device, scene) > 0.01


@pytest.mark.parametrize(
    "format", ["r8_unorm", "r8g8_unorm", "r16g16b16a16_unorm", "r32g32b32_sfloat"]
)
def test_texel_sizes_at_odd_framebuffer_sizes(device, format):
    rng = np.random.default_rng(5)
    for size in [(1, 1), (3, 130), (65, 63), (127, 5), (129, 66)]:
        scene = Scene(size, {"color": format}, clear={"color": (0.1, 0.2, 0.3, 0.4)})
        for _ in range(2):  # the second rendering loads what the first stored
            scene.draw_clip(rng.uniform(-2, 2, (12, 2)), color=colors(rng, 12))
            scene.end_rendering().begin_rendering({})
        assert_follows_rules(device, scene)


@pytest.mark.parametrize("samples", [1, 4])
def test_clears_and_draws_in_any_order(device, samples):
    """Tiles that still hold a clear value are skipped, so any stale note of that would show."""
    rng = np.random.default_rng(samples)
    size = np.array([200, 135])
    fb = device.create_framebuffer(*size, Scene((1, 1)).color, depth="d32_sfloat", samples=samples)

    def clear_values():
        shade, number = pick(rng, (0.2, 0.6)), pick(rng, (-1, 7))
        values = {"color": (shade, 0, 1, 1), "primitive_id": number, "depth": 1.2 - shade}
        return {name: value for name, value in values.items() if rng.random() < 0.6}

    history = Scene(tuple(size), samples=samples, **DEPTH)
    for step in range(1, 25):
        submitted = len(history.calls) if step > 1 else 0
        history.end_rendering().begin_rendering(clear_values()).set(depth_test_enable=True)
        for _ in range(rng.integers(3)):
            corner = rng.integers(0, size - 20) // (grid := pick(rng, (1, 64))) * grid
            if rng.random() < 0.5:
                extent = np.minimum(pick(rng, (9, 64, 200)), size - corner)
                history.clear_attachments(clear_values(), [(*corner.tolist(), *extent.tolist())])
            else:
                xy = corner + rng.integers(0, 80, (3, 2)) / 4
                history.draw_pixels(xy, rng.uniform(0.1, 0.9), color=colors(rng, 3))
        latest = Scene(tuple(size))
        latest.calls = history.calls[submitted + (step > 1) :]
        latest.record(cmd := device.create_command_buffer(), fb)
        device.submit(cmd).result()
        if step % 3 == 0:
            expected = render(history)
            for name in fb.attachments:
                assert not expected.wrong_pixels(name, fb.read(name)).any(), (step, name)


@pytest.mark.parametrize("upright", [False, True])
@pytest.mark.parametrize("stage", ["triangles", "stippled_rectangular_lines", "bresenham_lines"])
def test_the_largest_viewport(device, stage, upright):
    shape, setup = STAGES[stage]
    rng, order = np.random.default_rng(3), slice(None, None, -1 if upright else 1)
    scene = Scene((16384, 8)[order], primitive_topology=f"{shape}_list", **setup)
    xy = np.rint(rng.uniform(0, (16384, 8), (12, 2)) * 16) / 16
    xy[:2, 0] = 0, 16384
    scene.set(line_stipple=(3, 0x3F1D), line_width=2)
    scene.draw_pixels(xy[:, order], rng.random(12), color=colors(rng, 12))
    assert assert_follows_rules(device, scene) > 0.2


@pytest.mark.parametrize("origin", [(-16300, -16300), (-8000.5, 20.25), (10, -16200)])
@pytest.mark.parametrize("stage", ["triangles", "rectangular_lines", "overestimated_triangles"])
def test_a_small_window_on_the_largest_viewport(device, stage, origin):
    shape, setup = STAGES[stage]
    rng = np.random.default_rng(4)
    scene = Scene((99, 77), viewport=(*origin, 16384, 16384), **setup)
    xy = rng.uniform(0, 80, (30, 2)) + rng.normal(size=(30, 2)) * rng.choice([0, 0, 9000], (30, 1))
    scene.set(primitive_topology=f"{shape}_strip", line_width=3)
    scene.draw_pixels(np.rint(xy), rng.random(30), color=colors(rng, 30))
    assert assert_follows_rules(device, scene) > 0.02


@pytest.mark.parametrize("width", [63.5, 256, 1000])
@pytest.mark.parametrize(
    "stage", [*(f"stippled_{mode}_lines" for mode in LINE_MODES), "points", "overestimated_points"]
)
def test_the_widest_lines_and_points(device, stage, width):
    shape, setup = STAGES[stage]
    rng = np.random.default_rng(6)
    scene = Scene((512, 256), primitive_topology=f"{shape}_list", **setup)
    scene.set(line_width=width, point_size=width, line_stipple=(5, 0x7BDE))
    scene.set(extra_primitive_overestimation_size=64)
    scene.draw_pixels(
        rng.integers(0, (2048, 1024), (4, 2)) / 4, rng.random(4), color=colors(rng, 4)
    )
    assert assert_follows_rules(device, scene) > 0.02


def test_each_point_has_its_own_size(device):
    rng = np.random.default_rng(7)
    scene = Scene((128, 128), primitive_topology="point_list")
    sizes = np.append(rng.uniform(-1, 12, 99), 40).astype(np.float32)
    scene.draw_pixels(rng.integers(0, 512, (100, 2)) / 4, point_size=sizes)
    assert assert_follows_rules(device, scene) > 0.1


@pytest.mark.parametrize("backwards", [False, True])
def test_a_cut_does_not_hold_the_dashes_of_what_grows_past_it(device, backwards):
    """The near and far planes cut this line at x = 28 and x = 100."""
    scene = Scene((128, 16), primitive_topology="line_list", **COUNTED, **OVER, **STIPPLED)
    scene.set(extra_primitive_overestimation_size=6, line_stipple=(1, 0x3333))
    ends = scene.clip([(10, 8), (118, 8)], z=(-0.25, 1.25))
    assert assert_follows_rules(device, scene.draw_clip(ends[::-1] if backwards else ends)) > 0.1


@pytest.mark.parametrize("grid", [2, 256])
@pytest.mark.parametrize(
    "stage",
    ["triangles", "points", "stippled_bresenham_lines", "rectangular_lines", "4_sample_triangles"],
)
def test_hundreds_of_tiny_primitives_where_four_tiles_meet(device, stage, grid):
    shape, setup = STAGES[stage]
    rng = np.random.default_rng(grid)
    topology = "point_list" if shape == "point" else f"{shape}_strip"
    scene = Scene((128, 128), primitive_topology=topology, line_stipple=(1, 0x7B3D), **setup)
    xy = 44 + abs((20 + rng.normal(0, 1.5, (300, 2)).cumsum(axis=0)) % 80 - 40)
    scene.draw_pixels(np.rint(xy * grid) / grid, rng.random(300), color=colors(rng, 300))
    assert assert_follows_rules(device, scene) > 0.005


@pytest.mark.parametrize("seed", range(4))
def test_layers_that_cover_whole_tiles(device, seed):
    """What is skipped as hidden must be hidden, though depth also moves away between layers."""
    rng = np.random.default_rng(seed)
    scene = Scene((150, 131), **DEPTH)
    for op in ("less", "less", "always", "less", "greater", "less"):
        z = rng.random(3).repeat(3) + rng.normal(0, pick(rng, (0, 0.01, 0.2)), 9)
        clip = np.column_stack([rng.uniform(-4, 4, (9, 2)), z])
        scene.set(depth_compare_op=op).draw_clip(clip, color=colors(rng, 9))
    assert assert_follows_rules(device, scene) > 0.5
