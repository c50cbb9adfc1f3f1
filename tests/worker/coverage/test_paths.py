"""Each fast path gives the bytes of the plain path that it stands in for."""

import numpy as np
import pytest

import rastile

WIDTH, HEIGHT = 203, 141
OUTPUTS = {"color": "r8g8b8a8_unorm"}


def clip(pixels, depth):
    xy = pixels.reshape(-1, 2) / (WIDTH, HEIGHT) * 2 - 1
    return np.column_stack([xy, np.broadcast_to(depth, len(xy))]).astype(np.float32)


def picture(device, record, *, samples=1, depth="d32_sfloat_s8_uint", clear_depth=1.0):
    fb = device.create_framebuffer(WIDTH, HEIGHT, OUTPUTS, depth=depth, samples=samples)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": 0, "depth": clear_depth})
    record(cmd)
    cmd.end_rendering()
    device.submit(cmd).result()
    assert fb.read("color").any()
    return [fb.read(name, resolve=False).tobytes() for name in ("color", "depth")]


@pytest.mark.parametrize(
    ("topology", "corners", "state"),
    [
        ("triangle_list", 3, {}),
        ("triangle_list", 3, {"conservative_rasterization_mode": "overestimate"}),
        ("line_list", 2, {}),
        ("line_list", 2, {"line_rasterization_mode": "bresenham"}),
        ("point_list", 1, {}),
    ],
)
def test_a_shape_in_each_lane(device, topology, corners, state):
    """One large shape, which adds nothing, sends its whole batch down the plain path."""
    rng = np.random.default_rng(0)
    shapes = rng.uniform(50, 80, (600, 1, 2)) + rng.uniform(-1.2, 1.2, (600, corners, 2))
    colors, sizes = rng.uniform(0, 0.1, (600, corners, 4)), np.ones((600, corners))
    mixed = [np.repeat(array, 2, axis=0) for array in (shapes, colors, sizes)]
    mixed[0][::2], mixed[1][::2], mixed[2][::2] = [(40, 45), (95, 90), (40, 95)][:corners], 0, 100

    def drawing(shapes, colors, sizes):
        def record(cmd):
            for key, value in {"primitive_topology": topology, **state}.items():
                getattr(cmd, f"set_{key}")(value)
            cmd.set_color_blend_enable(0, [True])
            cmd.set_color_blend_equation(0, [("one", "one", "add") * 2])
            cmd.set_scissor(53, 51, 24, 26)
            cmd.bind_attributes(clip(shapes, 0.5), colors.reshape(-1, 4), point_size=sizes.ravel())
            cmd.draw(sizes.size)

        return record

    assert picture(device, drawing(shapes, colors, sizes)) == picture(device, drawing(*mixed))


@pytest.mark.parametrize(
    ("samples", "depth"),
    [(1, "d32_sfloat_s8_uint"), (4, "d32_sfloat_s8_uint"), (1, "d16_unorm_s8_uint")],
)
def test_depth_bounds(device, samples, depth):
    """A stencil test, even one that does nothing, turns the bounds off."""

    def drawing(seed, stencil):
        def record(cmd):
            rng = np.random.default_rng(seed)
            cmd.set_depth_test_enable(True)
            cmd.set_stencil_test_enable(stencil)
            for _ in range(12):
                level = rng.choice([0.25, 0.5, 0.500001, 0.75], 8).repeat(3)
                depths = level + rng.uniform(-0.6, 0.6, 24) * (rng.random(8) < 0.5).repeat(3)
                cmd.set_depth_compare_op(rng.choice(["less", "less_or_equal", "less", "greater"]))
                cmd.set_depth_clamp_enable(rng.random() < 0.3)
                cmd.set_viewport(0, 0, WIDTH, HEIGHT, *rng.choice([(0, 1), (0, 1), (0.6, 0.3)]))
                cmd.set_sample_mask(samples, rng.choice([15, 15, 15, 5]))
                cmd.set_scissor(rng.choice([0, 0, 21]), 0, WIDTH, HEIGHT)
                cmd.bind_attributes(
                    clip(rng.uniform(-200, 400, (24, 2)), depths), rng.random((24, 4))
                )
                cmd.draw(24)

        return record

    for seed in range(8):
        fast, plain = (
            picture(device, drawing(seed, stencil), samples=samples, depth=depth)
            for stencil in (False, True)
        )
        assert fast == plain, seed


