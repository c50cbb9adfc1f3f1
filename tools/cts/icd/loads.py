"""An attachment's load operation. Rastile cannot be handed pixels, so they are drawn into it."""

from __future__ import annotations

import numpy as np

import rastile

from .objects import Array
from .server import Unsupported, device

_VERTEX = """#version 450
void main() { gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1); }"""
_FRAGMENT = """#version 450
layout(binding = 0) uniform sampler2D image;
layout(location = 0) out vec4 color;
void main() { color = texelFetch(image, ivec2(gl_FragCoord), 0); gl_FragDepth = color.r; }"""


def load(fb: rastile.Framebuffer, name: str, plane: Array) -> None:
    if np.array_equal(fb.read(name, resolve=False), plane):
        return
    cmd = device().create_command_buffer()
    cmd.begin_rendering(fb)
    cmd.bind_shaders(
        device().create_shader(_VERTEX, "vertex"), device().create_shader(_FRAGMENT, "fragment")
    )
    image = device().create_image(plane[0], fb.attachments[name])
    cmd.push_descriptor_set(0, {0: (image, device().create_sampler())})
    cmd.set_color_write_mask(0, ["rgba" if name == "color0" else ""] + [""] * 7)
    cmd.set_depth_test_enable(name == "depth")
    cmd.set_depth_compare_op("always")
    cmd.draw(3)
    cmd.end_rendering()
    device().submit(cmd).result()
    if not np.array_equal(fb.read(name, resolve=False), plane):
        raise Unsupported(f"loading these pixels into {name}")
