"""Images and samplers, and their descriptors."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from rastile_jit.interface import DescriptorKey, SamplerKey
from rastile_proto import enums
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.formats import Format, format_numbered
from rastile_proto.api.framebuffers import check_extent
from rastile_proto.errors import LimitError, ValidationError
from rastile_proto.layouts.descriptors import Descriptor
from rastile_tiler.memory.accounts import SpareCharge
from rastile_tiler.memory.storage import Heap, Storage

from .atlases import AtlasLayout


class Texels(NamedTuple):
    """What a shader samples: an image, or an attachment."""

    format: Format
    descriptor: Descriptor
    is_atlas: bool = False


class Image:
    """A 2D image with its mip levels. `storage` and `texels` are its atlas's while it has one."""

    def __init__(self, request: pb.CreateImage, storage: Storage) -> None:
        width, height, levels = request.width, request.height, request.mip_levels
        format = format_numbered(request.format)
        check_extent("an image", width, height)
        if format.depth and format.stencil:
            raise ValidationError(f"an image of {format.name} would be two; use {format.depth}")
        most = max(width, height).bit_length()
        if not 1 <= levels <= most:
            raise ValidationError(f"mip_levels is {levels}; use 1 to {most} for {width}x{height}")
        descriptor = Descriptor(storage.far_pointer, 0, width, height, width, levels)
        texels = 0
        for level in range(levels):
            descriptor.level_start[level] = texels
            texels += max(width >> level, 1) * max(height >> level, 1)
        if texels * format.size != storage.size:
            raise ValidationError(
                f"the image takes {texels * format.size} bytes, not {storage.size}"
            )
        self.storage, self.texels = self._original = storage, Texels(format, descriptor)
        self._charge: SpareCharge | None = None

    async def make_atlas(self, heap: Heap, on_loss: Callable[[], None]) -> None:
        """Give it an atlas if there is memory to spare. `on_loss` is told if that is taken back."""
        original, (format, descriptor, _) = self._original
        layout = AtlasLayout(format, descriptor)
        # An image without levels is often shown once or twice, and a copy would not pay.
        is_worthwhile = descriptor.levels > 1 and layout.is_possible
        if not (is_worthwhile and heap.account.can_spare(layout.size)):
            return
        image = weakref.ref(self)  # or else the charge would keep its image alive

        def take_back() -> None:
            if lost := image():
                lost.storage, lost.texels, lost._charge = *lost._original, None
                on_loss()

        self._charge = SpareCharge(heap.account, layout.size, take_back)
        try:
            atlas = await heap.store_spare(layout.size, layout.contents(original.bytes))
        except (LimitError, MemoryError):
            self._charge = None
            return
        if self._charge:
            self.storage, self.texels = (
                atlas,
                Texels(format, layout.descriptor(atlas.far_pointer), True),
            )


class Sampler:
    """A sampler: the key that picks its code, and the levels of detail that kernels read."""

    def __init__(self, request: pb.CreateSampler) -> None:
        def name(field: str, enum: Any) -> str:
            members, number = list(enum), getattr(request, field)
            if number >= len(members):
                raise ValidationError(f"{field} is {number}; use 0 to {len(members) - 1}")
            return str(members[number].value)

        self.key = SamplerKey(
            name("mag_filter", enums.Filter),
            name("min_filter", enums.Filter),
            name("mipmap_mode", enums.SamplerMipmapMode),
            name("address_mode_u", enums.SamplerAddressMode),
            name("address_mode_v", enums.SamplerAddressMode),
            name("border_color", enums.BorderColor),
            name("compare_op", enums.CompareOp) if request.compare_enable else "",
            request.unnormalized_coordinates,
        )
        self.lod = bias, low, high = request.mip_lod_bias, request.min_lod, request.max_lod
        if not low <= high:
            message = f"max_lod {high} is not at least min_lod {low}"
            raise ValidationError(message, "VUID-VkSamplerCreateInfo-maxLod-01973")
        if not abs(bias) <= 16:
            message = f"mip_lod_bias is {bias}; use -16 to 16"
            raise ValidationError(message, "VUID-VkSamplerCreateInfo-mipLodBias-01069")


def describe(texels: Texels | None, sampler: Sampler | None) -> tuple[DescriptorKey, bytes]:
    """The key and the bytes of a descriptor for an image, a sampler or both."""
    descriptor = texels.descriptor.copy() if texels else Descriptor()
    if sampler:
        descriptor.mip_lod_bias, descriptor.min_lod, descriptor.max_lod = sampler.lod
    format, is_atlas = (texels.format.name, texels.is_atlas) if texels else ("", False)
    key = DescriptorKey(format, descriptor.levels > 1, sampler.key if sampler else None, is_atlas)
    if is_atlas and sampler and key.mipmapped:
        key = key._replace(
            layout=(descriptor.width, descriptor.height, descriptor.levels, *sampler.lod)
        )
    return key, bytes(descriptor)
