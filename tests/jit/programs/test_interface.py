"""Inputs, outputs, buffers, variables and specialization."""

import numpy as np
import pytest

from rastile_jit.interface import Binding, Interface
from rastile_jit.programs import spirv
from support.stand_in import buffer, glsl, key_of, run

RANDOM = np.random.default_rng(3)
V = RANDOM.uniform(0, 1, (32, 4)).astype("f4")
INDEX_OUT = "layout(location = 0) flat in ivec4 n; layout(location = 0) out vec4 o;"
WILD = np.array([0, 1, 2, 3, 4, 5, 17, -1, 2**28, 2**30, 2**31 - 1, -(2**31), 2, 1, 0, 3], "i4")


def indices(column):
    return np.repeat(np.reshape(column, (-1, 1)), 4, axis=1).astype("i4")


def both_ways(code, **options):
    """The colours for `WILD`, which must not depend on whether the index is uniform."""
    colors = run(code, {0: indices(WILD)}, **options)[0]
    for lane in (1, 5, 7, 9):
        assert (run(code, {0: indices(WILD[lane])}, **options)[0] == colors[lane]).all()
    return colors


def test_vertex_interface():
    code = glsl(
        """layout(location = 1) in mat2 m;
        layout(location = 4) in ivec2 whole;
        layout(location = 5) in float number;
        layout(location = 6) in vec4 unused;
        layout(location = 2) out Block { vec2 a; layout(location = 7) ivec2 b; float never; } block;
        layout(location = 0, component = 3) out float last;
        void main() {
            gl_Position = vec4(m[1], gl_VertexIndex, gl_InstanceIndex + gl_BaseVertex);
            gl_PointSize = number;
            gl_ClipDistance[1] = m[0].y;
            gl_CullDistance[0] = 5;
            block.a = m[0]; block.b = whole; last = gl_DrawID;
        }""",
        "vert",
    )
    assert spirv.stage_of(code, "main") == "vertex"
    cull_distance = 137  # the slot in which a fragment shader finds it
    assert spirv.reflect(key_of(code)) == Interface(
        (1, 2, 4, 5),
        (3, 8, 9, 28, 29, cull_distance),
        writes_point_size=True,
        clip_distances=2,
        is_brief=True,
    )
    count = np.arange(32, dtype="i4")
    inputs = {1: V, 2: 2 * V, 4: 9 * V, 5: indices(count), "VertexIndex": count}
    inputs |= {"InstanceIndex": count[3:4], "BaseVertex": count[4:5], "DrawIndex": count[2:3]}
    out = run(code, inputs)
    np.testing.assert_array_equal(out["position"], np.c_[2 * V[:, :2], count, np.full(32, 7)])
    np.testing.assert_array_equal(out["clip_distances"], np.c_[np.zeros(32), V[:, 1]])
    np.testing.assert_array_equal(out["point_size"][:, 0], count)
    np.testing.assert_array_equal(out[29].view("i4")[:, 0], (9 * V[:, 1]).astype(int))
    assert (out[9][:, 0] == V[:, 1]).all() and (out[3] == 2).all()
    assert (out["cull_distances"] == 5).all()


def test_a_plain_shader_claims_nothing():
    vertex = glsl("void main() { gl_Position = vec4(1); }", "vert")
    assert spirv.reflect(key_of(vertex)) == Interface(is_brief=True)
    assert spirv.reflect(key_of(glsl("void main() {}"))) == Interface()


