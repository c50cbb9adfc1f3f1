"""Branches, loops, calls and discards, where lanes take different ways."""

import numpy as np
import pytest

from jit.programs.random_programs import Program
from rastile_jit.programs import spirv
from support.stand_in import ITERATIONS, glsl, key_of, run, trace, with_phis

IN_OUT = "layout(location = 0) in vec4 v; layout(location = 0) out vec4 o;"
V = np.random.default_rng(1).uniform(0, 1, (64, 4)).astype("f4")


@pytest.mark.parametrize("seed", range(1, 3))
def test_random_programs_agree_with_python(seed):
    program, random = Program(seed), np.random.default_rng(seed)
    given, push = random.integers(0, 251, (64, 4), "u4"), random.integers(0, 251, 2, "u4")
    active = (random.random(64) < 0.9).astype("i4")
    expected = [program.evaluate(*row[:2], *push.tolist()) for row in given.tolist()]
    for code in (glsl(program.glsl), with_phis(glsl(program.glsl))):
        out = run(code, {0: given, "active": active}, push=push)
        discarded = out.get("discarded", np.zeros((64, 1)))[:, 0]
        for lane in np.flatnonzero(active):
            assert (None if discarded[lane] else out[0][lane, :3].tolist()) == expected[lane]


def test_a_uniform_loop_in_a_divergent_branch_stays_scalar():
    code = glsl(f"""{IN_OUT}
        layout(push_constant) uniform Push {{ int count; float weights[8]; }};
        void main() {{
            if (v.x < 0.1) discard;
            if (v.y < 0.5) for (int i = 0; i < count; i++) {{
                if (v.z < weights[i]) break;
                o.x += weights[i];
            }}
        }}""")
    weights = np.linspace(0.1, 0.8, 8, dtype="f4")
    push = np.int32(5).tobytes() + weights.tobytes()
    assert "gather" not in trace(code, {0: V}, push=push)[0]
    out, kept = run(code, {0: V}, push=push), V[:, 0] >= 0.1
    expected = (V[:, 1] < 0.5) * ((V[:, 2:3] >= weights[:5]) * weights[:5]).sum(1)
    np.testing.assert_array_equal(out["discarded"][:, 0], ~kept)
    np.testing.assert_allclose(out[0][kept, 0], expected[kept], rtol=1e-6)


def test_straight_code_has_no_masks():
    code = glsl(
        f"""{IN_OUT} layout(location = 1) in vec4 color;
        layout(push_constant) uniform Push {{ mat4 transform; }};
        void main() {{ gl_Position = transform * v; o = color; }}""",
        "vert",
    )
    ir = trace(code, {0: V, 1: V})[0]
    assert ir.count("call <16 x float> @llvm.fma") == 12 and "select <16" not in ir


def test_a_long_chain_of_variables_in_a_loop():
    steps = "".join(f"r[{k}] = r[{k + 1}];" for k in range(39))
    code = glsl(f"""{IN_OUT} void main() {{
        float r[40];
        for (int i = 0; i < 42; i++) {{ {steps} r[39] = v.x * i; }}
        o.x = r[0];
    }}""")
    np.testing.assert_array_equal(run(code, {0: V})[0][:, 0], V[:, 0] * 2)


def test_deeply_nested_loops():
    loops = "".join(f"for (int i{k} = 0; i{k} < {1 + (k % 8 == 0)}; i{k}++)" for k in range(20))
    code = glsl(f"{IN_OUT} void main() {{ {loops} o.x += v.x; }}")
    np.testing.assert_allclose(run(code, {0: V})[0][:, 0], V[:, 0] * 8, rtol=1e-6)


@pytest.mark.parametrize(
    "loop",
    ["while (true) o.x += 1;", "while (v.x > 0.5) while (v.y > 0.5) o.x += 1;", "spin(); spin();"],
)
def test_endless_loops_end_when_the_stage_says(loop):
    code = glsl(f"{IN_OUT} void spin() {{ for (;;) {{}} }} void main() {{ {loop} }}")
    assert ITERATIONS <= run(code, {0: V})["turns"] < ITERATIONS + 16


def test_inactive_and_discarded_lanes_hold_up_no_loop():
    code = glsl(f"""{IN_OUT} void check() {{ if (v.y > 0.5) discard; }}
        void main() {{ check(); while (v.x > 0.5 || v.y > 0.5) o.x += 1; }}""")
    assert run(code, {0: V, "active": (V[:, 0] <= 0.5).astype("i4")})["turns"] == 0


def quads(values):
    """Axes: block, quad row, row, quad column, column."""
    return values.reshape(-1, 2, 2, 2, 2)


def test_derivatives():
    code = glsl(f"""{IN_OUT} layout(location = 1) out vec4 coarse; void main() {{
        o = vec4(dFdxFine(v.x), dFdyFine(v.x), fwidth(v.x), dFdx(3.0));
        coarse.xyz = vec3(dFdxCoarse(v.x), dFdyCoarse(v.x), fwidthCoarse(v.x));
    }}""")
    out, x = run(code, {0: V}), quads(V[:, 0])
    fine = np.diff(x, axis=4), np.diff(x, axis=2)
    for location, (dx, dy) in enumerate([fine, (fine[0][:, :, :1], fine[1][..., :1])]):
        for k, expected in enumerate([dx, dy, abs(dx) + abs(dy)]):
            assert (quads(out[location][:, k]) == expected).all()
    assert not out[0][:, 3].any()


def test_helper_lanes_take_branches_that_no_covered_lane_takes():
    code = glsl(f"""#extension GL_EXT_demote_to_helper_invocation : require
        {IN_OUT} void main() {{
            if (v.y < 0.3) demote;
            float x = v.x;
            if (x > 0.5) for (int i = 0; i < 2; i++) x = sqrt(x);
            o.xy = vec2(dFdxFine(x), helperInvocationEXT());
        }}""")
    active = V[:, 0] <= 0.5
    out, kept = run(code, {0: V, "active": active.astype("i4")}), active & (V[:, 1] >= 0.3)
    x = np.where(active, V[:, 0], np.sqrt(np.sqrt(V[:, 0])))
    expected = np.diff(quads(x), axis=4).repeat(2, axis=4).ravel()
    np.testing.assert_array_equal(out[0][kept, 0], expected[kept])
    np.testing.assert_array_equal(out[0][:, 1], ~kept)
    np.testing.assert_array_equal(out["discarded"][active, 0], ~kept[active])
    assert spirv.reflect(key_of(code)).discards


def test_terminate_invocation():
    code = glsl(f"""#extension GL_EXT_terminate_invocation : require
        {IN_OUT} void main() {{ if (v.x < 0.5) terminateInvocation; o = v; }}""")
    np.testing.assert_array_equal(run(code, {0: V})["discarded"][:, 0], V[:, 0] < 0.5)
