"""Each valid-usage rule: its VUID, the value at fault and the command's place."""

import inspect

import numpy as np
import pytest

import rastile
from client.commands.rig import INDICES, POSITIONS, refused
from rastile_proto.api.commands import COMMANDS, INLINE_BUFFER
from reference.scene import set_state

WORDS = np.ones(2, np.uint32)
EXTRA = "vkCmdSetExtraPrimitiveOverestimationSizeEXT-extraPrimitiveOverestimationSize-07428"
FACTOR = "vkCmdSetLineStipple-lineStippleFactor-02776"

# A command, its arguments, the VUID, and what the message must say.
CHOICES = [
    ("set_primitive_topology", "vkCmdSetPrimitiveTopology-primitiveTopology", "triangle_fan"),
    ("set_line_rasterization_mode", "vkCmdSetLineRasterizationModeEXT-lineRasterizationMode",
     "bresenham"),
    ("set_conservative_rasterization_mode",
     "vkCmdSetConservativeRasterizationModeEXT-conservativeRasterizationMode", "overestimate"),
    ("set_polygon_mode", "vkCmdSetPolygonModeEXT-polygonMode", "fill"),
    ("set_cull_mode", "vkCmdSetCullMode-cullMode", "front_and_back"),
]  # fmt: skip
NUMBERS = [
    *[(name, [77], f"{vuid}-parameter", [77, valid]) for name, vuid, valid in CHOICES],
    ("set_extra_primitive_overestimation_size", [64.5], EXTRA, [64.5, "to 64"]),
    ("set_extra_primitive_overestimation_size", [-0.25], EXTRA, [-0.25]),
    ("set_extra_primitive_overestimation_size", [np.nan], EXTRA, ["nan"]),
    ("set_line_stipple", [0, 1], FACTOR, ["is 0", "1 to 256"]),
    ("set_line_stipple", [257, 1], FACTOR, [257]),
    ("set_line_stipple", [1, 65536], None, [65536]),
    ("set_viewport", [0, 0, 0, 8, 0, 1], "VkViewport-width-01770", ["width is 0"]),
    ("set_viewport", [0, 0, 16385, 8, 0, 1], "VkViewport-width-01771", [16385]),
    ("set_viewport", [0, 0, 8, 8, -0.5, 1], "VkViewport-minDepth-01234", [-0.5]),
    ("set_viewport", [0, 0, 8, 8, 0, 1.5], "VkViewport-maxDepth-01235", [1.5]),
    ("set_scissor", [-3, 0, 8, 8], "vkCmdSetScissor-x-00595", ["x is -3"]),
    ("set_scissor", [0, -3, 8, 8], "vkCmdSetScissor-x-00595", ["y is -3"]),
    ("draw_indexed", [7, 1, 3, 0, 0], "vkCmdDrawIndexed-robustBufferAccess2-08798", [7, 3, 9]),
    ("draw_indexed", [2, 1, 2**32 - 1, 0, 0], "vkCmdDrawIndexed-robustBufferAccess2-08798", []),
    ("end_conditional_rendering", [], "vkCmdEndConditionalRenderingEXT-None-01985", []),
]
OBJECTS = [
    *[(name, ["wavy"], f"{vuid}-parameter", ["'wavy'", valid]) for name, vuid, valid in CHOICES],
    ("bind_index_buffer", [WORDS, 8], "vkCmdBindIndexBuffer-offset-08782", ["offset 8"]),
    ("bind_index_buffer", [WORDS, 2], "vkCmdBindIndexBuffer-offset-08783", ["is 2", "of 4"]),
    ("begin_conditional_rendering", [WORDS, 8],
     "VkConditionalRenderingBeginInfoEXT-offset-01983", ["is 8"]),
    ("begin_conditional_rendering", [WORDS, 2],
     "VkConditionalRenderingBeginInfoEXT-offset-01984", ["is 2"]),
    ("draw_multi_indexed", [[(0, 3, 0), (8, 2, 0)]],
     "vkCmdDrawMultiIndexedEXT-robustBufferAccess2-08798", [8, 2, 9]),
    ("draw_indirect", [WORDS], "vkCmdDrawIndirect-drawCount-00487", ["8 bytes"]),
    ("draw_indirect", [np.zeros(9, "u4"), 2], "vkCmdDrawIndirect-offset-02710", ["is 2"]),
    ("draw_indirect", [np.zeros(9, "u4"), 0, 2, 12], "vkCmdDrawIndirect-drawCount-00476", [12]),
    ("draw_indexed_indirect", [np.zeros(9, "u4"), 0, 2],
     "vkCmdDrawIndexedIndirect-drawCount-00540", ["36 bytes"]),
    *[
        (name, [np.zeros(10, "u4"), offset, WORDS, *more], f"{vulkan}-{vuid}", words)
        for name, vulkan, stride, fit in (
            ("draw_indirect_count", "vkCmdDrawIndirectCount", "03110", "03111"),
            ("draw_indexed_indirect_count", "vkCmdDrawIndexedIndirectCount", "03142", "03143"),
        )
        for offset, more, vuid, words in (
            (2, [0, 1], "offset-02710", ["offset is 2"]),
            (0, [2, 1], "countBufferOffset-02716", ["count_buffer_offset is 2"]),
            (0, [8, 1], "countBufferOffset-04129", ["is 8", "of 8"]),
            (0, [0, 0, 12], f"stride-{stride}", ["is 12"]),
            (0, [0, 1, 22], f"stride-{stride}", ["is 22"]),
            (28, [0, 1], f"maxDrawCount-{fit}", ["offset 28", "40 bytes"]),
            (0, np.uint32([0, 3, 2**31]), f"maxDrawCount-{fit}", ["3 draws"]),
        )
    ],
    ("draw_multi", [[(0, 3), (0, -3)]], None, ["vertex_count", -3]),
    ("clear_attachments", [{"depth": 2}], "VkClearDepthStencilValue-depth-00022", [2]),
    ("clear_attachments", [{"color": 0}, [(0, 0, 0, 4)]], "vkCmdClearAttachments-rect-02682", []),
    ("clear_attachments", [{"colour": 0}], None, ["'colour'", "'color'"]),
    ("clear_attachments", [{"color": "red"}], None, ["'red'"]),
    ("clear_attachments", [{"stencil": 0.5}], None, [0.5]),
    ("bind_attributes", [np.zeros((3, 5))], None, ["position", (3, 5)]),
    ("bind_attributes", [np.zeros(9)], None, ["position", (9,)]),
    ("bind_attributes", [POSITIONS, np.zeros((3, 3), bool)], None, ["color", "bool"]),
    ("bind_attributes", [np.zeros((3, 3), complex)], None, ["complex"]),
    ("bind_attributes", [[[0, 1], [2]]], None, ["no array"]),
    ("bind_attributes", ["mesh.obj"], None, ["dtype"]),
    ("bind_index_buffer", [np.zeros(3)], None, ["float"]),
    ("bind_index_buffer", [[0, 1, -2]], None, ["below -1"]),
    ("bind_index_buffer", [[0, 1, 2**32]], None, [2**32]),
    ("bind_vertex_buffers", [0, POSITIONS], None, ["list"]),
    ("bind_pipeline", ["mine"], None, ["Pipeline"]),
    ("draw", [-1], None, ["vertex_count", -1]),
    ("draw", [3.5], None, [3.5]),
    ("draw", [2**32], None, [2**32]),
    ("draw_indexed", [3, 1, -1], None, ["first_index", -1]),
    ("draw_multi_indexed", [[(0, 3)]], None, ["form"]),
    ("set_transform", [np.eye(3)], None, [(3, 3)]),
    ("set_color", [(1, 0, 0)], None, ["4 numbers"]),
    ("set_line_width", ["thin"], None, ["'thin'"]),
    ("set_depth_test_enable", ["yes"], None, ["True or False"]),
    ("set_color_write_mask", [0, ["rgbx"]], None, ["'rgbx'"]),
    ("set_color_blend_enable", [7, [True, True]], None, ["is 8"]),
]  # fmt: skip


