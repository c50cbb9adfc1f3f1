"""Indirect draws, multi-draws, clears and general vertex input."""

import numpy as np
import pytest
from numpy.lib.recfunctions import unstructured_to_structured

import rastile
from client.commands.rig import SIDE
from rastile._commands.recording import ApiCall
from rastile_proto import rastile_pb2 as pb
from reference import Scene
from support.checks import assert_follows_rules, assert_same_bytes
from support.random_scenes import colors, positions

OUTPUTS = {"color": "r8g8b8a8_unorm", "primitive_id": "r32_sint", "object_id": "r32_sint"}
RNG = np.random.default_rng(1)
POSITION, COLOR = positions(RNG, Scene((90, 70)), 60, "inside"), colors(RNG, 60)
INDICES = np.where(np.arange(50) % 7 == 5, 9, RNG.integers(10, 50, 50)).astype(np.uint16)


def strips(topology="line_strip"):
    scene = Scene((90, 70), OUTPUTS, primitive_topology=topology, primitive_restart_enable=True)
    scene.bind_attributes(position=POSITION, color=COLOR).bind_index_buffer(INDICES, 4)
    return scene.set(primitive_restart_index=9, line_stipple_enable=True, line_stipple=(2, 0x3F1F))


@pytest.mark.parametrize("topology", ["line_strip", "triangle_fan"])
def test_each_entry_of_a_multi_draw_starts_afresh(device, topology):
    draws = [(0, 12, 0), (12, 0, 0), (20, 17, -9), (5, 9, 10)]
    assert assert_follows_rules(device, strips(topology).draw_multi_indexed(draws, 2, 5)) > 0.02


@pytest.mark.parametrize(
    ("draw", "calls"),
    [
        ("draw", [(12, 2, 3, 5), (0, 1, 0, 0), (9, 0, 0, 0), (20, 1, 30, 9)]),
        ("draw_indexed", [(12, 2, 3, -9, 5), (0, 1, 0, 0, 0), (20, 1, 28, 4, 9)]),
    ],
)
def test_indirect_draws_equal_direct_ones(device, draw, calls):
    direct, indirect = strips(), strips()
    for call in calls:
        getattr(direct, draw)(*call)
    padded = np.pad(np.array(calls, np.int32), ((1, 1), (0, 2)), constant_values=-1)
    getattr(indirect, f"{draw}_indirect")(padded, padded.strides[0], len(calls), padded.strides[0])
    assert_same_bytes(indirect.render(device), direct.render(device))


NUMBERING = """#version 460
    layout(location = 0) flat out int number;
    void main() {
        gl_Position = vec4((vec2(gl_VertexIndex, gl_InstanceIndex) + 0.5) / 16 - 1, 0, 1);
        gl_PointSize = 1;
        number = gl_DrawID;
    }
"""
NUMBERED = """#version 460
    layout(location = 0) flat in int number;
    layout(location = 0) out int o;
    void main() { o = number; }
"""


@pytest.mark.parametrize("count", [9, 700], ids=["one by one", "in bulk"])
def test_each_draw_sees_its_number_and_is_counted(device, count):
    """A vertex is a point in its column, and an instance a row."""
    rng, fb = np.random.default_rng(count), device.create_framebuffer(32, 32, {"n": "r32_sint"})
    shaders = device.create_shader(NUMBERING, "vertex"), device.create_shader(NUMBERED, "fragment")
    pool = device.create_query_pool("occlusion")
    calls = rng.integers((4, 3, 30, 31), size=(count, 4), dtype=np.uint32)
    indexed = np.insert(calls.astype(np.int32), 3, -5, axis=1)
    rows = np.column_stack([calls[:, 0], np.full(count, 2), calls[:, 2], np.full(count, 7)])
    fewer, counts = count - 3, np.uint32([count - 3, 2**32 - 1])
    for meant, name, *arguments in [
        (calls, "draw_indirect", calls, 0, count),
        (calls[1:], "draw_indexed_indirect", indexed, 20, count - 1),
        (calls[::2], "draw_indirect", calls, 0, len(calls[::2]), 32),
        (calls[:fewer], "draw_indirect_count", calls, 0, counts, 0, count),
        (calls[:fewer], "draw_indexed_indirect_count", indexed, 0, counts, 4, fewer),
        (rows, "draw_multi", calls[:, [2, 0]], 2, 7),
        (rows, "draw_multi_indexed", indexed[:, [2, 0, 3]], 2, 7),
    ]:
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"n": -1})
        cmd.bind_shaders(*shaders)
        cmd.bind_index_buffer(np.arange(5, 37))
        cmd.set_primitive_topology("point_list")
        cmd.begin_query(pool, 0)
        getattr(cmd, name)(*arguments)
        cmd.end_query(pool, 0)
        cmd.end_rendering()
        device.submit(cmd).result()
        wanted = np.full((32, 32), -1)
        for number, (width, height, x, y) in enumerate(meant.tolist()):
            wanted[y : y + height, x : x + width] = number
        assert (fb.read("n") == wanted).all()
        assert device.get_query_pool_results(pool)[0] == meant[:, 0] @ meant[:, 1]


