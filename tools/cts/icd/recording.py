"""The `vkCmd` commands for Rastile. Each copies its arguments into a step, to be run later."""

from __future__ import annotations

from typing import Any

from .marshal import Struct
from .objects import Buffer, DescriptorSet, QueryPool
from .pipelines import Pipeline, VertexInput, channels, faces, rows
from .replay import CommandBuffer, Replay

# Rastile takes these with the arguments that Vulkan gives.
VERBATIM = """
    draw draw_indexed end_conditional_rendering set_alpha_to_coverage_enable set_alpha_to_one_enable
    set_blend_constants set_color_blend_enable set_conservative_rasterization_mode set_depth_bias
    set_depth_bias_enable set_depth_bounds set_depth_bounds_test_enable set_depth_clamp_enable
    set_depth_clip_enable set_depth_clip_negative_one_to_one set_depth_compare_op
    set_depth_test_enable set_depth_write_enable set_extra_primitive_overestimation_size
    set_front_face set_line_rasterization_mode set_line_stipple set_line_stipple_enable
    set_line_width set_logic_op set_logic_op_enable set_patch_control_points set_polygon_mode
    set_primitive_restart_enable set_primitive_restart_index set_primitive_topology
    set_provoking_vertex_mode set_rasterizer_discard_enable set_stencil_test_enable
    set_tessellation_domain_origin
"""


def verbatim(name: str, cmd: CommandBuffer, *arguments: Any, **keywords: Any) -> None:
    cmd.steps.append(lambda replay: replay.call(name, *arguments, **keywords))


def _clear_values(value: Struct, format: str) -> dict[str, Any]:
    """A `VkClearValue` as each aspect would read it."""
    depth, stencil = value.depthStencil.values()
    kind = "uint32" if "uint" in format else "int32" if "sint" in format else "float32"
    return {"color": getattr(value.color, kind), "depth": depth, "stencil": stencil & 0xFF}


def allocate_command_buffers(info: Struct) -> list[CommandBuffer]:
    return [CommandBuffer() for _ in range(info.commandBufferCount)]


def begin_command_buffer(cmd: CommandBuffer, info: Struct) -> None:
    cmd.steps.clear()


def reset_command_buffer(cmd: CommandBuffer, flags: frozenset[str]) -> None:
    cmd.steps.clear()


def cmd_begin_render_pass(cmd: CommandBuffer, info: Struct, contents: str) -> None:
    pairs = zip(info.pClearValues, info.framebuffer.images, strict=False)
    clears = [_clear_values(value, image.format) for value, image in pairs]
    cmd.add(Replay.begin, info.renderPass, info.framebuffer, info.renderArea.values(), clears)


def cmd_end_render_pass(cmd: CommandBuffer) -> None:
    verbatim("end_rendering", cmd)


def cmd_clear_attachments(cmd: CommandBuffer, clears: list[Struct], rects: list[Struct]) -> None:
    for clear in clears:
        # The attachment's format is not known yet, so keep every reading of the value.
        values = {kind: _clear_values(clear.clearValue, kind) for kind in ("uint", "sint", "")}
        areas = [rect.rect.values() for rect in rects]
        cmd.add(Replay.clear, clear.aspectMask, clear.colorAttachment, values, areas)


def cmd_execute_commands(cmd: CommandBuffer, secondaries: list[CommandBuffer]) -> None:
    cmd.add(Replay.execute, secondaries)


def cmd_bind_pipeline(cmd: CommandBuffer, bind_point: str, pipeline: Pipeline) -> None:
    cmd.add(Replay.bind_pipeline, pipeline)


def cmd_bind_descriptor_sets(
    cmd: CommandBuffer,
    bind_point: str,
    layout: object,
    first: int,
    sets: list[DescriptorSet],
    dynamic_offsets: list[int],
) -> None:
    for number, descriptors in enumerate(sets, first):
        cmd.add(Replay.bind_descriptors, number, descriptors)


def cmd_push_constants(
    cmd: CommandBuffer, layout: object, stages: frozenset[str], offset: int, data: memoryview
) -> None:
    verbatim("push_constants", cmd, bytes(data), offset)


