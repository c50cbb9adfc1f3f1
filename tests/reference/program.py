"""Vertex fetch and the built-in program."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .fragments import Fragments
from .state import State


def fetch(array: np.ndarray, vertices: tuple[int, ...]) -> np.ndarray:
    """Four components for each vertex. Out of range, the stored ones read as zero."""
    stored = array.reshape(len(array), -1)
    values = np.tile([0.0, 0.0, 0.0, 1.0], (len(vertices), 1))
    for row, vertex in zip(values, vertices, strict=True):
        row[: stored.shape[1]] = stored[vertex] if 0 <= vertex < len(stored) else 0
    if array.dtype == np.uint8:
        values[:, : stored.shape[1]] /= 255
    return values


@dataclass
class Shading:
    """One primitive's inputs to the built-in program."""

    state: State
    attributes: dict[str, np.ndarray]
    vertices: tuple[int, ...]
    clip: np.ndarray
    provoking: int
    primitive_id: int
    instance: int

    def output(self, attachment: str, fragments: Fragments) -> tuple[np.ndarray, np.ndarray]:
        """Four components for each fragment, and how far each may be off."""
        corners = self._corner_values(attachment)
        count = len(fragments.weights)
        if (corners == corners[0]).all():
            return np.tile(corners[0], (count, 1)), np.zeros((count, 4))
        slack = sum((abs(wobble @ corners) for wobble in fragments.wobbles), np.zeros((count, 4)))
        return fragments.weights @ corners, slack

    def _corner_values(self, attachment: str) -> np.ndarray:
        count = len(self.vertices)
        values = np.tile([0.0, 0.0, 0.0, 1.0], (count, 1))
        match attachment:
            case "color":
                colors = self.attributes.get("color")
                values = np.ones((count, 4)) if colors is None else fetch(colors, self.vertices)
                if self.state.shade_model == "flat":
                    values = values[[self.provoking] * count]
                values = values * self.state.color
            case "primitive_id":
                values[:, 0] = self.primitive_id
            case "object_id":
                values[:, 0] = self.state.object_id + self.instance
            case "barycentric":
                values[:, :count] = np.eye(count)
            case "eye_depth":
                values[:, 0] = self.clip[:, 3]
            case _:
                values = fetch(self.attributes[attachment], self.vertices)
        return values
