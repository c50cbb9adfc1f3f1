"""Each operation against NumPy, on varying and on uniform operands."""

import numpy as np
import pytest

from support.stand_in import assemble, glsl, run

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RANDOM = np.random.default_rng(2)
COUNT = 256
FLOATS = RANDOM.uniform(-2, 2, (4, COUNT, 4)).astype("f4")
EDGES = np.array([0, 1, -1, 2, -7, 31, 32, 33, 2**31 - 1, -(2**31)], "i4")
INTEGERS = np.where(
    RANDOM.random((4, COUNT, 4)) < 0.5,
    RANDOM.choice(EDGES, (4, COUNT, 4)),
    RANDOM.integers(-(2**31), 2**31, (4, COUNT, 4), "i4") >> RANDOM.integers(0, 31, (4, COUNT, 4)),
).astype("i4")


def check(cases, operands, given="vec4", result="vec4", **tolerance):
    """`cases` maps GLSL expressions of a, b, c and d to their values."""
    lines = [f"layout(location = {k}) in {given} {name};" for k, name in enumerate("abcd")]
    lines += [f"layout(location = 0) out {result} o[{len(cases)}];", "void main() {"]
    lines += ["vec4 f; ivec4 i, j; uvec4 u, w;"]
    lines += [f"o[{k}] = {result}(({expression}));" for k, expression in enumerate(cases)]
    code = glsl("\n".join([*lines, "}"]), "vert")
    for count in (COUNT, 1):
        out = run(code, dict(enumerate(operands[:, :count])))
        for k, (expression, expected) in enumerate(cases.items()):
            actual = np.hstack([out[4 * k + c] for c in range(4)])[:count]
            expected = np.broadcast_to(np.reshape(expected, (COUNT, -1)), (COUNT, 4))[:count]
            if result == "vec4":
                np.testing.assert_allclose(actual, expected, err_msg=expression, **tolerance)
            else:
                wrapped = expected.astype("i8").astype("i4")
                np.testing.assert_array_equal(actual.view("i4"), wrapped, err_msg=expression)


def dot(a, b):
    return (a * b).sum(-1, keepdims=True)


def test_float_functions():
    a, b, c, _ = FLOATS.astype("f8")
    t = np.clip((c - a) / 2, 0, 1)
    cases = {
        "roundEven(floor(a * 2) / 2) + round(b)": np.round(np.floor(a * 2) / 2) + np.round(b),
        "trunc(a) + 4 * floor(b) + 16 * ceil(c)": np.trunc(a) + 4 * np.floor(b) + 16 * np.ceil(c),
        "fract(a) * sign(b) + abs(c)": a % 1 * np.sign(b) + abs(c),
        "radians(a) + degrees(b) / 50": np.radians(a) + np.degrees(b) / 50,
        "sin(a) + 2 * cos(b) + tan(c / 2)": np.sin(a) + 2 * np.cos(b) + np.tan(c / 2),
        "asin(a / 2) + 2 * acos(b / 2)": np.asin(a / 2) + 2 * np.acos(b / 2),
        "atan(a) + 2 * atan(b, c)": np.atan(a) + 2 * np.atan2(b, c),
        "sinh(a) + cosh(b) + tanh(c)": np.sinh(a) + np.cosh(b) + np.tanh(c),
        "asinh(a) + acosh(b + 4) + atanh(c / 4)": np.asinh(a) + np.acosh(b + 4) + np.atanh(c / 4),
        "pow(abs(a), b)": abs(a) ** b,
        "exp(a) + exp2(b)": np.exp(a) + np.exp2(b),
        "log(a) + log2(b)": np.log(a) + np.log2(b),
        "sqrt(a) + inversesqrt(b)": np.sqrt(a) + 1 / np.sqrt(b),
        "min(a, b) + 2 * max(b, c)": np.minimum(a, b) + 2 * np.maximum(b, c),
        "clamp(a, vec4(-1), abs(b))": np.clip(a, -1, abs(b)),
        "mix(a, b, c)": a + (b - a) * c,
        "mix(a, b, lessThan(a, c))": np.where(a < c, b, a),
        "step(a, b) + smoothstep(a, a + 2, c)": (b >= a) + t * t * (3 - 2 * t),
        "fma(a, b, c)": a * b + c,
        "mod(a, b + 3)": a % (b + 3),
        "modf(a, f) * 8 + f": np.modf(a)[0] * 8 + np.modf(a)[1],
        "f = frexp(a, i), f + i": sum(np.frexp(a)),
        "ldexp(a, ivec4(b * 3))": np.ldexp(a, (b * 3).astype(int)),
        "(a + b)[int(c.x + 2)]": (a + b)[np.arange(COUNT), (c[:, 0] + 2).astype(int)],
        "isnan(sqrt(a))": a < 0,
        "isinf(1 / trunc(a))": abs(a) < 1,
        "any(lessThan(a, b)) ^^ all(greaterThanEqual(a, c))": (a < b).any(1) ^ (a >= c).all(1),
    }
    check(cases, FLOATS, rtol=2e-6, atol=2e-6)