def many_draws(cmd, seed, between=lambda cmd: None):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 140, (40, 1, 2)) + rng.uniform(0, 30, (40, 8, 2))
    cmd.bind_attributes(clip(points, rng.random(320)))
    cmd.bind_index_buffer(np.array([0, 1, 2, 3, 255, 4, 5, 6, 7], np.uint8))
    setters = [
        lambda: cmd.set_primitive_topology(
            rng.choice(["triangle_fan", "line_strip", "point_list"])
        ),
        lambda: cmd.set_primitive_restart_enable(rng.random() < 0.5),
        lambda: cmd.set_color(rng.random(4)),
        lambda: cmd.set_cull_mode(rng.choice(["none", "back"])),
        lambda: cmd.set_depth_test_enable(rng.random() < 0.5),
        lambda: cmd.set_line_width(rng.uniform(1, 4)),
        lambda: cmd.set_transform(np.diag([*rng.uniform(0.8, 1.1, 2), 1, 1])),
        lambda: cmd.draw(rng.integers(8), rng.integers(3), 8 * rng.integers(40)),
        lambda: cmd.draw_indexed(rng.integers(8), 1, rng.integers(3), 8 * rng.integers(40)),
        lambda: cmd.draw_multi_indexed([(0, 4, 16), (5, 4, 8 * rng.integers(40))]),
    ]
    for step in range(900):
        setters[rng.integers(len(setters))]()
        between(cmd)
        if step == 500:  # the state that one run leaves is the next one's start
            cmd.set_primitive_restart_index(3)


def end_run(cmd):
    cmd.set_viewport(0, 0, WIDTH, HEIGHT)


@pytest.mark.parametrize("seed", range(3))
def test_runs_of_draws_resolved_in_bulk(device, seed):
    bulk = picture(device, lambda cmd: many_draws(cmd, seed))
    assert bulk == picture(device, lambda cmd: many_draws(cmd, seed, end_run))


@pytest.mark.parametrize(
    ("fault", "vuid"),
    [
        (lambda cmd: cmd.set_primitive_topology("patch_list"), "primitiveTopology-10747"),
        (lambda cmd: cmd.set_cull_mode("none"), "None-08608"),
        (lambda cmd: cmd.set_primitive_topology("line_list"), "None-08617"),
    ],
)
def test_a_fault_within_a_run_is_reported_at_its_draw(device, fault, vuid):
    def record(cmd):
        cmd.bind_pipeline(device.create_pipeline(dynamic=["primitive_topology", "line_width"]))
        cmd.bind_attributes(clip(np.array([(0, 0), (90, 0), (0, 90)]), 0.5))
        cmd.set_primitive_topology("triangle_list")
        for index in range(400):
            if index == 300:
                fault(cmd)
            cmd.draw(3)
        cmd.set_line_width(2)

    with pytest.raises(rastile.ValidationError, match=r"command 305 \(draw\)") as refusal:
        picture(device, record)
    assert refusal.value.vuid == f"VUID-vkCmdDraw-{vuid}"


