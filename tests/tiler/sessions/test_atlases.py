"""An image's atlas is charged, keeps to its budget, and gives way to any other memory."""

import numpy as np
import pytest

from support.daemons import COVER, daemon, until

MIB = 1 << 20
SIDE = 512
IMAGE, ATLAS = 4 * SIDE**2 * 4 // 3, 16 * SIDE**2 * 3 // 2  # roughly
VERTEX = """#version 460
layout(location = 0) in vec4 position;
void main() { gl_Position = position; }
"""
FRAGMENT = """#version 460
layout(binding = 0) uniform sampler2D image;
layout(location = 0) out vec4 color;
void main() { color = texture(image, gl_FragCoord.xy * gl_FragCoord.y * 1e-4 - 0.1); }
"""


@pytest.fixture(scope="module")
def server():
    limits = "--max-client-memory=40MiB --max-memory=60MiB --max-atlas-memory=15MiB"
    with daemon(*limits.split()) as server:
        yield server


@pytest.fixture
def device(server):
    with server.connect() as device:
        until(lambda: not device.status().memory)
        yield device


def noise(device, seed=0):
    texels = np.random.default_rng(seed).integers(0, 256, (SIDE, SIDE, 4), np.uint8)
    return device.create_image(texels, "r8g8b8a8_srgb", mip_levels=None)


def settled_memory(device):
    device.submit(device.create_command_buffer()).result()  # it waits for the atlases
    return device.status().memory


def painter(device, image):
    """A function that draws the image, each time with the same command buffer."""
    fb = device.create_framebuffer(64, 64, {"color": "r32g32b32a32_sfloat"})
    sampler = device.create_sampler(mag_filter="linear", min_filter="linear", mipmap_mode="linear")
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, {"color": (0, 0, 0, 0)})
    cmd.bind_shaders(
        device.create_shader(VERTEX, "vertex"), device.create_shader(FRAGMENT, "fragment")
    )
    cmd.bind_attributes(position=COVER)
    cmd.push_descriptor_set(0, {0: (image, sampler)})
    cmd.draw(3)
    cmd.end_rendering()

    def paint():
        device.submit(cmd).result()
        return fb.read("color")

    return paint


def test_atlases_are_charged_up_to_their_budget_and_go_with_their_images(device):
    images, used = [], [settled_memory(device)]
    for seed in range(3):
        images.append(noise(device, seed))
        used.append(settled_memory(device))
    assert [round((more - IMAGE) / ATLAS) for more in np.diff(used)] == [1, 1, 0]
    for image in images:
        image.destroy()
    until(lambda: settled_memory(device) < ATLAS + IMAGE)  # small storages keep their slab


@pytest.mark.parametrize("by_another_client", [False, True])
def test_an_atlas_gives_way_and_the_picture_stays(server, device, by_another_client):
    paint = painter(device, noise(device))
    picture, with_atlas = paint(), settled_memory(device)
    assert len(np.unique(picture)) > 1000
    with server.connect() as other:
        owners = [(device, 20), (other, 35)] if by_another_client else [(device, 35)]
        buffers = [owner.create_buffer(np.zeros(size * MIB, np.uint8)) for owner, size in owners]
        np.testing.assert_array_equal(paint(), picture)
        added = sum(size * MIB for _, size in owners)
        assert settled_memory(device) < with_atlas + added - ATLAS + MIB
        del buffers


def test_the_largest_images_get_none(own_environment):
    with daemon() as server, server.connect() as device:
        levels = [np.zeros((side, side), np.uint8) for side in (16384, 8192)]
        image = device.create_image(levels, "r8_unorm", mip_levels=2)
        assert settled_memory(device) < sum(level.nbytes for level in levels) + MIB
        image.destroy()
