"""Tiny primitives that stay one in each lane give the bytes of those that are drawn by blocks."""

import numpy as np
import pytest

from reference.scene import set_state
from support.switches import connect_with

SIZE = 70
CORNERS = {"triangle_list": 3, "line_list": 2, "point_list": 1}
MANY = {
    "color": "r16g16b16a16_sfloat",
    "primitive_id": "r32_sint",
    "barycentric": "r32g32b32a32_sfloat",
    "eye_depth": "r32_sfloat",
    "object_id": "r32_sint",
    "unwritten": "r8_unorm",
}
ONE = {"color": "r8g8b8a8_srgb"}
BOUNDED = {"depth_bounds_test_enable": True, "depth_bounds": (0.5, 0.6)}
NAND = {"logic_op_enable": True, "logic_op": "nand"}


@pytest.fixture(scope="module")
def by_blocks(own_environment):
    with connect_with("RASTILE_COVERAGE_PATH", "traversal") as device:
        yield device


@pytest.mark.parametrize(
    ("topology", "color", "depth", "state"),
    [
        ("triangle_list", MANY, "d32_sfloat", {"depth_compare_op": "less"}),
        (
            "triangle_list",
            ONE,
            "d16_unorm",
            {"depth_compare_op": "less_or_equal", "shade_model": "flat"},
        ),
        ("triangle_list", {}, "d24_unorm_s8_uint", {"depth_bias_enable": True}),
        ("triangle_list", ONE, None, {"conservative_rasterization_mode": "overestimate"}),
        (
            "triangle_list",
            MANY,
            "d32_sfloat",
            {"polygon_mode": "line", "depth_compare_op": "not_equal"},
        ),
        (
            "line_list",
            ONE,
            "d32_sfloat",
            {"line_rasterization_mode": "bresenham", "depth_write_enable": False},
        ),
        ("point_list", MANY, "d32_sfloat", {"depth_compare_op": "always"}),
        ("point_list", ONE, "d32_sfloat", {"point_size": 3.5}),
        ("point_list", ONE, "d16_unorm", {**BOUNDED, "alpha_to_one_enable": True}),
        ("point_list", {"color": "r8g8b8a8_unorm"}, None, NAND),
    ],
)
def test_crowded_specks(device, by_blocks, topology, color, depth, state):
    rng, count, corners = np.random.default_rng(len(color)), 3000, CORNERS[topology]
    # Neighbours in the order are neighbours in the picture, and many tie in depth.
    centres = rng.uniform(0, SIZE, (count // 10, 1, 2)).repeat(10, axis=0)
    reach = 0.5 if "line_rasterization_mode" in state else 1.1
    places = (centres + rng.uniform(-reach, reach, (count, corners, 2))) * 2 / SIZE - 1
    depths = rng.choice([0.25, 0.5, 0.75], (count, 1, 1)).repeat(corners, axis=1)
    depths[::3] += rng.uniform(-0.2, 0.2, depths[::3].shape)
    w = rng.choice([0.5, 1, 2], (count, corners, 1))
    positions = np.concatenate([places * w, depths * w, w], axis=2).reshape(-1, 4).astype("f4")
    colors = rng.random((len(positions), 4)).astype("f4")

    def attachments(device):
        fb = device.create_framebuffer(SIZE, SIZE, color, depth=depth)
        names = [*color, "depth"] if depth else list(color)
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, {name: 0.6 if name == "depth" else 0 for name in names})
        cmd.set_primitive_topology(topology)
        cmd.set_depth_test_enable(bool(depth))
        cmd.set_depth_bias(50, 0, 0.01)
        cmd.set_scissor(2, 3, SIZE - 5, SIZE)
        set_state(cmd, **state)
        cmd.bind_attributes(positions, colors)
        cmd.draw(len(positions), 2)
        cmd.end_rendering()
        device.submit(cmd).result()
        return [fb.read(name) for name in names]

    expected = attachments(by_blocks)
    assert len(np.unique(expected[0])) > 100
    assert [array.tobytes() for array in attachments(device)] == [a.tobytes() for a in expected]


def test_a_simple_shader_takes_specks_too(device, by_blocks):
    vertex = """#version 450
    layout(location = 0) in vec4 position; layout(location = 0) out vec2 place;
    void main() { gl_Position = position; place = position.yx; }"""
    fragment = """#version 450
    layout(location = 0) in vec2 place;
    layout(location = 0) out vec4 color; layout(location = 1) out int beyond;
    void main() { color = vec4(place.x, gl_FragCoord.xw, gl_PrimitiveID); beyond = 1; }"""
    rng = np.random.default_rng(0)
    corners = rng.uniform(-1, 1, (3000, 1, 4)) + rng.uniform(-0.03, 0.03, (3000, 3, 4))
    corners[..., 2:] = corners[..., 2:] * 0.1 + (0.5, 1)

    def drawn(device):
        color = {"color": "r32g32b32a32_sfloat"}
        fb = device.create_framebuffer(SIZE, SIZE, color, depth="d32_sfloat")
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, {"color": 0, "depth": 1})
        cmd.set_depth_test_enable(True)
        cmd.bind_shaders(*map(device.create_shader, (vertex, fragment), ("vertex", "fragment")))
        cmd.bind_attributes(corners.reshape(-1, 4))
        cmd.draw(9000)
        cmd.end_rendering()
        device.submit(cmd).result()
        return fb.read("color")

    expected = drawn(by_blocks)
    assert len(np.unique(expected)) > 1000 and drawn(device).tobytes() == expected.tobytes()
