"""The normals that trimesh would give, in less time and with the same bits on every machine.

Coordinates come as `columns`, of shape (3, n), so that each step runs over contiguous numbers.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rastile._scene.portable import Floats

Singles = NDArray[np.float32]
Faces = NDArray[np.int32]

_BATCH = 4096  # The temporary arrays of so many faces stay in the cache.
_NO_LENGTH = 1e-13  # trimesh gives a vector no direction up to this length.
_NO_ANGLE = 1e-8  # To trimesh, a face with a sharper corner is a sliver.
_SLIVER_WEIGHT = 1e-12  # A sliver counts only where a vertex has no other face.
# With this polynomial Q, atan(r) is r * (pi / 4 + (1 - r * r) * Q(r * r)) from -1 to 1.
_ARCTANGENT = (0.0084075, -0.034609, 0.0714886, -0.1171031, 0.2145184)


def vertex_normals(columns: Floats, faces: Faces, face_normals: Floats | None) -> Singles:
    """The mean of the normals around each vertex, weighted by angle. Zero where there is none."""
    sums = np.zeros(columns.shape)
    with np.errstate(all="ignore"):
        for batch in _batches(columns, faces, face_normals):
            weights = batch.angles()
            for total, component in zip(sums, batch.normals, strict=True):
                np.add.at(total, batch.corners.ravel(), (weights * component).ravel())
        sums *= _reciprocals(np.sqrt(_dot(sums, sums)), _NO_LENGTH)
    return _rows(sums)


def corner_normals(columns: Floats, faces: Faces, face_normals: Floats | None) -> Singles:
    """Each face's normal, three times. Zero for a face with no area."""
    if face_normals is None:
        with np.errstate(all="ignore"):
            parts = [batch.normals for batch in _batches(columns, faces, None)]
        face_normals = np.hstack([np.empty((3, 0)), *parts]).T
    return _rows(face_normals.T).repeat(3, axis=0)


class _Batch:
    """Some faces' corners, edges and normals, each of shape (3, m)."""

    def __init__(self, columns: Floats, faces: Faces, known: Floats | None, least: float) -> None:
        self.corners = faces.T.astype(np.intp, order="C")
        origin, u, v = (columns.take(corner, axis=1, mode="clip") for corner in self.corners)
        u -= origin
        v -= origin
        self._edges = u, v
        crosses = origin
        for axis, (i, j) in enumerate([(1, 2), (2, 0), (0, 1)]):
            np.subtract(u[i] * v[j], u[j] * v[i], out=crosses[axis])
        self._areas = np.sqrt(_dot(crosses, crosses))  # twice the triangles'
        if known is None:
            crosses *= _reciprocals(self._areas, least)
            if not np.isfinite(self._areas.max()):
                crosses[:, ~np.isfinite(self._areas)] = 0
            self.normals = crosses
        else:
            self.normals = np.where(_dot(known.T, known.T) > 0.5, known.T, 0)

    def angles(self) -> Floats:
        """The angle at each corner, to a few parts in 100,000."""
        u, v = self._edges
        shared = _dot(u, v)
        cotangents = np.empty(u.shape, np.float32)
        for corner, dots in enumerate([shared, _dot(u, u) - shared, _dot(v, v) - shared]):
            cotangents[corner] = dots / self._areas
        angles = _arccotangents(cotangents)
        if not angles.min() >= _NO_ANGLE:
            angles[:, ~(angles.min(axis=0) >= _NO_ANGLE)] = _SLIVER_WEIGHT
        return angles.astype(np.float64)


def _batches(columns: Floats, faces: Faces, face_normals: Floats | None) -> Iterator[_Batch]:
    # trimesh's bound on areas is absolute, and would leave a tiny mesh with no normals at all.
    reach = min(1, np.abs(columns).max(initial=0))
    for start in range(0, len(faces), _BATCH):
        rows = slice(start, start + _BATCH)
        known = None if face_normals is None else face_normals[rows]
        yield _Batch(columns, faces[rows], known, _NO_LENGTH * reach * reach)


def _arccotangents(cotangents: Singles) -> Singles:
    """Angles from 0 to pi. An acute one is pi / 4 - atan(r), where r = (cot - 1) / (cot + 1)."""
    gap = 2 / (np.abs(cotangents) + 1)  # 1 - r. As a factor, it keeps small angles precise.
    r = 1 - gap
    square = r * r
    series = square * _ARCTANGENT[0]
    for coefficient in _ARCTANGENT[1:-1]:
        series += coefficient
        series *= square
    series += _ARCTANGENT[-1]
    series *= r + square
    acute = gap * (math.pi / 4 - series)
    angles: Singles = np.abs(acute - (cotangents < 0) * np.float32(math.pi))
    return angles


def _dot(a: Floats, b: Floats) -> Floats:
    terms = a * b
    total: Floats = terms[0] + terms[1]
    total += terms[2]
    return total


def _reciprocals(lengths: Floats, least: float) -> Floats:
    """1 / length, or 0 for one that is too short."""
    result = 1 / lengths
    result[lengths <= least] = 0
    return result


def _rows(columns: Floats) -> Singles:
    rows = np.empty(columns.shape[::-1], np.float32)
    rows[:, 0], rows[:, 1], rows[:, 2] = columns
    return rows
