"""Filtering with the bits of `sampling`, in a fraction of its time.

A sample has three parts: choosing its levels, listing where each lane's texels lie, and loading and
filtering those. In a `split_loop` each is a loop of its own, and texels are prefetched in between.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

from rastile_jit.interface import SamplerKey
from rastile_jit.records import Descriptor
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    Pointer,
    Value,
    Var,
    across_turns,
    anchored,
    ceil,
    clamp,
    concatenate,
    const,
    floor,
    fma,
    if_,
    may_split,
    split,
    transpose_quads,
)
from rastile_proto.layouts.descriptors import is_decoded

from . import quads, srgb
from .axes import PERIODS, Axis, ClampedAxis, RepeatingAxis, Taps
from .compare_window import CompareWindow
from .footprint import Footprint
from .image import Image, Level, Pair
from .level_choice import ChosenLevel, LevelChoice
from .sampling import TEXEL_OFFSET_RANGE, SampledImage


class Located(NamedTuple):
    """A sample's levels, and its footprint in each. A magnified image has only the first."""

    choice: LevelChoice
    footprints: list[Footprint]


class Shared(NamedTuple):
    """What a sample may share with the other samples of its invocation."""

    srgb_pairs: Pointer | None = None
    window: CompareWindow | None = None
    twins: dict[object, Located] | None = None  # by operands, of the images that are `TWIN`s


