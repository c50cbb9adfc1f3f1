"""Deferred shading of packed quads gives the bytes of shading each block at once.

A server with RASTILE_PLAIN_SHADING defers nothing, and samples with no shortcut.
"""

import os

import numpy as np
import pytest

from rastile_jit.interface import DescriptorKey, Reach
from rastile_jit.programs import spirv
from rastile_proto.api.stages import STATISTICS
from reference.scene import set_state
from support.stand_in import glsl, key_of
from support.switches import connect_with

SEEDS = 60 if os.environ.get("FULL_TESTS") else 6
WIDTH, HEIGHT = 100, 70
VERTEX = """#version 460
layout(location = 0) in vec4 position;
layout(location = 1) in vec4 given;
layout(location = 0) out vec4 paint;
layout(location = 1) out vec2 uv;
layout(location = 2) flat out int number;
layout(location = 3) noperspective out float level;
void main() {
    gl_Position = position;
    paint = given, uv = given.xy * 3 - 1, number = gl_VertexIndex, level = given.z;
    CLIPPING
}
"""
FRAGMENT = """
layout(location = 0) in vec4 paint;
layout(location = 1) in vec2 uv;
layout(location = 2) flat in int number;
layout(location = 3) noperspective in float level;
layout(binding = 0) uniform sampler2D image;
layout(binding = 1) uniform sampler2D images[2];
layout(binding = 2) uniform sampler2DShadow shadows;
layout(push_constant) uniform Constants { vec4 tint; };
layout(location = 0) out vec4 first;
layout(location = 1) out vec4 second;
void main() { vec4 c = paint; BODY first = c * tint; }
"""
PACKED = [
    "c *= texture(image, uv) + texture(images[1], uv).gbra - texture(images[0], uv + 0.1) * 0.2;",
    "c.rg += texture(image, uv * 4 + c.ba, tint.x).gb;",
    "c += textureLod(images[number & 1], uv, c.r * 4) * 0.3;",
    "c.r += fwidth(uv.x * c.g) + dFdyCoarse(level) - dFdxFine(c.b);",
    "c.gb += fract(gl_FragCoord.xy * 0.37) * gl_FragCoord.z + gl_FragCoord.w * 0.1;",
    "c.b = gl_FrontFacing ? float(gl_PrimitiveID % 5) * 0.2 : float(number % 7) * 0.1 + level;",
    "for (int k = 0; k < int(c.r * 6); k++) c.g = fract(c.g * 1.7 + 0.1);",
    "if (tint.y > 0.6) c.ba = texture(images[1], uv.yx).ra;",
    "c.r += interpolateAtOffset(paint.g, vec2(0.25, -0.125)) - interpolateAtSample(paint.g, 1);",
    "float a[40]; for (int k = 0; k < 40; k++) a[k] = k * c.b;"
    "c.g += texture(image, c.rg).r * a[number % 40] * 0.02;",
    "for (int k = 0; k < 9; k++)"
    "c.b += texture(shadows, vec3(uv + vec2(k % 3, k / 3) / 40, c.a)) / 9;",
]
ON_BLOCKS = [
    "if (c.r > 0.5) { if (c.g > 0.5) c = sqrt(c); c.b += dFdx(c.a) * 9; }",
    "while (c.r < 0.8) c.r += 0.1 + texture(image, c.rg).a * 0.1;",
    "c.g += float(bitCount(gl_SampleMaskIn[0])) * 0.1;",
    "c.b += dFdx(float(gl_HelperInvocation)) * 0.5;",
    "c.r = interpolateAtCentroid(paint.r);",
]
AT_ONCE = [
    "if (fract(c.r * 5) < 0.4) discard;",
    "gl_FragDepth = c.g;",
    "c.a *= gl_SamplePosition.x;",
]
OVER = ("src_alpha", "one_minus_src_alpha", "add", "one", "one_minus_src_alpha", "add")


@pytest.fixture(scope="module")
def plain(own_environment):
    with connect_with("RASTILE_PLAIN_SHADING", "1") as device:
        yield device


@pytest.mark.parametrize(
    ("body", "with_levels", "without"),
    [
        (PACKED[0], Reach.QUAD, Reach.PIXEL),
        (PACKED[2], Reach.PIXEL, Reach.PIXEL),
        (PACKED[3], Reach.QUAD, Reach.QUAD),
        (PACKED[7], Reach.QUAD, Reach.PIXEL),
        (ON_BLOCKS[1], Reach.BLOCK, Reach.PIXEL),
        *((body, Reach.BLOCK, Reach.BLOCK) for body in ON_BLOCKS if "texture" not in body),
    ],
)
def test_the_pixels_that_a_shader_needs(body, with_levels, without):
    code = glsl(FRAGMENT.replace("BODY", body))
    interface = spirv.reflect(key_of(code)._replace(stage="fragment"))
    assert interface.reach((DescriptorKey(mipmapped=True),)) == with_levels
    assert interface.reach((DescriptorKey(),)) == without


