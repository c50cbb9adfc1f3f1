"""Buffers, images and framebuffers. Every image stays in the general layout."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import vulkan as vk
from vulkan import ffi, lib

from .recording import TEXELS
from .vulkan_context import Context, constant

_GENERAL = vk.VK_IMAGE_LAYOUT_GENERAL
_ALL_COMMANDS = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
_ALL_ACCESS = vk.VK_ACCESS_MEMORY_READ_BIT | vk.VK_ACCESS_MEMORY_WRITE_BIT
_BARRIER = vk.VkMemoryBarrier(
    srcAccessMask=vk.VK_ACCESS_MEMORY_WRITE_BIT,
    dstAccessMask=_ALL_ACCESS | vk.VK_ACCESS_HOST_READ_BIT,
)


def record_barrier(commands: Any) -> None:
    """Make all earlier writes visible to later commands and to the host."""
    later, barrier = _ALL_COMMANDS | vk.VK_PIPELINE_STAGE_HOST_BIT, ffi.addressof(_BARRIER)
    lib.vkCmdPipelineBarrier(
        commands, _ALL_COMMANDS, later, 0, 1, barrier, 0, ffi.NULL, 0, ffi.NULL
    )


class _Resource:
    def __init__(self, context: Context) -> None:
        self._context, self._cleanup = context, contextlib.ExitStack()

    def destroy(self) -> None:
        self._cleanup.close()

    def _create(self, kind: str, info: Any) -> Any:
        device = self._context.device
        handle = getattr(vk, f"vkCreate{kind}")(device, info, None)
        self._cleanup.callback(getattr(vk, f"vkDestroy{kind}"), device, handle, None)
        return handle

    def _create_with_memory(self, kind: str, info: Any) -> tuple[Any, Any]:
        """A "Buffer" or an "Image", and its bytes. All of lavapipe's memory can be mapped."""
        device, handle = self._context.device, self._create(kind, info)
        size = getattr(vk, f"vkGet{kind}MemoryRequirements")(device, handle).size
        memory = vk.vkAllocateMemory(device, vk.VkMemoryAllocateInfo(allocationSize=size), None)
        self._cleanup.callback(vk.vkFreeMemory, device, memory, None)
        getattr(vk, f"vkBind{kind}Memory")(device, handle, memory, 0)
        return handle, vk.vkMapMemory(device, memory, 0, size, 0)

    @contextlib.contextmanager
    def _run_commands(self) -> Iterator[Any]:
        commands = self._context.allocate_commands()
        self._cleanup.callback(self._context.free_commands, commands)
        vk.vkBeginCommandBuffer(commands, vk.VkCommandBufferBeginInfo())
        yield commands
        vk.vkEndCommandBuffer(commands)
        self._context.run(commands)


class Buffer(_Resource):
    def __init__(self, context: Context, array: np.ndarray) -> None:
        super().__init__(context)
        uses = ("vertex_buffer", "index_buffer", "transfer_dst")
        usage = sum(constant("BUFFER_USAGE", use) for use in uses)
        info = vk.VkBufferCreateInfo(size=array.nbytes, usage=usage)
        self.handle, memory = self._create_with_memory("Buffer", info)
        self.array: np.ndarray = np.ndarray(array.shape, array.dtype, memory)
        self.array[...] = array


