"""What is read from geometry and tessellation shaders, and what is refused."""

import random

import pytest

from jit.programs.test_checking import mutated
from rastile import ShaderError
from rastile._resources.toolchain import compile_glsl
from rastile_jit import keys
from rastile_jit.interface import Modes, ShaderKey
from rastile_jit.programs import spirv
from rastile_tiler.compiler import kernel_ir

CONTROL = """
    layout(vertices = 18) out;
    layout(location = 0) in vec2 given[][2];
    layout(location = 0) out vec2 kept[][2];
    layout(location = 3) patch out Whole { int count; float sizes[2]; } whole;
    void main() {
        kept[gl_InvocationID] = given[gl_InvocationID % gl_PatchVerticesIn];
        barrier();
        whole.sizes[gl_PrimitiveID % 2] = kept[3][gl_InvocationID % 2].y;
        gl_TessLevelInner[1] = gl_in[1].gl_Position.w;
    }
"""
EVALUATION = """
    layout(isolines, fractional_even_spacing, cw, point_mode) in;
    layout(location = 3) patch in Whole { int count; float sizes[2]; } whole;
    void main() {
        gl_Position = vec4(gl_TessCoord, gl_TessLevelOuter[1]);
        gl_PointSize = gl_in[int(gl_TessCoord.x * 9)].gl_PointSize + whole.count;
    }
"""
GEOMETRY = """
    layout(lines_adjacency, invocations = 3) in;
    layout(triangle_strip, max_vertices = 7) out;
    layout(location = 2, component = 1) flat in uint counts[];
    layout(location = 1) out float late;
    void main() {
        for (int k = 0; k < counts[gl_PrimitiveIDIn % 4]; k++) {
            gl_Position.x = gl_in[k].gl_ClipDistance[0]; gl_ViewportIndex = gl_InvocationID;
            EmitVertex();
            if (k == 2) { late = 1; EndPrimitive(); }
        }
    }
"""
TEXTS = {
    "tessellation_control": CONTROL,
    "tessellation_evaluation": EVALUATION,
    "geometry": GEOMETRY,
}


def key_of(text, stage):
    return ShaderKey(compile_glsl(f"#version 460\n{text}", stage), stage, "main", ())


def test_interfaces():
    control, evaluation, geometry = (spirv.reflect(key_of(TEXTS[stage], stage)) for stage in TEXTS)
    patch, outer, inner = keys.PATCH_SLOT, keys.LEVEL_SLOT, keys.LEVEL_SLOT + 4
    assert control.modes == Modes(vertices=18)
    assert control.inputs == (0, 1, 4, 5, keys.POSITION_SLOT + 3)
    assert control.outputs == (0, 1, 4, 5, inner + 1, patch + 16, patch + 20)
    assert evaluation.modes == Modes(
        domain="isolines", spacing="fractional_even", winding="clockwise", point_mode=True
    )
    assert evaluation.inputs == (keys.POINT_SIZE_SLOT, outer + 1, patch + 12)
    assert geometry.modes == Modes("lines_with_adjacency", "triangle", 7, 3)
    assert geometry.inputs == (9, keys.CLIP_DISTANCE_SLOT)
    assert geometry.outputs == (4, keys.VIEWPORT_SLOT)


def test_a_stream_other_than_the_first_is_refused():
    text = GEOMETRY.replace("EmitVertex()", "EmitStreamVertex(1)")
    with pytest.raises(ShaderError, match="only stream 0"):
        spirv.reflect(key_of(text, "geometry"))


def kernel_key(key, interface):
    if key.stage == "geometry":
        return keys.GeometryKey(key, (), interface, (0, 4))
    if key.stage == "tessellation_control":
        size = interface.modes.vertices or 3
        return keys.ControlKey(key, (), interface.inputs, interface.outputs, size)
    return keys.EvaluationKey(key, (), 3, False, 1, (0,), False)


@pytest.mark.parametrize("stage", TEXTS)
def test_mutations_are_refused_or_traced(stage):
    generator, original, traced = random.Random(stage), key_of(TEXTS[stage], stage), 0
    for _ in range(60):
        key = original._replace(code=mutated(original.code, generator))
        try:
            interface = spirv.reflect(key)
        except ShaderError:
            continue
        traced += "ret i32" in kernel_ir(kernel_key(key, interface))
    assert 3 < traced < 50
