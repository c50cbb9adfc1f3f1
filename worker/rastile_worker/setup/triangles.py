"""Triangle setup (spec: primsrast-polygons)."""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.raster import linkage
from rastile_jit.records import (
    Polygon,
)
from rastile_jit.simd import (
    F32,
    F64,
    U32,
    Value,
    cross,
    fma,
    if_,
    lane_index,
    maximum,
    record_at,
    where,
)
from rastile_proto.layouts.scene import BACK_FACING, HALF, PIXEL
from rastile_worker.memory.batch import (
    DEPTH,
    INVERSE_W,
    U,
    V,
    store_plane,
)

from . import edges
from .edges import Point
from .entries import Entries, Shapes


def set_up(entries: Entries) -> Shapes:
    batch, raster = entries.batch, entries.raster
    addresses = [entries.address(word) for word in range(3)]
    vertices = [entries.vertex(address) for address in addresses]
    entries.note_perspective(vertices)
    corners = [entries.place(vertex.x, vertex.y) for vertex in vertices]
    (dx1, dy1), (dx2, dy2) = _sides(corners)
    area = cross(dx1, dy2, dx2, dy1)
    entries.store_vertices(addresses, (~raster.faces_front(area)).to(U32) * BACK_FACING)

    # Only an overestimate draws a triangle with no area: with the provoking vertex's values.
    degenerate = area == 0.0
    uses_last = degenerate & entries.provokes_last
    may_degenerate = entries.key.conservative == "overestimate"
    scale = where(degenerate, 0.0, float(PIXEL) / area) if may_degenerate else float(PIXEL) / area
    back_x, back_y = (value.to(F32) * (-1 / PIXEL) for value in corners[0])

    def store(number: int, first: Value | float, last: Value | float, x: Value, y: Value) -> None:
        origin = fma(x, back_x, fma(y, back_y, first))
        origin = where(uses_last, last, origin) if may_degenerate else origin
        store_plane(batch, number, origin, x, y)

    def slopes(values: list[Value]) -> tuple[Value, Value]:
        rise1, rise2 = values[1] - values[0], values[2] - values[0]
        return cross(rise1, dy2, rise2, dy1) * scale, cross(rise2, dx1, rise1, dx2) * scale

    z, q = [vertex.depth for vertex in vertices], [vertex.inverse_w for vertex in vertices]
    depth_slopes = slopes(z)
    store(DEPTH, z[0], z[2], *depth_slopes)
    store(INVERSE_W, q[0], q[2], *slopes(q))
    store(U, 0.0, 0.0, dy2 * scale * q[1], -dx2 * scale * q[1])
    store(V, 0.0, q[2], -dy1 * scale * q[2], dx1 * scale * q[2])
    with if_(entries.draw.state.depth_bias_enable != 0):
        largest, front = maximum(*map(abs, z)), raster.faces_front(area)
        batch.depth_bias.store(0, raster.depth_bias(*depth_slopes, largest, front))

    box = entries.in_tile(raster.box([v.x for v in vertices], [v.y for v in vertices]))
    return Shapes(entries.live, box, edges.triangle(corners, area > 0.0), ~degenerate)


def set_up_polygon(entries: Entries) -> Shapes:
    """One clipped triangle, as a fan with a triangle in each lane. They share its planes."""
    batch = entries.batch
    polygon = record_at(Polygon, linkage.row(entries.scene, entries.address(0)[0]))
    flags = (polygon.front_facing == 0).to(U32) * BACK_FACING
    entries.store_vertices([polygon.vertices[k] for k in range(3)], flags)
    batch.is_affine = 0
    batch.depth_bias.store(0, polygon.depth_bias.splat())
    x, y = ((first * PIXEL + HALF).to(F64) for first in (batch.tile_x, batch.tile_y))
    for number in (DEPTH, INVERSE_W, U, V):
        per_x, per_y, constant = (polygon.planes[3 * number + k] for k in range(3))
        terms = fma(per_x, x, fma(per_y, y, constant)), per_x * float(PIXEL), per_y * float(PIXEL)
        store_plane(batch, number, *(term.to(F32) for term in terms))

    live = lane_index() < polygon.corners - 2
    xs, ys = (
        [axis[0].splat(), *(where(live, axis.load(k), axis[0]) for k in (1, 2))]
        for axis in (polygon.x, polygon.y)
    )
    corners = [entries.place(*corner) for corner in zip(xs, ys, strict=True)]
    (dx1, dy1), (dx2, dy2) = _sides(corners)
    area = cross(dx1, dy2, dx2, dy1)
    if entries.key.conservative != "overestimate":
        live &= area != 0.0
    # Full coverage is judged just past pixels' corners, and a triangle may hold only those.
    margin = HALF + 1 if entries.key.conservative == "underestimate" else 0
    box = entries.in_tile(entries.raster.box(xs, ys, margin))
    return Shapes(live, box, edges.triangle(corners, area > 0.0), area != 0.0)


def _sides(corners: Sequence[Point]) -> list[list[Value]]:
    return [[(corner[k] - corners[0][k]).to(F32) for k in range(2)] for corner in corners[1:]]
