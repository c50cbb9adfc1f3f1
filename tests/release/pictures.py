"""A user's program that draws with every command, and hashes its pictures.

Its inputs come from exactly rounded arithmetic alone, so they are the same on every machine.
"""

import math

import numpy as np

import rastile
from release.stored import digest

_VERTEX = """#version 450
layout(push_constant) uniform Push { vec4 tint; };
layout(location = 0) in vec4 position;
layout(location = 1) in vec4 color;
layout(location = 0) out vec4 shade;
void main() { gl_Position = position; shade = color * tint; }"""
_FRAGMENT = """#version 450
layout(constant_id = 0) const float frequency = 1.0;
layout(set = 0, binding = 0) uniform sampler2D image;
layout(set = 0, binding = 1) uniform Scale { vec2 scale; };
layout(location = 0) in vec4 shade;
layout(location = 0) out vec4 result;
void main() {
    if (shade.a < 0.1) discard;
    vec4 texel = texture(image, shade.xy * scale);
    float wave = abs(sin(shade.z * frequency));
    result = vec4(pow(texel.rgb, shade.rgb) * wave + fwidth(shade.x), texel.a);
}"""
_WIDTH, _HEIGHT = 151, 103  # partial tiles on both axes
_VERTICES = 240
_RESTART = 77
_COLOR = {"color": "r8g8b8a8_unorm"}
_OVER = ("src_alpha", "one_minus_src_alpha", "add", "one", "one_minus_src_alpha", "add")
_LABELS = ("depth", "face_id", "object_id", "mask", "normal", "position", "uv", "barycentric")


def noise(seed, *shape):
    """Numbers from 0 to 1, by integer arithmetic, so that they depend on no library's generator."""
    x = np.arange(math.prod(shape), dtype=np.uint64) + np.uint64(seed << 24)
    x *= np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return ((x >> np.uint64(40)) / 2**24).reshape(shape)


def texels(seed, *shape):
    return (noise(seed, *shape) * 256).astype(np.uint8)


def _picture(*arrays):
    assert all((array != array.flat[0]).any() for array in arrays), "a blank picture holds nothing"
    return digest(*arrays)


class _Soup:
    """Random triangles in perspective, some of which cross the planes of the view volume."""

    def __init__(self, device):
        self.device, triangles = device, _VERTICES // 3
        centres = noise(1, triangles, 1, 2) * 2.2 - 1.1
        xy = (centres + (noise(2, triangles, 3, 2) - 0.5) * 0.8).reshape(-1, 2)
        z, w = noise(3, _VERTICES, 1) * 1.2 - 0.1, 1 + 2 * noise(4, _VERTICES, 1)
        self.positions = device.create_buffer(np.hstack([xy, z, np.ones_like(w)]) * w)
        self.colors = device.create_buffer(noise(5, _VERTICES, 4))
        order = np.arange(_VERTICES, dtype=np.uint16)
        self.indices = device.create_buffer(np.where(order % 11 == 10, _RESTART, order))

    def bind(self, cmd):
        cmd.bind_attributes(position=self.positions, color=self.colors)
        cmd.bind_index_buffer(self.indices)
        cmd.set_depth_test_enable(True)

    def draw(self, *calls, samples=1, attachments=_COLOR):
        """The hash of a rendering of `calls`, each a method's name and its arguments.

        A draw of all indices follows them, unless they draw themselves.
        """
        fb = self.device.create_framebuffer(
            _WIDTH, _HEIGHT, attachments, depth="d32_sfloat_s8_uint", samples=samples
        )
        cmd = self.device.create_command_buffer()
        cmd.begin_rendering(fb, clear={**dict.fromkeys(attachments, 0), "depth": 1, "stencil": 0})
        self.bind(cmd)
        for method, *arguments in calls:
            getattr(cmd, method)(*arguments)
        if not any(method.startswith(("draw", "execute")) for method, *_ in calls):
            cmd.draw_indexed(_VERTICES)
        cmd.end_rendering()
        self.device.submit(cmd).result()
        colors = _picture(*map(fb.read, attachments))
        return [colors, digest(fb.read("depth"), fb.read("stencil"))]


def commands(device):
    """Yield a name and a hash for each picture of the command buffers' API."""
    soup = _Soup(device)
    for cases in (_primitives, _fixed_state, _draws, _shaders):
        yield from cases(soup)


