import numpy as np

from frames.shaders.drawing import OUT, UV, U, V, X, Y, assert_channels, colors, shader


def test_push_constants_and_buffers_reach_both_stages(device):
    blocks = """
        layout(push_constant) uniform Push { mat2 turn; float gain; };
        layout(binding = 0) uniform Uniforms { float padded[2]; layout(row_major) mat2 rows; };
        layout(binding = 3) readonly buffer Storage { float values[]; };"""
    vertex = f"""{blocks} layout(location = 0) in vec4 position; layout(location = 0) out vec2 uv;
        void main() {{
            gl_Position = position;
            uv = turn * (position.xy * 0.5 + 0.5) + vec2(padded[1], values[2]);
        }}"""
    fragment = f"""{blocks} {UV} {OUT} void main() {{
        o = vec4(rows * uv * gain, values[int(gl_FragCoord.x)], values.length());
    }}"""
    uniforms = np.array([9, 0, 0, 0, 5, 0, 0, 0, 1, 2, 0, 0, 3, 4, 0, 0], "f4")
    values = np.arange(1, 11, dtype="f4")
    push = np.array([0, 1, -1, 0, 2], "f4")
    resources = {0: uniforms, 3: device.create_buffer(values)}
    out = colors(device, fragment, vertex, resources=resources, push_constants=push)
    u, v = 5 - V, 3 + U
    assert_channels(out, 2 * (u + 2 * v), 2 * (3 * u + 4 * v), (X + 0.5) * (X < 10), 10, atol=1e-4)


def test_each_pixel_picks_from_arrays_of_descriptors(device):
    fragment = f"""#extension GL_EXT_nonuniform_qualifier : require
        layout(binding = 0) uniform Block {{ float value; }} blocks[3];
        layout(binding = 1) uniform texture2D images[2];
        layout(binding = 2) uniform sampler samplers[2];
        {OUT} void main() {{
            ivec2 p = ivec2(gl_FragCoord.xy);
            o.x = blocks[nonuniformEXT(p.x % 3)].value;
            o.y = textureLod(sampler2D(images[p.x % 2], samplers[p.y % 2]), vec2(1.25, 0), 0).r;
        }}"""
    resources = {
        0: [np.array([10 * k], "f4") for k in range(3)],
        1: [
            device.create_image(np.array([[1, 2]], "f4")),
            device.create_image(np.uint8([[0, 51]])),
        ],
        2: [device.create_sampler(), device.create_sampler(address_mode_u="clamp_to_edge")],
    }
    x, y = X.astype(int), Y.astype(int)
    texels = np.array([[1, 2], [0, 0.2]])
    assert_channels(colors(device, fragment, resources=resources), x % 3 * 10, texels[x % 2, y % 2])


def test_specialization_constants(device):
    text = f"""layout(constant_id = 1) const int count = 1;
        layout(constant_id = 2) const float scale = 1.0;
        layout(constant_id = 7) const bool negate = false;
        layout(constant_id = 8) const uint kept = 6;
        {OUT} void main() {{
            float all[count * 2];
            o = vec4(all.length(), scale, negate ? -1 : 1, kept);
        }}"""
    fragment = shader(device, text, specialization={1: 4, 2: 0.25, 7: True})
    assert_channels(colors(device, fragment), 8, 0.25, -1, 6)
