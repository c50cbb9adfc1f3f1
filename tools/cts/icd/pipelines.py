"""A Vulkan pipeline as a Rastile pipeline, with the same static and dynamic state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import rastile

from .marshal import Struct
from .server import Unsupported, device

State = dict[str, Any]

_STRIDES = "vertex_input_binding_stride"


@dataclass(eq=False)
class ShaderModule:
    """SPIR-V, which becomes Rastile's shader once a pipeline names its stage and entry point."""

    code: bytes


class VertexInput(NamedTuple):
    """The arguments of `set_vertex_input`."""

    bindings: list[tuple[Any, ...]]
    attributes: list[tuple[Any, ...]]


@dataclass(eq=False)
class Pipeline:
    """Rastile's pipeline.

    Rastile cannot hold vertex input static and its strides dynamic. Where the test asks for that,
    `strided_input` has the static part, which is set again with each new stride.
    """

    remote: rastile.Pipeline
    strided_input: VertexInput | None


def faces(flags: frozenset[str]) -> str:
    return "_and_".join(face for face in ("front", "back") if face in flags) or "none"


def channels(flags: frozenset[str]) -> str:
    return "".join(channel for channel in "rgba" if channel in flags)


def rows(structs: list[Struct]) -> list[tuple[Any, ...]]:
    return [struct.values() for struct in structs]


def _rasterization(info: Struct) -> State:
    state = {
        "rasterizer_discard_enable": info.rasterizerDiscardEnable,
        "depth_clamp_enable": info.depthClampEnable,
        "polygon_mode": info.polygonMode,
        "cull_mode": faces(info.cullMode),
        "front_face": info.frontFace,
        "depth_bias_enable": info.depthBiasEnable,
        "depth_bias": (
            info.depthBiasConstantFactor,
            info.depthBiasClamp,
            info.depthBiasSlopeFactor,
        ),
        "line_width": info.lineWidth,
    }
    if line := info.next("VkPipelineRasterizationLineStateCreateInfo"):
        state["line_rasterization_mode"] = line.lineRasterizationMode
        state["line_stipple_enable"] = line.stippledLineEnable
        state["line_stipple"] = line.lineStippleFactor, line.lineStipplePattern
    if outline := info.next("VkPipelineRasterizationConservativeStateCreateInfo"):
        state["conservative_rasterization_mode"] = outline.conservativeRasterizationMode
        state["extra_primitive_overestimation_size"] = outline.extraPrimitiveOverestimationSize
    if clip := info.next("VkPipelineRasterizationDepthClipStateCreateInfo"):
        state["depth_clip_enable"] = clip.depthClipEnable
    if provoking := info.next("VkPipelineRasterizationProvokingVertexStateCreateInfo"):
        state["provoking_vertex_mode"] = provoking.provokingVertexMode
    return state


def _tessellation(info: Struct) -> State:
    state = {"patch_control_points": info.patchControlPoints}
    if origin := info.next("VkPipelineTessellationDomainOriginStateCreateInfo"):
        state["tessellation_domain_origin"] = origin.domainOrigin
    return state


def _viewport(info: Struct, dynamic: set[str]) -> State:
    state: State = {}
    if not dynamic & {"viewport", "viewport_with_count"}:
        state["viewport_with_count"] = rows(info.pViewports)
    if not dynamic & {"scissor", "scissor_with_count"}:
        state["scissor_with_count"] = rows(info.pScissors)
    if control := info.next("VkPipelineViewportDepthClipControlCreateInfo"):
        state["depth_clip_negative_one_to_one"] = control.negativeOneToOne
    return state


def _multisample(info: Struct) -> State:
    if info.sampleShadingEnable:
        raise Unsupported("sample shading that the shader does not ask for")
    state = {
        "alpha_to_coverage_enable": info.alphaToCoverageEnable,
        "alpha_to_one_enable": info.alphaToOneEnable,
    }
    if info.pSampleMask != []:
        state["sample_mask"] = int(info.rasterizationSamples), info.pSampleMask
    return state


def _depth_stencil(info: Struct) -> State:
    sides = ("front", info.front), ("back", info.back)
    return {
        "depth_test_enable": info.depthTestEnable,
        "depth_write_enable": info.depthWriteEnable,
        "depth_compare_op": info.depthCompareOp,
        "depth_bounds_test_enable": info.depthBoundsTestEnable,
        "depth_bounds": (info.minDepthBounds, info.maxDepthBounds),
        "stencil_test_enable": info.stencilTestEnable,
        "stencil_op": [(face, s.failOp, s.passOp, s.depthFailOp, s.compareOp) for face, s in sides],
        "stencil_compare_mask": [(face, s.compareMask) for face, s in sides],
        "stencil_write_mask": [(face, s.writeMask) for face, s in sides],
        "stencil_reference": [(face, s.reference) for face, s in sides],
    }


def _blending(info: Struct) -> State:
    attachments = rows(info.pAttachments)
    state = {
        "logic_op_enable": info.logicOpEnable,
        "logic_op": info.logicOp,
        "blend_constants": info.blendConstants,
        "color_blend_enable": (0, [enable for enable, *_ in attachments]),
        "color_blend_equation": (0, [equation for _, *equation, _ in attachments]),
        "color_write_mask": (0, [channels(mask) for *_, mask in attachments]),
    }
    if writes := info.next("VkPipelineColorWriteCreateInfo"):
        state["color_write_enable"] = 0, writes.pColorWriteEnables
    return state


def _shader(stage: Struct) -> rastile.Shader:
    if stage.pSpecializationInfo:
        raise Unsupported("specialization constants")
    return device().create_shader(stage.module.code, stage.stage, entry_point=stage.pName)


def _state(info: Struct, dynamic: set[str]) -> State:
    """All that the structs hold, but for those that Vulkan ignores and lets be wild pointers."""
    state: State = {f"{stage.stage}_shader": _shader(stage) for stage in info.pStages}
    state |= _rasterization(info.pRasterizationState) if info.pRasterizationState else {}
    if "vertex_input" not in dynamic:
        state["vertex_input"] = VertexInput(
            rows(info.pVertexInputState.pVertexBindingDescriptions),
            rows(info.pVertexInputState.pVertexAttributeDescriptions),
        )
    if assembly := info.pInputAssemblyState:
        state["primitive_topology"] = assembly.topology
        state["primitive_restart_enable"] = assembly.primitiveRestartEnable
    if "tessellation_control_shader" in state and info.pTessellationState:
        state |= _tessellation(info.pTessellationState)
    if "rasterizer_discard_enable" in dynamic or not state["rasterizer_discard_enable"]:
        state |= _viewport(info.pViewportState, dynamic) if info.pViewportState else {}
        state |= _multisample(info.pMultisampleState) if info.pMultisampleState else {}
        state |= _depth_stencil(info.pDepthStencilState) if info.pDepthStencilState else {}
        state |= _blending(info.pColorBlendState) if info.pColorBlendState else {}
    return state


def _pipeline(info: Struct) -> Pipeline:
    dynamic = set(info.pDynamicState.pDynamicStates if info.pDynamicState else [])
    state = _state(info, dynamic)
    strided_input = state.pop("vertex_input", None) if _STRIDES in dynamic else None
    return Pipeline(device().create_pipeline(dynamic=dynamic - {_STRIDES}, **state), strided_input)


def create_shader_module(info: Struct) -> ShaderModule:
    return ShaderModule(info.pCode)


def create_graphics_pipelines(cache: object, infos: list[Struct]) -> list[Pipeline]:
    return [_pipeline(info) for info in infos]
