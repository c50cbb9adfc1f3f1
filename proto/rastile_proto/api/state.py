"""The table of state: each setter's operands, default, valid values and VUIDs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Flag, auto
from typing import Any

from rastile_proto import enums as e
from rastile_proto.errors import ValidationError
from rastile_proto.limits import (
    MAX_COLOR_ATTACHMENTS,
    MAX_EXTRA_OVERESTIMATION,
    MAX_PATCH_SIZE,
    MAX_SIDE,
    MAX_VIEWPORTS,
    VIEWPORT_BOUNDS,
)

from .operands import ABOVE_ZERO, Command, Operand, Rule, below, choice, flag, plain


class Affects(Flag):
    """What a state decides: which kernels run, what they read, or both."""

    CODE = auto()  # it picks kernels, or decides which other state a draw needs
    DATA = auto()  # kernels read it from the draw record, so changing it compiles nothing
    BOTH = CODE | DATA
    VIEWPORTS = auto()  # it is in the copies of a draw record that further viewports get


class State(Command):
    """A `set_` command.

    State with several `elements`, one for each face or attachment, takes the element as its first
    operand. If a pipeline leaves it dynamic and `needed` holds for a draw, it must have been set:
    else the draw breaks the VUID `unset`, which is filed under "None" if it is a bare number. State
    without such a VUID is dynamic unless a pipeline gives it.
    """

    def __init__(
        self,
        key: str,
        vulkan: str,
        affects: Affects,
        operands: Sequence[Operand],
        default: Sequence[float],
        unset: str | None = None,
        needed: Callable[[Any], bool] = lambda s: True,
        element: Operand | None = None,
        rules: Sequence[Rule] = (),
    ) -> None:
        leading = [element] if element else []
        super().__init__(f"set_{key}", f"vkCmdSet{vulkan}", *leading, *operands, rules=rules)
        self.key, self.affects, self.values, self.default = key, affects, operands, default
        self.unset, self.needed = f"None-{unset}" if unset and unset.isdigit() else unset, needed
        self.element_name = element.name if element else ""
        self.elements = int(element.valid[1]) + 1 if element and element.valid else 1


DEPTH_CLIP_UNSET = 2
"""The default of `depth_clip_enable`, which no command can set: clip unless depth is clamped."""


def is_dual_source(equation: Sequence[str]) -> bool:
    """Whether a blend equation reads a shader's second colour."""
    return any("src1" in term for term in equation)


def _switch(key: str, vulkan: str, affects: Affects, *need: Any, default: int = 0) -> State:
    return State(key, vulkan, affects, [flag("enable")], [default], *need)


def _mode(key: str, vulkan: str, affects: Affects, enum: Any, parameter: str, *need: Any) -> State:
    operand = choice(key, enum, f"vkCmdSet{vulkan}-{parameter}-parameter")
    return State(key, vulkan, affects, [operand], [0], *need)


def _rasterizes(s: Any) -> bool:
    return not s.rasterizer_discard_enable


def _draws_lines(s: Any) -> bool:
    outlined = s.primitives == "triangle" and s.polygon_mode == "line"
    return _rasterizes(s) and (outlined or s.primitives == "line")


def _tessellates(s: Any) -> bool:
    return bool(s.primitive_topology == "patch_list")


def _with(key: str) -> Callable[[Any], bool]:
    return lambda s: _rasterizes(s) and bool(getattr(s, key))


def _blends(s: Any) -> bool:
    return _rasterizes(s) and any(s.color_blend_enable)


def _blends_with_constants(s: Any) -> bool:
    blended = [
        eq for on, eq in zip(s.color_blend_enable, s.color_blend_equation, strict=True) if on
    ]
    return _rasterizes(s) and any("constant" in term for eq in blended for term in eq)


def _stencil(key: str, vulkan: str, default: int, unset: str) -> State:
    values = plain("value")
    return State(key, vulkan, _DATA, values, [default], unset, _with("stencil_test_enable"), _FACE)