@pytest.mark.parametrize(
    ("body", "is_costly"),
    [("", False), (PACKED[0], True), (PACKED[6], True), ("c = pow(c, tint);", True)],
)
def test_only_a_costly_shader_is_worth_deferring(body, is_costly):
    code = glsl(FRAGMENT.replace("BODY", body))
    assert spirv.reflect(key_of(code)._replace(stage="fragment")).is_costly == is_costly


def triangles(rng, count, reach):
    """Positions in perspective, of which some need clipping, and their paint."""
    places = rng.uniform(-1, 1, (count, 1, 2)) + rng.uniform(-reach, reach, (count, 3, 2))
    depths, w = rng.uniform(-0.05, 1, (count, 3, 1)), rng.uniform(0.5, 2, (count, 3, 1))
    positions = np.concatenate([places * w, depths * w, w], axis=2).reshape(-1, 4)
    return positions.astype("f4"), rng.uniform(0, 1, (3 * count, 4)).astype("f4")


def bind_images(device, cmd, rng, seed):
    color, data = (rng.integers(0, 256, (23, width, 4), np.uint8) for width in (50, 50 - seed % 2))
    trilinear = {"mag_filter": "linear", "min_filter": "linear", "mipmap_mode": "linear"}
    sampler = device.create_sampler(
        **trilinear, address_mode_v=str(rng.choice(["repeat", "clamp_to_edge"]))
    )
    image = device.create_image(color, "r8g8b8a8_srgb", mip_levels=None), sampler
    other = device.create_image(data, "r8g8b8a8_unorm", mip_levels=None), sampler
    depths = device.create_image(rng.uniform(0, 1, (40, 40)).astype("f4"), "d32_sfloat")
    comparing = device.create_sampler(**trilinear, compare_enable=True, compare_op="less")
    cmd.push_descriptor_set(0, {0: image, 1: [image, other], 2: (depths, comparing)})


def frame(device, formats, samples, record):
    """Every attachment, and the counts of both kinds of query."""
    color = dict(zip(("color", "second"), formats, strict=False))
    fb = device.create_framebuffer(
        WIDTH, HEIGHT, color, depth="d32_sfloat_s8_uint", samples=samples
    )
    pools = [device.create_query_pool(kind, 1) for kind in ("occlusion", "pipeline_statistics")]
    cmd = device.create_command_buffer()
    cmd.begin_rendering(
        fb, {**dict.fromkeys(color, (0.1, 0.2, 0.3, 0.4)), "depth": 1, "stencil": 0}
    )
    for pool in pools:
        cmd.begin_query(pool, 0)
    record(device, cmd)
    for pool in pools:
        cmd.end_query(pool, 0)
    cmd.end_rendering()
    device.submit(cmd).result()
    return [
        *(fb.read(name) for name in (*color, "depth", "stencil")),
        device.get_query_pool_results(pools[0]),
        device.get_query_pool_results(pools[1])[list(STATISTICS)].tolist(),
    ]


def assert_same(device, plain, *arguments):
    deferred, expected = frame(device, *arguments), frame(plain, *arguments)
    for actual, wanted in zip(deferred, expected, strict=True):
        np.testing.assert_array_equal(actual, wanted)
    assert len(np.unique(expected[0])) > 50


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_shaders_and_state(device, plain, seed):
    formats = [
        ["r8g8b8a8_srgb"], ["r32g32b32a32_sfloat"], ["r8g8b8a8_unorm", "r16g16_sfloat"],
        ["r16g16b16a16_unorm"],
    ][seed % 4]  # fmt: skip
    samples = (1, 4, 1, 1, 8, 2, 16)[seed % 7]

    def record(device, cmd):
        rng = np.random.default_rng(seed)
        bind_images(device, cmd, rng, seed)
        clipping = "gl_ClipDistance[0] = given.w - 0.2;" * (seed % 3 == 2)
        vertex = device.create_shader(VERTEX.replace("CLIPPING", clipping), "vertex")

        def shader(*statements):
            text = FRAGMENT.replace("BODY", " ".join(f"{{ {each} }}" for each in statements))
            return device.create_shader(f"#version 460{text}", "fragment")

        own = [PACKED[(2 * seed + k) % len(PACKED)] for k in range(2)]
        opaque = shader(*own, *rng.choice(PACKED, 1), "second = c.bgra;" * (seed % 8 != 6))
        simple = shader(rng.choice(PACKED))
        by_pixel = shader(
            *rng.choice([k for k in PACKED if "texture(image" not in k][2:], 2), "second = c;"
        )
        others = [by_pixel] * 3 + [shader(rng.choice(ON_BLOCKS + AT_ONCE)), None]
        blends, mask = [(True, "rgba"), (True, "rgb"), (False, "rb")][seed % 3]
        cmd.set_depth_test_enable(seed % 5 != 4)
        cmd.set_depth_bias_enable(seed % 2 == 1)
        cmd.set_depth_bias(9, 0, 2)
        cmd.set_stencil_test_enable(seed % 4 == 3)
        cmd.set_stencil_op("front_and_back", "invert", "increment_and_wrap", "zero", "not_equal")
        cmd.set_stencil_reference("front_and_back", 2)
        cmd.set_conservative_rasterization_mode("overestimate" if seed % 6 == 3 else "disabled")
        cmd.set_provoking_vertex_mode(str(rng.choice(["first_vertex", "last_vertex"])))
        for fragment in rng.permutation(np.array([opaque] * 5 + [simple] * 3 + others, object)):
            cmd.bind_shaders(*(vertex, fragment) if fragment else (None, None))
            cmd.set_color_blend_enable(0, [fragment is simple and blends] * len(formats))
            cmd.set_color_blend_equation(0, [OVER] * len(formats))
            cmd.set_color_write_mask(0, [mask if fragment is simple else "rgba"] * len(formats))
            cmd.push_constants(rng.uniform(0.3, 1, 4).astype("f4"))
            count, reach = [(2, 2.0), (30, 0.4), (300, 0.05)][rng.integers(3)]
            cmd.bind_attributes(*triangles(rng, count, reach))
            cmd.draw(3 * count)

    assert_same(device, plain, formats, samples, record)


