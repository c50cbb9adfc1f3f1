"""Triangles: facing, interpolation, depth bias, polygon modes (docs/rules.md, sections 3, 4)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .coverage import cover, shoelace, touches
from .fragments import DEPTH_EPSILON, WOBBLE, Coverage, Fragments, Target, constant_fragments
from .lines import rasterize_line
from .points import rasterize_point
from .stipple import Counter
from .view import HALF, LOOSE_BAND, PIXEL, clip_polygon, snap


@dataclass
class _Triangle:
    clip: np.ndarray
    whole: bool  # it lies within the view volume
    visible: np.ndarray  # in clip space, cut by the depth planes and the guard band
    outline: np.ndarray
    band: float
    basis: np.ndarray | None  # (x, y, 1) @ basis is each weight over w; None with no area


def rasterize_triangle(
    clip: np.ndarray, sizes: np.ndarray, provoking: int, target: Target
) -> list[Fragments]:
    state = target.state
    triangle = _set_up(clip, target)
    if triangle is None:
        return []
    area = 0.0 if triangle.basis is None else -shoelace(triangle.outline)
    front = area > 0 if state.front_face == "counter_clockwise" else area < 0
    too_thin_to_tell = abs(area) < 4 * triangle.band * np.ptp(triangle.outline, axis=0).sum()
    culled = state.cull_mode in ("front_and_back", "front" if front else "back")
    if culled and not too_thin_to_tell:
        return []

    parts = _draw(triangle, sizes, provoking, target)
    bias, bias_slack = _depth_bias(triangle, target)
    for part in parts:
        part.front = front
        part.depth = part.depth + bias
        part.depth_slack = part.depth_slack + bias_slack
        part.coverage.doubt(bool(too_thin_to_tell))
    return parts


def _set_up(clip: np.ndarray, target: Target) -> _Triangle | None:
    view = target.view
    whole = view.contains(clip)
    if whole:
        visible, outline = clip, snap(view.project(clip))
        band = 0.0 if view.snaps_firmly(clip) else LOOSE_BAND
        corners = np.hstack([outline, np.ones((3, 1))]) * clip[:, 3:]
    else:
        visible = clip_polygon(clip, view.guard_planes)
        if len(visible) < 3:
            return None
        outline, band = view.project(visible), view.loose_band(clip, visible)
        corners = view.homogeneous(clip)
    basis = np.linalg.inv(corners) if abs(shoelace(outline)) >= 1 else None
    return _Triangle(clip, whole, visible, outline, band, basis)


def _draw(
    triangle: _Triangle, sizes: np.ndarray, provoking: int, target: Target
) -> list[Fragments]:
    clip, unit = triangle.clip, np.eye(3)
    if target.state.polygon_mode == "point":
        return [
            part.rebased(unit[[i]])
            for i in range(3)
            for part in rasterize_point(clip[[i]], sizes[i], target)
        ]
    if target.state.polygon_mode == "line":
        return [
            part.rebased(unit[edge])
            for edge in ([0, 1], [1, 2], [2, 0])
            for part in rasterize_line(clip[edge], min(provoking, 1), Counter(), target)
        ]
    coverage = cover(triangle.outline, triangle.band, target)
    if not triangle.whole:
        _limit_to_viewport(coverage, triangle, target)
    if triangle.basis is not None:
        return [_interpolate(coverage, triangle, triangle.basis, target)]
    if clip[provoking, 3] > 0:
        return [constant_fragments(coverage, clip, provoking, target)]
    return []


def _limit_to_viewport(coverage: Coverage, triangle: _Triangle, target: Target) -> None:
    view = target.view
    if target.overestimates:
        x, y = coverage.centres()
        reach = HALF + target.growth
        core = view.project(clip_polygon(triangle.visible, view.planes))
        sure = len(core) >= 3 and touches(core, x, y, reach - triangle.band)
        coverage.keep(view.in_viewport(x, y, reach + triangle.band))
        coverage.doubt(~(view.in_viewport(x, y) & sure))
        return
    x, y = coverage.centres() if target.conservative else coverage.sample_points(target)
    fractional = (np.array([view.low, view.high]) % PIXEL).any()
    blur = (HALF if target.conservative else LOOSE_BAND) if fractional else 0.0
    coverage.keep(view.in_viewport(x, y, blur))
    coverage.doubt(~view.in_viewport(x, y, -blur))


def _depth_plane(triangle: _Triangle, basis: np.ndarray, target: Target) -> np.ndarray:
    """(a, b, c) such that depth is a x + b y + c, with x and y in subpixels."""
    view = target.view
    return basis @ (triangle.clip[:, 2:] @ [view.depth_scale, view.depth_offset])


def _interpolate(
    coverage: Coverage, triangle: _Triangle, basis: np.ndarray, target: Target
) -> Fragments:
    x, y = coverage.centres()
    over_w = x * basis[0] + y * basis[1] + basis[2]
    total = over_w.sum(axis=1, keepdims=True)
    coverage.doubt(total <= 0)  # extrapolated past the horizon
    total = np.where(total > 0, total, 1.0)
    weights = over_w / total

    # Moving a vertex moves extrapolated values further than those within the triangle.
    leverage = abs(over_w * triangle.clip[:, 3]).sum(axis=1, keepdims=True) if triangle.whole else 1
    stray = (WOBBLE + triangle.band) * leverage
    wobbles = [stray * (row - weights * row.sum()) / total for row in basis[:2]]

    if target.view.has_exact_depth(triangle.clip):
        return Fragments(coverage, weights, wobbles, np.full(x.shape, triangle.clip[0, 2]), 0.0)
    a, b, c = _depth_plane(triangle, basis, target)
    sx, sy = coverage.sample_points(target)
    slack = DEPTH_EPSILON + stray * (abs(a) + abs(b))
    return Fragments(coverage, weights, wobbles, a * sx + b * sy + c, slack)


def _depth_bias(triangle: _Triangle, target: Target) -> tuple[float, float]:
    """The offset, and how far it may be off."""
    if not target.state.depth_bias_enable or target.depth_format is None:
        return 0.0, 0.0
    constant_factor, clamp, slope_factor = target.state.depth_bias
    slope = 0.0
    if triangle.basis is not None:
        slope = abs(_depth_plane(triangle, triangle.basis, target)[:2]).max() * PIXEL
    if target.depth_format == "d16_unorm":
        unit = 2.0**-15
    else:
        largest = abs(target.view.depth(triangle.visible)).max()
        unit = 2.0 ** (math.frexp(largest)[1] - 1 - 23) if largest else 0.0
    bias = slope * slope_factor + unit * constant_factor
    if clamp:
        bias = min(bias, clamp) if clamp > 0 else max(bias, clamp)
    slack = DEPTH_EPSILON + abs(slope * slope_factor) / 64
    return bias, slack + (0.0 if triangle.whole else abs(unit * constant_factor))
