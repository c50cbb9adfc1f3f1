import numpy as np
import pytest

from frames.shaders.drawing import (
    COVER,
    FLOATS,
    OUT,
    SIZE,
    UV,
    U,
    V,
    X,
    Y,
    assert_channels,
    colors,
    draw,
)

POSITION = "layout(location = 0) in vec4 position;"
DEPTH_TEST = {"set_depth_test_enable": True, "clear": {"depth": 1.0}}
SAMPLES = np.array([(6, 2), (14, 6), (2, 10), (10, 14)]) / 16
SMALL = np.array([(-1, -1, 0.5, 1), (0.55, -1, 0.5, 1), (-1, 0.7, 0.5, 1)], "f4")
WITH_POINT_SIZE = f"{POSITION} void main() {{ gl_Position = position; gl_PointSize = 4; }}"


def inside_small(x, y):
    return x / (0.775 * SIZE) + y / (0.85 * SIZE) < 1


@pytest.fixture
def with_depth(device):
    return device.create_framebuffer(SIZE, SIZE, FLOATS, depth="d32_sfloat")


@pytest.fixture
def multisampled(device):
    return device.create_framebuffer(SIZE, SIZE, FLOATS, samples=4)


def test_derivatives_use_helper_lanes_at_edges(device):
    fragment = f"""{UV} {OUT} void main() {{
        float f = uv.x * uv.y;
        o = vec4(dFdxFine(f), dFdyFine(f), fwidth(uv.x + 2 * uv.y), gl_HelperInvocation ? 5 : 1);
    }}"""
    inside = inside_small(X, Y)
    out = colors(device, fragment, positions=SMALL)
    assert_channels(out, V / SIZE * inside, U / SIZE * inside, 3 / SIZE * inside, inside, atol=1e-4)


def test_interpolation_qualifiers_and_frag_coord(device):
    varyings = """layout(location = 0) {0} float perspective;
        layout(location = 0, component = 1) {0} float unused;
        layout(location = 1) noperspective {0} float screen;
        layout(location = 31) flat {0} int whole;"""
    vertex = f"""{POSITION} {varyings.format("out")} void main() {{
        gl_Position = position;
        perspective = screen = float(gl_VertexIndex == 1);
        whole = -7 - gl_VertexIndex;
    }}"""
    fragment = f"""{varyings.format("in")} {OUT} void main() {{
        o = gl_FragCoord.y < 8 ? vec4(perspective, screen, whole, 0) : gl_FragCoord;
    }}"""
    out = colors(device, fragment, vertex, positions=COVER * [[1], [4], [1]])
    weight = U[:8] / 2
    inverse_w = 1 - weight + weight / 4
    assert_channels(out[:8], weight / 4 / inverse_w, weight, -7)
    assert_channels(out[8:], X[8:], Y[8:], 0.5, inverse_w)


def test_per_sample_inputs(device, multisampled):
    fragment = f"""layout(location = 0) sample in vec2 uv; {OUT} void main() {{
        o = vec4(uv.x * {SIZE}, gl_SamplePosition.y, gl_SampleID, gl_SampleMaskIn[0]);
    }}"""
    out = draw(device, fragment, fb=multisampled).read("color", resolve=False)
    for k, (x, y) in enumerate(SAMPLES):
        assert_channels(out[k], X - 0.5 + x, y, k, 1 << k)


def test_centroid_and_sample_masks(device, multisampled):
    fragment = f"""layout(location = 0) centroid in vec2 uv; {OUT} void main() {{
        o = vec4(uv * {SIZE}, gl_SampleMaskIn[0], 1);
        gl_SampleMask[0] = 7;
    }}"""
    out = draw(device, fragment, fb=multisampled, positions=SMALL).read("color", resolve=False)
    covered = np.array([inside_small(X - 0.5 + x, Y - 0.5 + y) for x, y in SAMPLES])
    mask = sum(covered[k] << k for k in range(4))
    assert not out[3].any() and (covered.any(0) & ~inside_small(X, Y)).any()
    for k in range(3):
        np.testing.assert_array_equal(out[k, ..., 2], mask * covered[k])
        assert inside_small(*out[k][covered[k]][:, :2].T).all()


@pytest.mark.parametrize("early", [False, True])
def test_discard_frag_depth_and_early_tests(device, with_depth, early):
    fragment = f"""{"layout(early_fragment_tests) in;" * early} {UV} {OUT} void main() {{
        if (uv.y > 0.5) discard;
        gl_FragDepth = uv.x;
        o = vec4(1);
    }}"""
    draw(device, fragment, fb=with_depth, **DEPTH_TEST | {"clear": {"depth": 0.75}})
    drawn = (V < 0.5) & (early | (U < 0.75))
    assert_channels(with_depth.read("color"), drawn)
    expected = np.full_like(U, 0.5) if early else np.where(drawn, U, 0.75)
    np.testing.assert_allclose(with_depth.read("depth"), expected, atol=1e-6)


def test_a_vertex_shader_alone_draws_depth(device, with_depth):
    draw(device, None, fb=with_depth, positions=SMALL, **DEPTH_TEST)
    np.testing.assert_array_equal(with_depth.read("depth"), np.where(inside_small(X, Y), 0.5, 1))
    assert not with_depth.read("color").any()


