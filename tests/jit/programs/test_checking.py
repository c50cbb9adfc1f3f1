"""A module either runs or is refused with a `ShaderError` that says why."""

import random

import numpy as np
import pytest

from rastile_jit.interface import ShaderKey
from rastile_jit.programs import spirv
from rastile_proto.errors import ShaderError
from support.daemons import FULL
from support.stand_in import assemble, buffer, glsl, image, key_of, run, sampler_key, with_phis

OPCODE_MASK = 0xFFFF
IN_OUT = "layout(location = 0) in vec4 v; layout(location = 0) out vec4 o;"
RICH = f"""{IN_OUT}
    layout(constant_id = 0) const int count = 3;
    layout(binding = 0) readonly buffer Block {{ layout(row_major) mat3 m; vec2 items[]; }};
    layout(binding = 1) uniform sampler2D images[2];
    layout(push_constant) uniform Push {{ ivec2 n; }};
    struct Pair {{ float a; bvec2 b; }};
    float f(inout Pair p, int k) {{
        switch (k) {{ case 1: p.a += 1; case 2: if (p.b.x) return 2; break; default: discard; }}
        return modf(p.a, o.w);
    }}
    void main() {{
        float kept[count * 6];
        Pair p = Pair(v.x, lessThan(v.xy, v.zw));
        for (int i = 0; i < items.length() && v.y < i; i++) {{
            kept[i] = f(p, (i << n.y) / n.x);
            if (kept[n.x] > 1) break;
            o.xyz += inverse(m) * vec3(items[i], dFdx(v.z));
        }}
        o += textureOffset(images[n.x], v.xy, ivec2(1)) + texelFetch(images[0], n, 0)[n.y];
        gl_FragDepth = length(gl_FragCoord) + packUnorm4x8(o);
    }}"""


def refusal(code):
    with pytest.raises(ShaderError) as caught:
        spirv.reflect(key_of(code))
    return str(caught.value)


