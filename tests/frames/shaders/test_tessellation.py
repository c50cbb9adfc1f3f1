"""Tessellation, from patches to pixels. The patterns themselves are tested in tests/tiler/."""

import functools
import itertools

import numpy as np
import pytest

import rastile
from frames.shaders.drawing import FLOATS, OUT, shader

SIDE = 64
RESTART = 0xFFFF
LEVELS = "layout(push_constant) uniform Levels { float outer[4], inner[2]; };"
SET_LEVELS = """
    for (int i = 0; i < 4; i++) gl_TessLevelOuter[i] = outer[i];
    for (int i = 0; i < 2; i++) gl_TessLevelInner[i] = inner[i];
"""
VERTEX = """
    layout(location = 0) in vec4 position;
    layout(location = 0) out vec4 given;
    void main() { given = position; }
"""
# Under additive blending: how often a pixel is drawn from the front and the back, and with what.
FRAGMENT = f"""{OUT} layout(location = 0) in vec2 value;
    void main() {{ o = vec4(gl_FrontFacing, !gl_FrontFacing, value); }}
"""
PLAIN_CONTROL = f"""{LEVELS} layout(vertices = 1) out; void main() {{ {SET_LEVELS} }}"""


def plain_evaluation(modes):
    """Lays the domain between the centres of pixels 1 and 61, with u and v as the value."""
    return f"""layout({modes}) in; layout(location = 0) out vec2 value;
    void main() {{
        value = gl_TessCoord.xy;
        gl_Position = vec4((1.5 + 60 * value) / {SIDE / 2} - 1, 0.5, 1);
        gl_PointSize = 1;
    }}"""


compiled = functools.cache(shader)


def draw(
    device, control, evaluation, constants, points=((0, 0, 0, 1),), *, indices=None, size=SIDE,
    **state,
):  # fmt: skip
    """The picture and the statistics. Each other keyword is a state with its value."""
    fb = device.create_framebuffer(size, size, FLOATS)
    pool = device.create_query_pool("pipeline_statistics", 1)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, {"color": (0, 0, 0, 0)})
    cmd.bind_shaders(
        compiled(device, VERTEX, "vertex"),
        compiled(device, FRAGMENT, "fragment"),
        tessellation_control=compiled(device, control, "tessellation_control"),
        tessellation_evaluation=compiled(device, evaluation, "tessellation_evaluation"),
    )
    cmd.bind_attributes(position=np.float32(points))
    cmd.push_constants(np.float32(constants))
    cmd.set_color_blend_enable(0, [True])
    cmd.set_color_blend_equation(0, [("one", "one", "add") * 2])
    for name, value in {
        "primitive_topology": "patch_list",
        "patch_control_points": 1,
        **state,
    }.items():
        getattr(cmd, f"set_{name}")(value)
    cmd.begin_query(pool, 0)
    if indices is None:
        cmd.draw(len(points))
    else:
        cmd.bind_index_buffer(np.uint16(indices))
        cmd.draw_indexed(len(indices))
    cmd.end_query(pool, 0)
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb.read("color"), device.get_query_pool_results(pool)[0]


def draw_domain(device, modes, levels, **state):
    return draw(device, PLAIN_CONTROL, plain_evaluation(modes), levels, **state)


SURFACES = {  # the modes, and the triangles under the levels below
    "triangles, equal_spacing, cw": (3 + 4 + 7) + 2 * 12 - 2,
    "quads, fractional_odd_spacing, ccw": (3 + 5 + 7 + 1) + 2 * 4 * 8 - 2,
}


@pytest.mark.parametrize("origin", ["upper_left", "lower_left"])
@pytest.mark.parametrize("modes", SURFACES)
def test_a_domain_is_covered_once_with_its_winding(device, modes, origin):
    levels = (2.5, 3.2, 7, 1, 4.5, 8.1)
    picture, counts = draw_domain(device, modes, levels, tessellation_domain_origin=origin)
    v, u = np.mgrid[:SIDE, :SIDE] - 1
    inside = (u >= 0) & (v >= 0) & (np.maximum(u, v) < 60 if "quads" in modes else u + v < 60)
    # The points of the slanted edge are rounded to subpixels, to either side of the pixels on it.
    sure = np.full_like(inside, True) if "quads" in modes else u + v != 60
    is_front = modes.endswith("ccw") == (origin == "upper_left")
    expected = np.dstack(np.broadcast_arrays(is_front, not is_front, u / 60, v / 60))
    np.testing.assert_allclose(picture[sure], (expected * inside[..., None])[sure], atol=1e-4)
    assert counts["clipping_invocations"] == SURFACES[modes]
    assert counts["tessellation_control_shader_patches"] == 1


