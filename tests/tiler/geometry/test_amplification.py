"""Draws that amplify beyond a chunk and a scene: nothing is lost, repeated or out of order."""

import numpy as np
import pytest

import rastile
from frames.shaders.drawing import shader
from rastile._resources.toolchain import assemble
from support.daemons import daemon

SIZE = 64
VERTEX = "void main() { gl_Position = vec4(gl_VertexIndex, gl_InstanceIndex, 0, 1); }"
# So many varyings fill a scene with few vertices.
HEAVY = "layout(location = 0) flat {} vec4 load[12];"
FILL = "for (int k = 0; k < 12; k++) load[k] = vec4(number);"
FRAGMENT = f"""
    {HEAVY.format("in")}
    layout(location = 0) out vec4 count;
    layout(location = 1) out vec4 last;
    void main() {{
        vec4 sum = vec4(0);
        for (int k = 0; k < 12; k++) sum = max(sum, load[k]);
        count = vec4(1); last = sum;
    }}
"""
# A patch of 20 takes two vectors. Each invocation reads what one in the other vector wrote.
CONTROL = """
    layout(vertices = 20) out;
    layout(push_constant) uniform Levels { float level; };
    layout(location = 0) out float mine[];
    layout(location = 1) patch out float sum;
    void main() {
        float own = gl_InvocationID;
        mine[gl_InvocationID] = own;
        barrier();
        float other = mine[19 - gl_InvocationID];
        barrier();
        mine[gl_InvocationID] = own + other;
        barrier();
        if (gl_InvocationID == 3) sum = mine[0] + mine[19] - 38 + gl_in[1].gl_Position.x;
        for (int k = 0; k < 4; k++) gl_TessLevelOuter[k] = level;
        gl_TessLevelInner[gl_InvocationID % 2] = level;
    }
"""
EVALUATION = f"""
    layout(quads) in;
    layout(location = 1) patch in float sum;
    {HEAVY.format("out")}
    void main() {{
        float number = sum;
        gl_Position = vec4(gl_TessCoord.xy * 2 - 1, 0, 1); {FILL}
    }}
"""
# Its last copy of a triangle is where that was, and the others are out of sight.
GEOMETRY = f"""
    layout(triangles, invocations = 4) in;
    layout(triangle_strip, max_vertices = 6) out;
    layout(location = 0) flat in vec4 given[][12];
    {HEAVY.format("out")}
    void main() {{
        float number = given[0][0].x;
        for (int k = 0; k < 6; k++) {{
            bool shows = k >= 3 && gl_InvocationID == 3;
            gl_Position = gl_in[k % 3].gl_Position + vec4(shows ? 0 : 4, 0, 0, 0); {FILL}
            EmitVertex();
            if (k == 2) EndPrimitive();
        }}
    }}
"""
POINTS = f"""
    layout(points, invocations = 16) in;
    layout(points, max_vertices = 256) out;
    {HEAVY.format("out")}
    void main() {{
        float number = gl_in[0].gl_Position.x + 1000 * gl_in[0].gl_Position.y;
        for (int n = gl_InvocationID * 256; n < (gl_InvocationID + 1) * 256; n++) {{
            gl_Position = vec4((vec2(n % 64, n / 64) + 0.5) / 32 - 1, 0, 1); {FILL}
            EmitVertex();
        }}
    }}
"""


@pytest.fixture(scope="module", params=[1, 2])
def server(request, device):
    if request.param == 2:
        yield device
    else:
        with rastile.connect(workers=1) as own:
            yield own


def render(device, record, **stages):
    """How often each pixel was drawn, what was drawn there last, and the statistics."""
    fb = device.create_framebuffer(SIZE, SIZE, {"count": "r32_sfloat", "last": "r32_sfloat"})
    cmd, pool = device.create_command_buffer(), device.create_query_pool("pipeline_statistics")
    cmd.begin_rendering(fb, {"count": 0, "last": 0})
    stages |= {"vertex": VERTEX, "fragment": FRAGMENT}
    cmd.bind_shaders(**{stage: shader(device, text, stage) for stage, text in stages.items()})
    cmd.set_color_blend_enable(0, [True])
    cmd.set_color_blend_equation(0, [("one", "one", "add") * 2])
    cmd.begin_query(pool, 0)
    record(cmd)
    cmd.end_query(pool, 0)
    cmd.end_rendering()
    device.submit(cmd).result()
    counted = device.get_query_pool_results(pool)[0]
    return set(fb.read("count").flat), set(fb.read("last").flat), counted


def patches(*levels_and_counts):
    def record(cmd):
        cmd.set_primitive_topology("patch_list")
        cmd.set_patch_control_points(2)
        for level, count in levels_and_counts:
            cmd.push_constants(np.float32([level]))
            cmd.draw(2 * count + 1)

    return record


