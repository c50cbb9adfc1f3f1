"""Draws with GLSL through a real server."""

import numpy as np

SIZE = 16
FLOATS = {"color": "r32g32b32a32_sfloat"}
COVER = np.array([(-1, -1, 0.5, 1), (3, -1, 0.5, 1), (-1, 3, 0.5, 1)], "f4")
Y, X = np.mgrid[:SIZE, :SIZE] + 0.5
U, V = X / SIZE, Y / SIZE
OUT = "layout(location = 0) out vec4 o;"
UV = "layout(location = 0) in vec2 uv;"
VERTEX = """
    layout(location = 0) in vec4 position;
    layout(location = 0) out vec2 uv;
    void main() { gl_Position = position; uv = position.xy * 0.5 + 0.5; }
"""


def shader(device, text, stage="fragment", **options):
    if not isinstance(text, str):
        return text
    return device.create_shader(f"#version 460\n{text}", stage, **options)


def draw(
    device, fragment, vertex=VERTEX, *, fb=None, clear=None, positions=COVER, resources=None,
    arguments=(), **commands,
):  # fmt: skip
    """Each other keyword is a command, with its argument or a tuple of them."""
    fb = fb or device.create_framebuffer(SIZE, SIZE, FLOATS)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear)
    cmd.bind_shaders(shader(device, vertex, "vertex"), shader(device, fragment))
    cmd.bind_attributes(position=np.asarray(positions, "f4"))
    cmd.push_descriptor_set(0, resources or {})
    for name, given in commands.items():
        getattr(cmd, name)(*given if isinstance(given, tuple) else (given,))
    cmd.draw(*arguments or (len(positions),))
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb


def colors(device, *shaders, **options):
    return draw(device, *shaders, **options).read("color")


def assert_channels(actual, *expected, atol=1e-5):
    for channel, values in enumerate(expected):
        wanted = np.broadcast_to(values, actual.shape[:-1])
        np.testing.assert_allclose(actual[..., channel], wanted, atol=atol, err_msg=f"{channel=}")
