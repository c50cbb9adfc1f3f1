"""Sampling, against the formulas of Vulkan's chapter on image operations."""

import numpy as np
import pytest

from rastile_jit.interface import Binding
from rastile_jit.programs import spirv
from rastile_proto.enums import CompareOp, SamplerAddressMode
from support.stand_in import glsl, image, key_of, run, sampler, sampler_key

RANDOM = np.random.default_rng(5)
RGBA = "r32g32b32a32_sfloat"
LEVELS = [RANDOM.random((h, w, 4), "f4") for h, w in [(6, 11), (3, 5), (1, 2), (1, 1)]]
V = RANDOM.uniform(-2.5, 3.5, (256, 4)).astype("f4")
UV = V[:, :2].astype("f8")


def shader(expression, declarations="uniform sampler2D s;", result="vec4"):
    return glsl(f"""#extension GL_EXT_nonuniform_qualifier : require
        layout(location = 0) in vec4 v; layout(location = 0) out {result} o;
        layout(binding = 0) {declarations}
        void main() {{ o = {result}({expression}); }}""")


def wrap(i, size, mode):
    def mirror(n):
        return np.where(n >= 0, n, -1 - n)

    return {
        "repeat": i % size,
        "mirrored_repeat": size - 1 - mirror(i % (2 * size) - size),
        "clamp_to_edge": i.clip(0, size - 1),
        "clamp_to_border": i.clip(-1, size),
        "mirror_clamp_to_edge": mirror(i).clip(0, size - 1),
    }[mode]


def texels(level, ij, key, border=1):
    bordered = np.empty((level.shape[0] + 1, level.shape[1] + 1, level.shape[2]))
    bordered[:], bordered[:-1, :-1] = border, level
    i = wrap(ij[:, 0].astype(int), level.shape[1], key.address_mode_u)
    return bordered[wrap(ij[:, 1].astype(int), level.shape[0], key.address_mode_v), i]


def filtered(level, uv, key, filter, offset=0, border=1):
    at = uv * level.shape[1::-1] + offset
    if filter == "nearest":
        return texels(level, np.floor(at), key, border)
    first, weight = np.divmod(at - 0.5, 1)
    return sum(
        texels(level, first + step, key, border)
        * np.where(step, weight, 1 - weight).prod(1)[:, None]
        for step in np.ndindex(2, 2)
    )


def sampled(uv, lod, key, offset=0):
    lod = np.broadcast_to(lod, len(uv))[:, None]
    d = lod.clip(0, len(LEVELS) - 1)
    d = d if key.mipmap_mode == "linear" else np.ceil(d + 0.5) - 1
    magnified, minified = (
        sum(
            filtered(level, uv, key, filter, offset) * np.maximum(1 - abs(d - number), 0)
            for number, level in enumerate(LEVELS)
        )
        for filter in (key.mag_filter, key.min_filter)
    )
    return np.where(lod <= 0, magnified, minified)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=2e-5)


@pytest.mark.parametrize("filter", ["nearest", "linear"])
@pytest.mark.parametrize("u_mode", list(SamplerAddressMode))
def test_filters_and_address_modes(filter, u_mode):
    modes = list(SamplerAddressMode)
    key = sampler_key(filter, u_mode, address_mode_v=modes[modes.index(u_mode) - 1])
    code = shader("textureOffset(s, v.xy, ivec2(-8, 3))")
    out = run(code, {0: V}, [image(LEVELS[:1], RGBA, key)])
    assert_close(out[0], filtered(LEVELS[0], UV, key, filter, (-8, 3)))


@pytest.mark.parametrize("mode", list(SamplerAddressMode))
def test_no_coordinate_reads_outside_the_image(mode):
    wild = RANDOM.choice([np.nan, np.inf, -np.inf, 3e38, -3e38, 1e9, -1e-30, 1], (256, 4))
    ones = [np.full(level.shape, 255, "u1") for level in LEVELS]
    bound = image(ones, "r8g8b8a8_unorm", sampler_key("linear", mode, mipmap_mode="linear"))
    code = shader("texture(s, v.xy, v.z) * textureLod(s, v.xy, v.z)")
    assert (run(code, {0: wild.astype("f4")}, [bound])[0] == 1).all()


