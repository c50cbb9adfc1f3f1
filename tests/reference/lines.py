"""Line segments in all three modes (docs/rules.md, section 6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import bresenham
from .coverage import cover, pixels_near
from .fragments import DEPTH_EPSILON, WOBBLE, Coverage, Fragments, Target, constant_fragments
from .points import SIZE_RANGE, square
from .stipple import Counter, stipple_by_count, stipple_by_distance
from .view import HALF, LOOSE_BAND, PIXEL, clip_segment, snap

_CUT_MARGIN = 1.5 * PIXEL  # fragments this near a clipped end may go either way


@dataclass
class _Segment:
    clip: np.ndarray
    start: np.ndarray
    direction: np.ndarray  # the end less the start
    length: float
    width: float  # in pixels
    band: float  # how far its place may stray; 0 unless it is clipped or near a snapping tie

    def along(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        dx, dy = self.direction / self.length
        return (x - self.start[0]) * dx + (y - self.start[1]) * dy

    def across(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        dx, dy = self.direction / self.length
        return (y - self.start[1]) * dx - (x - self.start[0]) * dy

    def distance_at(self, t: float) -> float:
        """How far from the start, on the screen, the clip-space parameter `t` lands."""
        wa, wb = self.clip[:, 3]
        return self.length * t * wb / ((1 - t) * wa + t * wb)


@dataclass
class _Stroke:
    coverage: Coverage
    centre_along: np.ndarray  # where attributes are taken
    sample_along: np.ndarray  # where depth is taken
    wobble: float
    alpha: np.ndarray | None = None


def rasterize_line(
    clip: np.ndarray, provoking: int, counter: Counter, target: Target
) -> list[Fragments]:
    """Rasterize one segment and move the stipple counter past it."""
    view = target.view
    ends, band = np.eye(2), 0.0
    whole = view.contains(clip)
    if not view.projectable(clip):
        counter.lost = True
        span = clip_segment(clip, view.guard_planes)
        if span is None:
            return []
        ends = np.array([[1 - t, t] for t in span])
        if ((ends @ clip)[:, 3] <= 0).any():
            return []
        band = view.loose_band(clip, ends @ clip)
    elif not whole or not view.snaps_firmly(clip):
        band = LOOSE_BAND
        counter.lost |= not view.snaps_firmly(clip)
    a, b = snap(view.project(ends @ clip))
    width = float(np.clip(target.state.line_width, *SIZE_RANGE))
    segment = _Segment(ends @ clip, a, b - a, float(np.hypot(*(b - a))), width, band)
    if segment.length == 0:
        return _degenerate(segment, provoking, counter, target) if whole else []

    stroke = _stroke(segment, counter, target)
    if band:
        _cut(stroke, segment, counter.lost, target)
    return [_interpolate(stroke, segment, target).rebased(ends)]


def _stroke(segment: _Segment, counter: Counter, target: Target) -> _Stroke:
    state = target.state
    mode = "rectangular" if target.conservative else state.line_rasterization_mode
    if mode == "bresenham":
        return _bresenham(segment, counter, target)
    stroke = (_smooth if mode == "rectangular_smooth" else _rectangle)(segment, target)
    counter.exact &= 0 in segment.direction
    if state.line_stipple_enable:
        by_pixel = target.conservative or stroke.alpha is not None
        along = stroke.centre_along if by_pixel else stroke.sample_along
        stipple_by_distance(stroke.coverage, along, segment.direction, counter, state)
    counter.value += segment.length / PIXEL
    return stroke


def _degenerate(
    segment: _Segment, provoking: int, counter: Counter, target: Target
) -> list[Fragments]:
    if not target.overestimates:
        return []
    coverage = cover(square(segment.start, segment.width), segment.band, target)
    if target.state.line_stipple_enable:
        stipple_by_distance(coverage, np.zeros((1, 1)), segment.direction, counter, target.state)
    return [constant_fragments(coverage, segment.clip, provoking, target)]


def _rectangle(segment: _Segment, target: Target) -> _Stroke:
    a, d = segment.start, segment.direction
    side = np.array([-d[1], d[0]]) / segment.length * segment.width * HALF
    slanted = 0 not in d
    if not slanted:
        side = snap(side)
    outline = np.array([a - side, a + d - side, a + d + side, a + side])
    coverage = cover(outline, segment.band + slanted, target)
    centres, samples = coverage.centres(), coverage.sample_points(target)
    return _Stroke(coverage, segment.along(*centres), segment.along(*samples), WOBBLE)


def _smooth(segment: _Segment, target: Target) -> _Stroke:
    half = segment.width * HALF
    ends = np.array([segment.start, segment.start + segment.direction])
    coverage = pixels_near(ends, half + PIXEL, target)
    along, across = segment.along(*coverage.centres()), segment.across(*coverage.centres())
    lengthwise = np.minimum(along + HALF, segment.length) - np.maximum(along - HALF, 0)
    sideways = np.minimum(across + HALF, half) - np.maximum(across - HALF, -half)
    least = np.minimum(lengthwise, sideways)
    coverage.inside |= least > 0
    if segment.band or 0 not in segment.direction:
        coverage.unsure |= abs(least) <= segment.band + 1
    alpha = np.maximum(lengthwise, 0) * np.maximum(sideways, 0) / PIXEL**2
    sample_along = segment.along(*coverage.sample_points(target))
    return _Stroke(coverage, along, sample_along, WOBBLE, alpha[:, 0])


def _bresenham(segment: _Segment, counter: Counter, target: Target) -> _Stroke:
    width = round(segment.width)
    start, direction = segment.start.astype(np.int64), segment.direction.astype(np.int64)
    minor = np.eye(2, dtype=np.int64)[bresenham.minor_axis(start, start + direction)]
    shift = minor * (width - 1) * HALF
    walk = bresenham.walk(start - shift, start + direction - shift)

    # One spare fragment on each side of the column, for a line that may stray into it.
    step, k = (g.ravel() for g in np.mgrid[: len(walk.pixels), -1 : width + 1])
    x, y = (walk.pixels[step] + k[:, None] * minor).T
    left, top, right, bottom = target.window
    seen = (x >= left) & (x < right) & (y >= top) & (y < bottom)
    step, k, x, y = step[seen], k[seen], x[seen], y[seen]
    strays_low = (walk.leeway[step] < segment.band) & np.isin(k, (-1, width - 1))
    strays_high = (walk.leeway[step] > PIXEL - segment.band) & np.isin(k, (0, width))
    samples = np.ones(target.samples, bool)
    inside = ((k >= 0) & (k < width))[:, None] & samples
    coverage = Coverage(x, y, inside, (strays_low | strays_high)[:, None] & samples)

    if target.state.line_stipple_enable:
        stipple_by_count(coverage, step[:, None], counter, target.state)
    counter.value += len(walk.pixels)
    along = segment.along(*(walk.pixels[step] * PIXEL + HALF + shift).T)[:, None]
    return _Stroke(coverage, along, along, wobble=0.75 * PIXEL)


def _cut(stroke: _Stroke, segment: _Segment, loose_ends: bool, target: Target) -> None:
    """End a segment where it leaves the view volume, and free what the rules leave open."""
    view, coverage, along = target.view, stroke.coverage, stroke.centre_along
    margin = _CUT_MARGIN + segment.band + 1.5 * target.growth

    def within(planes: np.ndarray, slack: float) -> np.ndarray:
        span = clip_segment(segment.clip, planes)
        if span is None:
            return np.zeros(along.shape, bool)
        start = segment.distance_at(span[0]) - slack if span[0] > 0 or loose_ends else -np.inf
        end = segment.distance_at(span[1]) + slack if span[1] < 1 or loose_ends else np.inf
        return (along >= start) & (along <= end)

    centres = coverage.centres()
    spill = segment.width * HALF + margin
    coverage.keep(within(view.depth_planes, margin) & view.in_viewport(*centres, spill))
    coverage.doubt(~within(view.planes, -margin) | ~view.in_viewport(*centres))
    coverage.inside &= within(view.planes, 0.0)


def _interpolate(stroke: _Stroke, segment: _Segment, target: Target) -> Fragments:
    def weights(t: np.ndarray) -> np.ndarray:
        t = np.clip(t, 0, 1)
        over_w = np.hstack([1 - t, t]) / segment.clip[:, 3]
        return over_w / over_w.sum(axis=1, keepdims=True)

    t = np.clip(stroke.centre_along / segment.length, 0, 1)
    dt = (1.5 * stroke.wobble + segment.band) / segment.length
    wobble = np.maximum(abs(weights(t + dt) - weights(t)), abs(weights(t - dt) - weights(t)))
    za, zb = target.view.depth(segment.clip)
    depth = za + np.clip(stroke.sample_along / segment.length, 0, 1) * (zb - za)
    slack = 0.0 if target.view.has_exact_depth(segment.clip) else DEPTH_EPSILON + abs(zb - za) * dt
    return Fragments(stroke.coverage, weights(t), [wobble * [-1, 1]], depth, slack, stroke.alpha)