@pytest.mark.parametrize("level", [0, -1, np.nan])
@pytest.mark.parametrize("modes", SURFACES)
def test_only_an_outer_level_of_the_domain_discards_a_patch(device, modes, level):
    for number in range(6):
        picture, counts = draw_domain(device, modes, np.where(np.arange(6) == number, level, 3))
        is_kept = number >= (4 if "quads" in modes else 3)
        assert (
            picture.any() == (counts["tessellation_evaluation_shader_invocations"] > 0) == is_kept
        )


def test_isolines_run_along_u(device):
    picture, counts = draw_domain(
        device, "isolines, fractional_even_spacing", (3.5, 4.5, 0, 0, 0, 0)
    )
    expected = np.zeros((SIDE, SIDE))
    expected[1:61:15] = 1
    assert np.array_equal(picture[:, 2:61, :2].sum(axis=2), expected[:, 2:61])
    np.testing.assert_allclose(picture[16, 2:61, 2], np.arange(1, 60) / 60, atol=1e-3)
    assert counts["clipping_invocations"] == 4 * 6


def test_point_mode_draws_each_point_once(device):
    picture, counts = draw_domain(device, "quads, equal_spacing, point_mode", (1, 2, 3, 4, 5, 6))
    expected = np.zeros((SIDE, SIDE))
    domain = expected[1:62, 1:62]
    domain[::60, 0] = domain[0, ::30] = domain[::20, 60] = domain[60, ::15] = 1
    domain[10:60:10, 12:60:12] = 1
    assert np.array_equal(picture[..., :2].sum(axis=2), expected)
    assert counts["tessellation_evaluation_shader_invocations"] == expected.sum()


# Each invocation reads what others wrote before a barrier. A patch fills the pixel of its number.
SHARING_CONTROL = f"""{LEVELS} layout(vertices = 5) out;
    layout(location = 0) in vec4 given[];
    layout(location = 0) out float weighted[];
    layout(location = 1) out float neighbours[];
    layout(location = 2) patch out float total;
    void main() {{
        weighted[gl_InvocationID] = given[gl_InvocationID % gl_PatchVerticesIn].x * gl_InvocationID;
        barrier();
        neighbours[gl_InvocationID] = weighted[(gl_InvocationID + 1) % 5];
        if (gl_InvocationID == 3) {{
            total = 0;
            for (int i = 0; i < 5; i++) total += weighted[i];
        }}
        barrier();
        neighbours[gl_InvocationID] += total;
        {SET_LEVELS}
    }}"""
SHARING_EVALUATION = f"""layout(quads) in;
    layout(location = 1) in float neighbours[];
    layout(location = 2) patch in float total;
    layout(location = 0) out vec2 value;
    void main() {{
        value = vec2(total + gl_TessLevelInner[1], neighbours[gl_PrimitiveID % gl_PatchVerticesIn]);
        vec2 pixel = vec2(gl_PrimitiveID % {SIDE}, gl_PrimitiveID / {SIDE}) + gl_TessCoord.xy;
        gl_Position = vec4(pixel / {SIDE / 2} - 1, 0.5, 1);
    }}"""


def assert_shared(device, numbers, patches, **options):
    count, size = patches.shape
    points = np.outer(numbers, (1, 0, 0, 0))
    picture, counts = draw(
        device, SHARING_CONTROL, SHARING_EVALUATION, (1, 2, 1, 2, 3, 2.5), points,
        patch_control_points=size, **options,
    )  # fmt: skip
    weighted = numbers[patches[:, np.arange(5) % size]] * np.arange(5)
    total, each = weighted.sum(axis=1), np.arange(count)
    expected = np.zeros((SIDE * SIDE, 2))
    expected[:count] = np.column_stack([total + 2.5, weighted[each, (each + 1) % 5] + total])
    np.testing.assert_allclose(picture[..., 2:].reshape(-1, 2), expected, atol=1e-2)
    assert counts["tessellation_control_shader_patches"] == count


@pytest.mark.parametrize("size", [1, 3, 7, 32])
def test_invocations_share_their_outputs_at_barriers(device, size):
    numbers = np.random.default_rng(size).integers(100, size=1001 * size - 1)
    assert_shared(device, numbers, np.arange(1000 * size).reshape(-1, size))


