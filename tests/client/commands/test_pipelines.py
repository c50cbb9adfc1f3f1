"""Static and dynamic state: what a bind keeps, what it unsets and what a draw needs."""

import pytest

from client.commands.rig import INDICES, refused
from reference.scene import set_state

LINES = {"primitive_topology": "line_strip"}
DEPTH = {"depth_test_enable": True}
BIAS = {"depth_bias_enable": True, "depth_bias": (1000, 0, 2), **DEPTH}
COUNTING = ("front_and_back", "invert", "increment_and_wrap", "keep", "less")
STENCIL = {"stencil_test_enable": True, "stencil_op": COUNTING}
BY_CONSTANT = (0, [("constant_color", "one", "add") * 2])
BLEND = {"color_blend_enable": (0, [True]), "color_blend_equation": BY_CONSTANT}
BOUNDS = {"depth_bounds_test_enable": True, "depth_bounds": (0.25, 0.5)}
LOGIC = {"logic_op_enable": True, "logic_op": "xor"}

# For each state: a value, the state under which that changes the picture, and the VUID's number.
SETTINGS = {
    "primitive_topology": ("line_strip", {}, "07842"),
    "primitive_restart_enable": (True, {"primitive_topology": "triangle_strip"}, "04879"),
    "rasterizer_discard_enable": (True, {}, "04876"),
    "depth_clip_negative_one_to_one": (True, {}, "07639"),
    "depth_clip_enable": (False, {}, "07633"),
    "cull_mode": ("front_and_back", {}, "07840"),
    "front_face": ("clockwise", {"cull_mode": "back"}, "07841"),
    "polygon_mode": ("line", {}, "07621"),
    "provoking_vertex_mode": ("last_vertex", {"shade_model": "flat"}, "07636"),
    "conservative_rasterization_mode": ("overestimate", {}, "07631"),
    "sample_mask": ((1, 0), {}, "07623"),
    "alpha_to_coverage_enable": (True, {}, "07624"),
    "depth_test_enable": (True, {}, "07843"),
    "depth_bias_enable": (True, BIAS, "04877"),
    "depth_clamp_enable": (True, {}, "07620"),
    "stencil_test_enable": (True, STENCIL, "07847"),
    "color_blend_enable": ((0, [True]), BLEND, "07627"),
    "color_write_mask": ((0, ["gb"]), {}, "07629"),
    "color_write_enable": ((0, [False]), {}, "07749"),
    "alpha_to_one_enable": (True, {}, "07625"),
    "logic_op_enable": (True, LOGIC, "07626"),
    "depth_bounds_test_enable": (True, BOUNDS, "07846"),
    "depth_bounds": ((0.25, 0.5), BOUNDS, "07836"),
    "logic_op": ("xor", LOGIC, "04878"),
    "line_width": (3.0, LINES, "08617"),
    "line_rasterization_mode": ("bresenham", {"polygon_mode": "line", "line_width": 4}, "08666"),
    "line_stipple_enable": (True, {**LINES, "line_stipple": (2, 0x0F0F)}, "08669"),
    "line_stipple": ((2, 0x0F0F), {**LINES, "line_stipple_enable": True}, "07849"),
    "extra_primitive_overestimation_size": (
        2.0, {"conservative_rasterization_mode": "overestimate"}, "07632"
    ),
    "depth_bias": ((1000, 0, 2), BIAS, "07834"),
    "depth_write_enable": (False, DEPTH, "07844"),
    "depth_compare_op": ("greater", DEPTH, "07845"),
    "stencil_op": (COUNTING, STENCIL, "07848"),
    "stencil_compare_mask": (("front_and_back", 1), STENCIL, "07837"),
    "stencil_write_mask": (("front_and_back", 4), STENCIL, "07838"),
    "stencil_reference": (("front_and_back", 9), STENCIL, "07839"),
    "color_blend_equation": (BY_CONSTANT, BLEND, "10862"),
    "blend_constants": ((0.5, 0.5, 1, 1), BLEND, "07835"),
}  # fmt: skip
ALWAYS_NEEDED, NEEDED_TO_RASTERIZE = list(SETTINGS)[:5], list(SETTINGS)[5:22]


def setting(key):
    value, context, _ = SETTINGS[key]
    return {key: value}, {name: other for name, other in context.items() if name != key}


