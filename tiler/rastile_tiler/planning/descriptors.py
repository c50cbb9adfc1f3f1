"""What is pushed to a descriptor set, and the table by which a shader finds it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from rastile_jit.interface import Binding, DescriptorKey
from rastile_proto.api import rules
from rastile_proto.api.operands import Command
from rastile_proto.errors import ValidationError
from rastile_proto.layouts.descriptors import Descriptor
from rastile_tiler.memory.storage import Segment
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.images import Sampler, Texels, describe
from rastile_tiler.resources.objects import BufferRange, Shader

from .drafts import Draft
from .plans import Pass

Place: TypeAlias = tuple[int, int, int]
"""A set, a binding and an element."""
Described: TypeAlias = tuple[DescriptorKey, bytes]

_BUFFER_KEY = DescriptorKey()
_KINDS = {
    "buffer": "a buffer",
    "image": "an image",
    "sampler": "a sampler",
    "combined": "an (image, sampler) pair",
}
_NUMERICS = {"sint": "int", "uint": "uint"}


@dataclass(slots=True)
class PushedImage:
    """An image, a sampler or both, as one element of a descriptor set."""

    sampler: Sampler | None = None
    texels: Texels | None = None
    segment: Segment | None = None
    framebuffer: Framebuffer | None = None  # if the texels are an attachment
    described: dict[str, Described] = field(default_factory=dict)  # by the kind it has served as

    def serves_as(self, kind: str) -> bool:
        has_texels = kind == "sampler" or self.texels is not None
        return kind != "buffer" and has_texels and (kind == "image" or self.sampler is not None)


Pushed: TypeAlias = BufferRange | PushedImage


class DescriptorTable(NamedTuple):
    """A shader's descriptors, as they lie in a draft's tables."""

    keys: tuple[DescriptorKey, ...] = ()
    offset: int = 0
    data: bytes = b""
    pointers: tuple[int, ...] = ()  # the places in `data` of those into buffers


class Describer(NamedTuple):
    """Checks what is pushed against what a shader needs for a draw, and notes what that uses."""

    shader: Shader
    draw: Command
    draft: Draft
    current: Pass

    def elements(self) -> Iterator[tuple[Binding, Place]]:
        """What the shader needs, in the order of its table."""
        for wanted in self.shader.interface.bindings:
            for element in range(wanted.elements):
                yield wanted, (wanted.set, wanted.binding, element)

    def table(self, pushed: Mapping[Place, Pushed]) -> DescriptorTable:
        """Add the shader's table to the draft."""
        keys: list[DescriptorKey] = []
        data, pointers = bytearray(), []
        for wanted, place in self.elements():
            key, descriptor = self.describe(pushed.get(place), wanted, place)
            if wanted.kind == "buffer":
                pointers.append(len(data) + Descriptor.memory.offset)
            keys.append(key)
            data += descriptor
        offset = self.draft.add_table(data, pointers)
        return DescriptorTable(tuple(keys), offset, bytes(data), tuple(pointers))

    def describe(self, pushed: Pushed | None, wanted: Binding, place: Place) -> Described:
        kind = wanted.kind
        if isinstance(pushed, BufferRange) and kind == "buffer":
            self.draft.buffers.in_workers.add(pushed.buffer)
            return _BUFFER_KEY, bytes(Descriptor(pushed.far_pointer, pushed.size))
        if not (isinstance(pushed, PushedImage) and pushed.serves_as(kind)):
            raise self._lacks(kind, place)
        texels = pushed.texels if kind != "sampler" else None
        if texels:
            if pushed.framebuffer:
                if pushed.framebuffer is self.current.framebuffer:
                    raise rules.FEEDBACK_LOOP.error(self.draw)
                self.current.sampled.add(pushed.framebuffer)
            if _NUMERICS.get(texels.format.numeric, "float") != wanted.numeric:
                details = {"set": wanted.set, "binding": wanted.binding, "numeric": wanted.numeric}
                raise rules.WRONG_IMAGE_TYPE.error(self.draw, format=texels.format.name, **details)
        if kind not in pushed.described:
            pushed.described[kind] = describe(texels, pushed.sampler if kind != "image" else None)
            if pushed.segment:
                self.draft.worker_segments.add(pushed.segment)
        return pushed.described[kind]

    def _lacks(self, kind: str, place: Place) -> ValidationError:
        where = dict(zip(("set", "binding", "element"), place, strict=True))
        stage = self.shader.key.stage
        return rules.NO_DESCRIPTOR.error(self.draw, stage=stage, kind=_KINDS[kind], **where)