def test_fragment_interface():
    code = glsl("""#extension GL_NV_conservative_raster_underestimation : require
        layout(early_fragment_tests) in;
        layout(location = 0) in float plain;
        layout(location = 1) noperspective centroid in float linear;
        layout(location = 2) sample in vec2 each;
        layout(location = 3) flat in uint id;
        layout(location = 0) out vec4 o;
        layout(location = 1) out vec4 at;
        layout(location = 3, component = 1) out uint ids;
        void main() {
            o = vec4(plain, linear, each.y, gl_ClipDistance[1]);
            at.x = interpolateAtCentroid(plain);
            at.y = interpolateAtSample(linear, 3);
            at.z = interpolateAtOffset(plain, vec2(0.125, -0.25));
            at.w = gl_FrontFacing && !gl_FragFullyCoveredNV ? gl_FragCoord.y : 0;
            ids = id + gl_PrimitiveID;
            gl_SampleMask[0] = gl_SampleMaskIn[0] & 5;
        }""")
    assert spirv.reflect(key_of(code)) == Interface(
        (0, 4, 9, 12), (0, 1, 3), clip_distances=2, writes_sample_mask=True, early_tests=True,
        per_sample=True, reads_fully_covered=True, reads_coverage=True, is_costly=True,
    )  # fmt: skip
    count, x, y = np.arange(32, dtype="i4"), V[:, 0], V[:, 1]
    inputs = dict.fromkeys([0, 1, 2, "ClipDistance", "FragCoord"], V) | {3: indices(count)}
    inputs |= {"FrontFacing": count[1:2], "FullyCoveredEXT": count & 1}
    out = run(code, inputs | {"PrimitiveId": count[9:10], "SampleMask": count})
    np.testing.assert_allclose(out[0], np.c_[x, x + 100.25, y + 5, y], rtol=1e-6)
    expected = np.c_[x + 0.25, x + 130, x - 2.375, y * (~count & 1)]
    np.testing.assert_allclose(out[1], expected, rtol=1e-6)
    assert out[3].dtype == "u4" and (out[3] == np.c_[0 * count, count + 9]).all()
    assert (out["sample_mask"][:, 0] == (count & 5)).all()


def test_depth_output():
    code = glsl("layout(location = 0) in vec4 v; void main() { gl_FragDepth = v.z; }")
    assert spirv.reflect(key_of(code)).writes_depth
    assert (run(code, {0: V})["depth"][:, 0] == V[:, 2]).all()


def test_layouts():
    code = glsl(f"""{INDEX_OUT} layout(location = 1) out vec4 more[2];
        struct Light {{ vec3 color; float power; mat2 turn; }};
        layout(binding = 0, std140) uniform Block {{
            float first; float spaced[2]; layout(row_major) mat2x3 rows; Light lights[2];
        }};
        void main() {{
            Light light = lights[n.x];
            o = vec4(first, spaced[n.x], light.power, light.turn[1].y);
            more[0] = vec4(rows[n.x], rows[1][n.x]);
            more[1] = vec4(rows * vec2(1, 0), lights[1].color[n.x]);
        }}""")
    n = np.arange(16) % 2
    out = run(code, {0: indices(n)}, [buffer(np.arange(1, 49, dtype="f4"))])
    assert (out[0] - 1 == np.c_[0 * n, 4 + 4 * n, 27 + 12 * n, 33 + 12 * n]).all()
    assert (out[1] - 1 == np.c_[12 + n, 16 + n, 20 + n, 13 + 4 * n]).all()
    assert (out[2] - 1 == np.c_[0 * n + 12, 0 * n + 16, 0 * n + 20, 36 + n]).all()


@pytest.mark.parametrize(
    ("target", "size"), [("spirv1.0", 0), ("spirv1.6", 3), ("spirv1.0", 11), ("spirv1.6", 12)]
)
def test_reads_outside_a_buffer_give_zero(target, size):
    source = f"""{INDEX_OUT}
        layout(binding = 0) readonly buffer Block {{ vec4 head; vec2 items[]; }};
        void main() {{ o = vec4(items[n.x], items.length(), items[3].y); }}"""
    data, length = np.arange(size, dtype="f4"), max(size - 4, 0) // 2
    colors = both_ways(glsl(source, "frag", "--target-env", target), resources=[buffer(data)])
    for n, color in zip(WILD.tolist(), colors.tolist(), strict=True):
        item = [4 + 2 * n, 5 + 2 * n] if 0 <= n < length else [0, 0]
        assert color == [*item, length, 11 * (size == 12)]


def test_push_constants_end_at_their_limit():
    code = glsl(f"""{INDEX_OUT} layout(push_constant) uniform Push {{ vec4 rows[32]; }};
        void main() {{ o = rows[n.x] + rows[16]; }}""")
    rows = RANDOM.random((16, 4), "f4")
    inside = (WILD >= 0) & (WILD < 16)
    assert (both_ways(code, push=rows) == rows[WILD * inside] * inside[:, None]).all()


