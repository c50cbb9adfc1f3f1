"""Geometry shaders, against draws without one and against what they should emit."""

import numpy as np
import pytest

import rastile
from frames.shaders.drawing import shader

SIZE = 96
IDS = {"ids": "r32g32b32a32_sint"}
VERTEX = """
    layout(location = 0) in vec4 position;
    layout(location = 0) flat out int vertex;
    layout(location = 1) out vec2 uv;
    void main() { gl_Position = position; vertex = gl_VertexIndex; uv = position.xy; }
"""
FRAGMENT = """
    layout(location = 0) flat in int vertex;
    layout(location = 1) in vec2 uv;
    layout(location = 0) out ivec4 o;
    void main() {
        o = ivec4(vertex, gl_PrimitiveID, floatBitsToInt(uv.x), gl_FrontFacing ? 1 : 2)
            + ivec4(0, 0, 0, 4 * gl_ViewportIndex);
    }
"""
VARYINGS = """
    layout(location = 0) flat in int vertices[];
    layout(location = 1) in vec2 uvs[];
    layout(location = 0) flat out int vertex;
    layout(location = 1) out vec2 uv;
"""
PIXEL = f"vec4 pixel(float x, float y) {{ return vec4(vec2(x, y) / {SIZE / 2} - 1, 0, 1); }}"
INPUTS = {
    "point_list": "points",
    "line_list": "lines",
    "line_strip": "lines",
    "triangle_list": "triangles",
    "triangle_strip": "triangles",
    "triangle_fan": "triangles",
    "line_list_with_adjacency": "lines_adjacency",
    "line_strip_with_adjacency": "lines_adjacency",
    "triangle_list_with_adjacency": "triangles_adjacency",
    "triangle_strip_with_adjacency": "triangles_adjacency",
}
RESTART = 2**32 - 1


def geometry(device, takes, gives, most, body, invocations=1):
    layouts = (
        f"layout({takes}, invocations = {invocations}) in;"
        f"layout({gives}, max_vertices = {most}) out;"
    )
    return shader(device, f"{layouts}{VARYINGS}{PIXEL}\nvoid main() {{ {body} }}", "geometry")


def render(device, geometry, positions, record, size=SIZE, formats=IDS, fragment=FRAGMENT):
    """The picture, and the statistics, of what `record` draws."""
    fb, cmd = device.create_framebuffer(size, size, formats), device.create_command_buffer()
    pool = device.create_query_pool("pipeline_statistics")
    cmd.begin_rendering(fb, dict.fromkeys(formats, -1))
    cmd.bind_shaders(shader(device, VERTEX, "vertex"), shader(device, fragment), geometry=geometry)
    cmd.bind_attributes(position=np.asarray(positions, "f4"))
    cmd.begin_query(pool, 0)
    record(cmd)
    cmd.end_query(pool, 0)
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb.read(next(iter(formats))), device.get_query_pool_results(pool)[0]


def drawing(count=None, indices=None, **state):
    def record(cmd):
        for key, value in state.items():
            getattr(cmd, f"set_{key}")(*value if isinstance(value, tuple) else (value,))
        if indices is None:
            cmd.draw(count)
        else:
            cmd.set_primitive_restart_enable(True)
            cmd.bind_index_buffer(np.asarray(indices, "u4"))
            cmd.draw_indexed(len(indices))

    return record


def scattered(random, count):
    """Positions, of which some lie beyond each clip plane."""
    w = random.uniform(0.5, 2, (count, 1))
    return (
        np.hstack(
            [
                random.uniform(-1.2, 1.2, (count, 2)),
                random.uniform(-0.2, 1.2, (count, 1)),
                w * 0 + 1,
            ]
        )
        * w
    )