def test_a_command_buffer_recorded_again_with_new_values(device):
    """One more command, which changes nothing, makes each recording a new one."""
    rng = np.random.default_rng(0)
    corners = device.create_buffer(clip(rng.uniform(0, 140, (9, 2)), rng.random(9)))
    indices = device.create_buffer(np.arange(9, dtype=np.uint16))
    fb = device.create_framebuffer(WIDTH, HEIGHT, OUTPUTS)

    def frame(seed, padding):
        rng, cmd = np.random.default_rng(seed), device.create_command_buffer()
        for _ in range(padding):
            cmd.set_cull_mode("none")
        cmd.begin_rendering(fb, clear={"color": (0.0, 0.0, seed % 3 / 2, 1.0)})
        cmd.bind_attributes(corners)
        cmd.bind_index_buffer(indices, 6 * (seed % 4 == 3))
        cmd.draw_indexed(3)
        cmd.set_color(rng.random(4))
        cmd.set_transform(np.diag([*rng.uniform(0.5, 1.1, 2), 1, 1]))
        cmd.draw_indexed(3, 1, 3)
        cmd.set_color(rng.random(4))
        cmd.draw(3, 1, 6)
        cmd.end_rendering()
        device.submit(cmd)
        return fb.read("color").tobytes()

    for round in range(2):
        again = [frame(seed, 0) for seed in range(24)]
        assert again == [frame(seed, 1 + 24 * round + seed) for seed in range(24)]
        assert len(set(again)) == 24
        corners.write(clip(rng.uniform(0, 140, (9, 2)), rng.random(9)))


@pytest.mark.parametrize("reach", [(3, 3), (12, 12), (31, 31), (127, 63)], ids=str)
@pytest.mark.parametrize(
    ("topology", "line_mode", "conservative"),
    [
        ("triangle_list", "rectangular", "disabled"),
        ("triangle_list", "rectangular", "overestimate"),
        ("triangle_list", "rectangular", "underestimate"),
        ("line_list", "rectangular", "disabled"),
        ("line_list", "rectangular", "overestimate"),
        ("line_list", "bresenham", "disabled"),
        ("point_list", "rectangular", "disabled"),
    ],
)
def test_row_spans(device, topology, line_mode, conservative, reach):
    """A draw of one shape is too thin a batch for spans. Corners on half pixels make ties."""
    rng = np.random.default_rng(reach)
    corners = {"triangle_list": 3, "line_list": 2, "point_list": 1}[topology]
    shapes = rng.uniform(0, 200, (400, 1, 2)) + rng.uniform(-1, 1, (400, corners, 2)) * reach
    shapes[::2] = np.rint(shapes[::2] * 2) / 2
    shapes[::7, :, 1] = shapes[::7, :1, 1]  # level, and without area
    shapes[::11, 0, 1] = shapes[::11, -1, 1]
    shapes[::13, 0] = shapes[::13, -1]
    colors = rng.uniform(0, 0.1, (400 * corners, 4))

    def drawing(count):
        def record(cmd):
            cmd.set_primitive_topology(topology)
            cmd.set_line_rasterization_mode(line_mode)
            cmd.set_conservative_rasterization_mode(conservative)
            cmd.set_line_width(3)
            cmd.set_point_size(reach[1] / 2 + 4)
            cmd.set_color_blend_enable(0, [True])
            cmd.set_color_blend_equation(0, [("one", "one", "add") * 2])
            cmd.set_scissor(3, 5, 190, 130)
            cmd.bind_attributes(clip(shapes, 0.5), colors)
            for first in range(0, len(colors), count):
                cmd.draw(count, 1, first)

        return record

    assert picture(device, drawing(len(colors))) == picture(device, drawing(corners))


def test_overdrawn_blocks_and_affine_batches(device):
    """Drawn one by one, no triangle is drawn over in its batch, or shares one with perspective."""
    rng = np.random.default_rng(0)
    w = np.where(np.arange(48) % 12 < 3, rng.uniform(0.5, 2, 48), 1)[:, None]
    positions = np.column_stack([clip(rng.uniform(-50, 250, (48, 2)), rng.random(48)), np.ones(48)])
    colors = rng.random((48, 4))

    def drawing(count):
        def record(cmd):
            cmd.set_depth_test_enable(True)
            cmd.bind_attributes(positions * w, colors)
            for first in range(0, 48, count):
                cmd.draw(count, 1, first)

        return record

    assert picture(device, drawing(48)) == picture(device, drawing(3))
