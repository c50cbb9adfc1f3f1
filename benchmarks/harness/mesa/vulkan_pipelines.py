"""One VkPipeline for each combination of state, built at its first draw."""

import functools
import operator
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import vulkan as vk
from vulkan import ffi

from ..workload import Unavailable
from .recording import DEFAULTS, Program, VertexInput
from .vulkan_context import Context, constant
from .vulkan_descriptors import ShaderLayout

PUSH_CONSTANTS = struct.Struct("64s4f")
PUSHED = frozenset({"transform", "tint"})
STATIC = frozenset(DEFAULTS) - PUSHED - {"viewport", "descriptors", "push_constants"}

# The colour attachment with its format, the depth format, and the samples.
Layout = tuple[tuple[str, str] | None, str | None, int]

_GLSLANG_STAGES = {"tessellation_control": "tesc", "tessellation_evaluation": "tese"}
_static_values = operator.itemgetter(*STATIC)


class Pipelines:
    def __init__(self, context: Context) -> None:
        self._device, self._glslang = context.device, _find_glslang()
        self._pipelines: dict[Any, Any] = {}
        self.module = functools.cache(self._compile)
        self.shader_layout = functools.cache(functools.partial(ShaderLayout, context))
        pushed = vk.VkPushConstantRange(vk.VK_SHADER_STAGE_VERTEX_BIT, 0, PUSH_CONSTANTS.size)
        info = vk.VkPipelineLayoutCreateInfo(pPushConstantRanges=[pushed])
        self.layout = vk.vkCreatePipelineLayout(self._device, info, None)

    def get(self, state: dict[str, Any], components: tuple[int, ...], target: Layout) -> Any:
        """`components` counts the floats of each attribute of the built-in program."""
        key = (_static_values(state), components, target)
        if (pipeline := self._pipelines.get(key)) is None:
            pipeline = self._pipelines[key] = self._build(state, components, target)
        return pipeline

    def _build(self, state: dict[str, Any], components: tuple[int, ...], target: Layout) -> Any:
        color, depth, samples = target
        if shaders := state["shaders"]:
            layout = self.shader_layout(state["bindings"], shaders).pipeline
        else:
            assert color
            program = Program(color[0], len(components) > 1, state["topology"] == "point_list")
            shaders = zip(program.sources(vulkan=True), ("vertex", "fragment"), strict=True)
            layout = self.layout
        stages = [
            vk.VkPipelineShaderStageCreateInfo(
                stage=constant("SHADER_STAGE", stage), module=self.module(text, stage), pName="main"
            )
            for text, stage in shaders
        ]
        info = vk.VkGraphicsPipelineCreateInfo(
            pNext=vk.VkPipelineRenderingCreateInfo(
                pColorAttachmentFormats=[constant("FORMAT", color[1])] if color else None,
                depthAttachmentFormat=constant("FORMAT", depth or "undefined"),
            ),
            pStages=stages,
            pVertexInputState=_vertex_input(state["vertex_input"] or _side_by_side(components)),
            pInputAssemblyState=vk.VkPipelineInputAssemblyStateCreateInfo(
                topology=constant("PRIMITIVE_TOPOLOGY", state["topology"]),
                primitiveRestartEnable=state["restart"],
            ),
            pTessellationState=_tessellation(state),
            pViewportState=vk.VkPipelineViewportStateCreateInfo(viewportCount=1, scissorCount=1),
            pRasterizationState=_rasterization(state),
            pMultisampleState=vk.VkPipelineMultisampleStateCreateInfo(rasterizationSamples=samples),
            pDepthStencilState=vk.VkPipelineDepthStencilStateCreateInfo(
                depthTestEnable=state["depth_test"],
                depthWriteEnable=True,
                depthCompareOp=vk.VK_COMPARE_OP_LESS,
            ),
            pColorBlendState=_blend(state) if color else None,
            pDynamicState=vk.VkPipelineDynamicStateCreateInfo(
                pDynamicStates=[vk.VK_DYNAMIC_STATE_VIEWPORT, vk.VK_DYNAMIC_STATE_SCISSOR]
            ),
            layout=layout,
        )
        return vk.vkCreateGraphicsPipelines(self._device, ffi.NULL, 1, [info], None)[0]

    def _compile(self, text: str, stage: str) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            output, kind = Path(folder, "shader.spv"), _GLSLANG_STAGES.get(stage, stage[:4])
            command = [self._glslang, "-V", "--quiet", "--stdin", "-S", kind, "-o", output]
            subprocess.run(list(map(str, command)), input=text, text=True, check=True)
            code = output.read_bytes()
        info = vk.VkShaderModuleCreateInfo(codeSize=len(code), pCode=code)
        return vk.vkCreateShaderModule(self._device, info, None)


def _find_glslang() -> str:
    """The compiler of `rastile[glsl]`. Importing Rastile for it would add to lavapipe's memory."""
    path = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    for name in ("glslang", "glslangValidator"):
        if found := shutil.which(name, path=path):
            return found
    raise Unavailable("glslang was not found")


def _side_by_side(components: tuple[int, ...]) -> VertexInput:
    """A binding for each attribute, of so many floats."""
    formats = {3: "r32g32b32_sfloat", 4: "r32g32b32a32_sfloat"}
    return VertexInput(
        tuple((i, 4 * n) for i, n in enumerate(components)),
        tuple((i, i, formats[n], 0) for i, n in enumerate(components)),
    )


def _vertex_input(layout: VertexInput) -> Any:
    return vk.VkPipelineVertexInputStateCreateInfo(
        pVertexBindingDescriptions=[
            vk.VkVertexInputBindingDescription(*b) for b in layout.bindings
        ],
        pVertexAttributeDescriptions=[
            vk.VkVertexInputAttributeDescription(location, binding, constant("FORMAT", format), at)
            for location, binding, format, at in layout.attributes
        ],
    )


def _tessellation(state: dict[str, Any]) -> Any:
    if state["topology"] != "patch_list":
        return None
    origin = vk.VkPipelineTessellationDomainOriginStateCreateInfo(
        domainOrigin=constant("TESSELLATION_DOMAIN_ORIGIN", state["domain_origin"])
    )
    return vk.VkPipelineTessellationStateCreateInfo(
        pNext=origin, patchControlPoints=state["control_points"]
    )


def _rasterization(state: dict[str, Any]) -> Any:
    lines = None
    if state["topology"].startswith("line"):
        lines = vk.VkPipelineRasterizationLineStateCreateInfoEXT(
            lineRasterizationMode=constant("LINE_RASTERIZATION_MODE", state["line_mode"]),
            stippledLineEnable=state["stipple_enable"],
            lineStippleFactor=state["stipple"][0],
            lineStipplePattern=state["stipple"][1],
        )
    return vk.VkPipelineRasterizationStateCreateInfo(
        pNext=lines,
        cullMode=constant("CULL_MODE", state["cull_mode"]),
        frontFace=vk.VK_FRONT_FACE_COUNTER_CLOCKWISE,
        depthBiasEnable=state["depth_bias_enable"],
        depthBiasConstantFactor=state["depth_bias"][0],
        depthBiasSlopeFactor=state["depth_bias"][2],
        lineWidth=state["line_width"],
    )


def _blend(state: dict[str, Any]) -> Any:
    kinds = ("BLEND_FACTOR", "BLEND_FACTOR", "BLEND_OP") * 2
    attachment = vk.VkPipelineColorBlendAttachmentState(
        state["blend_enable"], *map(constant, kinds, state["blend_equation"]), 0b1111
    )
    return vk.VkPipelineColorBlendStateCreateInfo(pAttachments=[attachment])
