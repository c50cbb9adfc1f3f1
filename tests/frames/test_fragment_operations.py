"""Logic operations, depth bounds and clipping, alpha to one, write enables and second colours."""

import numpy as np
import pytest

import rastile
from client.commands.rig import refused
from reference import Scene
from reference.blend import blend
from support.checks import ADDING, assert_follows_rules
from support.random_scenes import colors

EVERYTHING = [(-1, -1), (3, -1), (-1, 3)]
VERTEX = """#version 460
layout(location = 0) in vec4 position;
void main() { gl_Position = position; }
"""
TWO_COLORS = """#version 460
layout(binding = 0) readonly buffer Given { vec4 given[]; };
layout(location = 0) out vec4 first;
layout(location = 0, index = 1) out vec4 second;
void main() { int x = int(gl_FragCoord.x); first = given[2 * x], second = given[2 * x + 1]; }
"""
DUAL = [
    ("src1_color", "one_minus_src1_color", "add", "one_minus_src1_alpha", "src1_alpha", "add"),
    ("one_minus_src1_alpha", "src1_alpha", "add", "src1_color", "one_minus_src1_color", "subtract"),
]


def add_layers(rng, scene):
    """Six large triangles that cut through each other."""
    position = np.column_stack([rng.uniform(-2, 2, (18, 2)), rng.random(18)])
    return scene.draw_clip(position, color=colors(rng, 18), normal=colors(rng, 18))


def layers(*formats, **setup):
    return add_layers(np.random.default_rng(1), Scene((131, 77), *formats, **setup))


@pytest.mark.parametrize("op", rastile.LogicOp)
def test_each_logic_operation(device, op):
    """The layers cover a tile, where without the operation all but the last would be dropped."""
    rng, clear = np.random.default_rng(0), {"color": (0.2, 0.4, 0.6, 0.8), "object_id": 0b1010}
    formats = {"color": "r8g8b8a8_unorm", "object_id": "r32_sint"}
    scene = Scene(
        (64, 64), formats, clear=clear, logic_op_enable=True, logic_op=op, shade_model="flat"
    )
    scene.draw_clip(EVERYTHING * 3, color=colors(rng, 9))
    scene.clear_attachments(clear, [(0, 0, 32, 64)]).set(object_id=0b0110)
    assert assert_follows_rules(device, scene.draw(3)) == 1


def test_a_logic_operation_takes_the_place_of_blending(device):
    formats = {"color": "r8g8b8a8_unorm", "primitive_id": "r32_sint", "eye_depth": "r32_sfloat"}
    state = {
        "color_blend_enable": (0, [True, False, True]),
        "color_blend_equation": (0, [("one", "one", "add") * 2] * 3),
        "color_write_mask": (0, ["gb"]),
        "logic_op_enable": True,
        "logic_op": "equivalent",
        "shade_model": "flat",
    }
    assert assert_follows_rules(device, layers(formats, samples=4, **state)) > 0.5


def test_a_logic_operation_works_on_the_bits_of_integer_and_normalized_formats(device):
    changed = ["r8_snorm", "r5g6b5_unorm_pack16", "r16g16b16a16_sint", "a2b10g10r10_uint_pack32"]
    formats = {format: format for format in [*changed, "r8g8b8a8_srgb", "r16g16_sfloat"]}
    kinds = ["vec4", "vec4", "ivec4", "uvec4", "vec4", "vec4"]
    outputs = "".join(f"layout(location = {k}) out {kind} c{k};" for k, kind in enumerate(kinds))
    body = "".join(f"c{k} = {kind}(0.25, 2, 0.5, 1);" for k, kind in enumerate(kinds))
    vertex = device.create_shader(VERTEX, "vertex")
    fragment = device.create_shader(f"#version 460\n{outputs} void main() {{{body}}}", "fragment")

    def drawn(enable):
        scene = Scene((4, 4), formats, logic_op_enable=enable, logic_op="copy_inverted")
        return scene.bind_shaders(vertex, fragment).draw_clip(EVERYTHING).render(device)

    plain, inverted = drawn(False), drawn(True)
    for format in formats:
        assert plain[format].any()
        wanted = ~plain[format] if format in changed else plain[format]
        np.testing.assert_array_equal(inverted[format], wanted)


@pytest.mark.parametrize(
    ("depth", "samples", "state"),
    [
        ("d16_unorm", 4, {"depth_test_enable": False}),
        ("d32_sfloat_s8_uint", 1, {"stencil_test_enable": True}),
    ],
)
def test_the_depth_bounds_test(device, depth, samples, state):
    """What it drops leaves no trace in the stencil. It loads the depths of an earlier rendering."""
    rng = np.random.default_rng(2)
    scene = layers(depth=depth, samples=samples, depth_test_enable=True)
    scene.end_rendering().begin_rendering({})
    scene.set_stencil_op("front_and_back", "invert", "increment_and_wrap", "invert", "always")
    scene.set(depth_bounds_test_enable=True, **state)
    for bounds in [(0.2, 0.4), (0.5, 1), (0, 0.3)]:
        add_layers(rng, scene.set(depth_bounds=bounds))
    assert assert_follows_rules(device, scene) > 0.5


@pytest.mark.parametrize(
    ("depth", "bounds", "passes"),
    [
        ("d16_unorm", (0.3, 0.3), True),
        ("d16_unorm", (0.30002, 1), False),
        ("d16_unorm", (0, 0.29998), False),
        (None, (0.5, 0.5), True),
    ],
)
def test_depth_bounds_hold_their_ends_and_need_a_depth_attachment(device, depth, bounds, passes):
    scene = Scene((4, 4), depth=depth, samples=4, clear={"depth": 0.3} if depth else {})
    scene.set(depth_bounds_test_enable=True, depth_bounds=bounds)
    scene.draw_clip(EVERYTHING, color=np.ones((3, 4), np.float32))
    assert (scene.render(device)["color"] == 255 * passes).all()


