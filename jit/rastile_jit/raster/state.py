"""What the viewport, the scissor and the sample pattern make of a draw.

The dispatcher bins by these values and the workers cover by them, so both take them from here.
Places are in subpixels unless they are in a `Box`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.records import (
    Draw,
    Scene,
    Target,
)
from rastile_jit.simd import (
    F32,
    I32,
    U32,
    U64,
    Operand,
    Value,
    Var,
    align_down,
    clamp,
    const,
    fma,
    if_,
    maximum,
    minimum,
    remainder,
    round_to_int,
    where,
)
from rastile_proto.api.state import DEPTH_CLIP_UNSET
from rastile_proto.enums import ConservativeRasterizationMode, FrontFace
from rastile_proto.layouts.scene import GUARD_BAND, HALF, PHASE_BITS, PIXEL, SUBPIXEL_BITS
from rastile_proto.limits import SIZE_RANGE

_SAMPLE_GRID = PIXEL // 16  # samples lie at multiples of it
_EXPONENT_BITS = 0x7F800000
_COUNTER_CLOCKWISE = list(FrontFace).index(FrontFace.COUNTER_CLOCKWISE)
_OVERESTIMATE = list(ConservativeRasterizationMode).index(
    ConservativeRasterizationMode.OVERESTIMATE
)


class Box(NamedTuple):
    """Pixels, with all four bounds included."""

    left: Value
    top: Value
    right: Value
    bottom: Value

    def within(self, other: Sequence[Operand]) -> Box:
        left, top, right, bottom = other
        return Box(
            maximum(self.left, left),
            maximum(self.top, top),
            minimum(self.right, right),
            minimum(self.bottom, bottom),
        )

    def moved(self, x: Value, y: Value) -> Box:
        return Box(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def has_pixels(self) -> Value:
        return (self.left <= self.right) & (self.top <= self.bottom)


class RasterState:
    """A draw's viewport transform, scissor, depth range and sample pattern, as traced values."""

    def __init__(self, draw: Draw, target: Target) -> None:
        self._draw, self._target = draw, target
        viewport = draw.state.viewport
        whole = viewport.width == 0.0
        width = where(whole, target.width.to(F32), viewport.width)
        height = where(whole, target.height.to(F32), viewport.height)
        self.scale = width * float(HALF), height * float(HALF)
        self.centre = (
            fma(viewport.x, float(PIXEL), self.scale[0]),
            fma(viewport.y, float(PIXEL), self.scale[1]),
        )
        self.low, self.high = (
            [round_to_int(c + side * abs(s)) for c, s in zip(self.centre, self.scale, strict=True)]
            for side in (-1.0, 1.0)
        )

        near, far = viewport.min_depth, viewport.max_depth
        self.symmetric_depth = draw.state.depth_clip_negative_one_to_one != 0
        self._unclamped, clip = draw.state.depth_clamp_enable == 0, draw.state.depth_clip_enable
        self.clips_depth = where(clip == DEPTH_CLIP_UNSET, self._unclamped, clip != 0)
        self.depth_scale = where(self.symmetric_depth, (far - near) * 0.5, far - near)
        self.depth_offset = where(self.symmetric_depth, (far + near) * 0.5, near)
        self._depth_range = minimum(near, far), maximum(near, far)

        self.overestimates = draw.state.conservative_rasterization_mode == _OVERESTIMATE
        extra = round_to_int(draw.state.extra_primitive_overestimation_size * float(PIXEL))
        self.radius = extra + HALF + 1  # of the square that an overestimate tests at each pixel
        first_sample = align_down(const(HALF, I32) // target.samples, _SAMPLE_GRID)
        last_sample = minimum(PIXEL - first_sample, PIXEL - _SAMPLE_GRID)
        self._first = where(self.overestimates, HALF - self.radius - 1, first_sample)
        self._last = where(self.overestimates, HALF + self.radius, last_sample)

        self.line_width = clamp(draw.state.line_width, *SIZE_RANGE)
        self.line_reach = round_to_int(self.line_width * float(HALF)) + PIXEL

    def depth_limits(self, conservative: bool) -> tuple[Value, Value]:
        """What a fragment's depth is clamped to."""
        near, far = self._depth_range
        unclamped = self._unclamped & (not conservative)
        return where(unclamped, 0.0, near), where(unclamped, 1.0, far)

    def guard_band(self) -> list[Value]:
        """How far `x / w` and `y / w` may go before a primitive has to be clipped.

        Pixels outside the viewport are masked whole. So where its edge runs between the samples of
        a pixel there is no guard band, and clipping does the job.
        """
        edges = self.low[0] | self.low[1] | self.high[0] | self.high[1]
        splits_pixels = (self._target.samples > 1) & (remainder(edges, PIXEL) != 0)
        bands = (float(GUARD_BAND * PIXEL) / maximum(abs(scale), 1.0) for scale in self.scale)
        return [where(splits_pixels, 1.0, band) for band in bands]

    def box(self, xs: Sequence[Value], ys: Sequence[Value], margin: Value | int = 0) -> Box:
        """The pixels that a shape with these corners, and this much around them, may cover."""
        before, after = PIXEL - 1 - self._last - margin, margin - 1 - self._first
        left, top = ((minimum(*axis) + before) >> SUBPIXEL_BITS for axis in (xs, ys))
        right, bottom = ((maximum(*axis) + after) >> SUBPIXEL_BITS for axis in (xs, ys))
        return Box(left, top, right, bottom)

    def window(self, shape: str) -> Box:
        """The pixels that the draw may touch. Wide lines and points spill over the viewport."""
        spills: dict[str, Value | int] = {"triangle": 0, "point": int(SIZE_RANGE[1]) * HALF}
        xs, ys = zip(self.low, self.high, strict=True)
        scissor, target = self._draw.state.scissor, self._target
        right = minimum(scissor.x.to(U32) + scissor.width.to(U32), target.width.to(U32))
        bottom = minimum(scissor.y.to(U32) + scissor.height.to(U32), target.height.to(U32))
        limits = (scissor.x, scissor.y, right.to(I32) - 1, bottom.to(I32) - 1)
        return self.box(xs, ys, spills.get(shape, self.line_reach)).within(limits)

    def faces_front(self, area: Value) -> Value:
        """`area` is positive for a triangle that is clockwise on the screen."""
        sign = where(self._draw.state.front_face == _COUNTER_CLOCKWISE, const(-1, F32), 1.0).to(
            area.type.scalar
        )
        return area * sign > 0.0

    def depth_bias(
        self, slope_x: Value, slope_y: Value, largest_depth: Value, front: Value
    ) -> Value:
        """For a triangle with these slopes per pixel (spec: primsrast-depthbias-computation)."""
        bias, unit = self._draw.state.depth_bias, self._target.depth_unit
        exponent = (largest_depth.bitcast(U32) & _EXPONENT_BITS).bitcast(F32)
        unit = where(unit > 0.0, unit, exponent * 2.0**-23)
        more = self._draw.state.back_face_depth_bias
        slope = where(front, bias.slope_factor, bias.slope_factor + more.slope_factor)
        constant = where(front, bias.constant_factor, bias.constant_factor + more.constant_factor)
        offset = maximum(abs(slope_x), abs(slope_y)) * slope + unit * constant
        offset = where(bias.clamp > 0.0, minimum(offset, bias.clamp), offset)
        offset = where(bias.clamp < 0.0, maximum(offset, bias.clamp), offset)
        return where(self._draw.state.depth_bias_enable != 0, offset, 0.0)


def half_point_size(size: Value) -> Value:
    return round_to_int(clamp(size, *SIZE_RANGE) * float(HALF))


def half_point_sizes(scene: Scene, draw: Draw, addresses: Value) -> Value:
    """Half the size of the points at these addresses: the vertex's own, or else the state's."""
    size, size_word = Var(draw.state.point_size.splat()), draw.kernels.point_size_word
    with if_(size_word != 0):
        size.value = scene.pointer.cast(F32).gather((addresses * 4 + size_word).to(I32))
    return half_point_size(size.value)


def stipple_period(draw: Draw) -> Value:
    """The length of the whole pattern, as a phase."""
    return draw.state.line_stipple.factor.to(U64) * ((16 * PIXEL) << PHASE_BITS)