@pytest.mark.parametrize("mipmap_mode", ["nearest", "linear"])
@pytest.mark.parametrize("mag", ["nearest", "linear"])
@pytest.mark.parametrize("min", ["nearest", "linear"])
def test_explicit_level_of_detail(mipmap_mode, mag, min):
    key = sampler_key(mag, min_filter=min, mipmap_mode=mipmap_mode)
    bound = image(LEVELS, RGBA, key, mip_lod_bias=0.25, min_lod=-1, max_lod=2.75)
    out = run(shader("textureLod(s, v.xy, v.z)"), {0: V}, [bound])
    assert_close(out[0], sampled(UV, (V[:, 2] + 0.25).clip(-1, 2.75), key))


def test_implicit_level_of_detail():
    y, x = np.divmod(np.arange(256) % 16, 4)
    dx, dy = (RANDOM.normal(size=(2, 16, 2)) * np.geomspace(0.01, 1, 16)[:, None]).repeat(16, 1)
    uv = 0.3 + x[:, None] * dx + y[:, None] * dy
    lod = np.log2(np.maximum(*(np.hypot(*(d * (11, 6)).T) for d in (dx, dy))))
    key = sampler_key("linear", mipmap_mode="linear")
    for expression, expected in {
        "texture(s, v.xy)": sampled(uv, lod, key),
        "texture(s, v.xy, 1.5)": sampled(uv, lod + 1.5, key),
        "textureProj(s, vec3(v.xy * 4, 4))": sampled(uv, lod, key),
        "textureGrad(s, v.xy, 2 * dFdx(v.xy), 2 * dFdy(v.xy))": sampled(uv, lod + 1, key),
        "textureLodOffset(s, v.xy, 0.5, ivec2(1, 2))": sampled(uv, 0.5, key, (1, 2)),
        "textureQueryLod(s, v.xy), 0, 0": np.c_[lod.clip(0, 3), lod, 0 * uv],
    }.items():
        out = run(shader(expression), {0: np.c_[uv, uv].astype("f4")}, [image(LEVELS, RGBA, key)])
        assert_close(out[0], expected)


@pytest.mark.parametrize(
    ("name", "color"),
    [("transparent_black", (0, 0, 0, 0)), ("opaque_black", (0, 0, 0, 1)), ("opaque_white", 1)],
)
def test_border_colors_and_integer_images(name, color):
    level = RANDOM.integers(-128, 128, (3, 4, 4), "i1")
    key = sampler_key("linear", "clamp_to_border", border_color=f"int_{name}")
    code = shader("texture(s, v.xy)", "uniform isampler2D s;", "ivec4")
    assert spirv.reflect(key_of(code)).bindings == (Binding(0, 0, "combined", 1, "int"),)
    out = run(code, {0: V / 2}, [image([level], "r8g8b8a8_sint", key)])
    assert (out[0] == filtered(level, UV / 2, key, "nearest", border=color)).all()


@pytest.mark.parametrize("compare_op", list(CompareOp))
def test_depth_comparison(compare_op):
    depth = RANDOM.choice([0, 30000, 65535], (5, 4, 1)).astype("u2")
    key = sampler_key("linear", compare_op=compare_op)
    code = shader(
        "texture(s, vec3(v.xy, 7)), textureProj(s, vec4(v.xy * 2, 0.5, 2)),"
        "textureGather(s, v.xy, 0.25).wz",
        "uniform sampler2DShadow s;",
    )
    out = run(code, {0: V}, [image([depth], "d16_unorm", key)])[0]
    number = list(CompareOp).index(compare_op)  # its bits are less, equal and greater

    def passes(reference):
        bit = np.sign(reference - depth / 65535).astype(int) + 1
        return (number >> bit) & 1

    assert_close(out[:, :1], filtered(passes(1), UV, key, "linear"))
    assert_close(out[:, 1:2], filtered(passes(0.25), UV, key, "linear"))
    assert_close(out[:, 2:3], texels(passes(0.25), np.floor(UV * (4, 5) - 0.5), key))


