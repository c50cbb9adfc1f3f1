"""lavapipe. Recording calls the bare C functions, to keep Python's share of it small."""

from concurrent.futures import Future
from typing import Any

import numpy as np
import vulkan as vk
from vulkan import ffi, lib

from .recording import DONE, Recorder
from .vulkan_context import Context, check, constant
from .vulkan_pipelines import PUSH_CONSTANTS, PUSHED, STATIC, Pipelines
from .vulkan_resources import Buffer, Framebuffer, record_barrier

_BEGIN = vk.VkCommandBufferBeginInfo()


class Device:
    def __init__(self) -> None:
        self._context = Context()
        self._pipelines = Pipelines(self._context)
        self.description = self._context.describe()

    def create_buffer(self, array: np.ndarray) -> Buffer:
        return Buffer(self._context, array)

    def create_framebuffer(
        self, width: int, height: int, color: dict[str, str], *, depth: str | None, samples: int
    ) -> Framebuffer:
        (attachment,) = color.items()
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
        self.reset()

    def reset(self) -> None:
        super().reset()
        check(lib.vkResetCommandBuffer(self.handle, 0))
        check(lib.vkBeginCommandBuffer(self.handle, ffi.addressof(_BEGIN)))

    def destroy(self) -> None:
        self._context.free_commands(self.handle)

    def begin_rendering(self, fb: Framebuffer, clear: dict[str, Any]) -> None:
        self.fb = fb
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
        handles = [buffer.handle for buffer in buffers]
        lib.vkCmdBindVertexBuffers(self.handle, 0, len(handles), handles, [0] * len(handles))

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
            lib.vkCmdBindPipeline(self.handle, vk.VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline)
        if not dirty.isdisjoint(PUSHED):
            data = PUSH_CONSTANTS.pack(state["transform"], *state["tint"])
            stage = vk.VK_SHADER_STAGE_VERTEX_BIT
            lib.vkCmdPushConstants(self.handle, self._pipelines.layout, stage, 0, len(data), data)
        if "viewport" in dirty:
            lib.vkCmdSetViewport(self.handle, 0, 1, [(*state["viewport"], 0, 1)])
        dirty.clear()
