"""Print the hashes of a few pictures, which have to be the same on every host.

`check_hosts.sh` compares them. An emulator takes up to a minute for each, so they are few, and
those that tell the most come first.
"""

import argparse
import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import trimesh

import rastile
from rastile import pyrender

VERTEX = """#version 450
layout(location = 0) in vec4 position;
layout(location = 1) in vec4 color;
layout(location = 0) out vec4 shade;
void main() { gl_Position = position; shade = color; }"""
TEXTURED = """#version 450
layout(set = 0, binding = 0) uniform sampler2D image;
layout(location = 0) in vec4 shade;
layout(location = 0) out vec4 color;
void main() {
    vec4 texel = texture(image, shade.xy * 5);
    color = vec4(pow(texel.r, shade.r), sin(shade.g * 40), atan(texel.b, shade.b), fwidth(shade.a));
}"""
# Each pixel takes one pair of numbers through operations whose edge cases differ between CPUs.
PAIRS = """#version 450
layout(set = 0, binding = 0) uniform sampler2D image;
layout(set = 0, binding = 1) readonly buffer Numbers { float numbers[]; };
layout(location = 0) out ivec4 integers;
layout(location = 1) out vec4 floats;
layout(location = 2) out vec4 halves;
layout(location = 3) out vec4 snorm;
void main() {
    float x = numbers[int(gl_FragCoord.x) % numbers.length()];
    float y = numbers[int(gl_FragCoord.y) % numbers.length()];
    integers = ivec4(int(x) / int(y), uint(x * y), int(x) << int(y), packHalf2x16(vec2(x, x / y)));
    floats = vec4(min(x, y), max(x, y), fma(x, y, -x), textureLod(image, vec2(x, y), x - y).g);
    halves = snorm = vec4(x * y, roundEven(x) - y, sqrt(x), exp2(y));
}"""
# The colours, wild ones too, are the levels.
AMPLIFYING = {
    "tessellation_control": """layout(vertices = 3) out;
layout(location = 0) in vec4 shade[];
void main() {
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
    gl_TessLevelOuter[gl_InvocationID] = shade[gl_InvocationID].r * 9;
    gl_TessLevelInner[0] = shade[2].g * 9;
}""",
    "tessellation_evaluation": """layout(triangles, fractional_odd_spacing) in;
layout(location = 0) out vec4 place;
void main() {
    place = vec4(gl_TessCoord, gl_PrimitiveID);
    mat3x4 corners = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position);
    gl_Position = corners * gl_TessCoord;
}""",
    "geometry": """layout(triangles) in;
layout(triangle_strip, max_vertices = 3) out;
layout(location = 0) in vec4 place[];
layout(location = 0) out vec4 shade;
void main() {
    for (int k = 0; k < (place[0].x < 0.7 ? 3 : 2); k++) {
        gl_Position = mix(gl_in[k].gl_Position, gl_in[(k + 1) % 3].gl_Position, 0.2);
        shade = place[k];
        EmitVertex();
    }
}""",
    "fragment": """layout(location = 0) in vec4 shade;
layout(location = 0) out vec4 color;
void main() { color = shade; }""",
}
WILD = np.array([
    0, -0.0, 0.5, -1, 2.5, 33, -1e-3, 1e-40, 6e-8, 65520, 2**31, -(2**31), 2**32, -3e38,
    math.inf, -math.inf, math.nan,
], np.float32)  # fmt: skip
SIZE = 83, 70  # partial tiles on both axes
VERTICES = 150
OVER = ("src_alpha", "one_minus_src_alpha", "add", "one", "one_minus_src_alpha", "add")

Picture = list[np.ndarray]


def noise(seed: int, *shape: int) -> np.ndarray:
    """Numbers from 0 to 1 that depend on no library's generator."""
    stream = hashlib.shake_128(bytes([seed])).digest(2 * math.prod(shape))
    return np.frombuffer(stream, "<u2").reshape(shape).astype(np.float64) / 65536