@pytest.mark.parametrize("key", SETTINGS)
def test_dynamic_state_equals_the_same_state_in_a_pipeline(rig, key):
    state, context = setting(key)
    wanted = rig.picture(**context, **state)
    assert wanted != rig.picture(**context)

    cmd = rig.begin()
    cmd.bind_pipeline(rig.device.create_pipeline(**context, **state))
    assert rig.finish(rig.draw(cmd)) == wanted

    dynamic = rig.device.create_pipeline(dynamic=[key], **context)
    cmd = rig.begin()
    cmd.bind_pipeline(dynamic)
    assert rig.finish(rig.draw(cmd, **state)) == wanted

    cmd = rig.begin()
    set_state(cmd, **state)
    cmd.bind_pipeline(dynamic)
    assert rig.finish(rig.draw(cmd)) == wanted


@pytest.mark.parametrize("key", SETTINGS)
def test_a_draw_needs_the_dynamic_state_that_it_uses(rig, key):
    vuid = f"vkCmdDrawIndexed-{'logicOp' if key == 'logic_op' else 'None'}-{SETTINGS[key][2]}"
    with rig.refusing(vuid, key, "command 4") as cmd:
        cmd.bind_pipeline(rig.device.create_pipeline(dynamic=[key], **setting(key)[1]))
        rig.draw(cmd)


@pytest.mark.parametrize("key", SETTINGS)
def test_static_state_may_not_be_set_after_the_bind(rig, key):
    state, context = setting(key)
    with rig.refusing("vkCmdDrawIndexed-None-08608", key, "command 5") as cmd:
        cmd.bind_pipeline(rig.device.create_pipeline(**context, **state))
        rig.draw(cmd, **state)


def test_state_that_a_draw_does_not_use_may_stay_unset(rig):
    unused = SETTINGS.keys() - {*ALWAYS_NEEDED, *NEEDED_TO_RASTERIZE}
    cmd = rig.begin()
    cmd.bind_pipeline(rig.device.create_pipeline(dynamic=unused))
    assert rig.finish(rig.draw(cmd)) == rig.picture()

    cmd, unused = rig.begin(), SETTINGS.keys() - {*ALWAYS_NEEDED}
    cmd.bind_pipeline(rig.device.create_pipeline(dynamic=unused, rasterizer_discard_enable=True))
    assert rig.finish(rig.draw(cmd)) == rig.blank()


@pytest.mark.parametrize("face", ["front", "back"])
@pytest.mark.parametrize("key", [key for key in SETTINGS if key.startswith("stencil_")][1:])
def test_stencil_state_that_is_set_for_one_face_counts_as_set(rig, key, face):
    state, context = {key: (face, *SETTINGS[key][0][1:])}, setting(key)[1]
    cmd = rig.begin()
    cmd.bind_pipeline(rig.device.create_pipeline(dynamic=[key], **context))
    assert rig.finish(rig.draw(cmd, **state)) == rig.picture(**context, **state)


def test_only_an_attachment_that_blends_needs_an_equation(rig):
    fb = rig.device.create_framebuffer(8, 8, {"color": "r32_sfloat", "object_id": "r32_sint"})
    pipeline = rig.device.create_pipeline(
        dynamic=["color_blend_equation"], color_blend_enable=(0, [True, False])
    )

    def draw(first_attachment):
        cmd = rig.device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"color": 0.25})
        cmd.bind_pipeline(pipeline)
        cmd.set_color_blend_equation(first_attachment, [("zero", "one", "add") * 2])
        rig.draw(cmd).end_rendering()
        rig.device.submit(cmd).result()

    draw(0)
    assert (fb.read("color") == 0.25).all()
    with refused("vkCmdDrawIndexed-None-10862", "for attachment 0"):
        draw(1)


def test_color_write_enable_is_needed_for_every_attachment(rig):
    fb = rig.device.create_framebuffer(8, 8, {"color": "r32_sfloat", "object_id": "r32_sint"})
    cmd = rig.device.create_command_buffer()
    cmd.begin_rendering(fb)
    cmd.bind_pipeline(rig.device.create_pipeline(dynamic=["color_write_enable"]))
    rig.draw(cmd, color_write_enable=(0, [True])).end_rendering()
    with refused("vkCmdDrawIndexed-attachmentCount-07750", "for attachment 1"):
        rig.device.submit(cmd).result()


