"""The texels that 16 lanes read from one level: lists on the stack of their indices and weights."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    Pointer,
    Type,
    Value,
    fma,
    gather_words,
    local,
    short_product,
)
from rastile_proto.alignment import divide_up

from . import quads
from .axes import Axis, Taps, is_on_border
from .image import Image
from .level_choice import ChosenLevel


class Footprint:
    """One texel for each lane, or two columns by two rows. `i` is a column and `j` a row."""

    def __init__(self, image: Image, weights: Sequence[Pointer]) -> None:
        self._image, self._weights = image, weights
        self.side = 2 if weights else 1
        # Indices count the largest unit that an address can be scaled by.
        unit = math.gcd(image.texel_bytes, 8)
        self._memory, self._units = (
            image.memory.cast(Type("uint", 8 * unit)),
            image.texel_bytes // unit,
        )
        # A column or a row without indices of its own follows the first in memory.
        self._indices: dict[tuple[int, int], Pointer] = {}
        self._borders: dict[tuple[int, int], Pointer] = {}

    @staticmethod
    def of_taps(
        image: Image, level: ChosenLevel, columns: Taps, rows: Taps, *, columns_adjoin: bool
    ) -> Footprint:
        """If `columns_adjoin`, the second column is the next texel wherever it has any weight."""
        footprint = Footprint(
            image, [_listed(weight) for weight in (*columns.weights, *rows.weights)]
        )
        has_one_pitch = image.is_atlas or not image.mipmapped
        pitch = image.descriptor.pitch if has_one_pitch else level.width.to(I32)
        for j, y in enumerate(rows.positions):
            row = level.start + short_product(y, pitch)
            for i, x in enumerate(columns.positions):
                if i == 0 or not columns_adjoin:
                    footprint._list_texels(i, j, row + x)
                if (on_border := is_on_border(columns, i, rows, j)) is not None:
                    footprint._borders[i, j] = _listed(on_border.to(I32))
        return footprint

    @staticmethod
    def in_atlas(image: Image, level: ChosenLevel, across: Axis, down: Axis) -> Footprint:
        """There the first texel is enough, and floats find it: see `MOST_ATLAS_AREA`."""
        (x, weight_x), (y, weight_y) = across.corner(level.width), down.corner(level.height)
        footprint = Footprint(image, [_listed(weight_x), _listed(weight_y)])
        pitch, middle = image.descriptor.pitch, image.descriptor.height >> 1
        from_middle = fma(y - middle.to(F32), pitch.to(F32), x).to(I32)
        footprint._list_texels(0, 0, from_middle + (level.start + middle * pitch))
        return footprint

    def in_twin(self, image: Image) -> Footprint:
        """The same places in another atlas of the same layout."""
        twin = Footprint(image, self._weights)
        twin._indices, twin._borders = dict(self._indices), self._borders
        if twin._units != self._units:
            for (i, j), indices in self._indices.items():
                twin._list_texels(i, j, indices.load() // self._units)
        return twin

    def weights(self) -> list[Value]:
        """Those of the second column and the second row, if there are two."""
        return [weight.load() for weight in self._weights]

    def on_border(self, i: int, j: int) -> Value | None:
        return self._borders[i, j].load() != 0 if self._borders else None

    def address(self, i: int, j: int, lane: int) -> Pointer:
        memory, indices = self._place(i, j)
        return memory + indices[lane]

    def row_words(self, j: int) -> list[list[Value]]:
        """The words of each texel of a row. Two that adjoin share a load."""
        size = self._image.texel_bytes
        adjoin = self.side == 2 and (1, 0) not in self._indices
        if adjoin and size in (1, 2):
            (both,) = gather_words(*self._place(0, j), 1)
            return [[both], [both >> (8 * size)]]
        if adjoin and size in (4, 8):
            words = gather_words(*self._place(0, j), size // 2)
            return [words[: size // 4], words[size // 4 :]]
        return [gather_words(*self._place(i, j), divide_up(size, 4)) for i in range(self.side)]

    def prefetch(self) -> None:
        """Ask for two texels of each quad, which lie in most of its cache lines."""
        last = self.side - 1
        for first in quads.FIRST_LANES:
            self.address(0, 0, first).prefetch()
            self.address(last, last, first + quads.X + quads.Y).prefetch()

    def _list_texels(self, i: int, j: int, texels: Value) -> None:
        self._indices[i, j] = _listed(texels.to(U32) * self._units)

    def _place(self, i: int, j: int) -> tuple[Pointer, Pointer]:
        """Some memory, and the list of indices into it."""
        memory = self._memory
        if (i, 0) not in self._indices:
            memory, i = memory + self._units, 0
        if (0, j) not in self._indices:
            memory, j = memory + self._image.descriptor.pitch * self._units, 0
        return memory, self._indices[i, j]


def _listed(value: Value) -> Pointer:
    array = local(value.type.scalar, LANES)
    array.overwrite(value.splat())
    return array
