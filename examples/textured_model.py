"""A lit ring of glazed tiles: GLSL, a mipmapped sRGB texture and multisampling.

Usage: python examples/textured_model.py [OUT.png]. It needs the extra rastile[glsl].
"""

import sys

import numpy as np
from PIL import Image

import rastile

WIDTH, HEIGHT = 640, 420
EYE = np.array([0.0, 2.6, 3.3])

SCENE = """#version 450
layout(push_constant) uniform Scene { layout(row_major) mat4 world_to_clip; vec3 eye; };
"""
VERTEX = """
layout(location = 0) in vec3 position;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec2 uv;
layout(location = 0) out Surface { vec3 position, normal; vec2 uv; } surface;

void main() {
    surface.position = position;
    surface.normal = normal;
    surface.uv = uv;
    gl_Position = world_to_clip * vec4(position, 1);
}
"""
FRAGMENT = """
layout(binding = 0) uniform sampler2D tiles;  // colour, and glossiness in alpha
layout(location = 0) in Surface { vec3 position, normal; vec2 uv; } surface;
layout(location = 0) out vec4 color;

const vec3 LIGHT = normalize(vec3(-0.5, 0.9, 0.45));

void main() {
    vec4 texel = texture(tiles, surface.uv);
    vec3 n = normalize(surface.normal);
    vec3 view = normalize(eye - surface.position);
    vec3 ambient = mix(vec3(0.05, 0.04, 0.04), vec3(0.20, 0.24, 0.32), n.y * 0.5 + 0.5);
    vec3 diffuse = vec3(1.0, 0.93, 0.82) * max(dot(n, LIGHT), 0);
    float gloss = pow(max(dot(n, normalize(LIGHT + view)), 0), 90);
    float rim = pow(1 - clamp(dot(n, view), 0, 1), 4);
    color = vec4(texel.rgb * (ambient + diffuse) + texel.a * (0.6 * gloss + 0.2 * rim), 1);
}
"""


def torus(rings=128, sides=64):
    """Attributes and triangles. The seam's vertices are doubled, so that the texture wraps."""
    u, v = np.meshgrid(np.linspace(0, 1, rings + 1), np.linspace(0, 1, sides + 1), indexing="ij")
    outward = np.stack([np.cos(2 * np.pi * u), 0 * u, np.sin(2 * np.pi * u)], -1)
    around = 2 * np.pi * v[..., None]
    normal = np.cos(around) * outward + np.sin(around) * [0, 1, 0]
    corner = np.arange(u.size).reshape(u.shape)[:-1, :-1].reshape(-1, 1)
    triangles = corner + np.array([0, 1, sides + 2, 0, sides + 2, sides + 1])
    attributes = {
        "position": (1.1 * outward + 0.48 * normal).reshape(-1, 3),
        "normal": normal.reshape(-1, 3),
        "uv": np.stack([3 * u + v, 3 * u - v], -1).reshape(-1, 2),
    }
    return attributes, triangles


def mosaic(tiles=8, side=32):
    """Tiles in a few glazes, with grout between them."""
    glazes = np.array(
        [(22, 96, 168), (24, 160, 176), (240, 234, 218), (16, 52, 116), (236, 160, 52)]
    )
    choice = np.random.default_rng(3).choice(5, (tiles, tiles), p=(0.3, 0.25, 0.2, 0.15, 0.1))
    color = glazes[choice].repeat(side, 0).repeat(side, 1)
    edge = np.tile(np.minimum(np.arange(side), np.arange(side)[::-1]), tiles)
    glazed = np.clip(np.minimum.outer(edge, edge) / 2.5 - 0.2, 0, 1)[..., None]
    color = color * glazed + (1 - glazed) * [70, 64, 60]
    return np.concatenate([color, 255 * glazed], -1).round().astype(np.uint8)


def perspective(eye, target, focal=2.9, near=0.5, far=20):
    """From the world, where y is up, to Vulkan's clip space, where it is down."""
    forward = (target - eye) / np.linalg.norm(target - eye)
    right = np.cross(forward, [0, 1, 0])
    right /= np.linalg.norm(right)
    x, y, z = (np.append(axis, -axis @ eye) for axis in (right, np.cross(forward, right), forward))
    depth = (z - [0, 0, 0, near]) * far / (far - near)
    return np.array([focal * HEIGHT / WIDTH * x, focal * y, depth, z])


def main(output="textured_model.png"):
    attributes, triangles = torus()
    with rastile.connect() as device:
        texture = device.create_image(mosaic(), "r8g8b8a8_srgb", mip_levels=None)
        sampler = device.create_sampler(
            mag_filter="linear", min_filter="linear", mipmap_mode="linear"
        )
        fb = device.create_framebuffer(
            WIDTH, HEIGHT, {"color": "r8g8b8a8_srgb"}, depth="d32_sfloat", samples=4
        )
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"color": (0.012, 0.014, 0.022, 1), "depth": 1.0})
        cmd.bind_shaders(
            vertex=device.create_shader(SCENE + VERTEX, "vertex"),
            fragment=device.create_shader(SCENE + FRAGMENT, "fragment"),
        )
        cmd.push_constants(np.append(perspective(EYE, np.array([0, -0.25, 0])), EYE))
        cmd.push_descriptor_set(0, {0: (texture, sampler)})
        cmd.set_depth_test_enable(True)
        cmd.bind_attributes(**attributes)
        cmd.bind_index_buffer(triangles)
        cmd.draw_indexed(triangles.size)
        cmd.end_rendering()
        device.submit(cmd).result()
        Image.fromarray(fb.read("color")[..., :3]).save(output)
        print(f"{output}: the model covers {np.mean(fb.read('depth') < 1):.0%} of the picture")


if __name__ == "__main__":
    main(*sys.argv[1:2])