def copying(device, takes, gives, corners):
    body = f"""
        for (int k = 0; k < {corners}; k++) {{
            gl_Position = gl_in[k].gl_Position; vertex = vertices[k]; uv = uvs[k];
            gl_PrimitiveID = gl_PrimitiveIDIn; EmitVertex();
        }}
    """
    return geometry(device, takes, gives, corners, body)


@pytest.mark.parametrize("provoking", ["first_vertex", "last_vertex"])
@pytest.mark.parametrize(
    ("topology", "state"),
    [
        ("triangle_list", {"cull_mode": "back"}),
        ("triangle_strip", {}),
        ("triangle_fan", {}),
        ("triangle_strip", {"conservative_rasterization_mode": "overestimate"}),
        ("triangle_list", {"polygon_mode": "line", "line_stipple_enable": True}),
        ("line_list", {"line_stipple_enable": True}),
    ],
)
def test_a_shader_that_copies_its_primitive_changes_nothing(device, topology, state, provoking):
    random = np.random.default_rng(len(topology))
    positions, indices = scattered(random, 40), random.integers(0, 40, 90)
    indices[random.integers(0, 90, 8)] = RESTART
    kinds = ("lines", "line_strip", 2) if "line" in topology else ("triangles", "triangle_strip", 3)
    state = {"primitive_topology": topology, "provoking_vertex_mode": provoking, **state}
    for what in ({"count": 40}, {"indices": indices}):
        record = drawing(**what, **state, line_stipple=(2, 0x1C47))
        wanted, plain = render(device, None, positions, record)
        actual, counted = render(device, copying(device, *kinds), positions, record)
        assert (wanted[..., 0] >= 0).any()
        np.testing.assert_array_equal(actual, wanted)
        primitives = plain["input_assembly_primitives"]
        assert counted.tolist()[:8] == (*plain.tolist()[:6], primitives, primitives)


def primitives_of(topology, v):
    """The vertices of a run's primitives, if the first one provokes (spec: drawing)."""
    size = {"points": 1, "lines": 2, "triangles": 3, "lines_adjacency": 4}.get(INPUTS[topology], 6)
    if "list" in topology:
        return [v[k : k + size] for k in range(0, len(v) - size + 1, size)]
    if topology.startswith("line"):
        return [v[k : k + size] for k in range(len(v) - size + 1)]
    if topology == "triangle_fan":
        return [[v[k + 1], v[k + 2], v[0]] for k in range(len(v) - 2)]
    if topology == "triangle_strip":
        return [[v[k], v[k + 1 + k % 2], v[k + 2 - k % 2]] for k in range(len(v) - 2)]
    count, found = (len(v) - 4) // 2, []
    for i in range(count):
        before, after = -2 if i else 1, 6 if i < count - 1 else 5
        order = (0, 3, 4, after, 2, before) if i % 2 else (0, before, 2, after, 4, 3)
        found.append([v[2 * i + k] for k in order])
    return found