def triangles() -> tuple[np.ndarray, np.ndarray]:
    """Positions and colours in perspective. Some cross the view volume, and some are wild."""
    centres = np.repeat(noise(1, VERTICES // 3, 2) * 2 - 1, 3, axis=0)
    xy, z = centres + noise(2, VERTICES, 2) - 0.5, noise(3, VERTICES, 1) * 1.2 - 0.1
    positions = np.hstack([xy, z, np.ones_like(z)]) * (1 + noise(4, VERTICES, 1))
    colors = noise(5, VERTICES, 4)
    positions.flat[: 13 * len(WILD) : 13] = WILD
    colors.flat[: -13 * len(WILD) : -13] = WILD
    return positions.astype(np.float32), colors.astype(np.float32)


def draw(
    device: rastile.Device,
    formats: list[str],
    *commands: tuple[Any, ...],
    samples: int = 1,
    vertices: tuple[np.ndarray, np.ndarray] | None = None,
) -> Picture:
    """Every plane after one draw. Each command is a method's name and its arguments."""
    names = ["color"] if len(formats) == 1 else [f"output{k}" for k in range(len(formats))]
    attachments = dict(zip(names, formats, strict=True))
    fb = device.create_framebuffer(*SIZE, attachments, depth="d32_sfloat", samples=samples)
    positions, colors = vertices or triangles()
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={**dict.fromkeys(names, 0), "depth": 1})
    cmd.bind_attributes(position=positions, color=colors)
    cmd.set_depth_test_enable(True)
    for method, *arguments in commands:
        getattr(cmd, method)(*arguments)
    cmd.draw(len(positions))
    cmd.end_rendering()
    device.submit(cmd).result()
    return [fb.read(name) for name in (*names, "depth")]


def readme(device: rastile.Device) -> Iterator[tuple[str, Picture]]:
    mesh = rastile.sample_mesh()
    frame = device.render([mesh], rastile.Camera.fit(mesh), outputs=("color", "depth"))
    yield "the README's example", list(frame.values())


def shaders(device: rastile.Device) -> Iterator[tuple[str, Picture]]:
    texels = (noise(6, 24, 20, 4) * 256).astype(np.uint8)
    image = device.create_image(texels, "r8g8b8a8_srgb", mip_levels=None)
    sampler = device.create_sampler(mag_filter="linear", min_filter="linear", mipmap_mode="linear")
    vertex = device.create_shader(VERTEX, "vertex")

    def bind(fragment: str) -> list[tuple[Any, ...]]:
        return [
            ("bind_shaders", vertex, device.create_shader(fragment, "fragment")),
            ("push_descriptor_set", 0, {0: (image, sampler), 1: WILD}),
        ]

    floats = "r32g32b32a32_sfloat"
    cover = np.array([[-1, -1, 0, 1], [3, -1, 0, 1], [-1, 3, 0, 1]], np.float32)
    formats = ["r32g32b32a32_sint", floats, "r16g16b16a16_sfloat", "r8g8b8a8_snorm"]
    yield "wild numbers", draw(device, formats, *bind(PAIRS), vertices=(cover, cover))
    yield "textured shader", draw(device, [floats], *bind(TEXTURED))


def amplified(device: rastile.Device) -> Iterator[tuple[str, Picture]]:
    texts = {stage: f"#version 450\n{text}" for stage, text in AMPLIFYING.items()}
    made: dict[str, Any] = {
        f"{stage}_shader": device.create_shader(text, stage)
        for stage, text in {"vertex": VERTEX, **texts}.items()
    }
    pipeline = device.create_pipeline(
        primitive_topology="patch_list", depth_test_enable=True, **made
    )
    yield (
        "tessellation and geometry",
        draw(device, ["r32g32b32a32_sfloat"], ("bind_pipeline", pipeline)),
    )


def lit(device: rastile.Device) -> Iterator[tuple[str, Picture]]:
    knot, maps = rastile.sample_mesh(), (noise(7, 3, 16, 16, 4) * 256).astype(np.uint8)
    paint = rastile.Material(
        (1, 0.8, 0.6), maps[0], metallic_roughness_texture=maps[1], normal_texture=maps[2],
        emissive=(0.1, 0, 0.2), alpha_mode="mask", alpha_cutoff=0.2, clearcoat=0.5,
        sheen_color=(0.3, 0.3, 0.5),
    )  # fmt: skip
    glass = rastile.Material((0.5, 0.9, 0.7, 0.8), alpha_mode="blend", transmission=0.7)
    meshes = [
        rastile.Mesh(knot.vertices, knot.faces, uv=knot.vertices[:, :2], materials=[paint]),
        rastile.Mesh(knot.vertices, knot.faces, materials=[glass]).with_vertices(
            knot.vertices[:, ::-1]
        ),
    ]
    lights = [
        rastile.DirectionalLight((1, -2, -1), 2, (1, 0.9, 0.7), shadows=True),
        rastile.PointLight((0.5, 0, 1), 5, range=6, shadows=True),
        rastile.SpotLight((0, 5, 5), (0, -1, -1), 60, inner_angle=5, outer_angle=15),
    ]
    camera = rastile.Camera.fit(knot, *SIZE)
    frame = device.render(meshes, camera, "color", lights=["studio", *lights], samples=4)
    yield "lights, shadows and glass", list(frame.values())


def classic() -> Iterator[tuple[str, Picture]]:
    knot, maps = rastile.sample_mesh(), (noise(8, 2, 19, 32, 3) * 256).astype(np.uint8)
    shape = trimesh.Trimesh(knot.vertices, knot.faces, process=False)
    shape.visual = trimesh.visual.TextureVisuals(uv=knot.vertices[:, :2])
    paint = pyrender.MetallicRoughnessMaterial(
        baseColorTexture=maps[0], normalTexture=maps[1], metallicFactor=0.3, roughnessFactor=0.4
    )
    scene = pyrender.Scene(ambient_light=(0.1, 0.1, 0.1))
    scene.add(pyrender.Mesh.from_trimesh(shape, paint))
    pose = rastile.Camera.fit(knot, *SIZE).camera_to_world * (1, -1, -1, 1)
    scene.add(pyrender.PerspectiveCamera(0.7), pose=pose)
    scene.add(pyrender.SpotLight(intensity=200, innerConeAngle=0.1, outerConeAngle=0.3), pose=pose)
    scene.add_node(pyrender.Node(light=pyrender.DirectionalLight(), rotation=(-0.6, 0, 0, 0.8)))
    flags = pyrender.RenderFlags.SHADOWS_ALL
    yield "a pyrender scene", list(pyrender.OffscreenRenderer(*SIZE).render(scene, flags))


def fixed_function(device: rastile.Device) -> Iterator[tuple[str, Picture]]:
    dashes = [
        ("set_primitive_topology", "line_strip"),
        ("set_line_rasterization_mode", "bresenham"),
        ("set_line_stipple_enable", True),
        ("set_line_stipple", 2, 0x1C3F),
    ]
    conservative = "set_conservative_rasterization_mode", "overestimate"
    blend = ("set_color_blend_enable", 0, [True]), ("set_color_blend_equation", 0, [OVER])
    yield "stippled lines", draw(device, ["r8g8b8a8_unorm"], *dashes)
    yield "conservative, half floats", draw(device, ["r16g16b16a16_sfloat"], conservative)
    yield "blended, sRGB, 4 samples", draw(device, ["r8g8b8a8_srgb"], *blend, samples=4)


def fingerprint(picture: Picture) -> str:
    """A hash of all that is promised, which leaves out the sign and payload of a NaN."""
    assert (picture[0] != picture[0].flat[0]).any(), "a blank picture shows nothing"
    hashed = hashlib.sha256()
    for plane in map(np.array, picture):
        if plane.dtype.kind == "f":
            plane[np.isnan(plane)] = math.nan
        hashed.update(plane.tobytes())
    return hashed.hexdigest()[:16]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, metavar="N", help="draw only this many pictures")
    count = parser.parse_args().first
    with rastile.connect(workers=2) as device:
        pictures = itertools.chain(
            readme(device),
            shaders(device),
            lit(device),
            classic(),
            amplified(device),
            fixed_function(device),
        )
        for name, picture in itertools.islice(pictures, count):
            print(fingerprint(picture), name, flush=True)


if __name__ == "__main__":
    main()
