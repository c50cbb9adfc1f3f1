"""The valid-usage rules that depend on more than one command's operands."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from rastile_proto.errors import ValidationError
from rastile_proto.limits import MAX_RESOURCE_BYTES

from . import commands
from .formats import Format
from .operands import Command, Rule

# fmt: off
NOT_RECORDING = Rule("{command}-commandBuffer-recording",
                     "the command buffer has ended; reset() it to record again")
DESTROYED = Rule("{command}-commandBuffer-parameter", "the command buffer was destroyed")
ENDED_TWICE = Rule("vkEndCommandBuffer-commandBuffer-00059", "the command buffer has ended already")
END_IN_RENDERING = Rule("vkEndCommandBuffer-commandBuffer-00060",
                        "the command buffer ends inside a rendering; call end_rendering() first")
END_IN_QUERY = Rule("vkEndCommandBuffer-commandBuffer-00061",
                    "the command buffer ends inside a query; call end_query() first")
END_IN_CONDITION = Rule("vkEndCommandBuffer-None-01978",
                        "the command buffer ends inside a condition; "
                        "call end_conditional_rendering() first")
SECONDARY_SUBMITTED = Rule("VkSubmitInfo-pCommandBuffers-00075",
                           "a secondary command buffer cannot be submitted; "
                           "run it with execute_commands()")

OUTSIDE_RENDERING = Rule("{command}-renderpass",
                         "there is no rendering; call begin_rendering() first")
INSIDE_RENDERING = Rule("{command}-renderpass", "a rendering is open; call end_rendering() first")
CLEAR_OUTSIDE = Rule("{command}-pRects-00016",
                     "the rectangle {rect} leaves the framebuffer of {width}x{height}")
CLEAR_DEPTH = Rule("VkClearDepthStencilValue-depth-00022",
                   "the clear depth is {depth}; use 0 to 1")

CONDITION_ACTIVE = Rule("{command}-None-01980", "a condition is active already; end it first")
NO_CONDITION = Rule("{command}-None-01985", "no condition is active")
CONDITION_BEGAN_OUTSIDE = Rule("{command}-None-01986",
                               "the condition began outside a rendering, so it must end outside")
CONDITION_BEGAN_INSIDE = Rule("{command}-None-01987",
                              "the condition began inside a rendering, so it must end in that one")

QUERY_ACTIVE = Rule("{command}-queryPool-01922", "a query of type {type} is active already")
QUERY_NOT_ACTIVE = Rule("{command}-None-01923", "query {query} of that pool is not active")
QUERY_RANGE = Rule("{command}-{number}", "query {query} is not among the pool's {count}")

NOT_SECONDARY = Rule("{command}-pCommandBuffers-00088",
                     'only a command buffer of level "secondary" can be executed')
SECONDARY_NOT_ENDED = Rule("{command}-pCommandBuffers-00089",
                           "the secondary command buffer is still recording; end() it first")
SECONDARY_NEEDS_RENDERING = Rule("vkCmdExecuteCommands-pCommandBuffers-00100",
                                 "the secondary draws into the primary's rendering, "
                                 "and there is none; call begin_rendering() first")
NESTED_SECONDARY = Rule("{command}-commandBuffer-09375",
                        "a secondary command buffer cannot execute others")

STATIC_STATE_SET = Rule("{command}-None-08608",
                        "{key} was set after the bind of a pipeline that holds it static; "
                        "list it in the pipeline's `dynamic`, or bind the pipeline again")
# Vulkan files a blend enable or write mask that is set for too few attachments under 07476 and
# 07478. The released IDs stay, as programs match on them.
STATE_UNSET = Rule("{command}-{unset}",
                   "the pipeline leaves {key} dynamic and the draw needs it{part}; "
                   "call set_{key}()")
TOO_FEW_WRITE_ENABLES = STATE_UNSET._replace(vuid="{command}-attachmentCount-07750")
NO_INDEX_BUFFER = Rule("{command}-None-07312",
                       "no index buffer is bound; call bind_index_buffer() first")
PAST_INDEX_BUFFER = Rule("{command}-robustBufferAccess2-08798",
                         "first_index {first} plus index_count {count} is more than the "
                         "{available} indices in the index buffer")
RESTART_INDEX_TOO_LARGE = Rule("{command}-primitiveRestartIndex-12401",
                               "the restart index {index} does not fit the index type; "
                               "use at most {largest}")
NO_POSITION = Rule("{command}-None-04007",
                   "no position is bound; call bind_attributes(position=...) first")
NO_VERTEX_BUFFER = Rule("{command}-None-04007",
                        "no vertex buffer is bound at binding {binding}, "
                        "which the attribute at location {location} reads")
NO_ATTRIBUTE = Rule("{command}-Input-07939",
                    "the vertex shader reads location {location}, and no attribute is there")
NO_VERTEX_BINDING = Rule("vkCmdSetVertexInputEXT-binding-04793",
                         "the attribute at location {location} reads binding {binding}, "
                         "which is not described")
VERTEX_FORMAT = Rule("VkVertexInputAttributeDescription2EXT-format-04805",
                     "{format} is not a format for vertex data")
NO_VERTEX_SHADER = Rule("{command}-None-08684",
                        "a {stage} shader is bound without a vertex shader")
WRONG_STAGE = Rule("vkCmdBindShadersEXT-pShaders-08469",
                   "a {actual} shader is given as the {wanted} shader")
NO_DESCRIPTOR = Rule("{command}-None-08114",
                     "the {stage} shader needs {kind} at set {set}, binding {binding}, "
                     "element {element}; call push_descriptor_set()")
WRONG_IMAGE_TYPE = Rule("{command}-format-07753",
                        "the image at set {set}, binding {binding} is {format}, "
                        "but the shader reads it as {numeric}")
# Vulkan has split this rule into 12338 to 12340. The released ID stays, as programs match on it.
FEEDBACK_LOOP = Rule("{command}-None-09000",
                     "the draw samples the framebuffer that it renders to; "
                     "render that attachment in a framebuffer of its own")
PATCH_LIST = Rule("{command}-primitiveTopology-10747",
                  "the topology is patch_list, and no tessellation shaders are bound")
# Vulkan files this under 08889 once there is tessellation. The released ID stays.
STATIC_PATCH_LIST = Rule("VkPipelineInputAssemblyStateCreateInfo-topology-00430",
                         "the topology is patch_list, and there are no tessellation shaders")
NO_PATCH_LIST = Rule("{command}-primitiveTopology-10286",
                     "tessellation shaders are bound, and the topology is {topology}; "
                     "use patch_list")
STATIC_NO_PATCH_LIST = Rule("VkGraphicsPipelineCreateInfo-pStages-08888",
                            "there are tessellation shaders, and the topology is {topology}; "
                            "use patch_list")
NO_EVALUATION_SHADER = Rule("VkGraphicsPipelineCreateInfo-pStages-00729",
                            "a tessellation_control shader needs a tessellation_evaluation shader")
NO_CONTROL_SHADER = Rule("VkGraphicsPipelineCreateInfo-pStages-00730",
                         "a tessellation_evaluation shader needs a tessellation_control shader")
MODE_MISSING = Rule("VkGraphicsPipelineCreateInfo-pStages-{number}",
                    "neither tessellation shader declares the {mode}")
MODES_DIFFER = Rule("{command}-OpExecutionMode-{number}",
                    "the tessellation shaders differ in the {mode}: {control} and {evaluation}")
GEOMETRY_INPUT = Rule("VkGraphicsPipelineCreateInfo-pStages-{number}",
                      "the geometry shader takes {wanted}, and {source} gives {given}")
INTEGER_BLEND = Rule("{command}-blendEnable-04727",
                     "blending is on for attachment {name!r}, whose format {format} holds integers")
DUAL_SOURCE_OUTPUTS = Rule("{command}-maxFragmentDualSrcAttachments-09239",
                           "a blend factor reads the second colour, so only location 0 may be "
                           "written; the fragment program writes location {location}")
LINE_ALPHA_TO_COVERAGE = Rule("{command}-None-10608",
                              "alpha to coverage must be off for {mode} lines")
# fmt: on


class Scope:
    """Which rendering and condition a command buffer is in. Client and server both follow it."""

    def __init__(self) -> None:
        self.rendering = 0  # the open rendering's number, from 1
        self._renderings = 0
        self._condition: int | None = None  # the rendering in which it began

    def begin_rendering(self) -> None:
        if self.rendering:
            raise INSIDE_RENDERING.error(commands.BEGIN_RENDERING)
        self.rendering = self._renderings = self._renderings + 1

    def end_rendering(self) -> None:
        if not self.rendering:
            raise OUTSIDE_RENDERING.error(commands.END_RENDERING)
        self.rendering = 0

    def begin_condition(self) -> None:
        if self._condition is not None:
            raise CONDITION_ACTIVE.error(commands.BEGIN_CONDITIONAL_RENDERING)
        self._condition = self.rendering

    def end_condition(self) -> None:
        if self._condition != self.rendering:
            began = {None: NO_CONDITION, 0: CONDITION_BEGAN_OUTSIDE}
            rule = began.get(self._condition, CONDITION_BEGAN_INSIDE)
            raise rule.error(commands.END_CONDITIONAL_RENDERING)
        self._condition = None

    def end(self) -> None:
        if self.rendering:
            raise END_IN_RENDERING.error()
        if self._condition is not None:
            raise END_IN_CONDITION.error()


def index_range_error(command: Command, first: int, count: int, available: int) -> ValidationError:
    """The error of an indexed draw that ends past `available`, which is -1 without a buffer."""
    if available < 0:
        return NO_INDEX_BUFFER.error(command)
    return PAST_INDEX_BUFFER.error(command, first=first, count=count, available=available)


def check_size(size: int) -> None:
    if size > MAX_RESOURCE_BYTES:
        raise ValidationError(f"{size:,} bytes are too many; use up to {MAX_RESOURCE_BYTES:,}")


def check_attachment(name: object, attachments: Mapping[str, object]) -> None:
    if not isinstance(name, str) or name not in attachments:
        known = ", ".join(map(repr, attachments)) or "none"
        raise ValidationError(f"the framebuffer has no attachment {name!r}; it has {known}")


def check_clear(name: str, format: Format, values: Sequence[float]) -> None:
    if format.depth and not 0 <= values[0] <= 1:
        raise CLEAR_DEPTH.error(depth=values[0])
    if format.is_integer:
        for value in values:
            if not (math.isfinite(value) and value == int(value) and -(2**31) <= value < 2**32):
                raise ValidationError(
                    f"the clear value of {name!r} is {value}; {format.name} takes 32-bit integers"
                )