def test_facing_primitive_id_and_draw_parameters(device):
    vertex = f"""{POSITION} layout(location = 0) flat out ivec2 numbers; void main() {{
        gl_Position = position;
        numbers.x = gl_VertexIndex + 100 * gl_BaseVertex;
        numbers.y = gl_InstanceIndex + 100 * gl_BaseInstance;
    }}"""
    fragment = f"""layout(location = 0) flat in ivec2 numbers; {OUT}
        void main() {{ o = vec4(gl_FrontFacing, gl_PrimitiveID, numbers); }}"""
    positions = np.concatenate([COVER[:1], COVER, SMALL[::-1]])
    out = colors(device, fragment, vertex, positions=positions, arguments=(6, 2, 1, 3))
    second = inside_small(X, Y)
    assert_channels(out, second, second, 101 + 3 * second, 304)


def test_point_size_and_point_coord(device):
    fragment = f"{OUT} void main() {{ o = vec4(gl_PointCoord, 0, 1); }}"
    out = colors(
        device, fragment, WITH_POINT_SIZE, positions=[(0, 0, 0, 1)],
        set_primitive_topology="point_list",
    )  # fmt: skip
    assert out[..., 3].sum() == 16
    assert_channels(out[6:10, 6:10], X[:4, :4] / 4, Y[:4, :4] / 4, 0, 1)


def test_clip_and_cull_distances(device):
    vertex = f"""{POSITION} layout(push_constant) uniform Push {{ float shift; }}; void main() {{
        gl_Position = position;
        gl_ClipDistance[0] = position.x;
        gl_ClipDistance[1] = 0.5 - position.y;
        gl_CullDistance[0] = position.x - shift;
    }}"""
    fragment = f"""in float gl_ClipDistance[2]; {OUT}
        void main() {{ o = vec4(gl_ClipDistance[0], gl_ClipDistance[1], 0, 1); }}"""
    kept = (U > 0.5) & (V < 0.75)
    out = colors(device, fragment, vertex, push_constants=np.float32([2]))
    assert_channels(out, (2 * U - 1) * kept, (1.5 - 2 * V) * kept, 0, kept)
    assert not colors(device, fragment, vertex, push_constants=np.float32([4])).any()


def test_a_fragment_shader_reads_cull_distances(device):
    vertex = f"""{POSITION} void main() {{
        gl_Position = position;
        gl_ClipDistance[0] = 7;
        gl_CullDistance[0] = position.x;
    }}"""
    fragment = f"""in float gl_ClipDistance[1], gl_CullDistance[1]; {OUT}
        void main() {{ o = vec4(gl_ClipDistance[0], gl_CullDistance[0], 0, 1); }}"""
    assert_channels(colors(device, fragment, vertex), 7, 2 * U - 1)


@pytest.mark.parametrize("samples", [1, 4])
def test_alpha_to_coverage_needs_a_fragment_shader(device, samples):
    fb = device.create_framebuffer(SIZE, SIZE, depth="d32_sfloat_s8_uint", samples=samples)
    counting = "front_and_back", "keep", "increment_and_wrap", "keep", "always"
    state = {"set_stencil_test_enable": True, "set_stencil_op": counting, **DEPTH_TEST}
    draw(device, None, fb=fb, set_alpha_to_coverage_enable=True, **state)
    assert (fb.read("depth", resolve=False) == 0.5).all()
    assert (fb.read("stencil", resolve=False) == 1).all()


def test_fully_covered(device):
    fragment = f"""#extension GL_NV_conservative_raster_underestimation : require
        {OUT} void main() {{ o = vec4(gl_FragFullyCoveredNV, 1, 0, 0); }}"""
    positions = [(-1.2, -1.2, 0, 1), (0.9, -1.2, 0, 1), (-1.2, 0.9, 0, 1)]
    mode = {"set_conservative_rasterization_mode": "overestimate"}
    out = colors(device, fragment, positions=positions, **mode)
    assert_channels(out, X + Y + 1 < 13.6, X + Y - 1 < 13.6)


def test_eight_attachments_of_different_formats(device):
    formats = {
        "srgb": "r8g8b8a8_srgb",
        "bgra": "b8g8r8a8_unorm",
        "half": "r16g16b16a16_sfloat",
        "packed": "b10g11r11_ufloat_pack32",
        "signed": "r32g32_sint",
        "unsigned": "r16_uint",
        "snorm": "r8g8_snorm",
        "single": "r32_sfloat",
    }
    fragment = f"""{UV} layout(location = 0) out vec4 floats[4];
        layout(location = 4) out ivec2 signed_; layout(location = 5) out uint unsigned_;
        layout(location = 6) out vec2 snorm; layout(location = 7) out float single;
        void main() {{
            for (int k = 0; k < 4; k++) floats[k] = vec4(1, 0.5, 0.25, 0.2);
            signed_ = ivec2(-2147483647, 16777217);
            unsigned_ = 65536u;  // it saturates
            snorm = vec2(-2, 0.25);
            single = uv.x;
        }}"""
    fb = draw(device, fragment, fb=device.create_framebuffer(SIZE, SIZE, formats))
    assert_channels(fb.read("srgb"), 255, 188, 137, 51)
    assert_channels(fb.read("bgra"), 64, 128, 255, 51)
    assert_channels(fb.read("half"), 1, 0.5, 0.25, np.float16(0.2))
    assert (fb.read("packed") == 15 << 6 | 14 << 17 | 13 << 27).all()
    assert (fb.read("signed") == [-2147483647, 16777217]).all()
    assert (fb.read("unsigned") == 65535).all()
    assert_channels(fb.read("snorm"), -127, 32)
    np.testing.assert_allclose(fb.read("single"), U, atol=1e-6)
