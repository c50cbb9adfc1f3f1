"""Normals for a mesh that deforms. Which faces each one averages is found once, at rest."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._scene.mesh import face_areas
from rastile._scene.portable import Floats, length, unit

from . import creases
from .creases import Indices

Singles = NDArray[np.float32]

_REACH = 48  # Coordinates are scaled to below 2 ** 48, where no sum of areas overflows.
_NO_LENGTH = 1e-100  # Added to a length, this changes none but zero.
_LAYERS = 12  # A patch's further faces are added one by one.


class _Patches(NamedTuple):
    """Numbered sets of faces, each of which gives one normal."""

    of_corners: Indices  # the patch whose normal each corner takes
    numbers: Indices  # with `faces`, a pair for each face of each patch
    faces: Indices


class Smoothing:
    """Where a mesh at rest is smooth, and from that its normals wherever its vertices move.

    Args:
        vertices: The positions at rest, at a size of about one unit.
        faces: The triangles.
        normals: The mesh's own, if any. They then say where it is creased.
        flat: Whether each corner has its face's normal.

    Attributes:
        origins: The mesh's own vertex for each one of the surface: itself, and then for the copies
            that creases need. None if there are no copies.
        faces: The triangles, by the surface's vertices.
    """

    def __init__(
        self, vertices: Floats, faces: Indices, normals: NDArray[Any] | None, flat: bool
    ) -> None:
        if flat:
            each = np.arange(len(faces))
            patches = _Patches(each.repeat(3), each, each)
        elif normals is not None:
            at = creases.welded(np.hstack([vertices, normals]))[faces.ravel()]
            patches = _Patches(at, at, np.arange(faces.size) // 3)
        else:
            patches = _up_to_creases(vertices, faces)
        origins, self.faces, of_vertices = _split(faces, patches.of_corners, len(vertices))
        self.origins = origins if len(origins) > len(vertices) else None
        # Only the faces' vertices are read, so that a stray one cannot upset the scale.
        used, corners = np.unique(faces.T.ravel(), return_inverse=True)
        self._used = used.astype(np.intp) if len(used) < len(vertices) else None
        self._corners = corners.reshape(3, len(faces))
        numbers, patch = np.unique(of_vertices, return_inverse=True)
        self._sums = _Sums(np.searchsorted(numbers, patches.numbers), patches.faces, len(numbers))
        self._components = self._sums.rows[patch, None] + len(numbers) * np.arange(3)

    def normals(self, vertices: Singles) -> Singles:
        """The surface's unit normals when the mesh has these vertices; zero where it has none."""
        if self._used is not None:
            vertices = vertices.take(self._used, axis=0)
        sums = self._sums.of(_areas(vertices, self._corners))
        columns = np.ascontiguousarray(sums.T[:3], np.float64)  # whose squares stay in range
        columns *= 1 / (length(columns.T) + _NO_LENGTH)
        return columns.astype(np.float32).take(self._components)


class _Sums:
    """Adds up the areas of each of `count` patches, in a fixed order.

    The patches are ranked by size, so that those with a second, a third or any later face are the
    leading rows. Each such *layer* then takes one gather and one addition of whole arrays.
    """

    def __init__(self, numbers: Indices, faces: Indices, count: int) -> None:
        sizes = np.bincount(numbers, minlength=count)
        ranked = np.argsort(-sizes, kind="stable")
        self.rows = np.empty(count, np.intp)  # of each patch's sum
        self.rows[ranked] = np.arange(count)
        sizes, rows = sizes[ranked], self.rows[numbers]
        order = np.argsort(rows, kind="stable")
        rows, faces = rows[order], faces[order]
        layer = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
        self._layers = [faces[layer == k] for k in range(min(sizes.max(initial=0), _LAYERS))]
        self._further_rows, self._further_faces = rows[layer >= _LAYERS], faces[layer >= _LAYERS]

    def of(self, areas: Singles) -> Singles:
        sums = np.zeros((len(self.rows), 4), np.float32)
        for faces in self._layers:
            sums[: len(faces)] += areas.take(faces, axis=0)
        if len(self._further_rows):
            for axis in range(3):
                further = np.bincount(self._further_rows, areas[self._further_faces, axis])
                sums[: len(further), axis] += further
        return sums


