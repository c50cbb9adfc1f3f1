"""A pass sees all that earlier passes drew into the attachments that it samples, and no more."""

import pytest

from support.daemons import COVER, counter, daemon, layers, values

IMAGE = "#version 450\nlayout(binding = 0) uniform sampler2D image;"
LAST_TEXEL = "texelFetch(image, textureSize(image, 0) - 1, 0).r"
VERTEX = """layout(location = 0) in vec4 p; layout(location = 0) flat out float v;
    void main() {{ gl_Position = p; v = {}; }}"""
FRAGMENT = """layout(location = 0) flat in float v; layout(location = 0) out float o;
    void main() {{ o = v + {}; }}"""


@pytest.fixture(scope="module")
def server():
    with daemon() as started:
        yield started


@pytest.mark.parametrize("reads", [(0, LAST_TEXEL), (LAST_TEXEL, 0)], ids=["fragment", "vertex"])
def test_a_pass_waits_for_what_it_samples(server, reads):
    with server.connect() as device:
        source, copy = counter(device, 512), counter(device)
        cmd = device.create_command_buffer()
        cmd.begin_rendering(copy)
        cmd.bind_shaders(
            device.create_shader(IMAGE + VERTEX.format(reads[0]), "vertex"),
            device.create_shader(IMAGE + FRAGMENT.format(reads[1]), "fragment"),
        )
        cmd.push_descriptor_set(0, {0: (source.image("color"), device.create_sampler())})
        cmd.bind_attributes(position=COVER)
        cmd.draw(3)
        cmd.end_rendering()
        slow = layers(device, source, 50)
        for frame in range(4):
            device.submit(slow, cmd, slow).result(60)
            assert values(copy) == [100 * frame + 50]
