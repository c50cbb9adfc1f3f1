"""The shader stages, and the pipeline statistics that count their work."""

AMPLIFYING_STAGES = ("geometry", "tessellation_control", "tessellation_evaluation")
"""Those between assembly and culling, which can make many primitives of one."""

STAGES = ("vertex", "fragment", *AMPLIFYING_STAGES)
"""In the order of the operands that bind them."""

STATISTICS = (
    "input_assembly_vertices",
    "input_assembly_primitives",
    "vertex_shader_invocations",
    "clipping_invocations",
    "clipping_primitives",
    "fragment_shader_invocations",
)
AMPLIFICATION_STATISTICS = (
    "geometry_shader_invocations",
    "geometry_shader_primitives",
    "tessellation_control_shader_patches",
    "tessellation_evaluation_shader_invocations",
)


def no_such_stage(stage: object) -> str:
    *others, last = (f'"{name}"' for name in STAGES)
    return f"stage is {stage!r}; use {', '.join(others)} or {last}"
