"""A 2D image in memory: its levels, and reading its texels one for each lane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from rastile_jit.records import Descriptor
from rastile_jit.simd import (
    F32,
    I64,
    U32,
    Pointer,
    Value,
    const,
    look_up,
    maximum,
    where,
)
from rastile_proto.alignment import divide_up
from rastile_proto.api.formats import Format
from rastile_proto.layouts.descriptors import DECODED_TEXEL_BYTES, is_decoded

from . import texel

Pair: TypeAlias = Sequence[Value]


class Level(NamedTuple):
    """The layout of one mip level, in texels."""

    size: Pair
    pitch: Value
    start: Value


class Image(NamedTuple):
    """A 2D image in memory, as its descriptor describes it."""

    format: Format
    mipmapped: bool
    descriptor: Descriptor
    memory: Pointer
    is_atlas: bool = False

    @property
    def is_decoded(self) -> bool:
        return self.is_atlas and is_decoded(self.format)

    @property
    def texel_bytes(self) -> int:
        return DECODED_TEXEL_BYTES if self.is_decoded else self.format.size

    def size(self, level: Value) -> list[Value]:
        """A level's width and height, or zeros if there is no such level."""
        exists = self._has(level)
        return [where(exists, side, 0) for side in self._size(where(exists, level, 0))]

    def fetch(self, position: Pair, level: Value) -> list[Value]:
        """The texel at integer coordinates. Outside the image, its channels are zero."""
        inside = self._has(level)
        layout = self.level(where(inside, level, 0) if self.mipmapped else None)
        for coordinate, side in zip(position, layout.size, strict=True):
            inside &= coordinate.to(U32) < side.to(U32)
        x, y = (where(inside, coordinate, 0).splat() for coordinate in position)
        return self.replace(self.read(layout, x, y), ~inside, (0, 0, 0, 0))

    def level(self, number: Value | None) -> Level:
        """The layout of a level that exists. None is level 0."""
        image = self.descriptor
        if number is None:
            return Level((image.width, image.height), image.pitch, image.level_start[0])
        starts = image.level_start
        start = starts[number] if number.type.lanes == 1 else look_up(starts, number)
        size = self._size(number)
        return Level(size, image.pitch if self.is_atlas else size[0], start)

    def read(self, level: Level, x: Value, y: Value) -> list[Value]:
        """Decode the texel at each lane's coordinates, which must lie within the level."""
        index = level.start + y * level.pitch + x
        if self.format.size > 4:  # only such an image can pass 2 GiB
            index = index.to(I64)
        offsets = index * self.texel_bytes
        count = divide_up(self.texel_bytes, 4)  # so up to three bytes past, which `decode` ignores
        return self.decode(
            [self.memory.cast(U32).gather_bytes(offsets + 4 * k) for k in range(count)]
        )

    def decode(self, words: Sequence[Value]) -> list[Value]:
        if self.is_decoded:
            return self.by_component([word.bitcast(F32) for word in words])
        return texel.decode(self.format, words)

    def by_component(self, by_byte: Sequence[Value]) -> list[Value]:
        """The colour of an sRGB texel from its decoded bytes."""
        color = [const(1.0, F32.vector())] * 4
        for channel in self.format.channels:
            color[channel.component] = by_byte[channel.offset // 8]
        return color

    def replace(self, color: list[Value], mask: Value, other: Sequence[int]) -> list[Value]:
        """Put `other` in the masked lanes, but only in channels that the format has."""
        stored = {channel.component for channel in self.format.channels}
        return [where(mask, other[k], v) if k in stored else v for k, v in enumerate(color)]

    def _has(self, level: Value) -> Value:
        """Whether the image has a level of this number."""
        levels = self.descriptor.levels
        return level.to(U32) < levels.to(U32)

    def _size(self, level: Value) -> list[Value]:
        sides = (self.descriptor.width, self.descriptor.height)
        return [maximum(side >> level, 1) for side in sides]