def _areas(vertices: Singles, corners: Indices) -> Singles:
    """Rows whose first three numbers are `face_areas`, times some power of two.

    A vertex is laid out as (y, z, x, y). NumPy gathers such 16 bytes in one move, and each term of
    a cross product is then a number times its right-hand neighbour, over contiguous arrays.
    """
    reach = np.abs(vertices).max(initial=0)
    if has_gaps := not np.isfinite(reach):
        reach = np.abs(vertices[np.isfinite(vertices)]).max(initial=0)
    points = np.empty((len(vertices), 4), np.float32)
    points[:, 2], points[:, 0], points[:, 1] = vertices.T
    points[:, 3] = points[:, 0]
    with np.errstate(all="ignore"):
        points *= np.float32(math.ldexp(1, min(_REACH - math.frexp(reach)[1], 127)))
        areas, u, v = points.take(corners, axis=0).reshape(3, corners.shape[1] * 4)
        u -= areas
        v -= areas
        np.multiply(u[:-1], v[1:], out=areas[:-1])
        v[:-1] *= u[1:]
        areas -= v
    if has_gaps:
        areas[~np.isfinite(areas)] = 0
    rows: Singles = areas.reshape(-1, 4)
    return rows


def _up_to_creases(vertices: Floats, faces: Indices) -> _Patches:
    """The patches whose normals at rest are those of `creases.smoothed`."""
    areas, count = face_areas(vertices, faces), len(vertices)
    directions = unit(areas)
    at = creases.welded(vertices)[faces.ravel()]
    corners = creases.creased_corners(at, creases.average_normals(at, areas, count), directions)
    # Where nothing has an area, as in a mesh that begins as zeros, to coincide is no seam.
    has_area = np.bincount(at, directions.any(axis=1).repeat(3), count) > 0
    of_corners = np.where(has_area[at], at, count + faces.ravel().astype(np.int64))
    of_corners[corners] = 2 * count + corners
    alone, numbers, members = np.ones(faces.size, bool), [], []
    for rows in creases.fans(at[corners]):
        fan, size = corners[rows], rows.shape[1]
        facing = directions[fan // 3]
        joins = creases.alike(facing[:, :, None], facing[:, None]) | np.eye(size, dtype=bool)
        # Corners that average the same faces share the patch of the first of them.
        sets = (joins << np.arange(size)).sum(axis=2)
        first = (sets[:, :, None] == sets[:, None]).argmax(axis=2)
        of_corners[fan] = 2 * count + np.take_along_axis(fan, first, axis=1)
        alone[fan] = False
        row, corner, other = np.nonzero(joins & (first == np.arange(size))[..., None])
        numbers.append(of_corners[fan[row, corner]])
        members.append(fan[row, other])
    numbers.append(of_corners[alone])
    members.append(np.flatnonzero(alone))
    return _Patches(of_corners, np.concatenate(numbers), np.concatenate(members) // 3)


def _split(faces: Indices, of_corners: Indices, count: int) -> tuple[Indices, Indices, Indices]:
    """Copy a vertex for each patch but its first. Gives origins, faces, and each vertex's patch."""
    patch_count = of_corners.max(initial=0) + 1
    keys = faces.ravel().astype(np.int64) * patch_count + of_corners
    pairs, pair_of_corner = np.unique(keys, return_inverse=True)
    vertex, patch = np.divmod(pairs, patch_count)
    copied = np.diff(vertex, prepend=-1) == 0
    origins = np.concatenate([np.arange(count), vertex[copied]])
    vertex[copied] = np.arange(count, len(origins))
    of_vertices = np.full(len(origins), -1)  # an empty patch, for a vertex with no face
    of_vertices[vertex] = patch
    return origins, vertex[pair_of_corner].astype(faces.dtype).reshape(-1, 3), of_vertices
