"""Fixed-function state, under VkScript's names, and the commands that set it."""

from __future__ import annotations

from typing import Any

import rastile

from .problems import Failure, Unsupported
from .script import ScriptPipeline

_FACES = ("front", "back")
_STENCIL = {
    **dict.fromkeys(("failOp", "passOp", "depthFailOp"), rastile.StencilOp.KEEP),
    "compareOp": rastile.CompareOp.ALWAYS,
    "compareMask": 255,
    "writeMask": 255,
    "reference": 0,
}
_BLEND = {
    "srcColorBlendFactor": rastile.BlendFactor.ONE,
    "dstColorBlendFactor": rastile.BlendFactor.ZERO,
    "colorBlendOp": rastile.BlendOp.ADD,
    "srcAlphaBlendFactor": rastile.BlendFactor.ONE,
    "dstAlphaBlendFactor": rastile.BlendFactor.ZERO,
    "alphaBlendOp": rastile.BlendOp.ADD,
}
_BIAS = ("depthBiasConstantFactor", "depthBiasClamp", "depthBiasSlopeFactor")
_SETTERS = {
    "primitiveRestartEnable": ("set_primitive_restart_enable", False),
    "rasterizerDiscardEnable": ("set_rasterizer_discard_enable", False),
    "depthClampEnable": ("set_depth_clamp_enable", False),
    "depthBiasEnable": ("set_depth_bias_enable", False),
    "depthTestEnable": ("set_depth_test_enable", False),
    "depthWriteEnable": ("set_depth_write_enable", False),
    "depthCompareOp": ("set_depth_compare_op", rastile.CompareOp.ALWAYS),
    "stencilTestEnable": ("set_stencil_test_enable", False),
    "polygonMode": ("set_polygon_mode", rastile.PolygonMode.FILL),
    "frontFace": ("set_front_face", rastile.FrontFace.COUNTER_CLOCKWISE),
    "cullMode": ("set_cull_mode", rastile.CullMode.NONE),
    "lineWidth": ("set_line_width", 1.0),
}
_BOUNDS = ("minDepthBounds", "maxDepthBounds")

DEFAULTS: dict[str, Any] = {
    **{name: default for name, (_, default) in _SETTERS.items()},
    **{f"{face}.{name}": default for face in _FACES for name, default in _STENCIL.items()},
    **_BLEND,
    **dict.fromkeys((*_BIAS, *_BOUNDS), 0.0),
    **dict.fromkeys(("blendEnable", "logicOpEnable", "depthBoundsTestEnable"), False),
    "logicOp": rastile.LogicOp.CLEAR,
    "colorWriteMask": "rgba",
}


def enumerant(name: str, value: str) -> Any:
    """The member, with this lower-case value, of the enumeration that the state `name` takes."""
    enum: Any = type(DEFAULTS[name])
    if value in list(enum):
        return enum(value)
    if enum is rastile.BlendOp:
        raise Unsupported(f"blending with {value[:80]}")
    raise Failure(f"{value[:80]!r} is not one of {', '.join(enum)}")


def topology_named(name: str) -> str:
    if name not in list(rastile.PrimitiveTopology):
        raise Failure(f"{name[:80]!r} is not a topology")
    return name


def set_state(cmd: rastile.CommandBuffer, pipeline: ScriptPipeline) -> None:
    state = pipeline.state
    for name, (setter, _) in _SETTERS.items():
        getattr(cmd, setter)(state[name])
    cmd.set_depth_bias(*(state[name] for name in _BIAS))
    for face in _FACES:
        *operations, compare_mask, write_mask, reference = (state[f"{face}.{n}"] for n in _STENCIL)
        cmd.set_stencil_op(face, *operations)
        cmd.set_stencil_compare_mask(face, compare_mask & 255)
        cmd.set_stencil_write_mask(face, write_mask & 255)
        cmd.set_stencil_reference(face, reference & 255)
    for location, view in pipeline.colors.items():
        blends = state["blendEnable"] and not view.buffer.format.is_integer
        cmd.set_color_blend_enable(location, [blends])
        cmd.set_color_blend_equation(location, [[state[name] for name in _BLEND]])
        cmd.set_color_write_mask(location, [state["colorWriteMask"]])
    if pipeline.viewport:
        cmd.set_viewport(*pipeline.viewport)
    # Vulkan ignores these values unless they are in use, so only then must they be valid.
    if state["logicOpEnable"]:
        cmd.set_logic_op_enable(True)
        cmd.set_logic_op(state["logicOp"])
    if state["depthBoundsTestEnable"]:
        cmd.set_depth_bounds_test_enable(True)
        cmd.set_depth_bounds(*(state[name] for name in _BOUNDS))
    if "tessellation_control" in pipeline.stages:
        cmd.set_patch_control_points(pipeline.patch_control_points)