def test_geometry_and_matrices():
    a, b, c, d = FLOATS.astype("f8")
    m, diagonal = np.stack([a, b, c, d], axis=2), 9 * np.eye(4)
    unit, normal = (x / np.sqrt(dot(x, x)) for x in (a, b))
    cosine = dot(unit, normal)
    k = 1 - 1.21 * (1 - cosine**2)
    refracted = np.where(k < 0, 0, 1.1 * unit - (1.1 * cosine + np.sqrt(k)) * normal)

    def padded(vectors):
        return np.pad(vectors, ((0, 0), (0, 4 - vectors.shape[1])))

    def solved(n):
        return padded(np.linalg.solve((m + diagonal)[:, :n, :n], a[:, :n, None])[..., 0])

    M = "mat4(a, b, c, d)"
    cases = {
        "dot(a, b)": dot(a, b),
        "length(a) + length(b.x)": np.sqrt(dot(a, a)) + abs(b[:, :1]),
        "distance(a, b)": np.sqrt(dot(a - b, a - b)),
        "vec4(cross(a.xyz, b.xyz), 0)": padded(np.cross(a[:, :3], b[:, :3])),
        "normalize(a)": unit,
        "faceforward(a, b, c)": np.where(dot(b, c) < 0, a, -a),
        "reflect(a, b)": a - 2 * dot(a, b) * b,
        "refract(normalize(a), normalize(b), 1.1)": refracted,
        f"{M} * a": np.einsum("nij,nj->ni", m, a),
        f"a * {M}": np.einsum("ni,nij->nj", a, m),
        f"({M} * transpose({M}) * 0.5)[1]": (m @ m.mT)[:, :, 1] / 2,
        "(mat2x4(a, b) * mat3x2(c, d.xy))[2]": a * d[:, :1] + b * d[:, 1:2],
        "transpose(mat4x2(a, b))[1]": np.hstack([a[:, 1::2], b[:, 1::2]]),
        "outerProduct(a, b.xyz)[2]": a * b[:, 2:3],
        **{f"determinant(mat{n}({M}))": np.linalg.det(m[:, :n, :n]) for n in (2, 3, 4)},
        f"vec4(inverse(mat2({M}) + mat2(9)) * a.xy, 0, 0)": solved(2),
        f"vec4(inverse(mat3({M}) + mat3(9)) * a.xyz, 0)": solved(3),
        f"inverse({M} + mat4(9)) * a": solved(4),
    }
    check(cases, FLOATS, rtol=1e-5, atol=1e-5)