@pytest.mark.parametrize(
    ("declarations", "statements", "message"),
    [
        ("", "o.x = float(double(v.x) * 3);", "OpTypeFloat .* only 32-bit"),
        ("layout(binding = 0) uniform samplerCube s;", "o = texture(s, v.xyz);", "not Cube"),
        ("layout(binding = 0) uniform sampler2DArray s;", "o = texture(s, v.xyz);", "array images"),
        ("layout(binding = 0, r8) uniform image2D s;", "imageStore(s, ivec2(0), v);", "storage im"),
        (
            "layout(binding = 0) buffer B { float x; };",
            "\n\nx = 1;",
            "OpStore at line 4: .*storage",
        ),
        ("layout(binding = 0) buffer B { int x; };", "atomicAdd(x, 1);", "OpAtomicIAdd"),
        ("layout(set = 8, binding = 0) uniform B { vec4 x; };", "o = x;", "8 descriptor sets"),
        ("layout(binding = 0) uniform B { vec4 x; } b[257];", "o = b[1].x;", "256 descriptors"),
        ("layout(location = 8) out vec4 far;", "far = v;", "location must be below 8"),
        ("layout(location = 1, index = 1) out vec4 second;", "second = v;", "location 0"),
        (
            "\n#extension GL_EXT_fragment_shader_barycentric : require\n",
            "o.xyz = gl_BaryCoordNoPerspEXT;",
            "BaryCoordNoPerspKHR is not supported as a fragment input",
        ),
        ("float huge[100000];", "o.x = huge[1];", "more than 16,384 scalars"),
        ("float a[16000], b[16000], c[16000];", "o.x = a[1] + b[1] + c[1];", "more than 32,768"),
        ("", "if (v.x > 0) {" * 140 + "o = v; }" * 140, "nests more than 128"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_not_supported_is_named(declarations, statements, message):
    code = glsl(f"{IN_OUT} {declarations} void main() {{ {statements} }}", "frag", "-g")
    with pytest.raises(ShaderError, match=message):
        spirv.reflect(key_of(code))


def chain_of_calls(depth, calls, leaf):
    functions = (f"void f{k + 1}() {{ {f'f{k}();' * calls} }}" for k in range(depth))
    return glsl(
        f"{IN_OUT} void f0() {{ {leaf} }} {''.join(functions)} void main() {{ f{depth}(); }}"
    )


def test_limits_of_inlining():
    assert spirv.reflect(key_of(chain_of_calls(31, 1, "o = v;"))).outputs == (0,)
    assert "calls nest more than 32" in refusal(chain_of_calls(32, 1, ""))
    assert "too large" in refusal(chain_of_calls(30, 2, ""))
    assert "too large" in refusal(chain_of_calls(10, 2, "o = sin(o + v);"))


def test_the_deepest_nesting_runs():
    code = glsl(f"{IN_OUT} void main() {{ {'if (v.x > 0) {' * 126} {'o.x += 1; }' * 126} }}")
    assert (run(code, {0: np.ones((16, 4), "f4")})[0] == 126).all()


def assembled(body):
    return assemble(f"""OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint Vertex %main "main"
        %void = OpTypeVoid  %fn = OpTypeFunction %void  %bool = OpTypeBool
        %float = OpTypeFloat 32  %yes = OpConstantTrue %bool  %one = OpConstant %float 1
        %main = OpFunction %void None %fn  %entry = OpLabel
        {body}
        OpFunctionEnd""")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("%r = OpFunctionCall %void %main OpReturn", "recursion"),
        ("%r = OpIAdd %float %one %one OpReturn", "OpIAdd .* not of ints"),
        ("%r = OpFAdd %bool %one %one OpReturn", "OpFAdd .* does not fit"),
        ("%r = OpFNegate %float %r OpReturn", "not a value that is defined"),
        ("%r = OpDPdx %float %one OpReturn", "only a fragment shader"),
        ("OpKill", "only a fragment shader"),
        ("OpEmitVertex OpReturn", "OpEmitVertex .* only a geometry shader"),
        ("OpBranch %one", "no block"),
        ("OpBranch %entry", "first block"),
        ("", "no terminator"),
        ("OpBranchConditional %yes %a %b %a = OpLabel OpBranch %b %b = OpLabel OpBranch %a", "two"),
        (
            """OpBranchConditional %yes %a %b %a = OpLabel %x = OpFNegate %float %one OpBranch %b
            %b = OpLabel %y = OpFNegate %float %x OpReturn""",
            "not defined on every path",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_malformed_functions(body, message):
    with pytest.raises(ShaderError, match=message):
        spirv.reflect(key_of(assembled(body)))


def test_malformed_containers():
    code = assembled("OpReturn")
    assert "not SPIR-V" in refusal(b"") and "not SPIR-V" in refusal(b"#version 450")
    assert "cut short" in refusal(code[:-1])
    assert "OpFunctionEnd" in refusal(code[:-4])
    assert "SPIR-V 1.7" in refusal(code[:5] + b"\7" + code[6:])
    assert "limit" in refusal(code + bytes(1 << 20))
    assert "(glcompute)" in refusal(glsl("void main() {}", "comp"))
    with pytest.raises(ShaderError, match="only vertex, fragment, geometry"):
        spirv.reflect(ShaderKey(glsl("void main() {}", "comp"), "glcompute", "main", ()))
    for stage, name in [("fragment", "main"), ("vertex", "other")]:
        with pytest.raises(ShaderError, match=r"it has 'main' \(vertex\)"):
            spirv.reflect(ShaderKey(code, stage, name, ()))


def mutated(code, generator):
    words = np.frombuffer(code, "<u4").tolist()
    starts = [5]
    while starts[-1] < len(words):
        starts.append(starts[-1] + (words[starts[-1]] >> 16))
    place, number = generator.randrange(5, len(words)), generator.randrange(len(starts) - 1)
    first, end, elsewhere = starts[number], starts[number + 1], generator.choice(starts[:-1])
    match generator.randrange(7):
        case 0:
            words[place] ^= 1 << generator.randrange(32)
        case 1:
            words[place] = generator.choice([0, 1, 4, 2**31 - 1, 2**31, 2**32 - 1])
        case 2:
            words[first] = (words[first] & ~OPCODE_MASK) | (words[elsewhere] & OPCODE_MASK)
        case 3:
            del words[first:end]
        case 4:
            moved, words[first:end] = words[first:end], [1 << 16] * (end - first)  # OpNop
            words[elsewhere:elsewhere] = moved
        case _:
            words[end - 1 if generator.random() < 0.5 else place] = generator.randrange(words[3])
    return np.array(words, "<u4").tobytes()


def run_with_anything(code, interface):
    texture = image([np.ones((2, 2, 4), "u1")], "r8g8b8a8_unorm", sampler_key("linear"))
    numbers = np.random.default_rng(0).normal(size=(16, 4)).astype("f4")
    bound = [
        buffer(numbers) if binding.kind == "buffer" else texture
        for binding in interface.bindings
        for _ in range(binding.elements)
    ]
    inputs = dict.fromkeys([*range(32), "FragCoord", "PointCoord", "ClipDistance"], numbers)
    return run(code, inputs, bound, np.array([1, 2], "i4"))


@pytest.mark.parametrize("seed", range(2))
def test_mutations_are_refused_or_run(seed):
    generator, verdicts = random.Random(seed), []
    original = with_phis(glsl(RICH)) if seed % 2 else glsl(RICH)
    for _ in range(200 if FULL else 100):
        code = mutated(original, generator)
        try:
            interface = spirv.reflect(key_of(code))
        except ShaderError:
            verdicts.append(False)
        else:
            verdicts.append(True)
            if sum(verdicts) <= 6:
                run_with_anything(code, interface)
    assert 6 < sum(verdicts) < 150