def test_tessellation_that_fills_several_scenes(server):
    stages = {"tessellation_control": CONTROL, "tessellation_evaluation": EVALUATION}
    counts, last, counted = render(server, patches((2, 700), (0, 9), (64, 150)), **stages)
    assert (counts, last) == ({850}, {299})
    assert counted["input_assembly_vertices"] == 2 * 859 + 3
    assert counted["tessellation_control_shader_patches"] == 859
    assert counted["tessellation_evaluation_shader_invocations"] == 700 * 9 + 150 * 65**2
    assert counted["clipping_invocations"] == 700 * 8 + 150 * 8192


def test_a_patch_that_goes_on_in_the_next_scene(server):
    stages = {"tessellation_control": CONTROL, "tessellation_evaluation": EVALUATION}
    record = patches((3, 5), (64, 3), (1, 2))
    counts, last, counted = render(server, record, **stages, geometry=GEOMETRY)
    triangles = 5 * 18 + 3 * 8192 + 2 * 2
    assert (counts, last) == ({10}, {3})
    assert counted["input_assembly_primitives"] == 10
    assert counted["tessellation_control_shader_patches"] == 10
    assert counted["tessellation_evaluation_shader_invocations"] == 5 * 16 + 3 * 65**2 + 2 * 4
    assert counted["geometry_shader_invocations"] == 4 * triangles
    assert counted["geometry_shader_primitives"] == 8 * triangles
    assert counted["clipping_primitives"] == triangles


@pytest.mark.parametrize("discards", [False, True])
def test_points_that_grow_four_thousandfold(server, discards):
    def record(cmd):
        cmd.set_primitive_topology("point_list")
        cmd.set_rasterizer_discard_enable(discards)
        cmd.draw(50, instance_count=3)

    counts, last, counted = render(server, record, geometry=POINTS)
    assert (counts, last) == (({0}, {0}) if discards else ({150}, {2049}))
    assert counted["geometry_shader_primitives"] == 150 * 4096


def test_a_nested_barrier_needs_a_patch_that_fits_one_vector(device):
    text = """
        OpCapability Tessellation OpMemoryModel Logical GLSL450
        OpEntryPoint TessellationControl %main "main" OpExecutionMode %main OutputVertices {}
        %void = OpTypeVoid %f = OpTypeFunction %void %int = OpTypeInt 32 0 %bool = OpTypeBool
        %two = OpConstant %int 2 %no = OpConstantFalse %bool
        %main = OpFunction %void None %f %entry = OpLabel OpBranch %loop
        %loop = OpLabel OpControlBarrier %two %two %two OpBranchConditional %no %loop %end
        %end = OpLabel OpReturn OpFunctionEnd
    """
    device.create_shader(assemble(text.format(16)))
    with pytest.raises(rastile.ShaderError, match="output patch of at most 16"):
        device.create_shader(assemble(text.format(17)))


def test_a_draw_that_would_amplify_for_hours_meets_the_time_limit(device):
    stages = {"tessellation_control": CONTROL, "tessellation_evaluation": EVALUATION}
    stages["geometry"] = GEOMETRY
    render(device, patches((1, 1)), **stages)  # so that the daemon finds its kernels
    with daemon("--submission-timeout", 1) as server, server.connect() as client:
        pool = client.create_query_pool("pipeline_statistics")
        assert len(client.get_query_pool_results(pool).dtype) == 6  # until it has such a shader
        with pytest.raises(rastile.LimitError, match="submission_timeout"):
            render(client, patches((64, 10**8)), **stages)
        assert render(client, patches((1, 2)), **stages)[0] == {2}
        assert len(client.get_query_pool_results(pool).dtype) == 10


@pytest.mark.parametrize(
    ("control", "evaluation", "topology", "vuid", "message"),
    [
        ("vertices = 3", None, "patch_list", "00729", "needs a tessellation_evaluation shader"),
        (None, "quads", "patch_list", "00730", "needs a tessellation_control shader"),
        ("vertices = 3", "quads", "line_list", "10286", "the topology is line_list"),
        ("vertices = 3", "isolines", "patch_list", "00739", "tessellation gives lines"),
    ],
)
def test_stages_that_do_not_fit_are_refused(device, control, evaluation, topology, vuid, message):
    def record(cmd):
        cmd.set_primitive_topology(topology)
        cmd.draw(3)

    stages = {"geometry": GEOMETRY}
    if control:
        stages["tessellation_control"] = f"layout({control}) out; void main() {{}}"
    if evaluation:
        stages["tessellation_evaluation"] = f"layout({evaluation}) in; void main() {{}}"
    with pytest.raises(rastile.ValidationError, match=message) as refusal:
        render(device, record, **stages)
    assert refusal.value.vuid.endswith(vuid)
