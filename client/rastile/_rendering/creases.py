"""Where a surface is smooth and where it is creased: normals for shading, and edges to outline."""

from __future__ import annotations

from collections import defaultdict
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
    position_ids = _position_ids(vertices)
    at = position_ids[faces.ravel()]
    sums = [np.bincount(at, column.repeat(3), len(vertices)) for column in areas.T]
    normals = unit(np.column_stack(sums))
    agreement = dot(normals[at].reshape(-1, 3, 3), directions[:, None])
    astray = (agreement < _HALF_CREASE) & directions.any(axis=1, keepdims=True)
    creased = np.zeros(len(vertices), bool)
    creased[at[astray.ravel()]] = True
    corners = np.flatnonzero(creased[at])
    corners = corners[np.argsort(at[corners], kind="stable")]
    own = _corner_normals(at[corners], areas[corners // 3], directions[corners // 3])
    return _split(faces, normals[position_ids], corners, own)


def outline(vertices: Floats, faces: Indices, *, sharp_only: bool) -> Indices:
    """The pairs of vertices of all edges, or of creases and borders alone.

    Each edge comes once, so that two faces' dashes cannot fill each other's gaps.
    """
    directions = unit(face_areas(vertices, faces))
    has_area = directions.any(axis=1)
    ends = faces[has_area][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    position_ids = _position_ids(vertices)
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


def _position_ids(vertices: Floats) -> Indices:
    """A number for each vertex, shared by those that a seam or a file format has doubled."""
    order = np.lexsort(vertices.T)
    ranked = vertices[order]
    position_ids = np.zeros(len(vertices), np.int64)
    position_ids[order[1:]] = np.cumsum((ranked[1:] != ranked[:-1]).any(axis=1))
    return position_ids


def _corner_normals(position_ids: Indices, areas: Floats, directions: Floats) -> Floats:
    """Each corner's normal, from the faces at its position that face nearly as its own does.

    The corners come sorted by position. Those with equally many neighbours form one table.
    """
    _, starts, counts = np.unique(position_ids, return_index=True, return_counts=True)
    normals = directions.copy()
    for count in np.unique(counts[counts <= _MOST_FACES_AT_A_CREASE]):
        table = starts[counts == count][:, None] + np.arange(count)
        for rows in np.array_split(table, table.size // _CORNERS_AT_ONCE + 1):
            facing, total = directions[rows], np.zeros((*rows.shape, 3))
            for other in rows.T:
                alike = dot(facing, directions[other][:, None]) >= _CREASE
                total += alike[..., None] * areas[other][:, None]
            normals[rows] = unit(total)
    return normals


def _split(faces: Indices, normals: Floats, corners: Indices, own_normals: Floats) -> Surface:
    """Give each of `corners` a vertex of its own."""
    indices, count = faces.flatten(), len(normals)
    origins = np.concatenate([np.arange(count), indices[corners]])
    indices[corners] = np.arange(count, len(origins))
    return Surface(origins, indices.reshape(-1, 3), np.concatenate([normals, own_normals]))