def add_unchecked(cmd, name, *operands):
    """Record a command as a client without checks would."""
    command = next(row for row in COMMANDS.values() if row.name == name)
    cmd._recording.opcodes.append(command.packed_opcode)
    cmd._recording.operands.append(command.layout.pack(*operands))


@pytest.mark.parametrize(("name", "arguments", "vuid", "words"), NUMBERS + OBJECTS)
def test_a_faulty_call_is_refused_and_records_nothing(rig, name, arguments, vuid, words):
    cmd = rig.bind(rig.begin())
    with refused(vuid, f"command 3 ({name}" if name != "bind_attributes" else "command 3", *words):
        getattr(cmd, name)(*arguments)
    cmd.draw_indexed(len(INDICES))
    assert rig.finish(cmd) == rig.picture()


INLINE = INLINE_BUFFER, 0, 8
ON_THE_WIRE = [
    ("bind_index_buffer", [*INLINE, 8, 4], "vkCmdBindIndexBuffer-offset-08782", []),
    ("bind_index_buffer", [*INLINE, 2, 4], "vkCmdBindIndexBuffer-offset-08783", []),
    ("bind_index_buffer", [*INLINE, 0, 0], "vkCmdBindIndexBuffer-indexType-parameter", []),
    ("bind_index_buffer", [INLINE_BUFFER, 0, 1 << 30, 0, 4], None, [1 << 30]),
    ("begin_conditional_rendering", [*INLINE, 8, 0],
     "VkConditionalRenderingBeginInfoEXT-offset-01983", []),
    ("begin_conditional_rendering", [*INLINE, 2, 0],
     "VkConditionalRenderingBeginInfoEXT-offset-01984", []),
    ("draw_indirect", [*INLINE, 0, 1, 16], "vkCmdDrawIndirect-drawCount-00487", []),
    ("draw_indirect_count", [*INLINE, 0, *INLINE, 8, 0, 16],
     "vkCmdDrawIndirectCount-countBufferOffset-04129", []),
    ("draw_indirect_count", [*INLINE, 0, INLINE_BUFFER, 1 << 30, 4, 0, 0, 16], None, [1 << 30]),
    ("begin_rendering", [1], "vkCmdBeginRendering-renderpass", []),
    ("bind_pipeline", [987654], None, [987654]),
]  # fmt: skip