def test_integers_have_one_result_for_any_operands():
    a, b, c, d = INTEGERS.astype("i8")
    ua, ub, uc, ud = INTEGERS.view("u4").astype("i8")
    divisor, unsigned_divisor = np.where(b == 0, 1, b), np.maximum(ub, 1)
    first = np.minimum(uc[:, :1], 32)
    width = np.minimum(ud[:, :1], 32 - first)
    ones = (1 << width) - 1
    field = (ua >> first) & ones
    each = np.vectorize
    cases = {
        "a * b + c - d": a * b + c - d,
        "a / b": np.trunc(a / divisor),
        "a % b": a % divisor,
        "a / -1 + b / 7 + c % 5": -a + np.trunc(b / 7) + c % 5,
        "uvec4(a) / uvec4(b)": ua // unsigned_divisor,
        "uvec4(a) % uvec4(b)": ua % unsigned_divisor,
        "(a << b) ^ ~(c >> d)": (a << (b & 31)) ^ ~(c >> (d & 31)),
        "uvec4(a) >> b": ua >> (b & 31),
        "abs(a) + sign(b)": abs(a) + np.sign(b),
        "min(a, b) - max(c, d)": np.minimum(a, b) - np.maximum(c, d),
        "min(uvec4(a), uvec4(b)) - max(uvec4(c), uvec4(d))": np.minimum(ua, ub)
        - np.maximum(uc, ud),
        "clamp(a, b, c)": np.clip(a, b, c),
        "clamp(uvec4(a), uvec4(b), uvec4(c))": np.clip(ua, ub, uc),
        "ivec4(lessThan(a, b)) + 2 * ivec4(lessThan(uvec4(a), uvec4(b)))": (a < b) + 2 * (ua < ub),
        "bitCount(a)": np.bitwise_count(ua),
        "bitfieldReverse(a)": each(lambda x: int(f"{x:032b}"[::-1], 2))(ua),
        "findLSB(a)": each(lambda x: int(x & -x).bit_length() - 1)(ua),
        "findMSB(a)": each(lambda x: int(max(x, ~x)).bit_length() - 1)(a),
        "findMSB(uvec4(a))": each(lambda x: int(x).bit_length() - 1)(ua),
        "bitfieldExtract(uvec4(a), c.x, d.x)": field,
        "bitfieldExtract(a, c.x, d.x)": np.where(field > (ones >> 1), field - ones - 1, field),
        "bitfieldInsert(a, b, c.x, d.x)": (ua & ~(ones << first)) | ((ub & ones) << first),
        "u = uaddCarry(uvec4(a), uvec4(b), w), u + 9 * w": ua + ub + 9 * ((ua + ub) >> 32),
        "u = usubBorrow(uvec4(a), uvec4(b), w), u + 9 * w": ua - ub + 9 * (ua < ub),
        "imulExtended(a, b, i, j), i ^ j": ((a * b) >> 32) ^ (a * b),
        "umulExtended(uvec4(a), uvec4(b), u, w), u ^ w": ((ua * ub) >> 32) ^ (ua * ub),
    }
    check(cases, INTEGERS, "ivec4", "ivec4")


def test_conversions_and_packing():
    operands = FLOATS.copy()
    operands[0] = RANDOM.choice([np.nan, np.inf, -np.inf, 3e9, -3e9, 5e9, -2.5, 7.9], (COUNT, 4))
    a, b = np.nan_to_num(operands[0].astype("f8")), operands[1]

    def packed(fields, dtype):
        return np.ascontiguousarray(np.round(fields).astype(dtype)).view("u4")

    cases = {
        "ivec4(a)": np.clip(a, -(2**31), 2**31 - 1),
        "uvec4(a)": np.clip(a, 0, 2**32 - 1),
        "floatBitsToInt(b)": b.view("i4"),
        "packUnorm4x8(b)": packed(b.clip(0, 1) * 255, "u1"),
        "packSnorm4x8(b)": packed(b.clip(-1, 1) * 127, "i1"),
        "packUnorm2x16(b.xy)": packed(b[:, :2].clip(0, 1) * 65535, "u2"),
        "packSnorm2x16(b.xy)": packed(b[:, :2].clip(-1, 1) * 32767, "i2"),
        "packHalf2x16(b.xy)": b[:, :2].astype("f2").view("u4"),
    }
    check(cases, operands, "vec4", "ivec4")
    words = RANDOM.integers(0, 2**32, (4, COUNT, 4), "u4")
    x = words[0, :, :1].copy()
    cases = {
        "vec4(a)": words[0].astype("f4"),
        "vec4(ivec4(a))": words[0].view("i4").astype("f4"),
        "unpackUnorm4x8(a.x)": x.view("u1") / 255,
        "unpackSnorm4x8(a.x)": np.maximum(x.view("i1") / 127, -1),
        "unpackUnorm2x16(a.x).xyxy": np.tile(x.view("u2") / 65535, 2),
        "unpackSnorm2x16(a.x).xyxy": np.tile(np.maximum(x.view("i2") / 32767, -1), 2),
        "unpackHalf2x16(a.x).xyxy": np.tile(x.view("f2").astype("f4"), 2),
    }
    check(cases, words, "uvec4", rtol=1e-7)


