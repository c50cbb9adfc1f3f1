"""Filtering with the bits of `sampling`, in a fraction of its time.

A sample has three parts: choosing its levels, listing where each lane's texels lie, and loading and
filtering those. In a `split_loop` each is a loop of its own, and texels are prefetched in between.
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence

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
    across_turns,
    ceil,
    anchored,
    clamp,
    concatenate,
    const,
    floor,
    fma,
    gather_words,
    if_,
    local,
    may_split,
    short_product,
    split,
    transpose_quads,
)
from rastile_proto.alignment import divide_up
from rastile_proto.layouts.descriptors import is_decoded

from . import quads, srgb
from .compare_window import CompareWindow
from .footprints import PERIODS, Axis, ClampedAxis, RepeatingAxis, Taps, is_on_border
from .level_choice import ChosenLevel, LevelChoice
from .sampling import TEXEL_OFFSET_RANGE, Image, Level, Pair, SampledImage

X = os.environ.get("X", "")


class _Footprint:
    """The texels of one level that 16 lanes read, on the stack: their indices, and their weights."""

    def __init__(self) -> None:
        self._lists: dict[object, Pointer] = {}

    def __setitem__(self, name: object, value: Value) -> None:
        self._lists[name] = local(value.type.scalar, LANES)
        self._lists[name].overwrite(value.splat())

    def __getitem__(self, name: object) -> Pointer:
        return self._lists[name]

    def __contains__(self, name: object) -> bool:
        return name in self._lists


class FastSampledImage(SampledImage):
    """A `SampledImage` with shortcuts. It is for one sample, with this `offset`."""

    def __init__(
        self, image: Image, key: SamplerKey, descriptor: Descriptor, reference: Value | None,
        srgb_pairs: Pointer | None, window: CompareWindow | None,
    ) -> None:  # fmt: skip
        super().__init__(image, key, descriptor, reference)
        key, format = self._key, image.format
        self._is_linear = "linear" in (key.mag_filter, key.min_filter)
        self._is_finite = not format.numeric.endswith("float") or self._compares
        self._has_levels = image.mipmapped and not key.unnormalized_coordinates
        self._levels = 2 if self._has_levels and key.mipmap_mode == "linear" else 1
        has_border = "clamp_to_border" in (key.address_mode_u, key.address_mode_v)
        has_floats = is_decoded(format) and (image.is_atlas or srgb_pairs is not None)
        self._by_pixel = has_floats and not (has_border or self._compares)
        self._srgb_pairs = srgb_pairs
        is_bilinear = key.mag_filter == key.min_filter == "linear"
        self._window = window if is_bilinear and self._compares and CompareWindow.suits(image) else None
        # Indices count the largest unit that an address can be scaled by.
        unit = math.gcd(image.texel_bytes, 8)
        self._memory, self._units = image.memory.cast(Type("uint", 8 * unit)), image.texel_bytes // unit

    def sample(self, uv: Pair, lod: Value, offset: Pair | None = None) -> list[Value]:
        def plainly(uv: Pair) -> list[Value]:
            return self._sample(uv, offset, LevelChoice(self._choose_levels(lod)))

        if not self._window or self._reference is None:
            return plainly(uv)
        level = self._image.level(None)
        corner = [self._in_texels(level, axis, uv) - 0.5 for axis in range(2)]
        shifts = [clamp(value, *TEXEL_OFFSET_RANGE).to(F32) for value in offset or [const(0, I32)] * 2]
        owner = (self._image.descriptor.pointer.address << 16) ^ self._sampler.pointer.address

        def compare(word: Value) -> Value:
            return self._as_filtered(self._image.decode([word]), None)[0]

        return [self._window.tap(self._image, owner, self._reference, corner, shifts, compare, lambda: plainly([anchored(value.splat()) for value in uv])[0])]

    def sample_by_quads(self, uv: Pair, bias: Value | None, offset: Pair | None) -> list[Value]:
        """`sample` at the level of detail of the coordinates' derivatives, and a uniform bias."""
        if not self._has_levels and self._key.mag_filter == self._key.min_filter:
            return self.sample(uv, const(0.0, F32), offset)

        def choose(*steps: Value) -> list[Value]:
            return self._choose_levels(self.biased(self.lod_from_gradients(steps[:2], steps[2:]), bias))

        axes = quads.X, quads.Y
        steps = (quads.derivative_by_quad(value.splat(), axis) for axis in axes for value in uv)
        return self._sample(uv, offset, LevelChoice(across_turns(choose, *steps)))

    def _choose_levels(self, lod: Value) -> list[Value]:
        level = self.level_read(lod)
        numbers = [level, ceil(level)][: self._levels] if self._has_levels else []
        levels = [self._chosen(number.to(I32)) for number in numbers]
        return LevelChoice.words(self._clamped(lod) <= 0.0, level - floor(level), levels)

    def _chosen(self, number: Value | None) -> ChosenLevel:
        (width, height), _, start = self._image.level(number)
        return ChosenLevel(width.to(F32), height.to(F32), start)

    def _sample(self, uv: Pair, offset: Pair | None, choice: LevelChoice) -> list[Value]:
        key, nearest, self._prefetches = self._key, None, may_split()
        if key.mag_filter != key.min_filter:
            nearest = choice.magnified() if key.mag_filter == "nearest" else ~choice.magnified()
        axes = [self._axis(axis, uv[axis].splat(), nearest) if offset is None else None for axis in range(2)]
        modes = {self._address_mode(axis) for axis in range(2)}
        self._is_square = self._is_linear and self._image.is_atlas and all(axes) and "mirrored_repeat" not in modes
        self._has_rows = self._is_square or (self._is_linear and isinstance(axes[0], ClampedAxis))

        def locate(number: int) -> _Footprint:
            level = choice.level(number) if self._has_levels else self._chosen(None)
            if self._is_square:
                return self._locate_square(axes, level)
            return self._locate(axes, level, uv, offset, nearest)

        first = locate(0)
        if self._levels == 2:
            with if_(needs_second := choice.has_fraction()):
                second = locate(1)
        split()
        color = self._filter(first)
        if self._levels == 2:
            mixed = [Var(channel) for channel in color]
            with if_(needs_second):
                both = self._mix(color, self._filter(second), choice.fraction())
                for channel, value in zip(mixed, both, strict=True):
                    channel.value = value
            color = [channel.value for channel in mixed]
        if "m" not in X:
            split()
        return color

    def _axis(self, axis: int, coordinate: Value, nearest: Value | None) -> Axis | None:
        """A quick way to an axis's taps, if its address mode has one."""
        mode, is_normalized = self._address_mode(axis), not self._key.unnormalized_coordinates
        if mode in PERIODS and is_normalized:
            return RepeatingAxis(coordinate, mode, nearest)
        if mode == "clamp_to_edge" and (self._is_finite or not self._is_linear):
            return ClampedAxis(coordinate, nearest, is_normalized=is_normalized)
        return None

    def _locate_square(self, axes: Sequence[Axis], level: ChosenLevel) -> _Footprint:
        """In an atlas the first texel is enough, and floats find it: see `MOST_ATLAS_AREA`."""
        footprint, pitch = _Footprint(), self._image.descriptor.pitch
        (x, footprint["across"]), (y, footprint["down"]) = (
            axis.corner(size) for axis, size in zip(axes, level[:2], strict=True)
        )
        middle = self._image.descriptor.height >> 1
        index = fma(y - middle.to(F32), pitch.to(F32), x).to(I32) + (level.start + middle * pitch)
        footprint[0, 0] = index.to(U32) * self._units
        self._prefetch(footprint)
        return footprint

    def _locate(
        self, axes: Sequence[Axis | None], level: ChosenLevel, uv: Pair, offset: Pair | None, nearest: Value | None
    ) -> _Footprint:
        footprint, image = _Footprint(), self._image
        pitch = image.descriptor.pitch if image.is_atlas or not image.mipmapped else level.width.to(I32)

        def taps(number: int) -> Taps:
            if axis := axes[number]:
                return (axis.linear if self._is_linear else axis.nearest)(level[number])
            return self._taps(Level(level[:2], pitch, level.start), number, uv, offset, nearest, linear=self._is_linear)

        columns, rows = taps(0), taps(1)
        if self._is_linear:
            (footprint["across"],), (footprint["down"],) = columns.weights, rows.weights
        for j, y in enumerate(rows.positions):
            row = level.start + short_product(y, pitch)
            for i, x in enumerate(columns.positions):
                if not (i and self._has_rows):
                    footprint[i, j] = (row + x).to(U32) * self._units
                if (on_border := is_on_border(columns, i, rows, j)) is not None:
                    footprint["border", i, j] = on_border.to(I32)
        self._prefetch(footprint)
        return footprint

    def _place(self, footprint: _Footprint, i: int, j: int) -> tuple[Pointer, Pointer]:
        """The memory, and the list of indices into it, of one column and one row."""
        memory = self._memory
        if self._has_rows:
            memory, i = memory + i * self._units, 0
        if self._is_square:
            memory, j = memory + self._image.descriptor.pitch * (j * self._units), 0
        return memory, footprint[i, j]

    def _prefetch(self, footprint: _Footprint) -> None:
        """Ask for two texels of each quad, which lie in most of its cache lines."""
        if self._prefetches and "n" not in X:
            last = int(self._is_linear)
            for corner, lane in ((0, 0), (last, quads.X | quads.Y)):
                memory, indices = self._place(footprint, corner, corner)
                for first in quads.FIRST_LANES:
                    memory.prefetch(indices[first + lane])
                    if "4" in X:
                        self._place(footprint, corner, 1 - corner)[0].prefetch(indices[first + lane])

    def _filter(self, footprint: _Footprint) -> list[Value]:
        if self._by_pixel:
            return self._image.by_component(transpose_quads([self._filter_pixels(footprint, k) for k in range(4)]))
        if not self._is_linear:
            return self._row(footprint, 0, 1)[0]
        across, down = (footprint[name].load() for name in ("across", "down"))
        return self._mix(*(self._mix(*self._row(footprint, j, 2), across) for j in range(2)), down)

    def _row(self, footprint: _Footprint, j: int, columns: int) -> list[list[Value]]:
        """The colours of one row of the footprint, with a pixel in each lane."""
        size = self._image.texel_bytes
        if self._has_rows and size in (1, 2):
            (both,) = gather_words(*self._place(footprint, 0, j), 1)
            words = [[both], [both >> (8 * size)]]
        elif self._has_rows and size in (4, 8):
            both = gather_words(*self._place(footprint, 0, j), size // 2)
            words = [both[: size // 4], both[size // 4 :]]
        else:
            words = [gather_words(*self._place(footprint, i, j), divide_up(size, 4)) for i in range(columns)]
        colors = []
        for i, texel in enumerate(words):
            on_border = footprint["border", i, j].load() != 0 if ("border", i, j) in footprint else None
            colors.append(self._as_filtered(self._image.decode(texel), on_border))
        return colors

    def _filter_pixels(self, footprint: _Footprint, pixel: int) -> Value:
        """Filter every fourth lane's texels, each in 128 bits: as they are stored, or looked up."""

        def texels(i: int, j: int) -> list[Value]:
            memory, indices = self._place(footprint, i, j)
            places = [memory + indices[first + pixel] for first in range(0, LANES, 4)]
            if self._image.is_atlas:
                return [concatenate([place.cast(F32).load(0, 4) for place in places])]
            return [concatenate([srgb.decode_by_pairs(self._srgb_pairs, place) for place in places])]

        if not self._is_linear:
            return texels(0, 0)[0]
        own = [lane - lane % 4 + pixel for lane in range(LANES)]
        across, down = (footprint[name].load().shuffle(own) for name in ("across", "down"))
        return self._mix(*(self._mix(texels(0, j), texels(1, j), across) for j in range(2)), down)[0]

    def _mix(self, first: list[Value], second: list[Value], weight: Value) -> list[Value]:
        if not self._is_finite:
            return super()._mix(first, second, weight)
        return [fma(weight, b - a, a) for a, b in zip(first, second, strict=True)]
