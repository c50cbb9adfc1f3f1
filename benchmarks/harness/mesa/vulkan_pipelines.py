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
from .recording import DEFAULTS, Program
from .vulkan_context import Context, constant

PUSH_CONSTANTS = struct.Struct("64s4f")
PUSHED = frozenset({"transform", "tint"})
STATIC = frozenset(DEFAULTS) - PUSHED - {"viewport"}

Layout = tuple[tuple[str, str], str | None, int]  # attachment and format, depth format, samples

_static_values = operator.itemgetter(*STATIC)


class Pipelines:
    def __init__(self, context: Context) -> None:
        self._device, self._glslang = context.device, _find_glslang()
        self._pipelines: dict[Any, Any] = {}
        self._module = functools.cache(self._compile)
        pushed = vk.VkPushConstantRange(vk.VK_SHADER_STAGE_VERTEX_BIT, 0, PUSH_CONSTANTS.size)
        info = vk.VkPipelineLayoutCreateInfo(pPushConstantRanges=[pushed])
        self.layout = vk.vkCreatePipelineLayout(self._device, info, None)

    def get(self, state: dict[str, Any], components: tuple[int, ...], target: Layout) -> Any:
        """`components` counts the floats of the position, and of the colour if there is one."""
        key = (_static_values(state), components, target)
        if (pipeline := self._pipelines.get(key)) is None:
            pipeline = self._pipelines[key] = self._build(state, components, target)
        return pipeline

    def _build(self, state: dict[str, Any], components: tuple[int, ...], target: Layout) -> Any:
        (attachment, format), depth, samples = target
        program = Program(attachment, len(components) > 1, state["topology"] == "point_list")
        stages = [
            vk.VkPipelineShaderStageCreateInfo(
                stage=constant("SHADER_STAGE", stage),
                module=self._module(text, stage),
                pName="main",
            )
            for text, stage in zip(
                program.sources(vulkan=True), ("vertex", "fragment"), strict=True
            )
        ]
        info = vk.VkGraphicsPipelineCreateInfo(
            pNext=vk.VkPipelineRenderingCreateInfo(
                pColorAttachmentFormats=[constant("FORMAT", format)],
                depthAttachmentFormat=constant("FORMAT", depth or "undefined"),
            ),
            pStages=stages,
            pVertexInputState=_vertex_input(components),
            pInputAssemblyState=vk.VkPipelineInputAssemblyStateCreateInfo(
                topology=constant("PRIMITIVE_TOPOLOGY", state["topology"]),
                primitiveRestartEnable=state["restart"],
            ),
            pViewportState=vk.VkPipelineViewportStateCreateInfo(viewportCount=1, scissorCount=1),
            pRasterizationState=_rasterization(state),
            pMultisampleState=vk.VkPipelineMultisampleStateCreateInfo(rasterizationSamples=samples),
            pDepthStencilState=vk.VkPipelineDepthStencilStateCreateInfo(
                depthTestEnable=state["depth_test"],
                depthWriteEnable=True,
                depthCompareOp=vk.VK_COMPARE_OP_LESS,
            ),
            pColorBlendState=_blend(state),
            pDynamicState=vk.VkPipelineDynamicStateCreateInfo(
                pDynamicStates=[vk.VK_DYNAMIC_STATE_VIEWPORT, vk.VK_DYNAMIC_STATE_SCISSOR]
            ),
            layout=self.layout,
        )
        return vk.vkCreateGraphicsPipelines(self._device, ffi.NULL, 1, [info], None)[0]

    def _compile(self, text: str, stage: str) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "shader.spv")
            command = [self._glslang, "-V", "--quiet", "--stdin", "-S", stage[:4], "-o", output]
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


def _vertex_input(components: tuple[int, ...]) -> Any:
    formats = {3: vk.VK_FORMAT_R32G32B32_SFLOAT, 4: vk.VK_FORMAT_R32G32B32A32_SFLOAT}
    return vk.VkPipelineVertexInputStateCreateInfo(
        pVertexBindingDescriptions=[
            vk.VkVertexInputBindingDescription(i, 4 * n) for i, n in enumerate(components)
        ],
        pVertexAttributeDescriptions=[
            vk.VkVertexInputAttributeDescription(i, i, formats[n]) for i, n in enumerate(components)
        ],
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
        lineWidth=state["line_width"],
    )


def _blend(state: dict[str, Any]) -> Any:
    kinds = ("BLEND_FACTOR", "BLEND_FACTOR", "BLEND_OP") * 2
    attachment = vk.VkPipelineColorBlendAttachmentState(
        state["blend_enable"], *map(constant, kinds, state["blend_equation"]), 0b1111
    )
    return vk.VkPipelineColorBlendStateCreateInfo(pAttachments=[attachment])