@pytest.mark.parametrize("clamp", [False, True])
@pytest.mark.parametrize("clip", [False, True])
@pytest.mark.parametrize("topology", ["point_list", "line_list", "triangle_list"])
def test_depth_clip_and_clamp_are_independent(device, topology, clip, clamp):
    rng = np.random.default_rng(3)
    scene = Scene((64, 64), depth="d32_sfloat", viewport=(0, 0, 64, 64, 0.25, 0.75))
    scene.set(depth_test_enable=True, depth_clip_enable=clip, depth_clamp_enable=clamp)
    scene.set(primitive_topology=topology, point_size=6, line_width=3)
    xy = rng.integers(16, 240, (24, 2)) / 4
    scene.draw_pixels(xy, rng.uniform(-1, 1.6, 24), color=colors(rng, 24))
    assert assert_follows_rules(device, scene) > 0.02


def test_alpha_to_one_comes_between_alpha_to_coverage_and_blending(device):
    over = ("src_alpha", "one_minus_src_alpha", "add") * 2
    state = {**ADDING, "color_blend_equation": (0, [over]), "alpha_to_coverage_enable": True}
    formats = {"color": "r8g8b8a8_unorm", "normal": "r32g32b32a32_sfloat"}
    scene = layers(formats, samples=4, alpha_to_one_enable=True, **state)
    assert assert_follows_rules(device, scene) > 0.1


def test_color_write_enable_spares_only_its_own_attachment(device):
    state = {"depth": "d32_sfloat", "depth_test_enable": True, "color_write_enable": (1, [False])}
    assert assert_follows_rules(device, layers(**state)) > 0.5


@pytest.mark.parametrize(
    ("equation", "format", "scale"),
    [(DUAL[0], "r8g8b8a8_unorm", 255), (DUAL[1], "r32g32b32a32_sfloat", 1)],
)
def test_dual_source_blending(device, equation, format, scale):
    given = np.random.default_rng(6).uniform(-0.2, 1.2, (32, 2, 4)).astype(np.float32)
    stored = np.tile([0.2, 0.4, 0.6, 0.8], (32, 1))
    scene = Scene((32, 1), {"color": format}, clear={"color": tuple(stored[0])}, **ADDING)
    shaders = device.create_shader(VERTEX, "vertex"), device.create_shader(TWO_COLORS, "fragment")
    scene.bind_shaders(*shaders).push_descriptor_set(0, {0: given})
    got = scene.set_color_blend_equation(0, [equation]).draw_clip(EVERYTHING).render(device)
    first, second = (given.clip(0, 1) if scale > 1 else given).transpose(1, 0, 2)
    wanted = blend(first, second, stored, np.zeros(4), equation) * scale
    np.testing.assert_allclose(got["color"][0], wanted, atol=0.501 if scale > 1 else 1e-6)


def test_a_program_without_a_second_colour_gives_opaque_black(device):
    state = {**ADDING, "color_blend_equation": (0, [DUAL[1]])}
    scene = layers({"color": "r32g32b32a32_sfloat"}, clear={"color": 0.6}, **state)
    assert assert_follows_rules(device, scene) > 0.5


def test_dual_source_blending_takes_a_program_with_one_output(device):
    scene = Scene((4, 4), **ADDING).set_color_blend_equation(0, DUAL[:1]).draw_clip(EVERYTHING)
    with refused("vkCmdDraw-maxFragmentDualSrcAttachments-09239", "location 1"):
        scene.render(device)


@pytest.mark.parametrize(
    ("state", "vuid"),
    [
        ({"logic_op": "xnor"}, "vkCmdSetLogicOpEXT-logicOp-parameter"),
        ({"depth_bounds": (-0.1, 1)}, "vkCmdSetDepthBounds-minDepthBounds-00600"),
        ({"depth_bounds": (0, float("nan"))}, "vkCmdSetDepthBounds-maxDepthBounds-00601"),
        ({"depth_bounds": (0.6, 0.5)}, "vkCmdSetDepthBounds-minDepthBounds-10912"),
        (
            {"color_write_enable": (0, [True] * 9)},
            "vkCmdSetColorWriteEnableEXT-attachmentCount-06656",
        ),
        ({"depth_clip_enable": 2}, None),
    ],
)
def test_a_value_out_of_range_is_refused(device, state, vuid):
    with refused(vuid):
        Scene((4, 4), **state).render(device)


@pytest.mark.parametrize("mode, size", [("fill", 1), ("fill", 4096), ("point", 1)])
def test_back_faces_may_have_more_depth_bias(device, mode, size):
    def depths(front_face):
        fb = device.create_framebuffer(8, 8, depth="d32_sfloat")
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, {"depth": 1})
        cmd.set_depth_test_enable(True)
        cmd.set_depth_bias_enable(True)
        cmd.set_depth_bias(4, 0, 0)
        cmd.set_back_face_depth_bias(16, 0)
        cmd.set_front_face(front_face)
        cmd.set_polygon_mode(mode)
        corners = np.array([(-0.9, -0.9), (0.9, -0.9), (0, 0.9)]) * size  # a large one is clipped
        cmd.bind_attributes(np.insert(corners, 2, 0.5, axis=1))
        cmd.draw(3)
        cmd.end_rendering()
        device.submit(cmd).result()
        return (float(fb.read("depth").min()) - 0.5) * 2**24

    assert (depths("clockwise"), depths("counter_clockwise")) == (4, 20)