def _primitives(soup):
    restart = ("set_primitive_restart_enable", True), ("set_primitive_restart_index", _RESTART)
    for topology in rastile.PrimitiveTopology:
        if topology != "patch_list":
            yield topology.value, soup.draw(("set_primitive_topology", topology), *restart)
    yield (
        "wide points",
        soup.draw(("set_primitive_topology", "point_list"), ("set_point_size", 4.5)),
    )
    dashes = ("set_line_stipple_enable", True), ("set_line_stipple", 3, 0x1C3F)
    for mode in ("bresenham", "rectangular", "rectangular_smooth"):
        lines = ("set_primitive_topology", "line_strip"), ("set_line_rasterization_mode", mode)
        yield f"stipple {mode}", soup.draw(*lines, ("set_line_width", 2.5), *dashes, *restart)
    extra = "set_extra_primitive_overestimation_size", 0.75
    for mode in ("overestimate", "underestimate"):
        yield mode, soup.draw(("set_conservative_rasterization_mode", mode), extra)
    culling = ("set_cull_mode", "back"), ("set_front_face", "clockwise")
    yield "wireframe", soup.draw(("set_polygon_mode", "line"), *culling)
    flat = ("set_shade_model", "flat"), ("set_provoking_vertex_mode", "last_vertex")
    yield "flat", soup.draw(*flat)


