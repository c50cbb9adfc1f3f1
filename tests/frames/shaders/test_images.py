import numpy as np

from frames.shaders.drawing import COVER, OUT, SIZE, UV, U, X, Y, assert_channels, colors, draw

IMAGE = f"layout(binding = 0) uniform sampler2D image; {UV} {OUT}"
TEXELS = np.random.default_rng(4).random((64, 64, 4), "f4")


def averaged(texels, factor):
    side = len(texels) // factor
    return texels.reshape(side, factor, side, factor, 4).mean((1, 3))


def test_minifying_reads_a_generated_level(device):
    resources = {0: (device.create_image(TEXELS, mip_levels=None), device.create_sampler())}
    out = colors(device, f"{IMAGE} void main() {{ o = texture(image, uv); }}", resources=resources)
    np.testing.assert_allclose(out, averaged(TEXELS, 4), atol=1e-6)


def test_given_levels_blend_and_are_fetched_and_measured(device):
    levels = [np.full((4 >> k or 1, 8 >> k), 10.0 * k, "f4") for k in range(4)]
    sampler = device.create_sampler(min_filter="linear", mag_filter="linear", mipmap_mode="linear")
    fragment = f"""{IMAGE} void main() {{
        int level = int(gl_FragCoord.y) % 4;
        o = vec4(textureLod(image, uv, 3 * uv.x).r, texelFetch(image, ivec2(0), level).r,
                 textureSize(image, level).x, textureQueryLevels(image));
    }}"""
    out = colors(device, fragment, resources={0: (device.create_image(levels), sampler)})
    level = Y.astype(int) % 4
    assert_channels(out, 30 * U, 10 * level, 8 >> level, 4, atol=1e-4)


def test_a_vertex_shader_samples_an_srgb_image(device):
    vertex = """layout(binding = 0) uniform sampler2D image;
        layout(location = 0) in vec4 position; layout(location = 0) out vec4 color;
        void main() { gl_Position = position; color = textureLod(image, vec2(0), 0); }"""
    fragment = f"layout(location = 0) in vec4 color; {OUT} void main() {{ o = color; }}"
    image = device.create_image(np.uint8([[(255, 188, 0, 51)]]), "b8g8r8a8_srgb")
    out = colors(device, fragment, vertex, resources={0: (image, device.create_sampler())})
    assert_channels(out, 0, 0.502886, 1, 0.2)


def test_an_earlier_attachment_is_sampled_and_its_depth_compared(device):
    first = device.create_framebuffer(SIZE, SIZE, {"color": "r32_sfloat"}, depth="d32_sfloat")
    slope = COVER.copy()
    slope[:, 2] = 0, 1, 0
    painter = f"{UV} {OUT} void main() {{ o = vec4(uv.x); }}"
    draw(device, painter, fb=first, positions=slope, clear={"depth": 1}, set_depth_test_enable=True)
    fragment = f"""{IMAGE} layout(binding = 1) uniform sampler2DShadow shadow; void main() {{
        o.x = texture(image, uv.yx).r;
        o.y = texture(shadow, vec3(uv.x + 0.25 / {SIZE}, uv.y, 0.25));
    }}"""
    comparing = device.create_sampler(
        compare_enable=True, compare_op="less", mag_filter="linear", min_filter="linear",
        address_mode_u="clamp_to_edge",
    )  # fmt: skip
    resources = {
        0: (first.image("color"), device.create_sampler()),
        1: (first.image("depth"), comparing),
    }
    out = colors(device, fragment, resources=resources)
    assert_channels(out, U.T, np.clip(X - 7.25, 0, 1))