def recorded(rig, name, *arguments):
    """What a multi-draw leaves in a command buffer, and its error and that of the next call."""
    cmd, errors, message = rig.bind(rig.begin()), [], pb.Commands()
    for call in (lambda: getattr(cmd, name)(*arguments), lambda: cmd.draw(-1)):
        try:
            call()
        except rastile.ValidationError as error:
            errors.append(str(error))
    cmd._recording.write_to(message)
    return message, errors


@pytest.mark.parametrize("name", ["draw_multi", "draw_multi_indexed"])
def test_an_array_of_entries_is_recorded_and_refused_as_its_rows_are(rig, name):
    rng, refusals = np.random.default_rng(0), 0
    for _ in range(150):
        dtype = np.dtype(rng.choice(["u1", "i2", ">i4", "u4", "i8", "u8", "i8", "f4"]))
        width = rng.choice([1, 4] + [2 + name.endswith("indexed")] * 20)
        draws = rng.integers(5, size=(40, width)).astype(dtype)
        for _ in range(rng.integers(3)):
            odd = np.int64(rng.choice([-1, 6, 2**31, 2**32, -(2**31) - 1, -(2**63), 2**63 - 1]))
            draws[rng.integers(40), rng.integers(width)] = odd.astype(dtype)
        draws = unstructured_to_structured(draws) if rng.random() < 0.3 else draws
        shared = [(1, 0), (np.int64(3), 2**32 - 1), (-1, 0), (1, 0.5)][rng.binomial(3, 0.2)]
        wanted = recorded(rig, name, list(draws), *shared)
        assert recorded(rig, name, draws, *shared) == wanted
        refusals += len(wanted[1]) - 1
    assert 30 < refusals < 120


@pytest.mark.parametrize("name", ["draw_multi", "draw_multi_indexed"])
def test_an_array_of_entries_takes_no_python_for_each(rig, name, monkeypatch):
    cmd = rig.bind(rig.begin())
    monkeypatch.delattr(ApiCall, "add")
    getattr(cmd, name)(np.ones((1000, 2 + name.endswith("indexed")), int))
    assert cmd._recording.calls() == 4


def test_indirect_arguments_are_read_and_checked_at_each_submission(rig):
    blank, whole = rig.blank(), rig.picture()
    arguments = rig.device.create_buffer(np.zeros(5, np.uint32))
    cmd = rig.bind(rig.begin())
    cmd.draw_indexed_indirect(arguments)
    assert rig.finish(cmd) == blank
    arguments.write([2**32 - 1, 1, 2, 0, 0])
    with rig.refusing("vkCmdDrawIndexedIndirect-robustBufferAccess2-08798", 2**32 - 1, "draw 0"):
        rig.submit(cmd)
    arguments.write([9, 1, 0, 0, 0])
    assert rig.submit(cmd) == whole