@pytest.mark.parametrize("samples", [2, 4])
def test_loose_pixels_whose_samples_all_differ(device, plain, samples):
    def record(device, cmd):
        rng = np.random.default_rng(samples)
        bind_images(device, cmd, rng, 0)
        text = FRAGMENT.replace("BODY", f"{PACKED[6]} second = c;")
        vertex = device.create_shader(VERTEX.replace("CLIPPING", ""), "vertex")
        cmd.bind_shaders(vertex, device.create_shader(f"#version 460{text}", "fragment"))
        cmd.push_constants(np.ones(4, "f4"))
        cmd.bind_attributes(*triangles(rng, 30_000, 0.03))
        cmd.draw(90_000)

    assert_same(device, plain, ["r16g16b16a16_unorm", "r8g8b8a8_unorm"], samples, record)


def test_draws_that_need_what_lies_beneath_them(device, plain):
    dual = ("one", "one_minus_src1_color", "add", "src1_alpha", "one", "reverse_subtract")
    opaque = {
        "logic_op_enable": False,
        "color_blend_enable": (0, [False]),
        "color_write_enable": (0, [True]),
        "depth_bounds_test_enable": False,
        "alpha_to_one_enable": False,
    }
    changes = [
        {},
        {"logic_op_enable": True},
        {"color_blend_enable": (0, [True]), "alpha_to_one_enable": True},
        {"color_write_enable": (0, [False])},
        {"depth_bounds_test_enable": True},
    ]

    def record(device, cmd):
        rng = np.random.default_rng(0)
        text = FRAGMENT.replace("BODY", f"{PACKED[6]} second = c.bgra;")
        text = text.replace("(location = 1) out", "(location = 0, index = 1) out")
        fragment = device.create_shader(f"#version 460{text}", "fragment")
        cmd.bind_shaders(device.create_shader(VERTEX.replace("CLIPPING", ""), "vertex"), fragment)
        cmd.push_constants(np.float32([1, 1, 1, 0.5]))
        set_state(cmd, logic_op="xor", color_blend_equation=(0, [dual]))
        set_state(cmd, depth_test_enable=True, depth_bounds=(0.3, 0.7))
        for change in changes * 2:
            set_state(cmd, **opaque | change)
            cmd.bind_attributes(*triangles(rng, 30, 0.4))
            cmd.draw(90)

    assert_same(device, plain, ["r8g8b8a8_unorm"], 1, record)


@pytest.mark.parametrize(
    ("draws", "count", "reach"), [(2, 400, 3.0), (1500, 3, 0.5), (1, 40_000, 0.05)]
)
def test_a_backlog_that_fills_up(device, plain, draws, count, reach):
    def record(device, cmd):
        rng = np.random.default_rng(count)
        text = FRAGMENT.replace("BODY", PACKED[6])
        fragment = device.create_shader(f"#version 460{text}", "fragment")
        cmd.bind_shaders(device.create_shader(VERTEX.replace("CLIPPING", ""), "vertex"), fragment)
        cmd.bind_attributes(*triangles(rng, draws * count, reach))
        cmd.set_color_blend_equation(0, [OVER])
        for number in range(draws):
            cmd.set_color_blend_enable(0, [number % 3 != 1 or number > 1000 or draws == 2])
            cmd.push_constants(np.float32([1, 1, 1, 0.02]))
            cmd.draw(3 * count, 1, 3 * count * number)

    assert_same(device, plain, ["r32g32b32a32_sfloat"], 1, record)
