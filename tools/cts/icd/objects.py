"""Memory, buffers, images, descriptors, render passes and queries. Their bytes live on the host."""

from __future__ import annotations

import mmap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rastile

from . import registry
from .marshal import Struct
from .server import Unsupported, device, one_pixel

Array = NDArray[Any]
_UNUSED = 2**32 - 1


@dataclass(eq=False)
class Buffer:
    """A range of a memory's bytes, once it is bound."""

    size: int
    bytes: Array = field(init=False)


@dataclass(eq=False)
class Image:
    """An image's texels on the host, which a render pass brings up to date when it has run."""

    format: str
    planes: dict[str, Array]  # by aspect; each is (samples, height, width[, channels])
    # Rastile's framebuffers that have this as their first attachment, by the other attachments.
    framebuffers: dict[tuple[Image, ...], rastile.Framebuffer] = field(default_factory=dict)


@dataclass(eq=False)
class ImageView:
    """Some aspects of an image."""

    image: Image
    aspects: frozenset[str]


@dataclass(eq=False)
class DescriptorSet:
    """Resources by binding."""

    buffers: dict[int, Array] = field(default_factory=dict)
    textures: dict[int, tuple[ImageView, rastile.Sampler]] = field(default_factory=dict)


@dataclass(eq=False)
class RenderPass:
    """Its one subpass, with attachments given by number."""

    colors: list[int]
    resolves: dict[int, int]
    depth: int | None
    loads: list[dict[str, str]]  # each attachment's load operations, by aspect


@dataclass(eq=False)
class Framebuffer:
    """The images of a render pass's attachments, by number."""

    images: list[Image]


@dataclass(eq=False)
class QueryPool:
    """Rastile's queries, with the statistics that the test asked for, in Vulkan's order."""

    remote: rastile.QueryPool
    statistics: list[str]


def allocate_memory(info: Struct) -> Array:
    return np.frombuffer(mmap.mmap(-1, info.allocationSize), np.uint8)


def map_memory(memory: Array, offset: int, size: int, flags: frozenset[str]) -> int:
    return memory.ctypes.data + offset


def create_buffer(info: Struct) -> Buffer:
    return Buffer(info.size)


def get_buffer_memory_requirements(buffer: Buffer) -> dict[str, int]:
    return {"size": buffer.size, "alignment": 16, "memoryTypeBits": 1}


def bind_buffer_memory(buffer: Buffer, memory: Array, offset: int) -> None:
    buffer.bytes = memory[offset : offset + buffer.size]


def create_image(info: Struct) -> Image:
    if (info.imageType, info.tiling, info.mipLevels, info.arrayLayers) != ("2d", "optimal", 1, 1):
        raise Unsupported("images other than optimal 2D ones with one level and one layer")
    shape = int(info.samples), info.extent.height, info.extent.width
    fb = one_pixel(info.format)
    texels = {aspect: fb.read(aspect)[0, 0] for aspect in fb.attachments}
    return Image(info.format, {k: np.zeros(shape + t.shape, t.dtype) for k, t in texels.items()})


def get_image_memory_requirements(image: Image) -> dict[str, int]:
    return {"size": 16, "alignment": 16, "memoryTypeBits": 1}


def bind_image_memory(image: Image, memory: Array, offset: int) -> None:
    """An optimal image's layout is private, so its planes need not be in the memory."""


def create_image_view(info: Struct) -> ImageView:
    if info.format != info.image.format:
        raise Unsupported("views of another format")
    return ImageView(info.image, info.subresourceRange.aspectMask)


def create_sampler(info: Struct) -> rastile.Sampler:
    names = "magFilter minFilter addressModeU addressModeV borderColor compareEnable compareOp"
    return device().create_sampler(
        unnormalized_coordinates=info.unnormalizedCoordinates,
        **{registry.snake_case(name): getattr(info, name) for name in names.split()},
    )


def allocate_descriptor_sets(info: Struct) -> list[DescriptorSet]:
    return [DescriptorSet() for _ in info.pSetLayouts]


def update_descriptor_sets(writes: list[Struct], copies: list[Struct]) -> None:
    if copies or any(write.descriptorCount != 1 or write.dstArrayElement for write in writes):
        raise Unsupported("copies and arrays of descriptors")
    for write in writes:
        if write.descriptorType in ("uniform_buffer", "storage_buffer"):
            buffer, offset, size = write.pBufferInfo[0].values()
            write.dstSet.buffers[write.dstBinding] = buffer.bytes[offset : offset + size]
        elif write.descriptorType == "combined_image_sampler":
            sampler, view, _ = write.pImageInfo[0].values()
            write.dstSet.textures[write.dstBinding] = view, sampler
        else:
            raise Unsupported(f"descriptors of type {write.descriptorType}")


def create_render_pass(info: Struct) -> RenderPass:
    subpass, *others = info.pSubpasses
    colors = [reference.attachment for reference in subpass.pColorAttachments]
    if others or subpass.pInputAttachments or _UNUSED in colors:
        raise Unsupported("several subpasses, input attachments and unused colour attachments")
    resolves = zip(colors, (r.attachment for r in subpass.pResolveAttachments), strict=False)
    depth = subpass.pDepthStencilAttachment
    return RenderPass(
        colors,
        {source: target for source, target in resolves if target != _UNUSED},
        depth.attachment if depth and depth.attachment != _UNUSED else None,
        [
            {"color": a.loadOp, "depth": a.loadOp, "stencil": a.stencilLoadOp}
            for a in info.pAttachments
        ],
    )


def create_framebuffer(info: Struct) -> Framebuffer:
    return Framebuffer([view.image for view in info.pAttachments])


def create_query_pool(info: Struct) -> QueryPool:
    order = registry.values("VkQueryPipelineStatisticFlags")
    statistics = sorted(info.pipelineStatistics, key=order.__getitem__)
    return QueryPool(device().create_query_pool(info.queryType, info.queryCount), statistics)


def get_query_pool_results(
    pool: QueryPool,
    first: int,
    count: int,
    data: memoryview,
    stride: int,
    flags: frozenset[str],
) -> None:
    kind = np.uint64 if "64" in flags else np.uint32
    for k, result in enumerate(device().get_query_pool_results(pool.remote, first, count)):
        words = [result[name] for name in pool.statistics] if result.dtype.names else [result]
        words += [1] * ("with_availability" in flags)
        np.frombuffer(data, kind, len(words), k * stride)[:] = words
