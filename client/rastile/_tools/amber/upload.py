"""Gives an attachment new contents. Only draws can write to one, so a draw copies an image."""

from __future__ import annotations

import numpy as np

import rastile
from rastile_proto.api.formats import Format

from .texels import Array

_COVER = np.array([(-1, -1), (3, -1), (-1, 3)], np.float32)
_VERTEX = """#version 450
layout(location = 0) in vec4 position;
void main() { gl_Position = position; }"""
_FRAGMENT = """#version 450
layout(binding = 0) uniform {prefix}sampler2D image;
layout(push_constant) uniform Push {{ uint reference; }};
{declaration}
void main() {{
    {prefix}vec4 texel = texelFetch(image, ivec2(gl_FragCoord.xy), 0);
    {statement};
}}"""


def upload(
    device: rastile.Device, fb: rastile.Framebuffer, name: str, texels: Array, format: Format
) -> None:
    """Draw texels into the attachment `name`: `"depth"`, `"stencil"` or a colour's location."""
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb)
    prefix, declaration = {"uint": "u", "sint": "i"}.get(format.numeric, ""), ""
    masks, references = [""] * device.limits.max_color_attachments, [0]
    if name == "depth":
        statement = "gl_FragDepth = texel.x"
        cmd.set_depth_test_enable(True)
        cmd.set_depth_compare_op("always")
    elif name == "stencil":  # a shader cannot write it, so each value takes a draw
        statement, references = "if (texel.x != reference) discard", np.unique(texels).tolist()
        cmd.set_stencil_test_enable(True)
        cmd.set_stencil_op("front_and_back", "keep", "replace", "keep", "always")
    else:
        statement, masks[int(name)] = "color = texel", "rgba"
        declaration = f"layout(location = {name}) out {prefix}vec4 color;"
    text = _FRAGMENT.format(prefix=prefix, declaration=declaration, statement=statement)
    cmd.bind_shaders(
        device.create_shader(_VERTEX, "vertex"), device.create_shader(text, "fragment")
    )
    image = device.create_image(texels, format.name)
    cmd.push_descriptor_set(0, {0: (image, device.create_sampler())})
    cmd.set_color_write_mask(0, masks)
    cmd.bind_attributes(position=_COVER)
    for reference in references:
        cmd.push_constants(np.array([reference], np.uint32))
        cmd.set_stencil_reference("front_and_back", reference)
        cmd.draw(len(_COVER))
    cmd.end_rendering()
    device.submit(cmd).result()