@pytest.mark.parametrize("topology", INPUTS)
@pytest.mark.parametrize("spread", [1, 10**5])
def test_each_primitive_has_its_vertices_in_order(device, topology, spread):
    # With so high a limit a chunk holds few primitives, and so cuts through the runs.
    body = """
        for (int k = 0; k < gl_in.length(); k++) {
            int id = gl_PrimitiveIDIn;
            gl_Position = pixel(id % 16 * 6 + k + 0.5, id / 16 + 0.5);
            vertex = vertices[(k + id) % gl_in.length()]; uv = vec2(0); gl_PrimitiveID = id;
            if (gl_InvocationID == 3) EmitVertex();
        }
    """
    random = np.random.default_rng(len(topology))
    runs = [(random.integers(0, 500, n) * spread).tolist() for n in (700, 0, 5, 6, 7, 8, 9, 1, 300)]
    indices = [index for run in runs for index in (*run, RESTART)]
    lister = geometry(device, INPUTS[topology], "points", 128, body, invocations=8)
    picture, counted = render(
        device, lister, np.zeros((1, 4)), drawing(None, indices, primitive_topology=topology)
    )
    primitives = [each for run in runs for each in primitives_of(topology, run)]
    wanted = np.full((SIZE * SIZE // 6, 6), -1)
    for id, vertices in enumerate(primitives):
        wanted[id, : len(vertices)] = np.roll(vertices, -id)
    np.testing.assert_array_equal(picture[..., 0].reshape(-1, 6), wanted)
    assert counted["geometry_shader_invocations"] == 8 * len(primitives)
    assert counted["input_assembly_vertices"] == len(indices) - len(runs)


def emitted(primitive, invocation):
    """What `EMITS` gives for one invocation: a list of strips of vertex numbers."""
    strips, count = [[]], (primitive * 7 + invocation * 3) % 12
    for k in range(min(count, 9)):
        strips[-1].append((primitive * 3 + invocation) * 12 + k)
        if (primitive + k) % 5 == 0:
            strips.append([])
    return strips


EMITS = """
    for (int k = 0; k < (gl_PrimitiveIDIn * 7 + gl_InvocationID * 3) % 12; k++) {
        int n = (gl_PrimitiveIDIn * 3 + gl_InvocationID) * 12 + k;
        gl_Position = pixel(n * 37 % 113 - 8, n * 59 % 109 - 6);
        vertex = n; uv = gl_Position.xy; gl_PrimitiveID = n; EmitVertex();
        if ((gl_PrimitiveIDIn + k) % 5 == 0) EndPrimitive();
    }
"""


@pytest.mark.parametrize("provoking", ["first_vertex", "last_vertex"])
@pytest.mark.parametrize("gives", ["line_strip", "triangle_strip"])
def test_strips_are_drawn_like_those_of_an_index_buffer(device, gives, provoking):
    points, state = 21, {"line_stipple_enable": True, "line_stipple": (2, 0x1C47)}
    state["provoking_vertex_mode"] = provoking
    emitter = geometry(device, "points", gives, 9, EMITS, invocations=3)
    record = drawing(points, primitive_topology="point_list", **state)
    actual, counted = render(device, emitter, np.zeros((1, 4)), record)

    n = np.arange(points * 36)
    places = np.stack([n * 37 % 113 - 8, n * 59 % 109 - 6], 1).astype("f4") / (SIZE / 2) - 1
    strips = [strip for p in range(points) for i in range(3) for strip in emitted(p, i)]
    record = drawing(
        None, [k for s in strips for k in (*s, RESTART)], primitive_topology=gives, **state
    )
    wanted, plain = render(device, None, np.hstack([places, np.tile([0, 1], (len(n), 1))]), record)
    wanted[..., 1] = wanted[..., 0]  # the ID is that of the provoking vertex
    np.testing.assert_array_equal(actual, wanted)
    for name in ("geometry_shader_primitives", "clipping_invocations"):
        assert counted[name] == plain["input_assembly_primitives"]


def test_point_size_and_distances_are_those_that_it_emits(device):
    body = """
        for (int k = 0; k < 3; k++) {
            gl_Position = pixel(10 + 20 * k, 10); gl_PointSize = 4 + 2 * k; vertex = k;
            gl_ClipDistance[0] = k == 1 ? -1 : 1; gl_CullDistance[0] = gl_PrimitiveIDIn - 0.5;
            gl_Position.y += gl_PrimitiveIDIn; EmitVertex();
        }
    """
    record = drawing(2, primitive_topology="point_list")
    picture, _ = render(device, geometry(device, "points", "points", 3, body), [[0] * 4], record)
    wanted = np.full((SIZE, SIZE), -1)
    wanted[56:60, 8:12], wanted[54:62, 46:54] = 0, 2
    np.testing.assert_array_equal(picture[..., 0], wanted)


def test_each_primitive_goes_to_its_own_viewport_in_order(device):
    body = """
        for (int k = 0; k < 3; k++) {
            gl_Position = gl_in[k].gl_Position; vertex = vertices[k]; uv = uvs[k];
            gl_ViewportIndex = (gl_PrimitiveIDIn / 2 + gl_InvocationID * 5) % 17;
            gl_PrimitiveID = 0; EmitVertex();
        }
    """
    random = np.random.default_rng(1)
    positions = scattered(random, 3 * 40)
    viewports = [(*random.uniform(0, 60, 2), *random.uniform(20, 60, 2)) for _ in range(16)]
    scissors = [(*random.integers(0, 40, 2), 50, 50) for _ in range(16)]

    def at_once(cmd):
        cmd.set_viewport_with_count(viewports[:15])
        cmd.set_viewport(*viewports[15], index=15)
        cmd.set_scissor_with_count(scissors)
        for first in range(0, 3 * 40, 3):  # enough draws for a run, and for more than one chunk
            cmd.set_line_width(1)
            cmd.set_line_width(1)
            cmd.draw(3 * 40 - first, first_vertex=first)

    def indirect(cmd):
        shaders = {"vertex_shader": shader(device, VERTEX, "vertex"), "geometry_shader": chooser}
        shaders["fragment_shader"] = shader(device, FRAGMENT)
        cmd.bind_pipeline(device.create_pipeline(viewport_with_count=viewports, **shaders))
        cmd.set_scissor_with_count(scissors)
        draws = np.zeros((200, 4), "u4")  # enough to be read in bulk
        draws[::5] = [(3 * 40 - first, 1, first, 0) for first in range(0, 3 * 40, 3)]
        cmd.draw_indirect(draws, draw_count=len(draws))

    def one_by_one(cmd):
        for first in range(40):
            for primitive, invocation in np.ndindex(40 - first, 2):
                index = (primitive // 2 + invocation * 5) % 17 % 16  # the 17th stands for 0
                cmd.set_viewport(*viewports[index])
                cmd.set_scissor(*scissors[index])
                cmd.draw(3, first_vertex=3 * (first + primitive))

    chooser = geometry(device, "triangles", "triangle_strip", 3, body, invocations=2)
    actual, _ = render(device, chooser, positions, at_once)
    wanted, _ = render(device, None, positions, one_by_one)
    assert len(np.unique(actual[actual[..., 0] >= 0, 3] // 4)) > 8
    np.testing.assert_array_equal(render(device, chooser, positions, indirect)[0], actual)
    actual[actual[..., 0] >= 0, 3] %= 4
    np.testing.assert_array_equal(actual, wanted)


def test_a_shader_that_emits_without_end_gets_an_error(device):
    body = "gl_Position = pixel(1, 1); while (vertices[0] >= 0) EmitVertex();"
    record = drawing(1, primitive_topology="point_list")
    with pytest.raises(rastile.ShaderError, match="loops turned more than"):
        render(device, geometry(device, "points", "points", 4, body), [[0] * 4], record)
    assert render(device, None, [[0, 0, 0, 1]], record)[1]["fragment_shader_invocations"] == 1


def test_refusals(device):
    lines = copying(device, "lines", "line_strip", 2)
    with pytest.raises(
        rastile.ValidationError, match="takes lines, and triangle_list gives tri"
    ) as e:
        render(device, lines, np.zeros((3, 4)), drawing(3))
    assert e.value.vuid == "VUID-VkGraphicsPipelineCreateInfo-pStages-00738"
    with pytest.raises(rastile.ValidationError, match="a geometry shader is given as the fragment"):
        device.create_pipeline(fragment_shader=lines)
    with pytest.raises(rastile.ValidationError, match="there are 17 viewports; give 1 to 16"):
        device.create_command_buffer().set_viewport_with_count([(0, 0, 1, 1)] * 17)
    with pytest.raises(rastile.ValidationError, match="index is 16"):
        device.create_command_buffer().set_scissor(0, 0, 1, 1, index=16)
