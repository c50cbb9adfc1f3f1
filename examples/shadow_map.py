"""Soft shadows in two passes: depth from the sun, then a picture that compares with that depth.

Both passes are one submission, and the shadow map never leaves the server.
Usage: python examples/shadow_map.py [OUT.png]. It needs the extra rastile[glsl].
"""

import sys

import numpy as np
from PIL import Image

import rastile

WIDTH, HEIGHT, MAP_SIDE = 640, 420, 1024
EYE, SUN = np.array([0.0, 4.2, 7.5]), np.array([-6.0, 4.6, -1.0])

SCENE = """#version 450
layout(push_constant, row_major) uniform Scene { mat4 world_to_clip, world_to_sun; vec3 sun; };
"""
VERTEX = """
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 color;
layout(location = 2) in vec3 normal;
layout(location = 0) out Surface { vec3 position, color, normal; } surface;

void main() {
    surface.position = position;
    surface.color = color;
    surface.normal = normal;
    gl_Position = world_to_clip * vec4(position, 1);
}
"""
FRAGMENT = """
layout(binding = 0) uniform sampler2DShadow shadow_map;
layout(location = 0) in Surface { vec3 position, color, normal; } surface;
layout(location = 0) out vec4 color;
layout(location = 1) out float sunlit;

float sunlight(vec3 position) {
    vec3 seen = (world_to_sun * vec4(position, 1)).xyz;
    vec2 texel = 1.0 / textureSize(shadow_map, 0);
    float sum = 0;
    for (int y = -2; y <= 2; y++)
        for (int x = -2; x <= 2; x++)
            sum += texture(shadow_map, vec3(seen.xy * 0.5 + 0.5 + vec2(x, y) * texel, seen.z));
    return sum / 25;
}

void main() {
    vec3 n = normalize(surface.normal);
    sunlit = sunlight(surface.position + 0.02 * n);
    vec3 sky = mix(vec3(0.22, 0.17, 0.14), vec3(0.20, 0.26, 0.40), n.y * 0.5 + 0.5);
    vec3 direct = vec3(1.25, 1.02, 0.72) * max(dot(n, normalize(sun)), 0) * sunlit;
    color = vec4(surface.color * (sky + direct), 1);
}
"""


def revolved(profile, centre, color, sides=48):
    """The corners of triangles, as rows of position, colour and normal, from (radius, height)s."""
    radius, height = np.transpose(profile)[..., None, None]
    angle = np.linspace(0, 2 * np.pi, sides + 1)
    outward, up = np.stack([np.cos(angle), 0 * angle, np.sin(angle)], -1), np.array([0, 1, 0])
    position = radius * outward + height * up + centre
    normal = np.gradient(height, axis=0) * outward - np.gradient(radius, axis=0) * up
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    grid = np.concatenate([position, np.broadcast_to(color, position.shape), normal], -1)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return np.stack([a, b, c, a, c, d], 2).reshape(-1, 9)


def scene():
    """A ring of skittles about a ball, on a wide floor."""
    turn = np.linspace(0, np.pi, 40)
    ball = np.column_stack([np.sin(turn), 1 - np.cos(turn)])
    waist = 0.25 + 0.11 * np.cos(3.6 * (turn - 0.85)) * (1 - turn / 6) - 0.035 * turn
    skittle = np.column_stack([waist * np.sqrt(np.sin(turn)), 0.75 * ball[:, 1]])
    parts = [
        revolved([(30, 0), (0, 0)], (0, 0, 0), (0.82, 0.78, 0.72)),
        revolved(0.85 * ball, (0, 0, 0), (0.90, 0.88, 0.84)),
    ]
    for angle in np.linspace(0, 2 * np.pi, 9, endpoint=False):
        color = 0.42 + 0.38 * np.cos(angle + np.array([0, 2.1, 4.2]))
        parts.append(revolved(skittle, (2.4 * np.cos(angle), 0, 2.4 * np.sin(angle)), color**1.5))
    return np.concatenate(parts)


def look_from(eye, target=(0.3, 0.2, 0)):
    """Rows that give a point's distance to the right of, below and in front of the eye."""
    forward = (target - eye) / np.linalg.norm(target - eye)
    right = np.cross(forward, [0, 1, 0])
    right /= np.linalg.norm(right)
    return [np.append(axis, -axis @ eye) for axis in (right, np.cross(forward, right), forward)]


def matrices(focal=3.0, near=1, far=40):
    """The camera's perspective, and the sun's parallel view, both to Vulkan's clip space."""
    x, y, z = look_from(EYE)
    camera = [focal * HEIGHT / WIDTH * x, focal * y, (z - [0, 0, 0, near]) * far / (far - near), z]
    x, y, z = look_from(SUN)
    return np.array(camera), np.array([x / 4, y / 4, z / far, [0, 0, 0, 1]])


def main(output="shadow_map.png"):
    corners, (camera, sun) = scene(), matrices()
    with rastile.connect() as device:
        vertex = device.create_shader(SCENE + VERTEX, "vertex")
        shadow_map = device.create_framebuffer(MAP_SIDE, MAP_SIDE, {}, depth="d32_sfloat")
        outputs = {"color": "r8g8b8a8_srgb", "sunlit": "r8_unorm"}
        fb = device.create_framebuffer(WIDTH, HEIGHT, outputs, depth="d32_sfloat", samples=4)
        comparing = device.create_sampler(
            mag_filter="linear",
            min_filter="linear",
            address_mode_u="clamp_to_border",
            address_mode_v="clamp_to_border",
            border_color="float_opaque_white",
            compare_enable=True,
            compare_op="less_or_equal",
        )
        cmd = device.create_command_buffer()
        cmd.bind_attributes(position=corners[:, :3], color=corners[:, 3:6], normal=corners[:, 6:])
        cmd.set_depth_test_enable(True)

        cmd.begin_rendering(shadow_map, clear={"depth": 1.0})
        cmd.bind_shaders(vertex=vertex)
        cmd.push_constants(sun)
        cmd.set_depth_bias_enable(True)  # or surfaces would shade themselves
        cmd.set_depth_bias(constant_factor=4, clamp=0, slope_factor=2.5)
        cmd.draw(len(corners))
        cmd.end_rendering()

        cmd.begin_rendering(fb, clear={"color": (0.6, 0.7, 0.9, 1), "sunlit": 1.0, "depth": 1.0})
        cmd.bind_shaders(vertex=vertex, fragment=device.create_shader(SCENE + FRAGMENT, "fragment"))
        cmd.push_constants(np.concatenate([camera.ravel(), sun.ravel(), SUN]))
        cmd.push_descriptor_set(0, {0: (shadow_map.image("depth"), comparing)})
        cmd.set_depth_bias_enable(False)
        cmd.draw(len(corners))
        cmd.end_rendering()

        device.submit(cmd).result()
        Image.fromarray(fb.read("color")[..., :3]).save(output)
        print(f"{output}: {np.mean(fb.read('sunlit') < 128):.0%} of the picture is in shadow")


if __name__ == "__main__":
    main(*sys.argv[1:2])