def test_depth_clip_follows_the_clamp_again_once_a_bind_has_unset_it(rig):
    cmd = rig.begin()
    cmd.set_depth_clip_enable(True)
    cmd.bind_pipeline(rig.device.create_pipeline(dynamic=["depth_clamp_enable"]))
    got = rig.finish(rig.draw(cmd, depth_clamp_enable=True))
    assert got == rig.picture(depth_clamp_enable=True) != rig.picture()


def test_a_pipeline_ignores_the_bounds_of_a_test_that_is_off(rig):
    cmd = rig.begin()
    cmd.bind_pipeline(rig.device.create_pipeline(depth_bounds=(2, -1)))
    assert rig.finish(rig.draw(cmd)) == rig.picture()


def test_a_bind_unsets_what_it_holds_static(rig):
    with rig.refusing("vkCmdDrawIndexed-None-07842") as cmd:
        cmd.set_primitive_topology("line_strip")
        cmd.bind_pipeline(rig.device.create_pipeline())
        cmd.bind_pipeline(rig.device.create_pipeline(dynamic=["primitive_topology"]))
        rig.draw(cmd)


def test_without_a_pipeline_unset_state_has_its_default(rig):
    cmd = rig.begin()
    set_state(cmd, cull_mode="front_and_back", polygon_mode="line")
    cmd.bind_pipeline(rig.device.create_pipeline(dynamic=["polygon_mode"], line_width=5))
    cmd.bind_pipeline(None)
    assert rig.finish(rig.draw(cmd)) == rig.picture(polygon_mode="line")


def test_the_restart_index_is_set_under_any_pipeline_and_reset_by_a_bind(rig):
    state = {"primitive_topology": "triangle_strip", "primitive_restart_enable": True}
    cmd = rig.begin()
    cmd.bind_pipeline(rig.device.create_pipeline(**state))
    custom = rig.finish(rig.draw(cmd, primitive_restart_index=3))
    assert custom == rig.picture(**state, primitive_restart_index=3) != rig.picture(**state)

    cmd = rig.begin()
    set_state(rig.bind(cmd), **state, primitive_restart_index=3)
    cmd.bind_index_buffer(INDICES)
    cmd.draw_indexed(len(INDICES))
    assert rig.finish(cmd) == rig.picture(**state)


@pytest.mark.parametrize(
    ("state", "vuid", "word"),
    [
        ({"primitive_topology": "quads"},
         "VkPipelineInputAssemblyStateCreateInfo-topology-parameter", "'quads'"),
        ({"primitive_topology": "patch_list"},
         "VkPipelineInputAssemblyStateCreateInfo-topology-00430", "patch_list"),
        ({"line_stipple_enable": True, "line_stipple": (257, 1)},
         "VkGraphicsPipelineCreateInfo-stippledLineEnable-02767", 257),
        ({"extra_primitive_overestimation_size": 65},
         "VkPipelineRasterizationConservativeStateCreateInfoEXT"
         "-extraPrimitiveOverestimationSize-01769", 65),
        ({**LOGIC, "logic_op": "xnor"},
         "VkPipelineColorBlendStateCreateInfo-logicOpEnable-00607", "'xnor'"),
        ({**BOUNDS, "depth_bounds": (0, 2)},
         "VkGraphicsPipelineCreateInfo-pDynamicStates-02510", "max is 2"),
        ({**BOUNDS, "depth_bounds": (1, 0)},
         "VkGraphicsPipelineCreateInfo-pDynamicStates-10913", "at most"),
        ({"color_write_enable": (8, [True])},
         "VkPipelineColorWriteCreateInfoEXT-attachmentCount-06655", 8),
        ({"primitive_restart_index": 3}, None, "never"),
        ({"line_widht": 3}, None, "line_width"),
        ({"dynamic": ["topology"]}, None, "primitive_topology"),
        ({"dynamic": "line_width"}, None, "list"),
        ({"depth_bias": (1, 2)}, None, "slope_factor"),
    ],
)  # fmt: skip
def test_a_faulty_pipeline_is_refused(device, state, vuid, word):
    with refused(vuid, word):
        device.create_pipeline(**state)