_CODE, _DATA, _BOTH = Affects.CODE, Affects.DATA, Affects.BOTH
_FACE = below("face", 2)
_ATTACHMENT = below("attachment", MAX_COLOR_ATTACHMENTS)
_LOW, _HIGH = VIEWPORT_BOUNDS
_INT_MAX = 2**31 - 1
_TOPOLOGY = choice(
    "topology", e.PrimitiveTopology, "vkCmdSetPrimitiveTopology-primitiveTopology-parameter",
    pipeline_vuid="VkPipelineInputAssemblyStateCreateInfo-topology-parameter",
)  # fmt: skip
_STIPPLE_FACTOR = Operand(
    "factor", "I", (1, 256), "vkCmdSetLineStipple-lineStippleFactor-02776",
    pipeline_vuid="VkGraphicsPipelineCreateInfo-stippledLineEnable-02767",
)  # fmt: skip
_EXTRA_SIZE = Operand(
    "size", "f", (0, MAX_EXTRA_OVERESTIMATION),
    "vkCmdSetExtraPrimitiveOverestimationSizeEXT-extraPrimitiveOverestimationSize-07428",
    pipeline_vuid="VkPipelineRasterizationConservativeStateCreateInfoEXT"
    "-extraPrimitiveOverestimationSize-01769",
)  # fmt: skip
_VIEWPORT = [
    Operand("x", "f", VIEWPORT_BOUNDS, "VkViewport-x-01774"),
    Operand("y", "f", VIEWPORT_BOUNDS, "VkViewport-y-01775"),
    Operand("width", "f", (ABOVE_ZERO, float("inf")), "VkViewport-width-01770"),
    Operand("height", "f", (-MAX_SIDE, MAX_SIDE), "VkViewport-height-01773"),
    Operand("min_depth", "f", (0, 1), "VkViewport-minDepth-01234"),
    Operand("max_depth", "f", (0, 1), "VkViewport-maxDepth-01235"),
]
_VIEWPORT_RULES = [
    Rule("VkViewport-width-01771", f"width is {{width}}; use at most {MAX_SIDE}",
         lambda a: a.width <= MAX_SIDE),
    Rule("VkViewport-x-01232", f"x {{x}} plus width {{width}} must be at most {_HIGH}",
         lambda a: a.x + a.width <= _HIGH),
    Rule("VkViewport-y-01233", f"y {{y}} plus height {{height}} must be at most {_HIGH}",
         lambda a: a.y + a.height <= _HIGH),
    Rule("VkViewport-y-01777", f"y {{y}} plus height {{height}} must be at least {_LOW}",
         lambda a: a.y + a.height >= _LOW),
]  # fmt: skip
_SCISSOR = [
    Operand("x", "i", (0, _INT_MAX), "vkCmdSetScissor-x-00595"),
    Operand("y", "i", (0, _INT_MAX), "vkCmdSetScissor-x-00595"),
    Operand("width", "i", (0, _INT_MAX), "vkCmdSetScissor-offset-00596"),
    Operand("height", "i", (0, _INT_MAX), "vkCmdSetScissor-offset-00597"),
]
_FURTHER_VIEWPORT, _FURTHER_SCISSOR = (
    Operand("index", "I", (1, MAX_VIEWPORTS - 1), vuid)
    for vuid in ("vkCmdSetViewport-firstViewport-01223", "vkCmdSetScissor-firstScissor-00592")
)
_PATCH_SIZE = Operand(
    "count", "I", (1, MAX_PATCH_SIZE), "vkCmdSetPatchControlPointsEXT-patchControlPoints-04874",
    pipeline_vuid="VkPipelineTessellationStateCreateInfo-patchControlPoints-01214",
)  # fmt: skip
_STENCIL_OPS = [
    choice("fail_op", e.StencilOp, "vkCmdSetStencilOp-failOp-parameter"),
    choice("pass_op", e.StencilOp, "vkCmdSetStencilOp-passOp-parameter"),
    choice("depth_fail_op", e.StencilOp, "vkCmdSetStencilOp-depthFailOp-parameter"),
    choice("compare_op", e.CompareOp, "vkCmdSetStencilOp-compareOp-parameter"),
]
_EQUATION = [
    choice(name.format(part), enum, f"VkColorBlendEquationEXT-{field}-parameter")
    for part in ("color", "alpha")
    for name, enum, field in (
        ("src_{}", e.BlendFactor, f"src{part.title()}BlendFactor"),
        ("dst_{}", e.BlendFactor, f"dst{part.title()}BlendFactor"),
        ("{}_op", e.BlendOp, f"{part}BlendOp"),
    )
]
_COMPARE_OP = choice("op", e.CompareOp, "vkCmdSetDepthCompareOp-depthCompareOp-parameter")
_DEPTH_BOUNDS = [
    Operand(end, "f", (0, 1), f"vkCmdSetDepthBounds-{end}DepthBounds-{number}",
            pipeline_vuid="VkGraphicsPipelineCreateInfo-pDynamicStates-02510")
    for end, number in (("min", "00600"), ("max", "00601"))
]  # fmt: skip
_BOUNDS_IN_ORDER = Rule(
    "vkCmdSetDepthBounds-minDepthBounds-10912", "min is {min}; use at most max, which is {max}",
    lambda a: a.min <= a.max,
)  # fmt: skip
_LOGIC_OP = choice(
    "op", e.LogicOp, "vkCmdSetLogicOpEXT-logicOp-parameter",
    pipeline_vuid="VkPipelineColorBlendStateCreateInfo-logicOpEnable-00607",
)  # fmt: skip
_WRITTEN_ATTACHMENT = _ATTACHMENT._replace(
    vuid="vkCmdSetColorWriteEnableEXT-attachmentCount-06656",
    pipeline_vuid="VkPipelineColorWriteCreateInfoEXT-attachmentCount-06655",
)
_WHOLE_VIEWPORT = [0, 0, 0, 0, 0, 1]  # no command can set a width of 0
_WHOLE_SCISSOR = [0, 0, MAX_SIDE, MAX_SIDE]

