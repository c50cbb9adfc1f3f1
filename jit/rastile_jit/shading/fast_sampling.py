"""Filtering with the bits of `sampling`, in a fraction of its time.

A sample has two parts: one lists where each lane's texels lie, and the other loads and filters
them. In a `split_loop` each is a loop of its own, and the texels are on their way in between.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence

from rastile_jit.interface import SamplerKey
from rastile_jit.records import Descriptor
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    Pointer,
    Type,
    Value,
    Var,
    ceil,
    concatenate,
    const,
    floor,
    fma,
    gather_words,
    local,
    may_split,
    short_product,
    split,
    transpose_quads,
    where,
    while_,
)

from . import quads, srgb, texel
from .footprints import PERIODS, ClampedAxis, RepeatingAxis, Taps, is_on_border
from .sampling import Image, Level, Pair, SampledImage

X = os.environ.get("X", "")

_MOST_LEVELS = 2


class _Footprints:
    """The texels' indices and the weights of a sample, for each level that it reads."""

    def __init__(self, levels: int) -> None:
        self._levels, self._arrays = levels, dict[object, Pointer]()

    def keep(self, name: object, level: Value | int, value: Value) -> None:
        if name not in self._arrays:
            self._arrays[name] = local(value.type.scalar, self._levels * LANES)
        self.at(name, level).overwrite(value.splat())

    def at(self, name: object, level: Value | int) -> Pointer:
        return self._arrays[name] + level * LANES

    def __contains__(self, name: object) -> bool:
        return name in self._arrays