def test_arrays_of_buffers_and_the_order_of_bindings():
    code = glsl(f"""#extension GL_EXT_nonuniform_qualifier : require
        {INDEX_OUT}
        layout(set = 1, binding = 0) uniform Last {{ float last; }};
        layout(set = 0, binding = 9) readonly buffer Many {{ float items[]; }} many[3];
        layout(set = 0, binding = 1) uniform Unused {{ float unused; }};
        layout(set = 0, binding = 2) uniform First {{ float first; }};
        void main() {{
            o = vec4(last, many[nonuniformEXT(n.x)].items[0], many[n.x].items.length(), first);
        }}""")
    assert spirv.reflect(key_of(code)).bindings == (
        Binding(0, 2, "buffer", 1),
        Binding(0, 9, "buffer", 3),
        Binding(1, 0, "buffer", 1),
    )
    colors = both_ways(code, resources=[buffer(np.full(k, 10 * k, "f4")) for k in range(1, 6)])
    k = np.minimum(WILD.view("u4"), 2) + 2
    assert (colors == np.c_[0 * k + 50, 10 * k, k, 0 * k + 10]).all()


@pytest.mark.parametrize("length", [3, 20, 300])
def test_variables_start_as_zero_and_bound_their_indices(length):
    code = glsl(f"""{INDEX_OUT}
        struct Item {{ float value; bool seen; }};
        const float squares[6] = float[](0, 1, 4, 9, 16, 25);
        void main() {{
            Item items[{length}];
            if (n.y != 2) items[n.x] = Item(7, true);
            o = vec4(items[n.y].value, items[1].seen, items[{length - 1}].value, squares[n.x]);
        }}""")
    n = WILD.view("u4")
    expected = [7 * (n != 2), n == 1, 7 * ((n >= length - 1) & (n != 2)), np.minimum(n, 5) ** 2]
    assert (both_ways(code) == np.transpose(expected)).all()


def test_code_that_specialization_turns_off_is_left_out():
    code = glsl(f"""{INDEX_OUT}
        layout(location = 1) out float only_if_on;
        layout(constant_id = 0) const bool on = true;
        layout(binding = 0) uniform Extra {{ float extra; }};
        void main() {{
            o = vec4(0);
            for (int k = 0; k < 5; k++) {{
                o.x += 1;
                if (!on) break;
            }}
            if (on) {{ only_if_on = extra; if (n.x > 0) discard; }}
        }}""")
    on, off = (spirv.reflect(key_of(code, ((0, value),))) for value in (1, 0))
    assert on.discards and on.inputs and on.bindings == off.bindings
    assert not (off.discards or off.inputs)
    outputs = run(code, {}, specialization=((0, 0),))
    assert (outputs[0][:, 0] == 1).all() and not outputs[1].any()


@pytest.mark.parametrize(
    ("body", "is_brief"),
    [
        ("", True),
        ("while (p.x < p.y) gl_Position *= 2;", False),
        ("gl_Position *= textureLod(image, p.xy, 0);", False),
    ],
)
def test_only_a_straight_vertex_shader_is_brief(body, is_brief):
    inputs = "layout(location = 0) in vec4 p; layout(binding = 0) uniform sampler2D image;"
    code = glsl(f"{inputs} void main() {{ gl_Position = p; {body} }}", "vert")
    assert spirv.reflect(key_of(code)).is_brief == is_brief


def test_specialization():
    code = glsl("""layout(location = 0) out vec4 o; layout(location = 1) out ivec4 i;
        layout(constant_id = 0) const int count = 2;
        layout(constant_id = 1) const float scale = 1.5;
        layout(constant_id = 7) const bool flip = false;
        const ivec2 pair = ivec2(count / -2, count % 3).yx;
        const int pick = flip && count > -1 ? -count >> 1 : count << 2;
        void main() {
            float items[count * 2 + 1];
            o = vec4(items.length(), scale, flip, 0);
            i = ivec4(pair, pick, uint(-count) / 2u);
        }""")
    out = run(code, {})
    assert out[0][0].tolist() == [5, 1.5, 0, 0] and out[1][0].tolist() == [2, -1, 8, 2**31 - 1]
    out = run(code, {}, specialization=((0, 7), (1, 0xC0000000), (7, 1), (99, 1)))
    assert out[0][0].tolist() == [15, -2, 1, 0] and out[1][0].tolist() == [1, -3, -4, 2**31 - 4]


def test_debug_information_and_byte_order_change_nothing():
    source = """layout(location = 0) in vec4 v; layout(location = 0) out vec4 o;
        void twice(inout float x) { x *= 2; }
        void main() { o = v; twice(o.y); }"""
    swapped = np.frombuffer(glsl(source), "<u4").astype(">u4").tobytes()
    for code in (glsl(source, "frag", "-gVS"), swapped):
        assert (run(code, {0: V})[0] == V * [1, 2, 1, 1]).all()
