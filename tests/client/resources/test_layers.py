"""Framebuffers with layers."""

import numpy as np
import pytest

import rastile

SIZE = 70, 67  # partial tiles, and rows that do not fill their last blocks


def soup(seed):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-1.5, 1.5, (60, 4)).astype("f4")
    positions[:30, 2:] = 0.9, 1  # the others are clipped
    return positions, rng.random((60, 4), "f4")


def drawn(device, seeds, samples, layers):
    fb = device.create_framebuffer(*SIZE, depth="d32_sfloat", samples=samples, layers=layers)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, {"color": (0, 0, 1, 1), "depth": 1})
    cmd.set_depth_test_enable(True)
    for layer, seed in seeds.items():
        cmd.set_layer(layer)
        cmd.bind_attributes(*soup(seed))
        cmd.draw(60)
    cmd.clear_attachments({"color": (1, 0, 0, 1)}, [(60, 60, 8, 6)])
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb


@pytest.mark.parametrize("samples", [1, 4])
def test_a_layer_has_the_bytes_of_a_framebuffer_of_its_own(device, samples):
    layered = drawn(device, {3: 1, 0: 2, 1: 3}, samples, layers=4)
    alone = [drawn(device, seeds, samples, None) for seeds in ({0: 2}, {0: 3}, {}, {0: 1})]
    assert layered.layers == 4 and len(np.unique(layered.read("color"))) > 100
    for name, resolve in (("color", True), ("color", False), ("depth", True)):
        expected = [fb.read(name, resolve=resolve) for fb in alone]
        assert np.array_equal(layered.read(name, resolve=resolve), expected)


def test_a_layer_that_is_not_there(device):
    fb, cmd = device.create_framebuffer(8, 8, layers=2), device.create_command_buffer()
    cmd.set_layer(2**32 - 1)
    cmd.begin_rendering(fb, {"color": 0})
    with pytest.raises(rastile.ValidationError, match="layer is 2, but the framebuffer has 2"):
        cmd.set_layer(2)
    cmd.bind_attributes(np.float32([(-1, -1), (3, -1), (-1, 3)]))
    cmd.draw(3)
    cmd.end_rendering()
    device.submit(cmd).result()
    assert fb.read("color").min(axis=(1, 2, 3)).tolist() == [255, 0]


def test_misuse_is_named(device):
    with pytest.raises(rastile.ValidationError, match=r"layers.*1 to 256"):
        device.create_framebuffer(8, 8, layers=0)
    with pytest.raises(rastile.ValidationError, match="at this size, use up to 4"):
        device.create_framebuffer(8192, 8192, layers=5)
    with pytest.raises(rastile.ValidationError, match="one layer, but the framebuffer has 2"):
        device.create_framebuffer(8, 8, layers=2).image("color")
