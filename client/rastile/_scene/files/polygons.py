"""Polygons into triangles that cover exactly the same area, in the same order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.portable import dot

from .source import Damaged

Indices = NDArray[np.int64]


def triangulate(
    vertices: NDArray[Any], corners: Indices, sizes: Indices
) -> tuple[Indices, Indices]:
    """Triangles as `(m, 3)` places in `corners`, and the polygon that each came from.

    `corners` lists the vertices of all polygons, one after another; `sizes` says how many each
    has. A polygon gives `size - 2` triangles, wound as it is.
    """
    ends = np.cumsum(sizes)
    starts = ends - sizes
    for face in np.flatnonzero(sizes < 3)[:1]:
        raise Damaged(f"face {face + 1} has {sizes[face]} corners, and needs at least 3")
    for place in np.flatnonzero((corners < 0) | (corners >= len(vertices)))[:1]:
        raise Damaged(
            f"face {np.searchsorted(ends, place, 'right') + 1} uses vertex {corners[place]}, "
            f"but the file has {len(vertices)}, numbered from 0"
        )
    polygon = np.repeat(np.arange(len(sizes), dtype=np.int64), sizes - 2)
    second = np.arange(len(polygon)) + 2 * polygon + 1
    triangles = np.column_stack([starts[polygon], second, second + 1])
    if len(triangles) == len(sizes):
        return triangles, polygon

    # A fan covers its polygon unless one of its triangles faces the other way.
    points = np.asarray(vertices, np.float64)[corners]
    a, b, c = points[triangles.T]
    areas = np.cross(b - a, c - a)
    firsts = starts - 2 * np.arange(len(sizes))
    normals = np.add.reduceat(areas, firsts)
    folded = dot(areas, normals[polygon]) < 0
    for face in np.unique(polygon[folded]):
        ears = _clip_ears(points[starts[face] : ends[face]], normals[face])
        triangles[firsts[face] : firsts[face] + len(ears)] = starts[face] + ears
    return triangles, polygon


def _clip_ears(outline: NDArray[np.float64], normal: NDArray[np.float64]) -> Indices:
    from mapbox_earcut import triangulate_float64

    axis = int(np.abs(normal).argmax())
    flat = np.ascontiguousarray((outline - outline[0])[:, [(axis + 1) % 3, (axis + 2) % 3]])
    ears = triangulate_float64(flat, np.array([len(flat)], np.uint32)).reshape(-1, 3)
    a, b, c = outline[ears.T]
    backwards = dot(np.cross(b - a, c - a), normal) < 0
    # Earcut skips corners that lie in line. Empty triangles in their place keep the numbering.
    triangles = np.zeros((len(outline) - 2, 3), np.int64)
    triangles[: len(ears)] = np.where(backwards[:, None], ears[:, ::-1], ears)
    return triangles


def strip_faces(strip: Indices) -> Indices:
    """The triangles of a strip, all wound like the first."""
    first = np.arange(max(len(strip) - 2, 0))
    odd = first % 2
    return strip[np.column_stack([first, first + 1 + odd, first + 2 - odd])]