@pytest.mark.parametrize("samples", [1, 4])
def test_a_clear_keeps_its_place_and_ignores_the_scissor_and_the_masks(device, samples):
    scene = Scene((150, 70), depth="d32_sfloat_s8_uint", samples=samples, depth_test_enable=True)
    scene.draw_clip(POSITION[:30], color=COLOR[:30])
    scene.set(scissor=(0, 0, 1, 1), color_write_mask=(0, [""]), sample_mask=(4, 0))
    scene.set(stencil_write_mask=("front_and_back", 0), rasterizer_discard_enable=True)
    values = {"color": (1, 0, 0.5, 1), "depth": 0.5, "stencil": 7}
    scene.clear_attachments(values, [(3, 5, 70, 30), (60, 20, 90, 50), (1, 1, 1, 1)])
    scene.set(scissor=(0, 0, 150, 70), color_write_mask=(0, ["rgba"]), sample_mask=(4, 15))
    scene.set(rasterizer_discard_enable=False).draw_clip(POSITION[30:], color=COLOR[30:])
    assert assert_follows_rules(device, scene) > 0.03


def test_a_clear_must_lie_in_the_framebuffer(rig):
    with rig.refusing("vkCmdClearAttachments-pRects-00016", "command 1", (1, 0, SIDE, 4)) as cmd:
        cmd.clear_attachments({"color": 0}, [(1, 0, SIDE, 4)])


@pytest.mark.parametrize("strides", ["described", "bound"])
def test_interleaved_and_unaligned_vertices_equal_separate_arrays(device, strides):
    bytes_ = (COLOR * 255).astype(np.uint8)
    records = np.zeros(60, [("gap", "u1"), ("color", "u1", 4), ("position", "f4", 4)])
    records["color"], records["position"] = bytes_[:, [2, 1, 0, 3]], POSITION
    scene = strips("triangle_strip").set_vertex_input(
        [(3, 21 if strides == "described" else 4, "vertex")],
        [(0, 3, "r32g32b32a32_sfloat", 5), (1, 3, "b8g8r8a8_unorm", 1)],
    )
    data = bytes(6) + records.tobytes()
    scene.bind_vertex_buffers(3, [data], [6], [21 * 50], [21] if strides == "bound" else None)
    separate = strips("triangle_strip").bind_attributes(position=POSITION[:50], color=bytes_[:50])
    assert_same_bytes(scene.draw(60).render(device), separate.draw(60).render(device))


@pytest.mark.parametrize(("stride", "divisor"), [(4, 1), (8, 1), (4, 3), (4, 0), (0, 1)])
def test_an_instance_reads_the_element_that_its_divisor_gives(device, stride, divisor):
    """Each instance is a point at a place of its own. Element `k` of the colours is `k + 1`."""
    scene = Scene((16, 1), {"color": "r32_sfloat"}, primitive_topology="point_list")
    scene.set_vertex_input(
        [(0, 16, "instance"), (1, stride, "instance", divisor)],
        [(0, 0, "r32g32b32a32_sfloat", 0), (1, 1, "r32_sfloat", 0)],
    )
    places = scene.clip([(x + 0.5, 0.5) for x in range(16)])
    scene.bind_vertex_buffers(0, [places, np.arange(1, 21, dtype=np.float32)]).draw(1, 14, 5, 2)
    elements = (2 + (np.arange(14) // divisor if divisor else np.zeros(14))) * stride // 4
    wanted = [0, 0, *np.where(elements < 20, elements + 1, 0)]
    assert scene.render(device)["color"][0].tolist() == wanted


def test_empty_draws_and_arrays_draw_nothing(rig):
    cmd = rig.bind(rig.begin())
    cmd.draw_multi_indexed([])
    cmd.draw_multi(np.zeros((0, 2), int))
    cmd.draw_indirect_count(bytes(4000), 0, [200], 0, 200)
    cmd.draw_indirect(b"", draw_count=0)
    cmd.draw(9, instance_count=0)
    cmd.execute_commands([])
    cmd.bind_attributes(np.zeros((0, 3)))
    cmd.bind_index_buffer(np.zeros((0, 3), np.uint32))
    cmd.draw_indexed(0)
    cmd.draw(3)
    assert rig.finish(cmd) == rig.blank()


def test_faulty_vertex_input_is_refused(rig):
    with rig.refusing("vkCmdSetVertexInputEXT-binding-04793", "command 1", "binding 2") as cmd:
        cmd.set_vertex_input([(0, 8, "vertex")], [(0, 2, "r32g32_sfloat", 0)])
    with rig.refusing("vkCmdDraw-None-04007", "command 2", "binding 2") as cmd:
        cmd.set_vertex_input([(2, 8, "vertex")], [(0, 2, "r32g32_sfloat", 0)])
        cmd.draw(3)
