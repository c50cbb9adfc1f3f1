"""lavapipe. Recording calls the bare C functions, to keep Python's share of it small."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
import vulkan as vk
from vulkan import ffi, lib

from .recording import DONE, Recorder, Shader
from .vulkan_context import Context, check, constant
from .vulkan_descriptors import DescriptorSet
from .vulkan_pipelines import PUSH_CONSTANTS, PUSHED, STATIC, Pipelines
from .vulkan_resources import Buffer, Framebuffer, Sampler, Texture, record_barrier

_BEGIN = vk.VkCommandBufferBeginInfo()
_GRAPHICS = vk.VK_PIPELINE_BIND_POINT_GRAPHICS


class Device:
    def __init__(self) -> None:
        self._context = Context()
        self._pipelines = Pipelines(self._context)
        self.description = self._context.describe()

    def create_buffer(self, array: np.ndarray) -> Buffer:
        return Buffer(self._context, array)

    def create_image(self, levels: Sequence[np.ndarray], format: str) -> Texture:
        return Texture(self._context, levels, format)

    def create_sampler(self, **fields: Any) -> Sampler:
        return Sampler(self._context, fields)

    def create_shader(self, text: str, stage: str) -> Shader:
        return Shader(text, stage)

    def compile_glsl(self, text: str, stage: str) -> None:
        """Make a shader's SPIR-V now, and not at its first draw."""
        self._pipelines.module(text, stage)

    def create_framebuffer(
        self, width: int, height: int, color: dict[str, str], *, depth: str | None, samples: int
    ) -> Framebuffer:
        (attachment,) = color.items() or [None]
        return Framebuffer(self._context, (width, height), attachment, depth, samples)

    def create_command_buffer(self) -> "CommandBuffer":
        return CommandBuffer(self._context, self._pipelines)

    def submit(self, commands: "CommandBuffer") -> Future[None]:
        self._context.run(commands.handle, *commands.fb.readbacks)
        return DONE


class CommandBuffer(Recorder):
    def __init__(self, context: Context, pipelines: Pipelines) -> None:
        self._context, self._pipelines = context, pipelines
        self.handle = context.allocate_commands()
        self._components: tuple[int, ...] = ()
        self._sets: dict[Any, DescriptorSet] = {}  # they serve each later recording too
        self.reset()

    def reset(self) -> None:
        super().reset()
        check(lib.vkResetCommandBuffer(self.handle, 0))
        check(lib.vkBeginCommandBuffer(self.handle, ffi.addressof(_BEGIN)))

    def destroy(self) -> None:
        self._context.free_commands(self.handle)
        for descriptor_set in self._sets.values():
            descriptor_set.destroy()

    def begin_rendering(self, fb: Framebuffer, clear: dict[str, Any]) -> None:
        self.fb = fb
        self._dirty |= STATIC  # a pipeline is for one kind of framebuffer
        fb.record_begin(self.handle, clear)
        self.set_viewport(0, 0, *fb.size)
        lib.vkCmdSetScissor(self.handle, 0, 1, [((0, 0), fb.size)])

    def end_rendering(self) -> None:
        lib.vkCmdEndRendering(self.handle)
        record_barrier(self.handle)

    def end(self) -> None:
        check(lib.vkEndCommandBuffer(self.handle))

    def bind_attributes(self, position: Buffer, color: Buffer | None = None) -> None:
        buffers = [position, color] if color else [position]
        self._components = tuple(buffer.array.shape[1] for buffer in buffers)
        self.bind_vertex_buffers(0, buffers)

    def bind_vertex_buffers(self, first: int, buffers: Sequence[Buffer]) -> None:
        handles = [buffer.handle for buffer in buffers]
        lib.vkCmdBindVertexBuffers(self.handle, first, len(handles), handles, [0] * len(handles))

    def bind_index_buffer(self, buffer: Buffer) -> None:
        index_type = constant("INDEX_TYPE", f"uint{8 * buffer.array.itemsize}")
        lib.vkCmdBindIndexBuffer(self.handle, buffer.handle, 0, index_type)

    def draw(self, vertex_count: int) -> None:
        self._prepare_draw()
        lib.vkCmdDraw(self.handle, vertex_count, 1, 0, 0)

    def draw_indexed(
        self, count: int, instance_count: int = 1, first_index: int = 0, vertex_offset: int = 0
    ) -> None:
        self._prepare_draw()
        lib.vkCmdDrawIndexed(self.handle, count, instance_count, first_index, vertex_offset, 0)

    def _prepare_draw(self) -> None:
        dirty, state = self._dirty, self._state
        if not dirty.isdisjoint(STATIC):
            pipeline = self._pipelines.get(state, self._components, self.fb.layout)
            lib.vkCmdBindPipeline(self.handle, _GRAPHICS, pipeline)
        if state["shaders"]:
            self._prepare_shaders()
        elif not dirty.isdisjoint(PUSHED):
            data = PUSH_CONSTANTS.pack(state["transform"], *state["tint"])
            stage = vk.VK_SHADER_STAGE_VERTEX_BIT
            lib.vkCmdPushConstants(self.handle, self._pipelines.layout, stage, 0, len(data), data)
        if "viewport" in dirty:
            lib.vkCmdSetViewport(self.handle, 0, 1, [(*state["viewport"], 0, 1)])
        dirty.clear()

    def _prepare_shaders(self) -> None:
        dirty, state = self._dirty, self._state
        if "shaders" in dirty:  # they may have other stages, and so another layout
            dirty.update(("descriptors", "push_constants"))
        if "descriptors" in dirty:
            layout = self._pipelines.shader_layout(state["bindings"], state["shaders"])
            self._layout = layout
            if (key := (layout, *state["descriptors"].items())) not in self._sets:
                self._sets[key] = DescriptorSet(self._context, layout, state["descriptors"])
            lib.vkCmdBindDescriptorSets(
                self.handle, _GRAPHICS, layout.pipeline, 0, 1, self._sets[key].handles, 0, ffi.NULL
            )
        if "push_constants" in dirty and (data := state["push_constants"]):
            lib.vkCmdPushConstants(
                self.handle, self._layout.pipeline, self._layout.stages, 0, len(data), data
            )
