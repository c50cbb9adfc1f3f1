"""The table of commands: those that are not state, and all of them by opcode."""

from __future__ import annotations

from rastile_proto.enums import VertexInputRate
from rastile_proto.limits import MAX_DESCRIPTOR_SETS, MAX_PUSH_CONSTANTS_SIZE, MAX_VERTEX_ATTRIBUTES

from .operands import Command, Operand, Rule, below, choice, flag, plain
from .stages import AMPLIFYING_STAGES
from .state import STATES

INLINE_BUFFER = 0
"""The buffer number of the data that travels with a list of commands."""
KEEP_STRIDE = -1
"""As the stride of a vertex buffer, it leaves that of the binding as it is."""

_RANGE = plain("buffer start size offset")
_CLEAR = [Operand("name"), *plain("r g b a", "d")]
_QUERY = plain("query_pool query")
_INDEXED = [
    *plain("index_count instance_count first_index"),
    Operand("vertex_offset", "i"),
    Operand("first_instance"),
]
_DESCRIPTOR = [below("set", MAX_DESCRIPTOR_SETS), *plain("binding element")]
_MAX_STRIDE = 1 << 16


def _within(vuid: str) -> Rule:
    message = "offset {offset} is not within the buffer of {size} bytes"
    return Rule(vuid, message, lambda a: (a.offset < a.size) | (a.offset == 0))


def _aligned(vuid: str, name: str = "offset") -> Rule:
    message = f"{name} is {{{name}}}; use a multiple of 4"
    return Rule(vuid, message, lambda a: getattr(a, name) % 4 == 0)


def _indirect(name: str, vulkan: str, direct: Command, *numbers: str) -> Command:
    """A command that reads the operands of `direct` from a buffer."""
    size = direct.layout.size
    stride, one, several = (f"{{command}}-drawCount-{number}" for number in numbers)
    short = "{draw_count} draws from offset {offset} do not fit the buffer of {size} bytes"
    rules = [
        _aligned("{command}-offset-02710"),
        Rule(stride, f"stride is {{stride}}; use a multiple of 4 that is at least {size}",
             lambda a: a.draw_count <= 1 or (a.stride % 4 == 0 and a.stride >= size)),
        Rule(one, short, lambda a: a.draw_count != 1 or a.offset + size <= a.size),
        Rule(several, short, lambda a: a.draw_count <= 1
             or a.offset + a.stride * (a.draw_count - 1) + size <= a.size),
    ]  # fmt: skip
    return Command(name, vulkan, *_RANGE, *plain("draw_count stride"), rules=rules)


def _indirect_count(name: str, vulkan: str, direct: Command, stride: str, fit: str) -> Command:
    """The same, with the number of draws in a second buffer."""
    size = direct.layout.size
    rules = [
        _aligned("{command}-offset-02710"),
        _aligned("{command}-countBufferOffset-02716", "count_buffer_offset"),
        Rule("{command}-countBufferOffset-04129",
             "a count is 4 bytes, but count_buffer_offset is {count_buffer_offset} "
             "in a buffer of {count_size}",
             lambda a: a.count_buffer_offset + 4 <= a.count_size),
        Rule(f"{{command}}-stride-{stride}",
             f"stride is {{stride}}; use a multiple of 4 that is at least {size}",
             lambda a: a.stride % 4 == 0 and a.stride >= size),
        Rule(f"{{command}}-maxDrawCount-{fit}",
             "{max_draw_count} draws from offset {offset} do not fit the buffer of {size} bytes",
             lambda a: a.max_draw_count == 0
             or a.offset + a.stride * (a.max_draw_count - 1) + size <= a.size),
    ]  # fmt: skip
    counter = plain("count_buffer count_start count_size count_buffer_offset")
    return Command(name, vulkan, *_RANGE, *counter, *plain("max_draw_count stride"), rules=rules)


# fmt: off
BEGIN_RENDERING = Command("begin_rendering", "vkCmdBeginRendering", Operand("framebuffer"))
LOAD_CLEAR = Command("load_clear", "vkCmdBeginRendering", *_CLEAR)
END_RENDERING = Command("end_rendering", "vkCmdEndRendering")
CLEAR_ATTACHMENTS = Command(
    "clear_attachments", "vkCmdClearAttachments", *_CLEAR, *plain("x y width height"),
    rules=[Rule("{command}-rect-02682", "width is 0; use more", lambda a: a.width > 0),
           Rule("{command}-rect-02683", "height is 0; use more", lambda a: a.height > 0)])
EXECUTE_COMMANDS = Command("execute_commands", "vkCmdExecuteCommands", Operand("command_buffer"))
BEGIN_CONDITIONAL_RENDERING = Command(
    "begin_conditional_rendering", "vkCmdBeginConditionalRenderingEXT", *_RANGE, flag("inverted"),
    rules=[Rule("VkConditionalRenderingBeginInfoEXT-offset-01983",
                "a condition is 4 bytes, but offset is {offset} in a buffer of {size}",
                lambda a: a.offset + 4 <= a.size),
           _aligned("VkConditionalRenderingBeginInfoEXT-offset-01984")])
END_CONDITIONAL_RENDERING = Command("end_conditional_rendering", "vkCmdEndConditionalRenderingEXT")
BEGIN_QUERY = Command("begin_query", "vkCmdBeginQuery", *_QUERY)
END_QUERY = Command("end_query", "vkCmdEndQuery", *_QUERY)
RESET_QUERY_POOL = Command(
    "reset_query_pool", "vkCmdResetQueryPool", *plain("query_pool first_query query_count"))