class FastSampledImage(SampledImage):
    """A `SampledImage` whose level of detail may have one lane for each quad."""

    def __init__(
        self, image: Image, key: SamplerKey, descriptor: Descriptor, reference: Value | None,
        srgb_pairs: Pointer | None,
    ) -> None:  # fmt: skip
        super().__init__(image, key, descriptor, reference)
        key, format = self._key, image.format
        self._is_linear = "linear" in (key.mag_filter, key.min_filter)
        self._is_finite = not format.numeric.endswith("float") or self._compares
        has_border = "clamp_to_border" in (key.address_mode_u, key.address_mode_v)
        by_pairs = srgb.decodes_by_pairs(format) and not (has_border or self._compares)
        self._srgb_pairs = srgb_pairs if by_pairs else None
        self._is_split = may_split()
        self._wide = "f" in X and format.size == 16
        # Indices count the largest unit that an address can be scaled by.
        self._unit = math.gcd(format.size, 8)
        self._memory = image.memory.cast(Type("uint", 8 * self._unit))

    def sample(self, uv: Pair, lod: Value, offset: Pair | None = None) -> list[Value]:
        key, nearest = self._key, None
        if key.mag_filter != key.min_filter:
            magnified = quads.spread(self._clamped(lod) <= 0.0)
            nearest = magnified if key.mag_filter == "nearest" else ~magnified
        axes = [self._axis(axis, uv, offset, nearest) for axis in range(2)]
        self._by_rows = self._reads_rows(offset)
        if not self._image.mipmapped or key.unnormalized_coordinates:
            return self._from_one_level(axes, None)
        level = self.level_read(lod)
        if key.mipmap_mode == "nearest":
            return self._from_one_level(axes, level.to(I32))
        return self._from_two_levels(axes, level)

    def _from_one_level(self, axes: Sequence[_Axis], number: Value | None) -> list[Value]:
        footprints = _Footprints(1)
        self._locate(axes, number, footprints, 0)
        split()
        color = self._filter(footprints, 0)
        split()
        return color

    def _from_two_levels(self, axes: Sequence[_Axis], level: Value) -> list[Value]:
        """It loops over the two, which halves the code. A magnified image needs only the first."""
        fraction, footprints = level - floor(level), _Footprints(_MOST_LEVELS)
        last = (fraction > 0.0).any().to(I32)
        numbers = level.to(I32), ceil(level).to(I32)
        if "l" in X:
            split()
        _up_to(last, lambda k: self._locate(axes, where(k == 0, *numbers), footprints, k))
        if "1" not in X:
            split()

        def filter(k: Value) -> None:
            for component, value in enumerate(self._filter(footprints, k)):
                footprints.keep(component, k, value)

        _up_to(last, filter)
        first, second = ([footprints.at(c, k).load() for c in range(4)] for k in (0, last))
        color = self._mix(first, second, quads.spread(fraction))
        if "2" not in X:
            split()
        return color

    def _axis(self, axis: int, uv: Pair, offset: Pair | None, nearest: Value | None) -> _Axis:
        """What gives the taps along an axis of a level."""
        mode, is_normalized = self._address_mode(axis), not self._key.unnormalized_coordinates
        quick: RepeatingAxis | ClampedAxis
        if offset is None and mode in PERIODS and is_normalized:
            quick = RepeatingAxis(uv[axis].splat(), mode)
        elif self._clamps_quickly(axis, offset):
            quick = ClampedAxis(uv[axis].splat(), is_normalized=is_normalized)
        else:
            return lambda level: self._taps(level, axis, uv, offset, nearest, linear=self._is_linear)
        if self._is_linear:
            return lambda level: quick.linear(level.size[axis], nearest)
        return lambda level: quick.nearest(level.size[axis])

    def _clamps_quickly(self, axis: int, offset: Pair | None) -> bool:
        is_harmless = self._is_finite or not self._is_linear
        return offset is None and self._address_mode(axis) == "clamp_to_edge" and is_harmless

    def _reads_rows(self, offset: Pair | None) -> bool:
        """Whether one load serves both columns: the second then is the next texel, or weightless."""
        is_small = self._image.format.size in (1, 2, 4) and self._srgb_pairs is None
        return self._is_linear and is_small and self._clamps_quickly(0, offset)

    def _locate(
        self, axes: Sequence[_Axis], number: Value | None, footprints: _Footprints, k: Value | int
    ) -> None:
        size, pitch, start = self._image.level(number)
        level = Level([quads.spread(side) for side in size], quads.spread(pitch), quads.spread(start))
        columns, rows = (axis(level) for axis in axes)
        for name, taps in (("across", columns), ("down", rows)):
            for weight in taps.weights:
                footprints.keep(name, k, weight)
        for j, y in enumerate(rows.positions):
            row = level.start + short_product(y, level.pitch)
            for i, x in enumerate(columns.positions[:1] if self._by_rows else columns.positions):
                footprints.keep((i, j), k, (row + x).to(U32) * (self._image.format.size // self._unit))
            for i in range(len(columns.positions)):
                if (on_border := is_on_border(columns, i, rows, j)) is not None:
                    footprints.keep(("border", i, j), k, on_border.to(I32))
        if self._is_split and "n" not in X:
            self._prefetch(footprints, k)

    def _prefetch(self, footprints: _Footprints, k: Value | int) -> None:
        """Ask for the texels of two pixels of each quad, which lie in most of its cache lines."""
        for corner, lane in (((0, 0), 0), ((0, 1), quads.X | quads.Y), *((((0, 1), 0), ((0, 0), 5)) if "4" in X else ())):
            if corner in footprints:
                indices = footprints.at(corner, k)
                for first in quads.FIRST_LANES:
                    self._memory.prefetch(indices[first + lane])

    def _filter(self, footprints: _Footprints, k: Value | int) -> list[Value]:
        if self._srgb_pairs or self._wide:
            return self._filter_by_pixel(footprints, k)
        sides = range(2 if self._is_linear else 1)
        rows = [self._row(footprints, k, j, sides) for j in sides]
        if not self._is_linear:
            return rows[0][0]
        across, down = (footprints.at(name, k).load() for name in ("across", "down"))
        return self._mix(*(self._mix(*row, across) for row in rows), down)

    def _row(self, footprints: _Footprints, k: Value | int, j: int, columns: range) -> list[list[Value]]:
        """The colours of one row of the footprint, with a pixel in each lane."""
        format = self._image.format
        if not self._by_rows:
            words = [gather_words(self._memory, footprints.at((i, j), k), format.words) for i in columns]
        elif format.size == 4:
            words = [[word] for word in gather_words(self._memory, footprints.at((0, j), k), 2)]
        else:
            (both,) = gather_words(self._memory, footprints.at((0, j), k), 1)
            words = [[both], [both >> (8 * format.size)]]
        colors = []
        for i in columns:
            border = "border", i, j
            on_border = footprints.at(border, k).load() != 0 if border in footprints else None
            colors.append(self._as_filtered(texel.decode(format, words[i]), on_border))
        return colors

    def _filter_by_pixel(self, footprints: _Footprints, k: Value | int) -> list[Value]:
        """Filter with a texel in each 128 bits, since that is how the tables give them."""
        pairs = self._srgb_pairs

        def texels(pixel: int, i: int, j: int) -> list[Value]:
            indices = footprints.at((i, j), k)
            places = (self._memory + indices[first + pixel] for first in range(0, LANES, 4))
            if self._wide:
                return [concatenate([place.cast(F32).load(0, 4) for place in places])]
            return [concatenate([srgb.decode_by_pairs(pairs, place) for place in places])]

        def filtered(pixel: int) -> Value:
            if not self._is_linear:
                return texels(pixel, 0, 0)[0]
            own = [lane - lane % 4 + pixel for lane in range(LANES)]
            across, down = (footprints.at(name, k).load().shuffle(own) for name in ("across", "down"))
            rows = (self._mix(texels(pixel, 0, j), texels(pixel, 1, j), across) for j in range(2))
            return self._mix(*rows, down)[0]

        by_byte = transpose_quads([filtered(pixel) for pixel in range(4)])
        if self._wide:
            return by_byte
        color = [const(1.0, F32.vector())] * 4
        for channel in self._image.format.channels:
            color[channel.component] = by_byte[channel.offset // 8]
        return color

    def _mix(self, first: list[Value], second: list[Value], weight: Value) -> list[Value]:
        if not (self._is_finite or self._wide):
            return super()._mix(first, second, weight)
        return [fma(weight, b - a, a) for a, b in zip(first, second, strict=True)]


_Axis = Callable[[Level], Taps]


def _up_to(last: Value, visit: Callable[[Value], None]) -> None:
    """Visit 0, and then 1 if that is `last`."""
    if "u" in X:
        from rastile_jit.simd import if_
        visit(const(0, I32))
        with if_(last != 0):
            visit(const(1, I32))
        return
    k = Var(const(0, I32))
    with while_() as levels:
        visit(k.value)
        levels.break_if(k.value == last)
        k.value += 1
