"""Buffers and framebuffers: what they take, what they give and how long they live."""

import numpy as np
import pytest

from client.commands.rig import COLORS, INDICES, POSITIONS, refused


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"width": 0}, ["width", "is 0"]),
        ({"height": 16385}, ["height", 16385]),
        ({"width": 7.5}, ["width", 7.5]),
        ({"samples": 3}, ["samples", 3]),
        ({"color": {"color": "rgba8"}}, ["'rgba8'", "nearest"]),
        ({"color": "r8_unorm"}, ["dict"]),
        ({"color": {"color": "d32_sfloat"}}, ["d32_sfloat"]),
        ({"color": {"color": "r8g8b8_unorm"}}, ["r8g8b8_unorm"]),
        ({"color": {f"c{k}": "r8_unorm" for k in range(9)}}, [9]),
        ({"depth": "r32_sfloat"}, ["r32_sfloat"]),
    ],
)
def test_an_impossible_framebuffer_is_refused(device, arguments, words):
    with pytest.raises(ValueError) as caught:
        device.create_framebuffer(**{"width": 8, "height": 8} | arguments)
    assert all(str(word) in str(caught.value) for word in words)


def test_a_new_framebuffer_holds_zeros_in_each_format_s_own_type(device):
    color = {"color": "r8g8b8a8_unorm", "id": "r32_sint", "uv": "r32g32_sfloat"}
    fb = device.create_framebuffer(5, 3, color, depth="d16_unorm_s8_uint", samples=4)
    images = {name: fb.read(name) for name in fb.attachments}
    assert {name: (image.shape, image.dtype) for name, image in images.items()} == {
        "color": ((3, 5, 4), np.uint8),
        "id": ((3, 5), np.int32),
        "uv": ((3, 5, 2), np.float32),
        "depth": ((3, 5), np.uint16),
        "stencil": ((3, 5), np.uint8),
    }
    assert not any(image.any() for image in images.values())
    assert fb.read("uv", resolve=False).shape == (4, 3, 5, 2)
    with refused(None, "'normal'", "'uv'"):
        fb.read("normal")


def test_a_view_is_read_only_and_outlives_its_framebuffer(rig):
    rig.picture()
    view, copy = rig.fb.view("color"), rig.fb.read("color")
    rig.fb.destroy()
    assert np.array_equal(view, copy)
    assert copy.flags.writeable and not view.flags.writeable


@pytest.mark.parametrize(
    "convert",
    [
        lambda array: array.astype(np.float64),
        lambda array: array.astype(">f4"),
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=0)[::2],
        np.ndarray.tolist,
    ],
)
def test_positions_may_come_in_any_layout(rig, convert):
    cmd = rig.bind(rig.begin())
    cmd.bind_attributes(convert(POSITIONS), COLORS)
    cmd.draw_indexed(len(INDICES))
    assert rig.finish(cmd) == rig.picture()


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8"])
@pytest.mark.parametrize("in_buffer", [False, True])
def test_minus_one_restarts_in_signed_indices(rig, dtype, in_buffer):
    indices = INDICES.view(np.int8).astype(dtype).reshape(3, 3)
    cmd = rig.bind(rig.begin())
    cmd.bind_index_buffer(rig.device.create_buffer(indices) if in_buffer else indices)
    cmd.set_primitive_restart_enable(True)
    cmd.draw_indexed(9)
    assert rig.finish(cmd) == rig.picture(primitive_restart_enable=True)


def test_an_array_is_copied_at_the_call(rig):
    position, cmd = POSITIONS.copy(), rig.bind(rig.begin())
    cmd.bind_attributes(position, COLORS)
    position[:] = 0
    cmd.draw_indexed(len(INDICES))
    assert rig.finish(cmd) == rig.picture()


def test_a_write_affects_only_later_submissions(rig):
    blank, drawn = rig.blank(), rig.picture()
    buffer, cmd = rig.device.create_buffer(POSITIONS), rig.bind(rig.begin())
    cmd.bind_attributes(buffer, COLORS)
    cmd.draw_indexed(len(INDICES), 3000)
    cmd.end_rendering()
    rig.device.submit(cmd)
    buffer.write(POSITIONS * 0)
    assert rig.pixels() == drawn
    assert rig.submit(cmd) == blank


def test_a_write_that_does_not_fit_is_refused(device):
    buffer = device.create_buffer(INDICES)
    with refused(None, (3,), (9,)):
        buffer.write(INDICES[:3])
    with refused(None, "float64", "uint8"):
        buffer.write(np.zeros(9))
    with refused(None, "do not fit"):
        buffer.write(np.full(9, 256))


def test_a_command_buffer_keeps_alive_what_it_binds(rig):
    buffer, pipeline = rig.device.create_buffer(POSITIONS), rig.device.create_pipeline()
    cmd = rig.bind(rig.begin())
    cmd.bind_pipeline(pipeline)
    cmd.bind_attributes(buffer, COLORS)
    buffer.destroy()
    pipeline.destroy()
    with refused(None, "destroyed"):
        cmd.bind_attributes(buffer)
    cmd.draw_indexed(len(INDICES))
    assert rig.finish(cmd) == rig.picture()