@pytest.mark.parametrize("size", [1, 3, 32])
def test_a_restart_drops_an_unfinished_patch(device, size):
    rng = np.random.default_rng(size)
    runs = [rng.integers(50, size=length) for length in rng.integers(4 * size, size=300)]
    whole = np.concatenate([run[: len(run) // size * size] for run in runs])
    indices = np.concatenate([[*run, RESTART] for run in runs])
    numbers, patches = rng.integers(100, size=50), whole.reshape(-1, size)
    assert_shared(device, numbers, patches, indices=indices, primitive_restart_enable=True)


def ball(domain, cuts):
    """The patches of a cube with so many squares along an edge, turned askew."""
    steps, squares = np.linspace(-1, 1, cuts + 1), []
    for (a, b), (c, d) in itertools.product(itertools.pairwise(steps), repeat=2):
        top = np.array([(a, c, 1), (b, c, 1), (b, d, 1), (a, d, 1)])
        squares += [np.roll(face, k, 1) for face in (top, top[::-1] * (1, 1, -1)) for k in range(3)]
    corners = np.array(squares)[:, [0, 1, 2, 3] if domain == "quads" else [0, 1, 2, 0, 2, 3]]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    return (corners.reshape(-1, 3, 1) * turn).sum(axis=1)


def draw_ball(device, domain, spacing, *, cuts=2, highest=24, disagreement=0):
    """A bumpy ball, each of whose edges has a level of its own."""
    if domain == "quads":
        ends = [(3, 0), (0, 1), (1, 2), (2, 3)]
        weights = ["(1 - t.x) * (1 - t.y)", "t.x * (1 - t.y)", "t.x * t.y", "(1 - t.x) * t.y"]
    else:
        ends, weights = [(1, 2), (2, 0), (0, 1)], ["t.x", "t.y", "t.z"]
    outer = (f"gl_TessLevelOuter[{k}] = level({a}, {b});" for k, (a, b) in enumerate(ends))
    control = f"""layout(vertices = {len(ends)}) out;
    layout(push_constant) uniform Levels {{ float highest, disagreement; }};
    layout(location = 0) in vec4 given[];
    layout(location = 0) out vec3 corner[];
    float level(int a, int b) {{
        float share = fract(dot(given[a].xyz + given[b].xyz, vec3(12.3, 45.6, 78.9)));
        return 0.5 + highest * share * share + disagreement * (gl_PrimitiveID % 3);
    }}
    void main() {{
        corner[gl_InvocationID] = given[gl_InvocationID].xyz;
        {" ".join(outer)}
        gl_TessLevelInner = float[](level(0, 0), level(1, 1));
    }}"""
    evaluation = f"""layout({domain}, {spacing}) in;
    layout(location = 0) in vec3 corner[];
    layout(location = 0) out vec2 value;
    void main() {{
        vec3 t = gl_TessCoord;
        precise vec3 p = {" + ".join(f"{w} * corner[{k}]" for k, w in enumerate(weights))};
        value = t.xy;
        p = normalize(p) * (0.8 + 0.15 * sin(9 * p.x) * sin(7 * p.y + 5 * p.z));
        gl_Position = vec4(p.xy, 0.5 + 0.5 * p.z, 1);
    }}"""
    constants, points = (highest, disagreement), ball(domain, cuts)
    return draw(
        device, control, evaluation, constants, points, size=400, patch_control_points=len(ends)
    )


BALLS = [("triangles", "fractional_odd_spacing"), ("quads", "fractional_even_spacing")]


@pytest.mark.parametrize(("domain", "spacing"), BALLS)
def test_a_closed_surface_has_no_cracks(device, domain, spacing):
    for highest in (3, 24, 80):
        picture, _ = draw_ball(device, domain, spacing, highest=highest)
        assert np.array_equal(picture[..., 0], picture[..., 1])
        assert picture[120:280, 120:280, 0].all()
    cracked, _ = draw_ball(device, domain, spacing, disagreement=1)
    assert not np.array_equal(cracked[..., 0], cracked[..., 1])


def test_any_number_of_workers_gives_the_same_bytes(device):
    """Sums of floats depend on their order, and so many triangles fill more than one scene."""
    picture, counts = draw_ball(device, *BALLS[1], cuts=24, highest=100)
    assert counts["clipping_invocations"] > 5_000_000
    assert np.array_equal(picture[..., 0], picture[..., 1])
    with rastile.connect(workers=1) as alone:
        other, other_counts = draw_ball(alone, *BALLS[1], cuts=24, highest=100)
    assert other.tobytes() == picture.tobytes()
    assert other_counts == counts