def _fixed_state(soup):
    blend = ("set_color_blend_enable", 0, [True]), ("set_color_blend_equation", 0, [_OVER])
    for samples in (1, 4, 16):
        yield f"blend x{samples}", soup.draw(*blend, samples=samples)
    yield "blend srgb", soup.draw(*blend, attachments={"color": "r8g8b8a8_srgb"})
    by_constant = ("constant_color", "one", "reverse_subtract", "one", "one", "max")
    cases = {
        "blend constants": [
            ("clear_attachments", {"color": (0.9, 0.8, 0.7, 0.1)}, [(5, 7, 120, 80)]),
            ("set_color_blend_enable", 0, [True]),
            ("set_color_blend_equation", 0, [by_constant]),
            ("set_blend_constants", (0.25, 0.5, 0.75, 1)),
            ("set_color_write_mask", 0, ["rba"]),
        ],
        "viewport and scissor": [
            ("set_viewport", 10.5, 95, 130, -90, 0.2, 0.9),
            ("set_scissor", 20, 9, 101, 70),
        ],
        "depth bias and clamp": [
            ("set_depth_bias_enable", True),
            ("set_depth_bias", 100, 0.01, 2),
            ("set_depth_clamp_enable", True),
        ],
        "depth from -1, unwritten": [
            ("set_depth_clip_negative_one_to_one", True),
            ("set_depth_compare_op", "less_or_equal"),
            ("set_depth_write_enable", False),
        ],
        "stencil": [
            ("set_stencil_test_enable", True),
            ("set_stencil_op", "front", "keep", "increment_and_clamp", "keep", "greater"),
            ("set_stencil_op", "back", "zero", "invert", "replace", "always"),
            ("set_stencil_reference", "front_and_back", 2),
            ("set_stencil_compare_mask", "front", 0x07),
            ("set_stencil_write_mask", "back", 0x3D),
        ],
    }
    for name, calls in cases.items():
        yield name, soup.draw(*calls)
    coverage = ("set_alpha_to_coverage_enable", True), ("set_sample_mask", 4, 0b1011)
    yield "sample coverage", soup.draw(*coverage, samples=4)
    shear = [[0.8, 0.2, 0, 0.1], [0, 0.9, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    built_in = ("set_transform", shear), ("set_color", (1, 0.5, 0.25, 1)), ("set_object_id", 9)
    labels = {"primitive_id": "r32_sint", "object_id": "r32_sint", "eye_depth": "r32_sfloat"}
    yield "built-in outputs", soup.draw(*built_in, attachments=_COLOR | labels)


def _draws(soup):
    device = soup.device
    secondary = device.create_command_buffer("secondary")
    soup.bind(secondary)
    secondary.draw(60, 1, 30)
    secondary.end()
    pipeline = device.create_pipeline(
        dynamic=["vertex_input", "viewport", "scissor"], cull_mode="front", depth_test_enable=True
    )
    float4 = "r32g32b32a32_sfloat"
    bindings = [(0, 16, "vertex"), (1, 16, "instance")]
    cases = {
        "multi draw": [("draw_multi_indexed", [(0, 30, 0), (90, 60, 3)])],
        "indirect": [
            ("draw_indirect", np.uint32([30, 1, 6, 0])),
            ("draw_indexed_indirect", np.uint32([60, 1, 90, 3, 0])),
        ],
        "instances": [
            ("set_vertex_input", bindings, [(0, 0, float4, 0), (1, 1, float4, 0)]),
            ("bind_vertex_buffers", 0, [soup.positions, soup.colors]),
            ("draw", 90, 2, 0, 5),
        ],
        "secondary": [("execute_commands", [secondary])],
        "pipeline": [("bind_pipeline", pipeline)],
        "skipped draws": [
            ("draw", 60),
            ("begin_conditional_rendering", np.uint32([0])),
            ("draw", 60, 1, 60),
            ("end_conditional_rendering",),
            ("set_rasterizer_discard_enable", True),
            ("draw", 60, 1, 120),
        ],
    }
    for name, calls in cases.items():
        yield name, soup.draw(*calls)

    pool, reset = device.create_query_pool("occlusion", 2), device.create_command_buffer()
    reset.reset_query_pool(pool, 0, 2)
    device.submit(reset).result()
    picture = soup.draw(("begin_query", pool, 1), ("draw", 90), ("end_query", pool, 1))
    yield "occlusion", [*picture, device.get_query_pool_results(pool).tolist()]


def _shaders(soup):
    device = soup.device
    vertex = device.create_shader(_VERTEX, "vertex")
    fragment = device.create_shader(_FRAGMENT, "fragment", specialization={0: 9.0})
    for format, filter in (("r8g8b8a8_unorm", "nearest"), ("r8g8b8a8_srgb", "linear")):
        image = device.create_image(texels(6, 24, 20, 4), format, mip_levels=None)
        sampler = device.create_sampler(mag_filter=filter, min_filter=filter, mipmap_mode=filter)
        picture = soup.draw(
            ("bind_shaders", vertex, fragment),
            ("push_constants", np.float32([1, 0.9, 0.8, 1])),
            ("push_descriptor_set", 0, {0: (image, sampler), 1: np.float32([5, 3])}),
            attachments={"color": "r32g32b32a32_sfloat"},
        )
        yield f"shader {format} {filter}", picture


def meshes(device):
    """Yield a name and a hash for each picture of `Device.render`."""
    knot, size = rastile.sample_mesh(), (_WIDTH, _HEIGHT)
    textured = rastile.Mesh(
        knot.vertices,
        knot.faces,
        uv=knot.vertices[:, :2] / 4,
        materials=[rastile.Material((1, 0.8, 0.6), texels(7, 32, 32, 3))],
        attributes={"heat": noise(8, len(knot.vertices))},
    )
    moved = np.eye(4)
    moved[:3, 3] = 1.5, 0.5, -1
    world = {"meshes": [knot, textured], "transforms": [None, moved], "object_ids": [5, 9]}
    cameras = {
        "fit": rastile.Camera.fit(knot, *size),
        "orthographic": rastile.Camera.fit(knot, *size, orthographic=True),
        "orbit": rastile.Camera.orbit(knot, 3, *size)[1],
    }
    for name, camera in cameras.items():
        frame = device.render(camera=camera, outputs=("color", *_LABELS, "heat"), **world)
        yield from ((f"render {name} {output}", _picture(frame[output])) for output in frame)
    styles = {
        "samples": 4,
        "background": (0.2, 0.4, 0.6),
        "shading": "flat",
        "cull_mode": "front",
        "wireframe": True,
        "conservative": True,
    }
    for key, value in styles.items():
        frame = device.render(
            camera=cameras["fit"], outputs=("color", "mask"), **world, **{key: value}
        )
        yield f"render with {key}", _picture(*frame.values())
    # The knot is smooth, so the styles that need creases take a tetrahedron.
    corner = rastile.Mesh(np.eye(4, 3), [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
    camera = rastile.Camera.fit(corner, *size)
    for key in ("sharp_edges", "hidden_edges"):
        frame = device.render(corner, camera, ["color"], line_width=2, **{key: True})
        yield f"render with {key}", _picture(frame["color"])
    for name, edges in {"points": None, "lines": knot.faces[::97, :2]}.items():
        frame = device.render(rastile.Mesh(knot.vertices, edges=edges), cameras["fit"])
        yield f"render {name}", _picture(*frame.values())
    frames = device.render_views(knot, rastile.Camera.sphere(knot, 6, 64, 64), ("depth", "face_id"))
    yield "render_views", _picture(*(array for frame in frames for array in frame.values()))


def facts(device):
    return dict([*commands(device), *meshes(device)])
