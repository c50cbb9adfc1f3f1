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
Vectors = Floats | tuple[Floats, Floats, Floats]  # all x, all y and all z

_BATCH = 16384  # The temporary arrays of so many faces stay in the cache.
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
    lengths = np.sqrt(_dot(sums, sums))
    lengths[lengths <= _NO_LENGTH] = np.inf
    sums *= 1 / lengths
    return _rows(sums)


def corner_normals(columns: Floats, faces: Faces, face_normals: Floats | None) -> Singles:
    """Each face's normal, three times. Zero for a face with no area."""
    if face_normals is not None:
        return face_normals.astype(np.float32).repeat(3, axis=0)
    with np.errstate(all="ignore"):
        parts = [_rows(batch.normals) for batch in _batches(columns, faces, None)]
    return np.concatenate([np.empty((0, 3), np.float32), *parts]).repeat(3, axis=0)


class _Batch:
    """Some faces' corners and normals, and from their edges the angles."""

    def __init__(self, columns: Floats, faces: Faces, known: Floats | None, least: float) -> None:
        self.corners = faces.T.astype(np.intp, order="C")
        # Doubles keep the normals of thin faces, and of small ones that are far from the origin.
        x, y, z = points = [column.take(self.corners, mode="wrap") for column in columns]
        for axis in points:
            axis[1:] -= axis[0]
        self._u, self._v = (x[1], y[1], z[1]), (x[2], y[2], z[2])
        self.normals: Vectors = x[0], y[0], z[0]  # in the place of the first corners
        for cross, (a, b) in zip(self.normals, [(y, z), (z, x), (x, y)], strict=True):
            np.multiply(a[1], b[2], out=cross)
            cross -= b[1] * a[2]
        areas = np.sqrt(_dot(self.normals, self.normals))  # twice the triangles'
        self._per_area = 1 / areas
        if known is not None:
            self.normals = np.where(_dot(known.T, known.T) > 0.5, known.T, 0)
            return
        empty = np.flatnonzero(~((areas > least) & (areas < np.inf)))
        for component in self.normals:
            component *= self._per_area
            component[empty] = 0

    def angles(self) -> Floats:
        """(3, m): the angle at each corner, to about one part in 100,000."""
        u, v = self._u, self._v
        shared = _dot(u, v)
        cotangents = np.empty(self.corners.shape, np.float32)
        for corner, dots in enumerate([shared, _dot(u, u) - shared, _dot(v, v) - shared]):
            dots *= self._per_area
            cotangents[corner] = dots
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
    angles: Singles = square * _ARCTANGENT[0]
    for coefficient in _ARCTANGENT[1:-1]:
        angles += coefficient
        angles *= square
    angles += _ARCTANGENT[-1]
    r += square
    angles *= r
    angles -= math.pi / 4
    angles *= gap  # Minus the acute angle, which an obtuse one lacks of pi.
    angles += (cotangents < 0) * np.float32(math.pi)
    return np.abs(angles, out=angles)


def _dot(a: Vectors, b: Vectors) -> Floats:
    total: Floats = a[0] * b[0]
    total += a[1] * b[1]
    total += a[2] * b[2]
    return total


def _rows(vectors: Vectors) -> Singles:
    rows = np.empty((len(vectors[0]), 3), np.float32)
    rows[:, 0], rows[:, 1], rows[:, 2] = vectors
    return rows
