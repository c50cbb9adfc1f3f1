"""Clipping, one primitive at a time and in doubles (spec: vertexpostproc-clipping).

Only a primitive that crosses a depth plane or leaves the guard band comes here. No vertex is made:
a clipped primitive is a new outline over the old vertices, so it keeps their values exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.raster import linkage
from rastile_jit.raster.state import RasterState
from rastile_jit.records import (
    Draw,
    Polygon,
    Process,
    Scene,
)
from rastile_jit.simd import (
    BOOL,
    F32,
    F64,
    I32,
    U32,
    Pointer,
    Value,
    Var,
    clamp,
    const,
    if_,
    local,
    loop,
    maximum,
    minimum,
    remainder,
    round_even,
    where,
)
from rastile_proto.layouts.scene import GUARD_BAND, MAX_POLYGON_CORNERS, PIXEL

from . import clip_coordinates
from .workspace import Workspace

_PLANES = 6
_CORNER = 8  # doubles for each corner: x, y, z, w, and the vertex that it is, or -1
# Wider than the band by which vertices are flagged. So an edge between two unflagged vertices is
# never cut, and a clipped triangle meets an unclipped neighbour without a crack.
_MARGIN = 1.005


class End(NamedTuple):
    """An end of a clipped line."""

    x: Value
    y: Value
    depth: Value
    inverse_w: Value
    weight: Value  # the second vertex's, over w


class Clipper:
    """Clips lines and triangles, given the slots of their vertices."""

    def __init__(
        self, raster: RasterState, process: Process, scene: Scene, draw: Draw, work: Workspace
    ) -> None:
        self._raster, self._scene, self._draw, self._work = raster, scene, draw, work
        self._stage = process, scene, draw, work

    def vertex_address(self, slot: Value) -> Value:
        return self._work.vertex_base + slot * self._draw.kernels.vertex_rows

    def vertex(self, slot: Value) -> Pointer:
        return linkage.row(self._scene, self.vertex_address(slot))

    def line(self, first: Value, second: Value) -> tuple[Value, End, End]:
        """Whether any of the line between two slots is left, and that part's ends."""
        points = [Var(self._position(slot)) for slot in (first, second)]
        ts = [Var(const(t, F64)) for t in (0, 1)]
        was_cut, visible = [Var(const(False, BOOL)) for _ in range(2)], Var(const(True, BOOL))
        with loop(0, _PLANES) as plane:
            distances = [self._distance(plane, point.value) for point in points]
            for outer, inner in ((0, 1), (1, 0)):
                with if_(distances[outer] < 0.0):
                    visible.value &= distances[inner] > 0.0
                    share = distances[inner] / (distances[inner] - distances[outer])
                    cut = _between(points[inner].value, points[outer].value, share)
                    points[outer].value = self._onto_side(plane, cut)
                    ts[outer].value = _between(ts[inner].value, ts[outer].value, share)
                    was_cut[outer].value = True

        def end(k: int, slot: Value) -> End:
            point = points[k].value
            x, y = self._snap(point)
            inverse_w = 1.0 / point[3]
            cut = End(
                x, y, self._depth(point), inverse_w.to(F32), (ts[k].value * inverse_w).to(F32)
            )
            ints, floats = self.vertex(slot).cast(I32), self.vertex(slot).cast(F32)
            whole = End(ints[0], ints[1], floats[2], floats[3], floats[3] * float(k))
            return End(*(where(was_cut[k].value, *pair) for pair in zip(cut, whole, strict=True)))

        head, tail = end(0, first), end(1, second)
        return visible.value & _in_front(head) & _in_front(tail), head, tail

    def triangle(self, slots: Sequence[Value], polygon: Polygon) -> None:
        """Fill `polygon`, which has no corners if nothing is left."""
        positions = [self._position(slot) for slot in slots]
        corners, count = self._cut_by_planes(positions, slots)
        largest_depth, in_front = Var(const(0, F32)), Var(count >= 3)
        with loop(0, count) as k:
            point, slot = corners.load(k * _CORNER, 4), corners[k * _CORNER + 4].to(I32)
            vertex = self.vertex(maximum(slot, 0).to(U32)).cast(I32)
            x, y = self._snap(point)
            polygon.x[k], polygon.y[k] = (
                where(slot < 0, x, vertex[0]),
                where(slot < 0, y, vertex[1]),
            )
            largest_depth.value = maximum(largest_depth.value, abs(self._depth(point)))
            in_front.value &= point[3] > 2.0**-100
        polygon.corners = where(in_front.value, count, 0)
        for corner, slot in enumerate(slots):
            polygon.vertices[corner] = self.vertex_address(slot)
        self._set_planes(positions, polygon)
        per_x, per_y = ((polygon.planes[axis] * float(PIXEL)).to(F32) for axis in range(2))
        front = polygon.front_facing != 0
        polygon.depth_bias = self._raster.depth_bias(per_x, per_y, largest_depth.value, front)

    def _cut_by_planes(
        self, positions: Sequence[Value], slots: Sequence[Value]
    ) -> tuple[Pointer, Value]:
        """The corners that are left, and their count, by Sutherland and Hodgman's method."""
        size = (MAX_POLYGON_CORNERS + 1) * _CORNER
        lists, count = local(F64, 2 * size), Var(const(3, I32))
        for corner, (position, slot) in enumerate(zip(positions, slots, strict=True)):
            lists.store(corner * _CORNER, position)
            lists[corner * _CORNER + 4] = slot.to(F64)
        with loop(0, _PLANES) as plane:
            source, target = lists + remainder(plane, 2) * size, lists + remainder(~plane, 2) * size
            kept = Var(const(0, I32))

            def keep(point: Value, slot: Value | float) -> None:
                target.store(kept.value * _CORNER, point)
                target[kept.value * _CORNER + 4] = slot
                kept.value = minimum(kept.value + 1, MAX_POLYGON_CORNERS)

            with loop(0, count.value) as k:
                a = source.load(k * _CORNER, 4)
                b = source.load(where(k + 1 == count.value, 0, k + 1) * _CORNER, 4)
                from_a, from_b = self._distance(plane, a), self._distance(plane, b)
                with if_(from_a >= 0.0):
                    keep(a, source[k * _CORNER + 4])
                with if_((minimum(from_a, from_b) < 0.0) & (maximum(from_a, from_b) > 0.0)):
                    # From the inner end outwards, so that both triangles at an edge agree.
                    inner, outer = where(from_a > 0.0, a, b), where(from_a > 0.0, b, a)
                    t = maximum(from_a, from_b) / abs(from_a - from_b)
                    keep(self._onto_side(plane, _between(inner, outer, t)), -1.0)
            count.value = kept.value
        return lists, count.value

    def _set_planes(self, positions: Sequence[Value], polygon: Polygon) -> None:
        """Set the plane equations in homogeneous coordinates, which holds for any signs of w."""
        raster = self._raster
        scale, centre = ([v.to(F64) for v in pair] for pair in (raster.scale, raster.centre))
        rows = [[p[k] * scale[k] + p[3] * centre[k] for k in range(2)] + [p[3]] for p in positions]
        crosses = [_cross(rows[k - 2], rows[k - 1]) for k in range(3)]
        determinant = _dot(rows[0], crosses[0])
        polygon.front_facing = raster.faces_front(determinant).to(I32)
        depths = [
            p[2] * raster.depth_scale.to(F64) + p[3] * raster.depth_offset.to(F64)
            for p in positions
        ]

        # With no area, every fragment takes the provoking vertex's values.
        last = self._draw.state.provoking_vertex_mode != 0
        own_q = 1.0 / where(last, positions[2][3], positions[0][3])
        own_depth = where(last, depths[2], depths[0]) * own_q
        constants = [own_depth, own_q, const(0, F64), where(last, own_q, 0.0)]
        for k in range(3):
            weights = [cross[k] / determinant for cross in crosses]
            planes = [_dot(weights, depths), weights[0] + weights[1] + weights[2], *weights[1:]]
            for number, (value, constant) in enumerate(zip(planes, constants, strict=True)):
                level = constant if k == 2 else 0.0
                polygon.planes[3 * number + k] = where(determinant == 0.0, level, value)

    def _position(self, slot: Value) -> Value:
        coordinates = local(F64, 4)
        for axis, value in enumerate(clip_coordinates.load(*self._stage, slot)):
            coordinates[axis] = value.to(F64)
        return coordinates.load(0, 4)

    def _reach(self, plane: Value) -> Value:
        """A plane's bound: it keeps the points whose coordinate is within `w` times this."""
        raster = self._raster
        bands = [where(band > 1.0, band * _MARGIN, band) for band in raster.guard_band()]
        depth = where((plane == 1) | raster.symmetric_depth, const(1, F32), 0.0)
        return where(plane < 2, depth, where(plane < 4, *bands)).to(F64)

    def _distance(self, plane: Value, point: Value) -> Value:
        """A point's distance inside the near, far, left, right, top or bottom plane."""
        coordinate = where(plane < 2, point[2], where(plane < 4, point[0], point[1]))
        distance = self._reach(plane) * point[3] + where(_is_lower(plane), coordinate, -coordinate)
        return where((plane < 2) & ~self._raster.clips_depth, 1.0, distance)

    def _onto_side(self, plane: Value, point: Value) -> Value:
        """Put a cut exactly on its side plane: from a huge vertex, rounding may miss it by far."""
        coordinates = local(F64, 4)
        coordinates.store(0, point)
        with if_(plane >= 2):
            bound = self._reach(plane) * point[3]
            coordinates[plane // 2 - 1] = where(_is_lower(plane), -bound, bound)
        return coordinates.load(0, 4)

    def _snap(self, point: Value) -> list[Value]:
        raster, limit = self._raster, GUARD_BAND * PIXEL * _MARGIN * 1.001
        offsets = [point[k] / point[3] * raster.scale[k].to(F64) for k in range(2)]
        places = [clamp(offsets[k], -limit, limit) + raster.centre[k].to(F64) for k in range(2)]
        return [round_even(place).to(I32) for place in places]

    def _depth(self, point: Value) -> Value:
        raster = self._raster
        return (point[2] / point[3] * raster.depth_scale.to(F64) + raster.depth_offset.to(F64)).to(
            F32
        )


def _is_lower(plane: Value) -> Value:
    """Whether it is the near, left or top plane, which bounds its coordinate from below."""
    return remainder(plane, 2) == 0


def _between(inner: Value, outer: Value, share: Value) -> Value:
    return inner + (outer - inner) * share


def _in_front(end: End) -> Value:
    return (end.inverse_w > 0.0) & (end.inverse_w <= 2.0**100)


def _dot(a: Sequence[Value], b: Sequence[Value]) -> Value:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Sequence[Value], b: Sequence[Value]) -> list[Value]:
    return [a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)]
