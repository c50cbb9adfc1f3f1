"""Point setup (spec: primsrast-points)."""

from __future__ import annotations

from rastile_jit.raster.state import half_point_sizes
from rastile_jit.simd import (
    F32,
    I32,
    const,
    fma,
)
from rastile_proto.layouts.scene import PIXEL
from rastile_worker.memory.batch import (
    DEPTH,
    INVERSE_W,
    U,
    V,
    store_plane,
)

from . import edges
from .entries import Entries, Shapes


def set_up(entries: Entries) -> Shapes:
    batch, draw, address = entries.batch, entries.draw, entries.address(0)
    vertex = entries.vertex(address)
    if entries.key.pieces:
        address = entries.store_vertices_of_pieces()
    else:
        entries.store_vertices([address])
    half = half_point_sizes(entries.scene, draw, address)
    x, y = entries.place(vertex.x, vertex.y)

    store_plane(batch, DEPTH, vertex.depth)
    store_plane(batch, INVERSE_W, vertex.inverse_w)
    per_subpixel, level = 0.5 / half.to(F32), const(0, F32)
    store_plane(batch, U, fma(-x.to(F32), per_subpixel, 0.5), per_subpixel * float(PIXEL), level)
    store_plane(batch, V, fma(-y.to(F32), per_subpixel, 0.5), level, per_subpixel * float(PIXEL))

    box = entries.in_tile(entries.raster.box([vertex.x], [vertex.y], half))
    side, zero = half * 2, const(0, I32.vector())
    outline = edges.parallelogram((x - half, y - half), (side, zero), (zero, side))
    return Shapes(entries.live, box, outline, has_area=entries.live)
