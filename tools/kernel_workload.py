"""Draw with a wide range of state, so that a server builds every kind of kernel.

`diff_kernels.py` runs it to learn their keys. It leaves out what a commit does not have yet.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import rastile

VERTEX = """#version 450
layout(push_constant) uniform Push { mat4 matrix; };
layout(location = 0) in vec4 position;
layout(location = 0) out vec4 place;
layout(location = 1) flat out int number;
void main() {
    gl_Position = place = matrix * position;
    gl_ClipDistance[0] = position.x;
    gl_PointSize = 2.0;
    number = gl_VertexIndex + gl_InstanceIndex;
}"""
FRAGMENT = """#version 450
layout(set = 0, binding = 0) uniform sampler2D image;
layout(location = 0) centroid in vec4 place;
layout(location = 1) flat in int number;
layout(location = 0) out vec4 color;
void main() {
    color = texture(image, place.xy) + textureGather(image, place.zw) + fwidth(place);
    for (int k = 0; k < number; k++) color = pow(abs(sin(color)), exp(place));
    if (color.a < 0.1) discard;
    gl_FragDepth = gl_FragCoord.z * color.r;
}"""
AMPLIFYING = {
    "tessellation_control": """layout(vertices = 20) out;
void main() {
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID % 3].gl_Position;
    barrier();
    gl_TessLevelOuter[gl_InvocationID % 4] = gl_out[1].gl_Position.x;
}""",
    "tessellation_evaluation": """layout(quads, fractional_odd_spacing) in;
void main() { gl_Position = mix(gl_in[0].gl_Position, gl_in[9].gl_Position, gl_TessCoord.x); }""",
    "geometry": """layout(triangles, invocations = 2) in;
layout(triangle_strip, max_vertices = 3) out;
void main() {
    gl_ViewportIndex = gl_InvocationID;
    for (int k = 0; k < 3; k++) { gl_Position = gl_in[k].gl_Position; EmitVertex(); }
}""",
}
COLOR = {"color": "r8g8b8a8_unorm"}
DEPTH = "d32_sfloat_s8_uint"
FORMATS = ("r8g8b8a8_srgb", "r16g16b16a16_sfloat", "r32_sfloat", "b10g11r11_ufloat_pack32")
LABELS = {
    "primitive_id": "r32_sint", "object_id": "r32_sint", "barycentric": "r32g32b32_sfloat",
    "eye_depth": "r32_sfloat", "fully_covered": "r8_uint", "normal": "r8g8b8a8_snorm",
}  # fmt: skip
OVER = ("src_alpha", "one_minus_src_alpha", "add", "one", "one_minus_src_alpha", "add")

Case = tuple[dict[str, Any], list[tuple[Any, ...]]]
"""A framebuffer's options, and commands: each a method's name and its arguments."""


def coverage() -> Iterator[Case]:
    lines = [("set_primitive_topology", "line_strip")]
    shapes = [
        [],
        [("set_primitive_topology", "point_list")],
        [("set_polygon_mode", "point")],
        [("set_polygon_mode", "line"), ("set_line_stipple_enable", True)],
        *(
            [*lines, ("set_line_rasterization_mode", mode), ("set_line_stipple_enable", stippled)]
            for mode in ("rectangular", "bresenham", "rectangular_smooth")
            for stippled in (False, True)
        ),
    ]
    modes = list(rastile.ConservativeRasterizationMode)
    for shape, mode, samples in itertools.product(shapes, modes, (1, 4)):
        yield {"samples": samples}, [*shape, ("set_conservative_rasterization_mode", mode)]
    for shape, mode in itertools.product(shapes[:2], modes):
        yield {"color": LABELS}, [*shape, ("set_conservative_rasterization_mode", mode)]


def fragments() -> Iterator[Case]:
    blending = [("set_color_blend_enable", 0, [True]), ("set_color_blend_equation", 0, [OVER])]
    for format in (*COLOR.values(), *FORMATS):
        yield {"color": {"color": format}}, [*blending, ("set_color_write_mask", 0, ["rga"])]
    yield {"samples": 16}, [*blending, ("set_alpha_to_coverage_enable", True)]
    counting = "front", "invert", "increment_and_clamp", "decrement_and_wrap", "less"
    stencil = [("set_stencil_test_enable", True), ("set_stencil_op", *counting)]
    for depth in ("d16_unorm", "d24_unorm_s8_uint", DEPTH):
        yield {"depth": depth}, [*stencil, ("set_depth_bias_enable", True)]
    yield {}, [("set_shade_model", "flat"), ("set_depth_test_enable", False)]


def shaders(device: rastile.Device) -> Iterator[Case]:
    programs = device.create_shader(VERTEX, "vertex"), device.create_shader(FRAGMENT, "fragment")
    settings = zip(rastile.SamplerAddressMode, itertools.cycle(("linear", "nearest")))
    for (mode, filter), format in zip(settings, itertools.cycle(("unorm", "srgb"))):
        image = device.create_image(np.ones((8, 8, 4), "u1"), f"r8g8b8a8_{format}", mip_levels=None)
        sampler = device.create_sampler(
            mag_filter="linear", min_filter=filter, mipmap_mode=filter, address_mode_u=mode
        )
        bound = [("bind_shaders", *programs), ("push_descriptor_set", 0, {0: (image, sampler)})]
        yield {"samples": 4 if filter == "nearest" else 1}, bound


def amplification(device: rastile.Device) -> Iterator[Case]:
    if not hasattr(rastile, "TessellationDomainOrigin"):
        return
    texts = {stage: f"#version 450\n{text}" for stage, text in AMPLIFYING.items()}
    made: dict[str, Any] = {
        f"{stage}_shader": device.create_shader(text, stage)
        for stage, text in {"vertex": VERTEX, **texts}.items()
    }
    for shaders in (made, made | {"geometry_shader": None}):
        pipeline = device.create_pipeline(primitive_topology="patch_list", **shaders)
        yield {}, [("bind_pipeline", pipeline)]


def main() -> None:
    with rastile.connect() as device:
        for options, commands in (
            *coverage(),
            *fragments(),
            *shaders(device),
            *amplification(device),
        ):
            fb = device.create_framebuffer(8, 8, **{"color": COLOR, "depth": DEPTH, **options})
            cmd = device.create_command_buffer()
            cmd.begin_rendering(fb)
            cmd.bind_attributes(np.eye(3), color=np.ones((3, 3), np.uint8), normal=np.eye(3))
            cmd.set_depth_test_enable(True)
            for method, *arguments in commands:
                getattr(cmd, method)(*arguments)
            cmd.draw(3)
            cmd.end_rendering()
            device.submit(cmd).result()
        mesh = rastile.sample_mesh()
        outputs = "color", "depth", "face_id", "normal", "position", "barycentric"
        device.render([mesh], rastile.Camera.fit(mesh, 8, 8), outputs)


if __name__ == "__main__":
    main()