@pytest.mark.parametrize(
    ("expression", "steps"),
    [
        ("textureGather(s, v.xy, 2)", [(0, 1), (1, 1), (1, 0), (0, 0)]),
        ("textureGatherOffset(s, v.xy, ivec2(3, 0), 2)", [(3, 1), (4, 1), (4, 0), (3, 0)]),
        (
            "textureGatherOffsets(s, v.xy, ivec2[](ivec2(1), ivec2(-2), ivec2(0, 3), ivec2(0)), 2)",
            [(1, 1), (-2, -2), (0, 3), (0, 0)],
        ),
    ],
)
def test_gather(expression, steps):
    key, first = sampler_key(), np.floor(UV * (11, 6) - 0.5)
    expected = [texels(LEVELS[0], first + step, key)[:, 2] for step in steps]
    assert_close(run(shader(expression), {0: V}, [image(LEVELS, RGBA, key)])[0].T, expected)


def test_fetch_and_queries():
    at = RANDOM.integers(-1, (12, 4, 5, 1), (256, 4))
    inputs, bound = {0: at.astype("f4")}, [image(LEVELS, RGBA, sampler_key())]
    code = shader("texelFetchOffset(s, ivec2(v.xy) - 1, int(v.z), ivec2(1))")
    colors = run(code, inputs, bound)[0]
    sizes = run(shader("textureSize(s, int(v.z)), textureQueryLevels(s), 0"), inputs, bound)[0]
    for (x, y, level, _), color, size in zip(at, colors, sizes, strict=True):
        height, width = LEVELS[level].shape[:2] if 0 <= level < 4 else (0, 0)
        assert size.tolist() == [width, height, 4, 0]
        assert (color == (LEVELS[level][y, x] if 0 <= x < width and 0 <= y < height else 0)).all()


def test_unnormalized_coordinates():
    key = sampler_key("linear", "clamp_to_edge", unnormalized_coordinates=True)
    out = run(shader("textureLod(s, v.xy, 0)"), {0: V * 4}, [image(LEVELS[:1], RGBA, key)])
    assert_close(out[0], filtered(LEVELS[0], UV * 4 / (11, 6), key, "linear"))


def test_each_lane_picks_its_own_image_and_sampler():
    code = shader(
        "texture(sampler2D(images[nonuniformEXT(int(v.z))], samplers[int(v.w)]), v.xy)",
        "uniform texture2D images[3]; layout(binding = 1) uniform sampler samplers[2];",
    )
    bindings = (Binding(0, 0, "image", 3, "float"), Binding(0, 1, "sampler", 2))
    assert spirv.reflect(key_of(code)).bindings == bindings
    codes = RANDOM.integers(0, 256, (2, 2, 4), "u1")
    keys = [sampler_key("nearest"), sampler_key("linear", "mirrored_repeat")]
    bound = [image(LEVELS[:1], RGBA), image([codes], "b8g8r8a8_unorm"), image(LEVELS[1:2], RGBA)]
    picks = RANDOM.integers(0, (3, 2), (256, 2))
    out = run(code, {0: np.c_[UV, picks].astype("f4")}, bound + [sampler(key) for key in keys])
    every = [
        [filtered(level, UV, key, key.mag_filter) for key in keys]
        for level in (LEVELS[0], codes[..., [2, 1, 0, 3]] / 255, LEVELS[1])
    ]
    assert_close(out[0], np.array(every)[*picks.T, np.arange(256)])