_ROWS = [
    State("primitive_topology", "PrimitiveTopology", _BOTH, [_TOPOLOGY], [3], "07842"),
    _switch("primitive_restart_enable", "PrimitiveRestartEnable", _DATA, "04879"),
    _switch("rasterizer_discard_enable", "RasterizerDiscardEnable", _BOTH, "04876"),
    _switch("depth_clip_negative_one_to_one", "DepthClipNegativeOneToOneEXT", _DATA, "07639"),
    _mode("provoking_vertex_mode", "ProvokingVertexModeEXT", _DATA, e.ProvokingVertexMode,
          "provokingVertexMode", "07636", _rasterizes),
    State("patch_control_points", "PatchControlPointsEXT", _BOTH, [_PATCH_SIZE], [3], "04875",
          _tessellates),
    _mode("tessellation_domain_origin", "TessellationDomainOriginEXT", _CODE,
          e.TessellationDomainOrigin, "domainOrigin", "07619", _tessellates),
    State("viewport", "Viewport", _DATA, _VIEWPORT, _WHOLE_VIEWPORT, rules=_VIEWPORT_RULES),
    State("scissor", "Scissor", _DATA, _SCISSOR, _WHOLE_SCISSOR),
    State("viewport_with_count", "ViewportWithCount", Affects.VIEWPORTS, _VIEWPORT,
          _WHOLE_VIEWPORT, element=_FURTHER_VIEWPORT, rules=_VIEWPORT_RULES),
    State("scissor_with_count", "ScissorWithCount", Affects.VIEWPORTS, _SCISSOR, _WHOLE_SCISSOR,
          element=_FURTHER_SCISSOR),
    _mode("cull_mode", "CullMode", _DATA, e.CullMode, "cullMode", "07840", _rasterizes),
    _mode("front_face", "FrontFace", _DATA, e.FrontFace, "frontFace", "07841", _rasterizes),
    _mode("polygon_mode", "PolygonModeEXT", _CODE, e.PolygonMode, "polygonMode", "07621",
          _rasterizes),
    State("line_width", "LineWidth", _DATA, plain("width", "f"), [1], "08617", _draws_lines),
    _mode("line_rasterization_mode", "LineRasterizationModeEXT", _CODE, e.LineRasterizationMode,
          "lineRasterizationMode", "08666", _draws_lines),
    _switch("line_stipple_enable", "LineStippleEnableEXT", _CODE, "08669", _draws_lines),
    State("line_stipple", "LineStipple", _DATA, [_STIPPLE_FACTOR, below("pattern", 1 << 16)],
          [1, 0xFFFF], "07849", _with("line_stipple_enable")),
    _mode("conservative_rasterization_mode", "ConservativeRasterizationModeEXT", _BOTH,
          e.ConservativeRasterizationMode, "conservativeRasterizationMode", "07631", _rasterizes),
    State("extra_primitive_overestimation_size", "ExtraPrimitiveOverestimationSizeEXT", _DATA,
          [_EXTRA_SIZE], [0], "07632",
          lambda s: _rasterizes(s) and s.conservative_rasterization_mode == "overestimate"),
    State("sample_mask", "SampleMaskEXT", _DATA, plain("samples mask"), [32, 2**32 - 1], "07623",
          _rasterizes,
          rules=[Rule("{command}-samples-parameter", "samples is {samples}; use 1, 2, 4, 8 or 16",
                      lambda a: a.samples in (1, 2, 4, 8, 16, 32, 64))]),
    _switch("alpha_to_coverage_enable", "AlphaToCoverageEnableEXT", _CODE, "07624", _rasterizes),
    _switch("alpha_to_one_enable", "AlphaToOneEnableEXT", _CODE, "07625", _rasterizes),
    _switch("depth_test_enable", "DepthTestEnable", _CODE, "07843", _rasterizes),
    _switch("depth_write_enable", "DepthWriteEnable", _CODE, "07844", _with("depth_test_enable"),
            default=1),
    State("depth_compare_op", "DepthCompareOp", _CODE, [_COMPARE_OP], [1], "07845",
          _with("depth_test_enable")),
    _switch("depth_bias_enable", "DepthBiasEnable", _BOTH, "04877", _rasterizes),
    State("depth_bias", "DepthBias", _DATA, plain("constant_factor clamp slope_factor", "f"),
          [0, 0, 0], "07834", _with("depth_bias_enable")),
    _switch("depth_clamp_enable", "DepthClampEnableEXT", _DATA, "07620", _rasterizes),
    _switch("depth_clip_enable", "DepthClipEnableEXT", _DATA, "07633", default=DEPTH_CLIP_UNSET),
    _switch("depth_bounds_test_enable", "DepthBoundsTestEnable", _CODE, "07846", _rasterizes),
    State("depth_bounds", "DepthBounds", _DATA, _DEPTH_BOUNDS, [0, 1], "07836",
          _with("depth_bounds_test_enable"), rules=[_BOUNDS_IN_ORDER]),
    _switch("stencil_test_enable", "StencilTestEnable", _CODE, "07847", _rasterizes),
    State("stencil_op", "StencilOp", _CODE, _STENCIL_OPS, [0, 0, 0, 7], "07848",
          _with("stencil_test_enable"), _FACE),
    _stencil("stencil_compare_mask", "StencilCompareMask", 255, "07837"),
    _stencil("stencil_write_mask", "StencilWriteMask", 255, "07838"),
    _stencil("stencil_reference", "StencilReference", 0, "07839"),
    State("color_blend_enable", "ColorBlendEnableEXT", _CODE, [flag("enable")], [0], "07627",
          _rasterizes, _ATTACHMENT),
    State("color_blend_equation", "ColorBlendEquationEXT", _CODE, _EQUATION, [1, 0, 0] * 2,
          "10862", _blends, _ATTACHMENT),
    State("color_write_mask", "ColorWriteMaskEXT", _CODE, [below("mask", 16)], [15], "07629",
          _rasterizes, _ATTACHMENT),
    State("color_write_enable", "ColorWriteEnableEXT", _CODE, [flag("enable")], [1], "07749",
          _rasterizes, _WRITTEN_ATTACHMENT),
    _switch("logic_op_enable", "LogicOpEnableEXT", _CODE, "07626", _rasterizes),
    State("logic_op", "LogicOpEXT", _DATA, [_LOGIC_OP], [3], "logicOp-04878",
          _with("logic_op_enable")),
    State("blend_constants", "BlendConstants", _DATA, plain("r g b a", "f"), [0] * 4, "07835",
          _blends_with_constants),
    State("back_face_depth_bias", "BackFaceDepthBias", _DATA,
          plain("constant_factor slope_factor", "f"), [0, 0]),
    State("layer", "Layer", _DATA, plain("layer", "I"), [0]),
    # The built-in program's settings.
    State("transform", "Transform", _DATA, [Operand(f"m{k}", "f") for k in range(16)],
          [k % 5 == 0 for k in range(16)]),
    State("color", "Color", _DATA, plain("r g b a", "f"), [1] * 4),
    State("object_id", "ObjectId", _DATA, plain("id", "i"), [0]),
    State("shade_model", "ShadeModel", _CODE, [choice("model", e.ShadeModel)], [0]),
    State("point_size", "PointSize", _DATA, plain("size", "f"), [1]),
]  # fmt: skip

STATES = {row.key: row for row in _ROWS}


def as_static(error: ValidationError) -> ValidationError:
    """The same fault, under the VUID that it has in a pipeline's static state."""
    operands = (operand for state in _ROWS for operand in state.operands if operand.pipeline_vuid)
    vuids = {f"VUID-{operand.vuid}": f"VUID-{operand.pipeline_vuid}" for operand in operands}
    vuids[f"VUID-{_BOUNDS_IN_ORDER.vuid}"] = (
        "VUID-VkGraphicsPipelineCreateInfo-pDynamicStates-10913"
    )
    return ValidationError(error.message, vuids.get(error.vuid or "", error.vuid))