@pytest.mark.parametrize(("name", "operands", "vuid", "words"), NUMBERS + ON_THE_WIRE)
def test_the_server_checks_again(rig, name, operands, vuid, words):
    with rig.refusing(vuid, f"command 4 ({name})", *words) as cmd:
        add_unchecked(rig.draw(cmd), name, *operands)


@pytest.mark.parametrize(
    ("commands", "vuid"),
    [
        ([("end_rendering",), ("draw", 3, 1, 0, 0)], "vkCmdDraw-renderpass"),
        ([("end_rendering",)], "vkCmdEndRendering-renderpass"),
        ([("draw_indexed", 3, 1, 0, 0, 0)], "vkCmdDrawIndexed-None-07312"),
        ([("begin_conditional_rendering", *INLINE, 0, 0)], "vkEndCommandBuffer-None-01978"),
        ([("begin_conditional_rendering", *INLINE, 0, 0)] * 2,
         "vkCmdBeginConditionalRenderingEXT-None-01980"),
    ],
)  # fmt: skip
def test_the_server_checks_the_order_of_commands_again(rig, commands, vuid):
    with rig.refusing(vuid) as cmd:
        cmd.bind_attributes(POSITIONS)
        for command in commands:
            add_unchecked(cmd, *command)


DRAWS = {
    "vkCmdDraw": lambda cmd: cmd.draw(6),
    "vkCmdDrawIndexed": lambda cmd: cmd.draw_indexed(6),
    "vkCmdDrawMultiIndexedEXT": lambda cmd: cmd.draw_multi_indexed([(0, 3, 0), (3, 3, 0)]),
    "vkCmdDrawIndirect": lambda cmd: cmd.draw_indirect([6, 1, 0, 0]),
    "vkCmdDrawIndexedIndirect": lambda cmd: cmd.draw_indexed_indirect([6, 1, 0, 0, 0]),
    "vkCmdDrawMultiEXT": lambda cmd: cmd.draw_multi(np.full((200, 2), 3)),
    "vkCmdDrawIndirectCount": lambda cmd: cmd.draw_indirect_count(bytes(4000), 0, [0], 0, 200),
    "vkCmdDrawIndexedIndirectCount": lambda cmd: cmd.draw_indexed_indirect_count([6, 1, 0, 0, 0] * 200, 0, [1], 0, 200),
}


@pytest.mark.parametrize("name", DRAWS)
def test_each_draw_is_refused_under_its_own_name(rig, name):
    draw = DRAWS[name]
    with refused(f"{name}-renderpass", "command 2"):
        draw(rig.bind(rig.device.create_command_buffer()))
    with rig.refusing(f"{name}-None-04007", "command 2", "position") as cmd:
        cmd.bind_index_buffer(INDICES)
        draw(cmd)
    with rig.refusing(f"{name}-primitiveTopology-10747", "command 4", "patch_list") as cmd:
        rig.bind(cmd).set_primitive_topology("patch_list")
        draw(cmd)
    for mode in ("bresenham", "rectangular_smooth"):
        with rig.refusing(f"{name}-None-10608", "command 6", mode) as cmd:
            set_state(rig.bind(cmd), polygon_mode="line", line_rasterization_mode=mode)
            cmd.set_alpha_to_coverage_enable(True)
            draw(cmd)
    with rig.refusing(f"{name}-blendEnable-04727", "command 6", "'id'", "r32_sint") as cmd:
        cmd.end_rendering()
        cmd.begin_rendering(rig.device.create_framebuffer(8, 8, {"id": "r32_sint"}))
        rig.bind(cmd).set_color_blend_enable(0, [True])
        draw(cmd)