DRAW = Command(
    "draw", "vkCmdDraw", *plain("vertex_count instance_count first_vertex first_instance"))
DRAW_INDEXED = Command("draw_indexed", "vkCmdDrawIndexed", *_INDEXED)
DRAW_MULTI = Command("draw_multi", "vkCmdDrawMultiEXT", *DRAW.operands, Operand("draw_index"))
DRAW_MULTI_INDEXED = Command(
    "draw_multi_indexed", "vkCmdDrawMultiIndexedEXT", *_INDEXED, Operand("draw_index"))
DRAW_INDIRECT = _indirect("draw_indirect", "vkCmdDrawIndirect", DRAW, "00476", "00487", "00488")
DRAW_INDEXED_INDIRECT = _indirect(
    "draw_indexed_indirect", "vkCmdDrawIndexedIndirect", DRAW_INDEXED, "00528", "00539", "00540")
DRAW_INDIRECT_COUNT = _indirect_count(
    "draw_indirect_count", "vkCmdDrawIndirectCount", DRAW, "03110", "03111")
DRAW_INDEXED_INDIRECT_COUNT = _indirect_count(
    "draw_indexed_indirect_count", "vkCmdDrawIndexedIndirectCount", DRAW_INDEXED, "03142", "03143")

# The rules of those that bind are also put to whole columns of operands, so they use & and |.
BIND_PIPELINE = Command("bind_pipeline", "vkCmdBindPipeline", Operand("pipeline"))
BIND_SHADERS = Command("bind_shaders", "vkCmdBindShadersEXT", *plain("vertex fragment"))
BIND_AMPLIFYING_SHADERS = Command(
    "bind_amplifying_shaders", "vkCmdBindShadersEXT", *map(Operand, AMPLIFYING_STAGES))
BIND_INDEX_BUFFER = Command(
    "bind_index_buffer", "vkCmdBindIndexBuffer", *_RANGE, Operand("index_size"),
    rules=[Rule("{command}-indexType-parameter", "an index is {index_size} bytes; use 1, 2 or 4",
                lambda a: (a.index_size == 1) | (a.index_size == 2) | (a.index_size == 4)),
           _within("{command}-offset-08782"),
           Rule("{command}-offset-08783", "offset is {offset}; use a multiple of {index_size}",
                lambda a: a.offset % a.index_size == 0)])
BIND_VERTEX_BUFFERS = Command(
    "bind_vertex_buffers", "vkCmdBindVertexBuffers",
    below("binding", MAX_VERTEX_ATTRIBUTES, "vkCmdBindVertexBuffers-firstBinding-00625"),
    *_RANGE,
    Operand("stride", "i", (KEEP_STRIDE, _MAX_STRIDE), "vkCmdBindVertexBuffers2-pStrides-03362"),
    rules=[_within("{command}-pOffsets-00626")])
SET_VERTEX_INPUT = Command("set_vertex_input", "vkCmdSetVertexInputEXT")
VERTEX_BINDING = Command(
    "vertex_binding", "vkCmdSetVertexInputEXT",
    below("binding", MAX_VERTEX_ATTRIBUTES, "VkVertexInputBindingDescription2EXT-binding-04796"),
    Operand("stride", "I", (0, _MAX_STRIDE), "VkVertexInputBindingDescription2EXT-stride-04797"),
    choice("input_rate", VertexInputRate,
           "VkVertexInputBindingDescription2EXT-inputRate-parameter"),
    Operand("divisor"))
VERTEX_ATTRIBUTE = Command(
    "vertex_attribute", "vkCmdSetVertexInputEXT",
    below("location", MAX_VERTEX_ATTRIBUTES,
          "VkVertexInputAttributeDescription2EXT-location-06228"),
    below("binding", MAX_VERTEX_ATTRIBUTES, "VkVertexInputAttributeDescription2EXT-binding-06229"),
    *plain("format offset"))
PUSH_CONSTANTS = Command(
    "push_constants", "vkCmdPushConstants", *_RANGE, Operand("destination"),
    rules=[Rule("{command}-offset-00368", "offset is {destination}; use a multiple of 4",
                lambda a: a.destination % 4 == 0),
           Rule("{command}-size-00369", "the data is {size} bytes; use a multiple of 4",
                lambda a: (a.offset <= a.size) & ((a.size - a.offset) % 4 == 0)),
           Rule("{command}-size-00371",
                f"{{size}} bytes at offset {{destination}} end past {MAX_PUSH_CONSTANTS_SIZE}",
                lambda a: a.destination + a.size - a.offset <= MAX_PUSH_CONSTANTS_SIZE)])
PUSH_BUFFER_DESCRIPTOR = Command(
    "push_buffer_descriptor", "vkCmdPushDescriptorSet", *_DESCRIPTOR, *_RANGE,
    rules=[_within("VkDescriptorBufferInfo-offset-00340")])
PUSH_IMAGE_DESCRIPTOR = Command(
    "push_image_descriptor", "vkCmdPushDescriptorSet", *_DESCRIPTOR, *plain("image name sampler"))
SET_PRIMITIVE_RESTART_INDEX = Command(
    "set_primitive_restart_index", "vkCmdSetPrimitiveRestartIndexEXT", Operand("index"))
# fmt: on

COMMANDS: dict[int, Command] = {
    row.opcode: row for row in (*globals().values(), *STATES.values()) if isinstance(row, Command)
}
