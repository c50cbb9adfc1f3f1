"""From the numbers in a command's operands to the buffers and images that they name."""

from __future__ import annotations

from rastile_proto.api.commands import INLINE_BUFFER
from rastile_proto.errors import ValidationError
from rastile_tiler.memory.storage import Heap
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.images import Image, Sampler
from rastile_tiler.resources.objects import Buffer, BufferRange
from rastile_tiler.resources.table import ResourceTable

from .command_buffers import CommandBuffer
from .descriptors import PushedImage
from .drafts import Draft

_MOST_IMAGES = 4096  # that are remembered: there is no end of pairs with samplers


class References:
    """Finds what one command buffer names, and notes in the draft what that depends on."""

    def __init__(
        self, source: CommandBuffer, resources: ResourceTable, heap: Heap, draft: Draft
    ) -> None:
        self._source, self._resources = source, resources
        self._heap, self._draft = heap, draft
        self._pointed_to: dict[int, Buffer] = {}
        self._images: dict[tuple[int, int, int], PushedImage] = {}

    def to_point_to(self, number: int) -> Buffer:
        """A buffer that kernels will read."""
        if not (buffer := self._pointed_to.get(number)):
            buffer = self._pointed_to[number] = self._buffer(number)
            self._draft.buffers.point_to(buffer)
        return buffer

    def to_read(self, number: int) -> Buffer:
        """A buffer whose bytes the resolver reads."""
        buffer = self._buffer(number)
        if number != INLINE_BUFFER:  # which is never written
            self._draft.buffers.read(buffer)
        return buffer

    def range(self, number: int, start: int, size: int, offset: int) -> BufferRange:
        """What follows `offset` in `size` bytes of a buffer from `start`, for kernels."""
        buffer = self.to_point_to(number)
        _check_range(buffer, start, size)
        offset = min(offset, size)
        return BufferRange(buffer, start + offset, size - offset)

    def bytes(self, number: int, start: int, size: int, offset: int) -> memoryview:
        """The bytes of such a range."""
        buffer = self.to_read(number)
        _check_range(buffer, start, size)
        return buffer.storage.bytes[start + offset : start + size]

    def image(self, image: int, name: int, sampler: int) -> PushedImage:
        """An image or an attachment, a sampler, or both."""
        if not (pushed := self._images.get((image, name, sampler))):
            if len(self._images) == _MOST_IMAGES:
                self._images.clear()
            pushed = self._images[image, name, sampler] = self._find_image(image, name, sampler)
        return pushed

    def _buffer(self, number: int) -> Buffer:
        if number != INLINE_BUFFER:
            return self._resources.get(number, Buffer)
        self._source.data = self._source.data or Buffer(self._heap.allocate(0))
        return self._source.data

    def _find_image(self, image: int, name: int, number: int) -> PushedImage:
        sampler = self._resources.get(number, Sampler) if number else None
        if isinstance(source := self._resources.find(image), Framebuffer):
            texels = source.texels(self._source.commands.name(name))
            return PushedImage(sampler, texels, source.segment, source)
        if not image:
            return PushedImage(sampler)
        source = self._resources.get(image, Image)
        self._draft.images.add((source, source.storage))
        return PushedImage(sampler, source.texels, source.storage.segment)


def _check_range(buffer: Buffer, start: int, size: int) -> None:
    if start + size > (whole := buffer.storage.size):
        raise ValidationError(f"{size} bytes from {start} leave the buffer of {whole}")