class FastSampledImage(SampledImage):
    """A `SampledImage` with shortcuts. With a `reference`, only a colour's first value counts."""

    def __init__(
        self, image: Image, key: SamplerKey, descriptor: Descriptor, reference: Value | None,
        shared: Shared,
    ) -> None:  # fmt: skip
        super().__init__(image, key, descriptor, reference)
        key, format, self._shared, (srgb_pairs, window, _) = self._key, image.format, shared, shared
        self._is_linear = "linear" in (key.mag_filter, key.min_filter)
        self._is_finite = not format.numeric.endswith("float") or self._compares
        self._has_levels = image.mipmapped and not key.unnormalized_coordinates
        self._levels = 2 if self._has_levels and key.mipmap_mode == "linear" else 1
        self._modes = key.address_mode_u, key.address_mode_v
        has_floats = is_decoded(format) and (image.is_atlas or srgb_pairs is not None)
        self._by_texel = has_floats and not (self._compares or "clamp_to_border" in self._modes)
        self._srgb_pairs = None if image.is_atlas else srgb_pairs
        is_bilinear = key.mag_filter == key.min_filter == "linear"
        self._window = (
            window if is_bilinear and self._compares and CompareWindow.suits(image) else None
        )

    def sample(self, uv: Pair, lod: Value, offset: Pair | None = None) -> list[Value]:
        def alone(uv: Pair) -> list[Value]:
            return self._filter_levels(
                self._locate(uv, offset, LevelChoice(self._choose_levels(lod)))
            )

        if not self._window or self._reference is None:
            return alone(uv)
        level = self._image.level(None)
        corner = [self._in_texels(level, axis, uv) - 0.5 for axis in range(2)]
        shifts = [clamp(k, *TEXEL_OFFSET_RANGE).to(F32) for k in offset or [const(0, I32)] * 2]
        # A draw's descriptors lie within 64 KiB, so no other pair of them gives this number.
        owner = (self._image.descriptor.pointer.address << 16) + self._sampler.pointer.address
        tap = self._window.tap(
            self._image, owner, self._reference, corner, shifts,
            compare=lambda word: self._as_filtered(self._image.decode([word]), None)[0],
            otherwise=lambda: alone([anchored(value.splat()) for value in uv])[0],
        )  # fmt: skip
        return [tap]

    def sample_by_quads(self, uv: Pair, bias: Value | None, offset: Pair | None) -> list[Value]:
        """`sample` at the level of detail of the coordinates' derivatives, and a scalar bias."""
        if not self._has_levels and self._key.mag_filter == self._key.min_filter:
            return self.sample(uv, const(0.0, F32), offset)

        def choose(*steps: Value) -> list[Value]:
            return self._choose_levels(
                self.biased(self.lod_from_gradients(steps[:2], steps[2:]), bias)
            )

        # Outside all branches, whatever an earlier sample has worked out is at hand.
        known = self._shared.twins if self._shared.twins is not None and may_split() else {}
        operands = (*uv, *(offset or ()), *([] if bias is None else [bias]))
        name = self._is_finite, *(operand.ref for operand in operands)
        if twin := known.get(name):
            return self._filter_levels(
                self._for_each_level(twin.choice, lambda k: twin.footprints[k].in_twin(self._image))
            )
        axes = quads.X, quads.Y
        steps = (quads.derivative_by_quad(value.splat(), axis) for axis in axes for value in uv)
        known[name] = self._locate(uv, offset, LevelChoice(across_turns(choose, *steps)))
        return self._filter_levels(known[name])

    def _choose_levels(self, lod: Value) -> list[Value]:
        level = self.level_read(lod)
        numbers = [level, ceil(level)][: self._levels] if self._has_levels else []
        levels = [self._chosen(number.to(I32)) for number in numbers]
        return LevelChoice.words(self._clamped(lod) <= 0.0, level - floor(level), levels)

    def _chosen(self, number: Value | None) -> ChosenLevel:
        (width, height), _, start = self._image.level(number)
        return ChosenLevel(width.to(F32), height.to(F32), start)

    def _locate(self, uv: Pair, offset: Pair | None, choice: LevelChoice) -> Located:
        key, nearest = self._key, None
        if key.mag_filter != key.min_filter:
            nearest = choice.magnified() if key.mag_filter == "nearest" else ~choice.magnified()
        across, down = (None if offset else self._axis(k, uv[k].splat(), nearest) for k in range(2))
        is_square = (
            self._is_linear and self._image.is_atlas and "mirrored_repeat" not in self._modes
        )

        def taps(number: int, axis: Axis | None, level: ChosenLevel) -> Taps:
            if axis:
                return (axis.linear if self._is_linear else axis.nearest)(level[number])
            plain = Level(level[:2], level.width, level.start)
            return self._taps(plain, number, uv, offset, nearest, linear=self._is_linear)

        def locate(number: int) -> Footprint:
            level = choice.level(number) if self._has_levels else self._chosen(None)
            if is_square and across and down:
                return Footprint.in_atlas(self._image, level, across, down)
            columns, rows = taps(0, across, level), taps(1, down, level)
            adjoin = isinstance(across, ClampedAxis)
            return Footprint.of_taps(self._image, level, columns, rows, columns_adjoin=adjoin)

        return self._for_each_level(choice, locate)

    def _for_each_level(self, choice: LevelChoice, locate: Callable[[int], Footprint]) -> Located:
        prefetches, footprints = may_split(), []
        for number in range(self._levels):
            with if_(choice.has_fraction()) if number else nullcontext():
                footprints.append(locate(number))
                if prefetches:
                    footprints[-1].prefetch()
        split()
        return Located(choice, footprints)

    def _filter_levels(self, located: Located) -> list[Value]:
        choice, (first, *others) = located
        color = [Var(channel) for channel in self._filter(first)]
        for second in others:
            with if_(choice.has_fraction()):
                both = self._mix(
                    [channel.value for channel in color], self._filter(second), choice.fraction()
                )
                for channel, value in zip(color, both, strict=True):
                    channel.value = value
        mixed = [channel.value for channel in color]
        split()
        return mixed

    def _axis(self, number: int, coordinate: Value, nearest: Value | None) -> Axis | None:
        """A quick way to an axis's taps, if its address mode has one."""
        mode, is_normalized = self._modes[number], not self._key.unnormalized_coordinates
        if mode in PERIODS and is_normalized:
            return RepeatingAxis(coordinate, mode, nearest)
        if mode == "clamp_to_edge" and (self._is_finite or not self._is_linear):
            return ClampedAxis(coordinate, nearest, is_normalized=is_normalized)
        return None

    def _filter(self, footprint: Footprint) -> list[Value]:
        if self._by_texel:
            fourths = [self._filter_texels(footprint, first) for first in range(4)]
            return self._image.by_component(transpose_quads(fourths))

        def row(j: int) -> list[list[Value]]:
            colors = map(self._image.decode, footprint.row_words(j))
            return [
                self._as_filtered(color, footprint.on_border(i, j))
                for i, color in enumerate(colors)
            ]

        if not self._is_linear:
            return row(0)[0]
        across, down = footprint.weights()
        top, bottom = (self._mix(left, right, across) for left, right in map(row, range(2)))
        return self._mix(top, bottom, down)

    def _filter_texels(self, footprint: Footprint, first: int) -> Value:
        """Filter every fourth lane, with a texel in each 128 bits: that is how the floats come."""

        def floats(texel: Pointer) -> Value:
            pairs = self._srgb_pairs
            return srgb.decode_by_pairs(pairs, texel) if pairs else texel.cast(F32).load(0, 4)

        def texels(i: int, j: int) -> list[Value]:
            return [
                concatenate(
                    [floats(footprint.address(i, j, lane)) for lane in range(first, LANES, 4)]
                )
            ]

        if not self._is_linear:
            return texels(0, 0)[0]
        own = [lane - lane % 4 + first for lane in range(LANES)]
        across, down = (weight.shuffle(own) for weight in footprint.weights())
        top, bottom = (self._mix(texels(0, j), texels(1, j), across) for j in range(2))
        return self._mix(top, bottom, down)[0]

    def _mix(self, first: list[Value], second: list[Value], weight: Value) -> list[Value]:
        if not self._is_finite:
            return super()._mix(first, second, weight)
        return [fma(weight, b - a, a) for a, b in zip(first, second, strict=True)]
