"""Framing: where a camera must stand to have a subject in its picture.

`aspect` is the picture's width over its height, and `view_height` its height at distance 1.
"""

import math
from typing import Any

import numpy as np

from rastile_proto.errors import ValidationError

from .conversion import as_mesh
from .mesh import Mesh
from .portable import Floats, length, product
from .poses import placed

_MARGIN = 1.08  # How much larger a fitted view is than its subject.


class Subject:
    """The points of a mesh, a list of meshes or an array, and a sphere round them."""

    def __init__(self, subject: Any) -> None:
        parts = subject if isinstance(subject, list | tuple) else [subject]
        if isinstance(subject, np.ndarray) or all(
            isinstance(p, list | tuple | np.ndarray) for p in parts
        ):
            parts = [Mesh(subject)]
        points = np.concatenate([as_mesh(part)._drawn_vertices() for part in parts])
        if not len(points):
            raise ValidationError("there is nothing to aim the camera at: no vertex is finite")
        self.centre: Floats = (points.min(axis=0) + points.max(axis=0)) / 2
        self._offsets = points - self.centre
        self._radius = float(length(self._offsets).max()) or 1.0

    def pinhole_pose(self, rotation: Floats, aspect: float, view_height: float) -> Floats:
        """The pose with this rotation from which it fills a pinhole camera's picture."""
        local = product(self._offsets, rotation.T)
        # Slide each side of the frustum in until it touches; the eye is where they meet.
        slopes = np.array([aspect, 1.0]) * view_height / (2 * _MARGIN)
        high = (local[:, :2] - local[:, 2:] * slopes).max(axis=0)
        low = (local[:, :2] + local[:, 2:] * slopes).min(axis=0)
        z = min(((low - high) / (2 * slopes)).min(), local[:, 2].min() - self._radius / 10)
        return self._pose(rotation, (low + high) / 2, z)

    def parallel_view(self, rotation: Floats, aspect: float) -> tuple[Floats, float]:
        """The pose with this rotation, and the height, of an orthographic view that it fills."""
        local = product(self._offsets, rotation.T)
        low, high = local[:, :2].min(axis=0), local[:, :2].max(axis=0)
        tall = max(((high - low) / [aspect, 1.0]).max(), 1e-6 * self._radius) * _MARGIN
        return self._pose(rotation, (low + high) / 2, -2 * self._radius), tall

    def distance(self, aspect: float, view_height: float) -> float:
        """How far from the centre a pinhole camera sees all of it, from any side."""
        cotangent = 2 * _MARGIN / (min(aspect, 1) * view_height)
        return self._radius * math.sqrt(1 + cotangent * cotangent)

    def _pose(self, rotation: Floats, across: Floats, z: float) -> Floats:
        return placed(rotation, self.centre + product(np.append(across, z), rotation))