class _Image(_Resource):
    """Colour at one sample is linear, and so has `pixels` that are read in place."""

    def __init__(self, context: Context, size: tuple[int, int], format: str, samples: int) -> None:
        super().__init__(context)
        is_depth, code = format.startswith("d"), constant("FORMAT", format)
        self.aspect = constant("IMAGE_ASPECT", "depth" if is_depth else "color")
        role = "depth_stencil_attachment" if is_depth else "color_attachment"
        linear = not is_depth and samples == 1
        info = vk.VkImageCreateInfo(
            imageType=vk.VK_IMAGE_TYPE_2D,
            format=code,
            extent=vk.VkExtent3D(*size, 1),
            mipLevels=1,
            arrayLayers=1,
            samples=samples,
            tiling=constant("IMAGE_TILING", "linear" if linear else "optimal"),
            usage=constant("IMAGE_USAGE", role) | vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT,
        )
        self.handle, memory = self._create_with_memory("Image", info)
        whole = vk.VkImageSubresourceRange(aspectMask=self.aspect, levelCount=1, layerCount=1)
        view = vk.VkImageViewCreateInfo(
            image=self.handle,
            viewType=vk.VK_IMAGE_VIEW_TYPE_2D,
            format=code,
            subresourceRange=whole,
        )
        self.view = self._create("ImageView", view)
        barrier = vk.VkImageMemoryBarrier(
            dstAccessMask=_ALL_ACCESS, newLayout=_GENERAL, image=self.handle, subresourceRange=whole
        )
        with self._run_commands() as commands:
            vk.vkCmdPipelineBarrier(
                commands, _ALL_COMMANDS, _ALL_COMMANDS, 0, 0, None, 0, None, 1, [barrier]
            )
        if linear:
            part = vk.VkImageSubresource(aspectMask=self.aspect)
            layout = vk.vkGetImageSubresourceLayout(context.device, self.handle, part)
            dtype, pixel = TEXELS[format]
            strides = (layout.rowPitch, 4, 1)[: 2 + len(pixel)]
            self.pixels: np.ndarray = np.ndarray(
                size[::-1] + pixel, dtype, memory, layout.offset, strides
            )


class Framebuffer(_Resource):
    """One colour attachment, resolved at the end of each pass, and perhaps depth."""

    def __init__(
        self,
        context: Context,
        size: tuple[int, int],
        attachment: tuple[str, str],
        depth: str | None,
        samples: int,
    ) -> None:
        super().__init__(context)
        self.size, self.layout = size, (attachment, depth, samples)
        self._color = self._image(attachment[1], samples)
        self._resolved = self._image(attachment[1], 1) if samples > 1 else self._color
        self._depth = self._image(depth, samples) if depth else None
        self._pixels = {attachment[0]: self._resolved.pixels}
        self.readbacks: list[Any] = []  # commands that follow each submission

    def view(self, name: str) -> np.ndarray:
        if name not in self._pixels:
            self._pixels[name] = self._read_depth_from_now_on()
        return self._pixels[name]

    def record_begin(self, commands: Any, clear: dict[str, Any]) -> None:
        value = clear[self.layout[0][0]]
        channels = {"float32": value} if isinstance(value, tuple) else {"int32": [value]}
        color, depth = _attachment(self._color, {"color": channels}), ffi.NULL
        if self._resolved is not self._color:
            color.resolveMode = vk.VK_RESOLVE_MODE_AVERAGE_BIT
            color.resolveImageView, color.resolveImageLayout = self._resolved.view, _GENERAL
        if self._depth:
            depth = _attachment(self._depth, {"depthStencil": {"depth": clear["depth"]}})
        fields = {
            "sType": vk.VK_STRUCTURE_TYPE_RENDERING_INFO,
            "renderArea": ((0, 0), self.size),
            "layerCount": 1,
            "colorAttachmentCount": 1,
            "pColorAttachments": color,
            "pDepthAttachment": depth,
        }
        lib.vkCmdBeginRendering(commands, ffi.new("VkRenderingInfo*", fields))

    def _image(self, format: str, samples: int) -> _Image:
        image = _Image(self._context, self.size, format, samples)
        self._cleanup.callback(image.destroy)
        return image

    def _read_depth_from_now_on(self) -> np.ndarray:
        assert self._depth
        buffer = Buffer(self._context, np.zeros(self.size[::-1], np.float32))
        self._cleanup.callback(buffer.destroy)
        layer = vk.VkImageSubresourceLayers(aspectMask=self._depth.aspect, layerCount=1)
        whole = vk.VkBufferImageCopy(
            imageSubresource=layer, imageExtent=vk.VkExtent3D(*self.size, 1)
        )
        with self._run_commands() as commands:
            source = self._depth.handle
            vk.vkCmdCopyImageToBuffer(commands, source, _GENERAL, buffer.handle, 1, [whole])
            record_barrier(commands)
        self.readbacks.append(commands)
        return buffer.array


def _attachment(image: _Image, clear: dict[str, Any]) -> Any:
    fields = {
        "sType": vk.VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
        "imageView": image.view,
        "imageLayout": _GENERAL,
        "loadOp": vk.VK_ATTACHMENT_LOAD_OP_CLEAR,
        "clearValue": clear,
    }
    return ffi.new("VkRenderingAttachmentInfo*", fields)
