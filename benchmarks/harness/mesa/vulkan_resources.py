"""Buffers, images, samplers and framebuffers. Every image stays in the general layout."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import vulkan as vk
from vulkan import ffi, lib

from .recording import TEXELS
from .vulkan_context import Context, constant

GENERAL = vk.VK_IMAGE_LAYOUT_GENERAL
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


class Resource:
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


class Buffer(Resource):
    def __init__(self, context: Context, array: np.ndarray) -> None:
        super().__init__(context)
        uses = ("vertex_buffer", "index_buffer", "uniform_buffer", "transfer_src", "transfer_dst")
        usage = sum(constant("BUFFER_USAGE", use) for use in uses)
        info = vk.VkBufferCreateInfo(size=array.nbytes, usage=usage)
        self.handle, memory = self._create_with_memory("Buffer", info)
        self.array: np.ndarray = np.ndarray(array.shape, array.dtype, memory)
        self.write(array)

    def write(self, array: np.ndarray) -> None:
        self.array[...] = array


class _Image(Resource):
    """A colour attachment of one sample is linear, and so has `pixels` that are read in place."""

    def __init__(
        self,
        context: Context,
        size: tuple[int, ...],
        format: str,
        uses: Sequence[str],
        samples: int = 1,
        levels: int = 1,
    ) -> None:
        super().__init__(context)
        code = constant("FORMAT", format)
        self.aspect = constant("IMAGE_ASPECT", "depth" if format.startswith("d") else "color")
        linear = "color_attachment" in uses and samples == 1
        info = vk.VkImageCreateInfo(
            imageType=vk.VK_IMAGE_TYPE_2D,
            format=code,
            extent=vk.VkExtent3D(*size, 1),
            mipLevels=levels,
            arrayLayers=1,
            samples=samples,
            tiling=constant("IMAGE_TILING", "linear" if linear else "optimal"),
            usage=sum(constant("IMAGE_USAGE", use) for use in uses),
        )
        self.handle, memory = self._create_with_memory("Image", info)
        whole = vk.VkImageSubresourceRange(aspectMask=self.aspect, levelCount=levels, layerCount=1)
        view = vk.VkImageViewCreateInfo(
            image=self.handle,
            viewType=vk.VK_IMAGE_VIEW_TYPE_2D,
            format=code,
            subresourceRange=whole,
        )
        self.view = self._create("ImageView", view)
        barrier = vk.VkImageMemoryBarrier(
            dstAccessMask=_ALL_ACCESS, newLayout=GENERAL, image=self.handle, subresourceRange=whole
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

    def region(self, size: tuple[int, ...], level: int = 0) -> Any:
        """A whole level, to be copied from or to a buffer."""
        layer = vk.VkImageSubresourceLayers(aspectMask=self.aspect, mipLevel=level, layerCount=1)
        return vk.VkBufferImageCopy(imageSubresource=layer, imageExtent=vk.VkExtent3D(*size, 1))


class Texture(_Image):
    def __init__(self, context: Context, levels: Sequence[np.ndarray], format: str) -> None:
        size, uses = levels[0].shape[1::-1], ("sampled", "transfer_dst")
        super().__init__(context, size, format, uses, levels=len(levels))
        staging = [Buffer(context, level) for level in levels]
        with self._run_commands() as commands:
            for number, buffer in enumerate(staging):
                whole = [self.region(buffer.array.shape[1::-1], number)]
                vk.vkCmdCopyBufferToImage(commands, buffer.handle, self.handle, GENERAL, 1, whole)
            record_barrier(commands)
        for buffer in staging:
            buffer.destroy()


class Sampler(Resource):
    def __init__(self, context: Context, fields: dict[str, Any]) -> None:
        super().__init__(context)
        info = vk.VkSamplerCreateInfo(
            magFilter=constant("FILTER", fields["mag_filter"]),
            minFilter=constant("FILTER", fields["min_filter"]),
            mipmapMode=constant("SAMPLER_MIPMAP_MODE", fields.get("mipmap_mode", "nearest")),
            addressModeU=constant("SAMPLER_ADDRESS_MODE", fields.get("address_mode_u", "repeat")),
            addressModeV=constant("SAMPLER_ADDRESS_MODE", fields.get("address_mode_v", "repeat")),
            compareEnable=fields.get("compare_enable", False),
            compareOp=constant("COMPARE_OP", fields.get("compare_op", "never")),
            maxLod=vk.VK_LOD_CLAMP_NONE,
        )
        self.handle = self._create("Sampler", info)


class Framebuffer(Resource):
    """A colour attachment, resolved at the end of each pass, or depth, or both."""

    def __init__(
        self,
        context: Context,
        size: tuple[int, int],
        attachment: tuple[str, str] | None,
        depth: str | None,
        samples: int,
    ) -> None:
        super().__init__(context)
        self.size, self.layout = size, (attachment, depth, samples)
        self._pixels: dict[str, np.ndarray] = {}
        if attachment:
            name, format = attachment
            self._color = self._resolved = self._image(format, "color_attachment", samples)
            if samples > 1:
                self._resolved = self._image(format, "color_attachment", 1)
            self._pixels[name] = self._resolved.pixels
        self._depth = self._image(depth, "depth_stencil_attachment", samples) if depth else None
        self.readbacks: list[Any] = []  # commands that follow each submission

    def view(self, name: str) -> np.ndarray:
        if name not in self._pixels:
            self._pixels[name] = self._read_depth_from_now_on()
        return self._pixels[name]

    def image(self, name: str) -> _Image:
        assert name == "depth" and self._depth
        return self._depth

    def record_begin(self, commands: Any, clear: dict[str, Any]) -> None:
        attachment, color, depth = self.layout[0], ffi.NULL, ffi.NULL
        if attachment:
            value = clear[attachment[0]]
            channels = {"float32": value} if isinstance(value, tuple) else {"int32": [value]}
            color = _attachment(self._color, {"color": channels})
            if self._resolved is not self._color:
                color.resolveMode = vk.VK_RESOLVE_MODE_AVERAGE_BIT
                color.resolveImageView, color.resolveImageLayout = self._resolved.view, GENERAL
        if self._depth:
            depth = _attachment(self._depth, {"depthStencil": {"depth": clear["depth"]}})
        fields = {
            "sType": vk.VK_STRUCTURE_TYPE_RENDERING_INFO,
            "renderArea": ((0, 0), self.size),
            "layerCount": 1,
            "colorAttachmentCount": int(bool(attachment)),
            "pColorAttachments": color,
            "pDepthAttachment": depth,
        }
        lib.vkCmdBeginRendering(commands, ffi.new("VkRenderingInfo*", fields))

    def _image(self, format: str, role: str, samples: int) -> _Image:
        uses = role, "transfer_src" if self.layout[0] else "sampled"
        image = _Image(self._context, self.size, format, uses, samples)
        self._cleanup.callback(image.destroy)
        return image

    def _read_depth_from_now_on(self) -> np.ndarray:
        assert self._depth
        buffer = Buffer(self._context, np.zeros(self.size[::-1], np.float32))
        self._cleanup.callback(buffer.destroy)
        with self._run_commands() as commands:
            source, whole = self._depth.handle, self._depth.region(self.size)
            vk.vkCmdCopyImageToBuffer(commands, source, GENERAL, buffer.handle, 1, [whole])
            record_barrier(commands)
        self.readbacks.append(commands)
        return buffer.array


def _attachment(image: _Image, clear: dict[str, Any]) -> Any:
    fields = {
        "sType": vk.VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
        "imageView": image.view,
        "imageLayout": GENERAL,
        "loadOp": vk.VK_ATTACHMENT_LOAD_OP_CLEAR,
        "clearValue": clear,
    }
    return ffi.new("VkRenderingAttachmentInfo*", fields)
