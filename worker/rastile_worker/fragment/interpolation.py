"""A fragment program's inputs (spec: primsrast-polygons-basic, primsrast-lines-basic)."""

from __future__ import annotations

from abc import ABC, abstractmethod

from rastile_jit.interface import Interpolation, Offset, Resources
from rastile_jit.keys import CLIP_DISTANCE_SLOT, FragmentKey, ShadeKey, corners_of
from rastile_jit.simd import (
    F32,
    I32,
    Value,
    clamp,
    const,
    fma,
    has_any,
    low_bits,
    remainder,
    table,
    where,
)
from rastile_proto.layouts.scene import BACK_FACING, CORNER_BITS
from rastile_proto.limits import SAMPLE_POSITIONS
from rastile_worker.memory.batch import ALONG, DEPTH, INVERSE_W, Batch, PlaneEquation, U, V

INVERSE_W_WORD, FIRST_VARYING = 3, 4  # of a vertex


def sample_offset(samples: int, index: Value | None) -> Offset:
    """Where a sample lies in its pixel. None is the centre."""
    positions = SAMPLE_POSITIONS[samples]
    if index is None or samples == 1:
        return const(0, F32), const(0, F32)
    index = remainder(index.to(I32), samples)
    x, y = (table([(p[axis] - 8) / 16 for p in positions], F32) for axis in range(2))
    return (x[index], y[index]) if index.type.lanes == 1 else (x.gather(index), y.gather(index))


class Interpolator(ABC):
    """The arithmetic of `interface.FragmentInputs`. A subclass says whose pixels the lanes are."""

    def __init__(
        self, key: FragmentKey | ShadeKey, batch: Batch, resources: Resources, x: Value, y: Value
    ) -> None:
        self._key, self._batch, self.resources, self._pixel = key, batch, resources, (x, y)
        self.current_sample: Value | None = None  # while a program runs for each sample
        self._corners = corners_of(key.shape)
        self._centre_weights: list[Value] | None = None

    @abstractmethod
    def _plane(self, number: int) -> PlaneEquation: ...

    @abstractmethod
    def _own(self, field: str) -> Value:
        """The primitive's value in one of the arrays of `Batch`."""

    @abstractmethod
    def _vertex_word(self, corner: int | None, word: int) -> Value:
        """An F32 of a corner's vertex, or with None of the provoking one."""

    @abstractmethod
    def _terms(self, varying: int) -> list[Value]:
        """A varying at the first corner, and the other corners' differences from that."""

    @property
    def back_facing(self) -> Value:
        return has_any(self._own("flags"), BACK_FACING)

    def sample(self, index: Value | None = None) -> Offset:
        return sample_offset(self._key.samples, self.current_sample if index is None else index)

    def depth(self, sample: Value | None = None) -> Value:
        """The depth at a sample or the centre: biased, but not clamped."""
        key, plane = self._key, self._plane(DEPTH)
        at_centre = sample is None or key.samples == 1 or key.shape == "bresenham"
        if self._corners == 1:
            return plane.origin.splat()
        if self._corners == 2:
            return fma(
                self._t(None if at_centre else self.sample(sample)), plane.per_x, plane.origin
            )
        depth = plane.at(*self._pixel)
        if not at_centre:
            x, y = self.sample(sample)
            depth += fma(plane.per_x, x, plane.per_y * y)
        return depth + self._own("depth_bias") if key.biased else depth

    def varying(self, slot: int, interpolation: Interpolation, at: Offset | None = None) -> Value:
        number = self._key.slots.index(slot)
        if interpolation == "flat" or self._corners == 1:
            return self._vertex_word(None if interpolation == "flat" else 0, FIRST_VARYING + number)
        value, *differences = self._terms(number)
        for weight, difference in zip(self._weights(interpolation, at), differences, strict=True):
            value = fma(weight, difference, value)
        return value

    def clip_distance(self, index: int, at: Offset | None = None) -> Value:
        if CLIP_DISTANCE_SLOT + index not in self._key.slots:
            return const(0, F32)
        return self.varying(CLIP_DISTANCE_SLOT + index, "smooth", at)

    def built_in(self, name: str) -> list[Value]:
        batch = self._batch
        here = None if self.current_sample is None else self.sample()
        match name:
            case "FragCoord":
                x, y = self._place(here)
                left, top = (first.to(F32) + 0.5 for first in (batch.tile_x, batch.tile_y))
                return [x + left, y + top, self.depth(self.current_sample), self._inverse_w(here)]
            case "PointCoord" if self._corners == 1:
                return [self._plane(number).at(*self._place(here)) for number in (U, V)]
            case "PointCoord":
                return [const(0, F32)] * 2
            case "SamplePosition":
                return [offset + 0.5 for offset in self.sample()]
            case "BaryCoordKHR":
                return self._barycentric(here)
            case "PrimitiveId":
                return [self._own("primitive_id")]
            case "SampleId":
                return [const(0, I32) if self.current_sample is None else self.current_sample]
            case "FrontFacing":
                return [~self.back_facing]
        raise KeyError(name)

    def _place(self, at: Offset | None) -> tuple[Value, Value]:
        x, y = self._pixel
        return (x, y) if at is None else (x + at[0], y + at[1])

    def _t(self, at: Offset | None) -> Value:
        """How far along its line a pixel is, from 0 to 1."""
        along = self._plane(ALONG).at(*self._place(at))
        return clamp(along * self._own("inverse_length"), 0.0, 1.0)

    def _over_w(self, number: int, at: Offset | None) -> Value:
        plane = self._plane(number)
        if self._corners == 2:
            return fma(self._t(at), plane.per_x, plane.origin)
        return plane.at(*self._place(at)) if self._corners == 3 else plane.origin

    def _inverse_w(self, at: Offset | None) -> Value:
        inverse_w = self._over_w(INVERSE_W, at)
        if self._corners == 3 and (self._key.conservative or self._key.samples > 1):
            return where(inverse_w > 0.0, inverse_w, 1.0)  # extrapolated past the horizon
        return inverse_w

    def _weights(self, interpolation: Interpolation, at: Offset | None) -> list[Value]:
        """The weights of all corners but the first. LLVM merges each varying's copy of them."""
        if self._centre_weights is not None and interpolation == "smooth" and at is None:
            return self._centre_weights
        over_w = [self._over_w(number, at) for number in (U, V)[: self._corners - 1]]
        if interpolation == "smooth":
            w = 1.0 / self._inverse_w(at)
            return [weight * w for weight in over_w]
        return [weight / self._vertex_word(k, INVERSE_W_WORD) for k, weight in enumerate(over_w, 1)]

    def _barycentric(self, at: Offset | None) -> list[Value]:
        others = self._weights("smooth", at)
        weights = [1.0 - sum(others, const(0, F32)), *others, const(0, F32), const(0, F32)][:3]
        if self._corners == 3:
            return weights
        # A triangle's edge or corner keeps the triangle's order.
        corner = low_bits(self._own("flags"), CORNER_BITS)
        return [
            where(corner == 0, weights[k], where(corner == 1, weights[k - 1], weights[k - 2]))
            for k in range(3)
        ]