def cmd_bind_index_buffer(cmd: CommandBuffer, buffer: Buffer, offset: int, kind: str) -> None:
    size = int(kind.removeprefix("uint")) // 8
    verbatim(
        "bind_index_buffer", cmd, buffer.bytes[: buffer.size // size * size].view(kind), offset
    )


def cmd_bind_vertex_buffers(
    cmd: CommandBuffer, first: int, buffers: list[Buffer], offsets: list[int]
) -> None:
    cmd_bind_vertex_buffers2(cmd, first, buffers, offsets, [], [])


def cmd_bind_vertex_buffers2(
    cmd: CommandBuffer,
    first: int,
    buffers: list[Buffer],
    offsets: list[int],
    sizes: list[int],
    strides: list[int],
) -> None:
    data = [buffer.bytes for buffer in buffers]
    verbatim("bind_vertex_buffers", cmd, first, data, offsets, sizes or None, strides or None)
    if strides:
        cmd.add(Replay.set_strides, dict(enumerate(strides, first)))


def cmd_draw_indirect(cmd: CommandBuffer, buffer: Buffer, *rest: int) -> None:
    verbatim("draw_indirect", cmd, buffer.bytes, *rest)


def cmd_draw_indexed_indirect(cmd: CommandBuffer, buffer: Buffer, *rest: int) -> None:
    verbatim("draw_indexed_indirect", cmd, buffer.bytes, *rest)


def cmd_draw_indirect_count(
    cmd: CommandBuffer, buffer: Buffer, offset: int, count: Buffer, *rest: int
) -> None:
    verbatim("draw_indirect_count", cmd, buffer.bytes, offset, count.bytes, *rest)


def cmd_draw_indexed_indirect_count(
    cmd: CommandBuffer, buffer: Buffer, offset: int, count: Buffer, *rest: int
) -> None:
    verbatim("draw_indexed_indirect_count", cmd, buffer.bytes, offset, count.bytes, *rest)


def cmd_begin_conditional_rendering(cmd: CommandBuffer, info: Struct) -> None:
    inverted = "inverted" in info.flags
    verbatim("begin_conditional_rendering", cmd, info.buffer.bytes, info.offset, inverted)


def cmd_reset_query_pool(cmd: CommandBuffer, pool: QueryPool, first: int, count: int) -> None:
    verbatim("reset_query_pool", cmd, pool.remote, first, count)


def cmd_begin_query(cmd: CommandBuffer, pool: QueryPool, query: int, flags: frozenset[str]) -> None:
    verbatim("begin_query", cmd, pool.remote, query)


def cmd_end_query(cmd: CommandBuffer, pool: QueryPool, query: int) -> None:
    verbatim("end_query", cmd, pool.remote, query)


def cmd_set_vertex_input(
    cmd: CommandBuffer, bindings: list[Struct], attributes: list[Struct]
) -> None:
    given = VertexInput(
        [(b.binding, b.stride, b.inputRate, b.divisor) for b in bindings],
        [(a.location, a.binding, a.format, a.offset) for a in attributes],
    )
    cmd.add(Replay.set_vertex_input, given)


def cmd_set_viewport(cmd: CommandBuffer, first: int, viewports: list[Struct]) -> None:
    for index, viewport in enumerate(rows(viewports), first):
        verbatim("set_viewport", cmd, *viewport, index=index)


def cmd_set_viewport_with_count(cmd: CommandBuffer, viewports: list[Struct]) -> None:
    verbatim("set_viewport_with_count", cmd, rows(viewports))


def cmd_set_scissor(cmd: CommandBuffer, first: int, scissors: list[Struct]) -> None:
    for index, scissor in enumerate(rows(scissors), first):
        verbatim("set_scissor", cmd, *scissor, index=index)


def cmd_set_scissor_with_count(cmd: CommandBuffer, scissors: list[Struct]) -> None:
    verbatim("set_scissor_with_count", cmd, rows(scissors))


def cmd_set_cull_mode(cmd: CommandBuffer, mode: frozenset[str]) -> None:
    verbatim("set_cull_mode", cmd, faces(mode))


def cmd_set_sample_mask(cmd: CommandBuffer, samples: str, mask: int) -> None:
    verbatim("set_sample_mask", cmd, int(samples), mask)


def cmd_set_stencil_op(cmd: CommandBuffer, face: frozenset[str], *operations: str) -> None:
    verbatim("set_stencil_op", cmd, faces(face), *operations)


def cmd_set_stencil_compare_mask(cmd: CommandBuffer, face: frozenset[str], mask: int) -> None:
    verbatim("set_stencil_compare_mask", cmd, faces(face), mask)


def cmd_set_stencil_write_mask(cmd: CommandBuffer, face: frozenset[str], mask: int) -> None:
    verbatim("set_stencil_write_mask", cmd, faces(face), mask)


def cmd_set_stencil_reference(cmd: CommandBuffer, face: frozenset[str], reference: int) -> None:
    verbatim("set_stencil_reference", cmd, faces(face), reference)


def cmd_set_color_write_enable(cmd: CommandBuffer, enables: list[bool]) -> None:
    verbatim("set_color_write_enable", cmd, 0, enables)


def cmd_set_color_blend_equation(cmd: CommandBuffer, first: int, equations: list[Struct]) -> None:
    verbatim("set_color_blend_equation", cmd, first, rows(equations))


def cmd_set_color_write_mask(cmd: CommandBuffer, first: int, masks: list[frozenset[str]]) -> None:
    verbatim("set_color_write_mask", cmd, first, [channels(mask) for mask in masks])