@pytest.mark.parametrize("name", [name for name in DRAWS if "Indexed" in name])
def test_indexed_draws_need_fitting_indices(rig, name):
    with rig.refusing(f"{name}-None-07312", "command 2") as cmd:
        cmd.bind_attributes(POSITIONS)
        DRAWS[name](cmd)
    with rig.refusing(f"{name}-robustBufferAccess2-08798", "command 4", "5 indices") as cmd:
        rig.bind(cmd).bind_index_buffer(INDICES, 4)
        DRAWS[name](cmd)
    with rig.refusing(f"{name}-primitiveRestartIndex-12401", "command 4", 256, 255) as cmd:
        rig.bind(cmd).set_primitive_restart_index(256)
        DRAWS[name](cmd)


@pytest.mark.parametrize(
    ("fault", "vuid"),
    [
        (("set_primitive_topology", 10), "primitiveTopology-10747"),
        (("set_cull_mode", 0), "None-08608"),
        (("set_primitive_restart_index", 256), "primitiveRestartIndex-12401"),
        (("set_line_stipple_enable", 1), "None-07849"),
    ],
)
def test_a_fault_among_thousands_of_draws_is_found_at_its_place(rig, fault, vuid):
    dynamic = ["primitive_topology", "line_stipple_enable", "line_stipple", "line_width"]
    with rig.refusing(f"vkCmdDrawIndexed-{vuid}", f"command {6 + 2 * 2500 + 2} ") as cmd:
        rig.bind(cmd).bind_pipeline(rig.device.create_pipeline(dynamic=dynamic))
        set_state(cmd, primitive_topology="line_list", line_stipple_enable=False)
        for number in range(3000):
            cmd.set_line_width(1 + number % 3)
            if number == 2500:
                add_unchecked(cmd, *fault)
            cmd.draw_indexed(2)


def test_renderings_neither_nest_nor_stay_open(rig):
    cmd = rig.begin()
    with refused("vkCmdBeginRendering-renderpass", "command 1"):
        cmd.begin_rendering(rig.fb)
    with refused("vkEndCommandBuffer-commandBuffer-00060"):
        cmd.end()
    with refused("vkEndCommandBuffer-commandBuffer-00060"):
        rig.device.submit(cmd)
    rig.draw(cmd).end_rendering()
    with refused("vkCmdEndRendering-renderpass", "command 5"):
        cmd.end_rendering()
    cmd.end()
    with refused("vkEndCommandBuffer-commandBuffer-00059"):
        cmd.end()
    assert rig.submit(cmd) == rig.picture()


RECORDED = [
    name
    for name, _ in inspect.getmembers(rastile.CommandBuffer, inspect.isfunction)
    if not name.startswith("_") and name not in ("end", "reset", "destroy")
]
VULKAN_NAMES = {
    "set_primitive_topology": "vkCmdSetPrimitiveTopology",
    "set_primitive_restart_enable": "vkCmdSetPrimitiveRestartEnable",
    "set_line_stipple_enable": "vkCmdSetLineStippleEnableEXT",
    "set_extra_primitive_overestimation_size": "vkCmdSetExtraPrimitiveOverestimationSizeEXT",
}


@pytest.mark.parametrize(("last_call", "rule"), [("end", "recording"), ("destroy", "parameter")])
def test_no_command_is_recorded_after_the_end(device, last_call, rule):
    cmd = device.create_command_buffer()
    getattr(cmd, last_call)()
    for name in RECORDED:
        method = getattr(cmd, name)
        parameters = inspect.signature(method).parameters.values()
        with pytest.raises(rastile.ValidationError) as caught:
            method(*(np.eye(4) for each in parameters if each.default is each.empty))
        assert caught.value.vuid.startswith("VUID-" + VULKAN_NAMES.get(name, "vkCmd"))
        assert caught.value.vuid.endswith(f"-commandBuffer-{rule}")


def test_one_refused_buffer_refuses_the_whole_submission(rig):
    before, good, bad = rig.picture(), rig.begin(background=1), rig.begin()
    bad.draw(3)
    good.end_rendering()
    bad.end_rendering()
    with refused("vkCmdDraw-None-04007"):
        rig.submit(good, bad)
    assert rig.pixels() == before != rig.submit(good)
