"""Where a surface is smooth and where it is creased: normals for shading, and edges to outline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._scene.mesh import face_areas
from rastile._scene.portable import Floats, dot, unit

Indices = NDArray[Any]

_CREASE = 0.766  # The cosine of 40 degrees: faces that turn by more meet in a crease.
_HALF_CREASE = 0.9397  # The cosine of 20 degrees.
_MOST_FACES_AT_A_CREASE = 24  # Comparing every pair is quadratic; beyond this, faces stay flat.
_CORNERS_AT_ONCE = 1 << 16


class Surface(NamedTuple):
    """A mesh's vertices, then copies of those whose corners need other normals."""

    origins: Indices  # for each vertex, the mesh's own
    faces: Indices
    normals: Floats


def faceted(vertices: Floats, faces: Indices) -> Surface:
    """The surface on which each corner has its face's normal."""
    corners = np.arange(faces.size)
    normals = unit(face_areas(vertices, faces)).repeat(3, axis=0)
    return _split(faces, np.zeros_like(vertices), corners, normals)


def smoothed(vertices: Floats, faces: Indices) -> Surface:
    """The surface on which a corner's normal averages the faces round it, up to any crease."""
    areas = face_areas(vertices, faces)
    directions = unit(areas)
    position_ids = welded(vertices)
    at = position_ids[faces.ravel()]
    normals = average_normals(at, areas, len(vertices))
    corners = creased_corners(at, normals, directions)
    own = _corner_normals(at[corners], areas[corners // 3], directions[corners // 3])
    return _split(faces, normals[position_ids], corners, own)


def outline(vertices: Floats, faces: Indices, *, sharp_only: bool) -> Indices:
    """The pairs of vertices of all edges, or of creases and borders alone.

    Each edge comes once, so that two faces' dashes cannot fill each other's gaps.
    """
    directions = unit(face_areas(vertices, faces))
    has_area = directions.any(axis=1)
    ends = faces[has_area][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    position_ids = welded(vertices)
    start, end = position_ids[ends].T
    keys = np.minimum(start, end) * len(vertices) + np.maximum(start, end)
    _, first, edge_of, uses = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    if sharp_only:
        # However they are wound, two faces in one plane have these opposite.
        signed = directions[has_area].repeat(3, axis=0) * np.where(start < end, 1, -1)[:, None]
        continues = dot(signed, signed[first[edge_of]]) <= -_CREASE
        first = first[2 * np.bincount(edge_of, continues, len(first)) != uses]
    _, one_vertex_at = np.unique(position_ids, return_index=True)
    edges: Indices = one_vertex_at[position_ids[ends[first]]]
    return edges


def strips(edges: Indices) -> Indices:
    """The edges joined into line strips, with the restart index -1 after each."""
    neighbours: defaultdict[int, list[int]] = defaultdict(list)
    for a, b in edges.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    indices = []
    for start in sorted(neighbours, key=lambda vertex: len(neighbours[vertex]) % 2 == 0):
        while neighbours[here := start]:
            while neighbours[here]:
                indices.append(here)
                here = neighbours[here].pop()
                neighbours[here].remove(indices[-1])
            indices += [here, -1]
    return np.array(indices, np.int32)


def welded(vertices: Floats) -> Indices:
    """A number for each vertex, shared by those that a seam or a file format has doubled."""
    order = np.lexsort(vertices.T)
    ranked = vertices[order]
    position_ids = np.zeros(len(vertices), np.int64)
    position_ids[order[1:]] = np.cumsum((ranked[1:] != ranked[:-1]).any(axis=1))
    return position_ids


def average_normals(at: Indices, areas: Floats, count: int) -> Floats:
    """The normal of all faces at each of `count` positions. `at` has each corner's position."""
    return unit(np.column_stack([np.bincount(at, column.repeat(3), count) for column in areas.T]))


def creased_corners(at: Indices, normals: Floats, directions: Floats) -> Indices:
    """The corners at those positions where some face strays from the average, by position."""
    agreement = dot(normals[at].reshape(-1, 3, 3), directions[:, None])
    astray = (agreement < _HALF_CREASE) & directions.any(axis=1, keepdims=True)
    creased = np.zeros(len(normals), bool)
    creased[at[astray.ravel()]] = True
    corners = np.flatnonzero(creased[at])
    return corners[np.argsort(at[corners], kind="stable")]


def fans(position_ids: Indices) -> Iterator[Indices]:
    """Tables of indices into the sorted `position_ids`, with one position's corners in each row."""
    _, starts, counts = np.unique(position_ids, return_index=True, return_counts=True)
    for count in np.unique(counts[counts <= _MOST_FACES_AT_A_CREASE]):
        table = starts[counts == count][:, None] + np.arange(count)
        yield from np.array_split(table, table.size // _CORNERS_AT_ONCE + 1)


def alike(directions: Floats, others: Floats) -> NDArray[np.bool_]:
    """Whether faces that face these ways meet with no crease."""
    return dot(directions, others) >= _CREASE


def _corner_normals(position_ids: Indices, areas: Floats, directions: Floats) -> Floats:
    """Each corner's normal, from the faces at its position that face nearly as its own does."""
    normals = directions.copy()
    for rows in fans(position_ids):
        facing, total = directions[rows], np.zeros((*rows.shape, 3))
        for other in rows.T:
            total += alike(facing, directions[other][:, None])[..., None] * areas[other][:, None]
        normals[rows] = unit(total)
    return normals


def _split(faces: Indices, normals: Floats, corners: Indices, own_normals: Floats) -> Surface:
    """Give each of `corners` a vertex of its own."""
    indices, count = faces.flatten(), len(normals)
    origins = np.concatenate([np.arange(count), indices[corners]])
    indices[corners] = np.arange(count, len(origins))
    return Surface(origins, indices.reshape(-1, 3), np.concatenate([normals, own_normals]))
