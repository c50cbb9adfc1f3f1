"""An island from 144 flat patches, which are tessellated by distance and lifted by a height map.

The right half of the picture shows the triangles, from a second draw in the polygon mode "line".
Usage: python examples/tessellated_island.py [OUT.png]. It needs the extra rastile[glsl].
"""

import sys

import numpy as np
from PIL import Image

import rastile

WIDTH, HEIGHT, PATCHES = 640, 420, 12
EYE, TARGET = np.array([0.0, 0.95, 1.55]), np.array([0.0, -0.02, 0.12])

SCENE = """#version 450
layout(push_constant, row_major) uniform Scene { mat4 world_to_clip; vec3 eye; float ink; };
layout(binding = 0) uniform sampler2D heights;

vec3 ground(vec2 place) { return vec3(place, textureLod(heights, place * 0.5 + 0.5, 0).r).xzy; }
"""
VERTEX = """
layout(location = 0) in vec2 position;
layout(location = 0) out vec2 corner;

void main() { corner = position; }
"""
CONTROL = """
layout(vertices = 4) out;
layout(location = 0) in vec2 corner[];
layout(location = 0) out vec2 place[];

// Two patches find the same level for the edge that they share, so no crack opens between them.
float level(int a, int b) {
    vec3 middle = ground((corner[a] + corner[b]) / 2);
    return (middle.y > -0.01 ? 65 : 25) * distance(corner[a], corner[b]) / distance(eye, middle);
}

void main() {
    place[gl_InvocationID] = corner[gl_InvocationID];
    gl_TessLevelOuter = float[](level(0, 2), level(0, 1), level(1, 3), level(2, 3));
    gl_TessLevelInner = float[](max(level(0, 1), level(2, 3)), max(level(0, 2), level(1, 3)));
}
"""
EVALUATION = """
layout(quads, fractional_even_spacing) in;
layout(location = 0) in vec2 place[];
layout(location = 0) out vec2 here;

void main() {
    here = mix(place[0], place[3], gl_TessCoord.xy);
    gl_Position = world_to_clip * vec4(here.x, max(ground(here).y, 0), here.y, 1);
}
"""
FRAGMENT = """
layout(location = 0) in vec2 here;
layout(location = 0) out vec4 color;

const vec3 SUN = normalize(vec3(-0.8, 0.55, 0.25)), DEEP = vec3(0.015, 0.09, 0.2);

void main() {
    vec3 p = ground(here);
    vec3 n = normalize(cross(ground(here + vec2(0, 0.004)) - p, ground(here + vec2(0.004, 0)) - p));
    vec3 land = mix(vec3(0.75, 0.62, 0.38), vec3(0.13, 0.25, 0.06), smoothstep(0.004, 0.02, p.y));
    land = mix(land, vec3(0.3, 0.23, 0.18), smoothstep(0.3, 0.5, 1 - n.y + 0.7 * p.y));
    land = mix(land, vec3(0.9), smoothstep(0.29, 0.32, p.y + 0.12 * n.y));
    land *= vec3(0.16, 0.2, 0.32) + vec3(1.25, 1.05, 0.8) * max(dot(n, SUN), 0);
    vec3 sea = mix(DEEP, vec3(0.12, 0.55, 0.52), exp(45 * p.y) * smoothstep(1, 0.85, length(here)));
    vec3 line = p.y > 0 ? 0.25 * land : sea + 0.12 * smoothstep(1, 0.8, length(here));
    color = vec4(mix(p.y > 0 ? land : sea, line, ink), 1);
}
"""


def height_map(side=512):
    """Ridges at many scales, which sink into the sea away from the middle."""
    rng = np.random.default_rng(4)
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side, 1 / side)] * 2))
    noise = np.fft.ifft2(np.fft.fft2(rng.normal(size=(side, side))) / (frequency + 2) ** 2.7).real
    radius = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, side)] * 2))
    ridges = np.exp(-0.55 * abs(noise - noise.mean()) / noise.std())
    return np.float32(0.38 * ridges * np.exp(-2.6 * radius**2) - 0.06)


def camera(focal=2.7, near=0.1, far=10):
    """From the world to Vulkan's clip space."""
    forward = (TARGET - EYE) / np.linalg.norm(TARGET - EYE)
    axes = [1, 0, 0], np.cross(forward, [1, 0, 0]), forward
    x, y, z = (np.append(axis, -EYE @ axis) for axis in axes)
    depth = (z - [0, 0, 0, near]) * far / (far - near)
    return np.array([focal * HEIGHT / WIDTH * x, focal * y, depth, z])


def main(output="tessellated_island.png"):
    corners = np.stack(np.meshgrid(*[np.linspace(-1, 1, PATCHES + 1)] * 2), axis=-1)
    numbers = np.arange((PATCHES + 1) ** 2).reshape(PATCHES + 1, -1)
    patches = np.lib.stride_tricks.sliding_window_view(numbers, (2, 2)).ravel()
    texts = {
        "vertex": VERTEX,
        "tessellation_control": CONTROL,
        "tessellation_evaluation": EVALUATION,
        "fragment": FRAGMENT,
    }
    with rastile.connect() as device:
        shaders = {
            stage: device.create_shader(SCENE + text, stage) for stage, text in texts.items()
        }
        outputs = {"color": "r8g8b8a8_srgb"}
        fb = device.create_framebuffer(WIDTH, HEIGHT, outputs, depth="d32_sfloat", samples=8)
        smooth = device.create_sampler(mag_filter="linear", min_filter="linear")

        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"color": (0.015, 0.09, 0.2, 1), "depth": 1.0})
        cmd.bind_shaders(**shaders)
        cmd.push_descriptor_set(0, {0: (device.create_image(height_map()), smooth)})
        cmd.bind_attributes(position=corners.reshape(-1, 2))
        cmd.bind_index_buffer(patches)
        cmd.set_primitive_topology("patch_list")
        cmd.set_patch_control_points(4)
        cmd.set_depth_test_enable(True)

        cmd.push_constants(np.concatenate([camera().ravel(), EYE, [0]]))
        cmd.set_depth_bias_enable(True)  # pushes the faces behind their own edges
        cmd.set_depth_bias(constant_factor=4, clamp=0, slope_factor=1)
        cmd.draw_indexed(len(patches))

        cmd.push_constants(np.concatenate([camera().ravel(), EYE, [1]]))
        cmd.set_depth_bias_enable(False)
        cmd.set_polygon_mode("line")
        cmd.set_line_width(0.6)
        cmd.set_scissor(WIDTH // 2, 0, WIDTH // 2, HEIGHT)
        cmd.draw_indexed(len(patches))
        cmd.end_rendering()

        device.submit(cmd).result()
        Image.fromarray(fb.read("color")[..., :3]).save(output)
        print(f"{output}: an island from {len(patches) // 4} patches")


if __name__ == "__main__":
    main(*sys.argv[1:2])