def test_instructions_that_glsl_does_not_reach():
    operands = RANDOM.choice([np.nan, 1e-6, -3.0, 2.0, 7.3, 1e6], (2, COUNT, 4)).astype("f4")
    a, b = operands
    ia, ib = operands.view("i4")
    half = a.astype("f2").astype("f4")
    cases = {
        "OpExtInst %v4 %glsl NMin %a %b": np.fmin(a, b),
        "OpExtInst %v4 %glsl NMax %a %b": np.fmax(a, b),
        "OpExtInst %v4 %glsl NClamp %a %b %a": np.fmin(np.fmax(a, b), a),
        "OpFRem %v4 %a %b": a - b * np.trunc(a / b),
        "OpQuantizeToF16 %v4 %a": np.where(abs(half) < 2**-14, 0, half),
        "OpVectorInsertDynamic %v4 %a %one %two": np.where([0, 0, 1, 0], 1, a),
        "OpVectorShuffle %v4 %a %b 7 0 0xFFFFFFFF 4": np.c_[
            b[:, 3], a[:, 0], 0 * ia[:, 0], b[:, 0]
        ],
        "OpSRem %i4 %ia %ib": np.fmod(ia, ib).astype("f4"),
        "OpFUnordEqual %b4 %a %b": ~((a < b) | (a > b)),
        "OpFOrdNotEqual %b4 %a %b": (a < b) | (a > b),
        "OpFUnordLessThan %b4 %a %b": ~(a >= b),
        "OpFUnordGreaterThanEqual %b4 %a %b": ~(a < b),
    }
    to_float = {"%v4": "OpCopyObject %v4 %r{}", "%i4": "OpConvertSToF %v4 %r{}"}
    to_float["%b4"] = "OpSelect %v4 %r{} %ones %zeros"
    body = "\n".join(
        f"%r{k} = {text}\n%f{k} = {to_float[text.split()[1]].format(k)}"
        for k, text in enumerate(cases)
    )
    code = assemble(f"""
        OpCapability Shader
        %glsl = OpExtInstImport "GLSL.std.450"
        OpMemoryModel Logical GLSL450
        OpEntryPoint Vertex %main "main" %in_a %in_b %out
        OpDecorate %in_a Location 0
        OpDecorate %in_b Location 1
        OpDecorate %out Location 0
        %void = OpTypeVoid  %fn = OpTypeFunction %void
        %float = OpTypeFloat 32  %v4 = OpTypeVector %float 4
        %int = OpTypeInt 32 1  %i4 = OpTypeVector %int 4
        %bool = OpTypeBool  %b4 = OpTypeVector %bool 4
        %one = OpConstant %float 1  %two = OpConstant %int 2  %n = OpConstant %int {len(cases)}
        %ones = OpConstantComposite %v4 %one %one %one %one  %zeros = OpConstantNull %v4
        %array = OpTypeArray %v4 %n  %twin = OpTypeArray %v4 %n
        %p_in = OpTypePointer Input %v4  %p_out = OpTypePointer Output %array
        %p_local = OpTypePointer Function %array
        %in_a = OpVariable %p_in Input  %in_b = OpVariable %p_in Input
        %out = OpVariable %p_out Output
        %main = OpFunction %void None %fn  %entry = OpLabel
        %local = OpVariable %p_local Function
        %a = OpLoad %v4 %in_a  %b = OpLoad %v4 %in_b
        %ia = OpBitcast %i4 %a  %ib = OpBitcast %i4 %b
        {body}
        %all = OpCompositeConstruct %twin {" ".join(f"%f{k}" for k in range(len(cases)))}
        %copy = OpCopyLogical %array %all
        OpStore %local %copy
        OpCopyMemory %out %local
        OpReturn
        OpFunctionEnd""")
    out = run(code, {0: a, 1: b})
    for k, (text, expected) in enumerate(cases.items()):
        actual = np.hstack([out[4 * k + c] for c in range(4)])
        np.testing.assert_array_equal(actual, expected, err_msg=text)
