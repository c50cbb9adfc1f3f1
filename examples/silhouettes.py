"""Three linked rings, whose silhouettes a geometry shader finds from each triangle's neighbours.

The silhouettes are drawn twice: stippled where they lie behind a ring, and whole where they do not.
Usage: python examples/silhouettes.py [OUT.png]. It needs the extra rastile[glsl].
"""

import sys

import numpy as np
from PIL import Image

import rastile

WIDTH, HEIGHT = 640, 420
PAINTS = [(0.95, 0.3, 0.16), (1.0, 0.7, 0.18), (0.16, 0.56, 0.7)]
PAPER, INK = (0.96, 0.93, 0.86, 1), (0.02, 0.025, 0.06, 1)

VERTEX = """#version 450
layout(push_constant, row_major) uniform View { mat4 world_to_clip; };
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 color;
layout(location = 0) out vec3 paint;

void main() {
    paint = color;
    gl_Position = world_to_clip * vec4(position, 1);
}
"""
FACETS = """#version 450
layout(location = 0) in vec3 paint;
layout(location = 0) out vec4 color;

void main() {
    vec3 normal = normalize(vec3(dFdx(gl_FragCoord.z), dFdy(gl_FragCoord.z), 0.0013));
    color = vec4(paint * (0.48 + 0.6 * dot(normal, vec3(-0.45, -0.65, 0.6))), 1);
}
"""
SILHOUETTE = """#version 450
layout(triangles_adjacency) in;  // the corners are 0, 2 and 4, and between them lie the neighbours'
layout(line_strip, max_vertices = 6) out;

bool faces_the_eye(int a, int b, int c) {
    vec4 p = gl_in[a].gl_Position, q = gl_in[b].gl_Position, r = gl_in[c].gl_Position;
    return determinant(mat3(p.xyw, q.xyw, r.xyw)) < 0;
}

void main() {
    if (!faces_the_eye(0, 2, 4)) return;
    for (int i = 0; i < 6; i += 2) {
        if (faces_the_eye(i, i + 1, (i + 2) % 6)) continue;
        gl_Position = gl_in[i].gl_Position;
        EmitVertex();
        gl_Position = gl_in[(i + 2) % 6].gl_Position;
        EmitVertex();
        EndPrimitive();  // the dashes start afresh with each strip
    }
}
"""
PEN = f"""#version 450
layout(location = 0) out vec4 color;

void main() {{ color = vec4{INK}; }}
"""


def rings(sides=24):
    """The vertices and triangles of Borromean rings: an oval in each plane of the axes."""
    angle = np.arange(sides)[:, None] * 2 * np.pi / sides
    radius, height = np.array([0.8, 0.8, 0.62, 0.62]), np.tile([-0.1, 0.1, 0.1, -0.1], (sides, 1))
    oval = np.stack([1.55 * radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)
    positions = np.array([np.roll(oval, turn, axis=-1) for turn in range(3)])
    numbers = np.arange(3 * sides * 4).reshape(3, sides, 4)
    p, q, r, s = (np.roll(numbers, step, (1, 2)) for step in [(0, 0), (1, 0), (1, 1), (0, 1)])
    return positions.reshape(-1, 3), np.stack([p, q, r, p, r, s], axis=-1).reshape(-1, 3)


def with_adjacency(triangles):
    """Six indices for each triangle of a closed mesh: after a corner, what lies beyond its edge."""
    turns = [(a, b, c) for p, q, r in triangles for a, b, c in [(p, q, r), (q, r, p), (r, p, q)]]
    third = {(a, b): c for a, b, c in turns}
    return np.array([(a, third[b, a]) for a, b, _ in turns]).ravel()


def view(eye=(0.8, 0.62, 1.0)):
    """A parallel projection to Vulkan's clip space."""
    forward = np.divide(eye, -np.linalg.norm(eye))
    right = np.cross(forward, [0.5, 1, 0])
    right /= np.linalg.norm(right)
    matrix = np.eye(4)
    matrix[:3, :3] = 0.78 * HEIGHT / WIDTH * right, 0.78 * np.cross(forward, right), 0.2 * forward
    matrix[2, 3] = 0.5
    return matrix


def main(output="silhouettes.png"):
    positions, triangles = rings()
    indices = with_adjacency(triangles)
    with rastile.connect() as device:
        vertex = device.create_shader(VERTEX, "vertex")
        outputs = {"color": "r8g8b8a8_srgb"}
        fb = device.create_framebuffer(WIDTH, HEIGHT, outputs, depth="d32_sfloat", samples=8)
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"color": PAPER, "depth": 1.0})
        cmd.bind_attributes(position=positions, color=np.repeat(PAINTS, len(positions) // 3, 0))
        cmd.bind_index_buffer(indices)
        cmd.push_constants(view())
        cmd.set_primitive_topology("triangle_list_with_adjacency")
        cmd.set_depth_test_enable(True)

        cmd.bind_shaders(vertex, device.create_shader(FACETS, "fragment"))
        cmd.set_depth_bias_enable(True)  # pushes the faces behind their own edges
        cmd.set_depth_bias(constant_factor=1e5, clamp=0.03, slope_factor=2)
        cmd.draw_indexed(len(indices))

        silhouette = device.create_shader(SILHOUETTE, "geometry")
        cmd.bind_shaders(vertex, device.create_shader(PEN, "fragment"), geometry=silhouette)
        cmd.set_depth_write_enable(False)
        cmd.set_line_stipple(1, 0x3C3C)
        for where, width, is_dashed in [("greater", 1.4, True), ("less_or_equal", 2.4, False)]:
            cmd.set_depth_compare_op(where)
            cmd.set_line_width(width)
            cmd.set_line_stipple_enable(is_dashed)
            cmd.draw_indexed(len(indices))
        cmd.end_rendering()

        device.submit(cmd).result()
        Image.fromarray(fb.read("color")[..., :3]).save(output)
        print(f"{output}: the silhouettes of {len(triangles)} triangles")


if __name__ == "__main__":
    main(*sys.argv[1:2])
