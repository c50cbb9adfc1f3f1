"""The view volume, clipping, the viewport and snapping (docs/rules.md, section 2).

Framebuffer positions in the reference are in subpixels: 256 to the pixel.
"""

from __future__ import annotations

import math

import numpy as np

from .state import State

PIXEL = 256
HALF = PIXEL // 2
LOOSE_BAND = 2.0  # how far the outline of a clipped primitive may stray, in subpixels
_GUARD = 64.0  # the reference cuts x and y only this far out, in viewport half-sizes


def snap(subpixels: np.ndarray) -> np.ndarray:
    """Round to the subpixel grid, ties to even."""
    return np.rint(subpixels)


def _side_planes(reach: float) -> np.ndarray:
    return np.array([[1, 0, 0, reach], [-1, 0, 0, reach], [0, 1, 0, reach], [0, -1, 0, reach]])


class View:
    """Clip space to framebuffer. A plane `p` keeps the points `v` with `p @ v >= 0`."""

    def __init__(self, state: State) -> None:
        x, y, width, height, near, far = (*state.viewport, 0.0, 1.0)[:6]
        symmetric = state.depth_clip_negative_one_to_one
        self.scale = np.array([width, height]) * HALF
        self.centre = np.array([x, y]) * PIXEL + self.scale
        self.low, self.high = self.centre - abs(self.scale), self.centre + abs(self.scale)
        self.depth_scale = (far - near) / 2 if symmetric else far - near
        self.depth_offset = (far + near) / 2 if symmetric else near
        self.depth_range = (min(near, far), max(near, far))
        depth_planes = np.array([[0, 0, 1, float(symmetric)], [0, 0, -1, 1]])
        self.depth_planes = depth_planes if state.clips_depth else depth_planes[:0]
        self.planes = np.vstack([self.depth_planes, _side_planes(1.0)])
        self.guard_planes = np.vstack([self.depth_planes, _side_planes(_GUARD)])

    def contains(self, clip: np.ndarray) -> bool:
        return bool((clip @ self.planes.T >= 0).all() and (clip[:, 3] > 0).all())

    def projectable(self, clip: np.ndarray) -> bool:
        """Whether every vertex is in front of the eye and not far off the screen."""
        return bool((abs(clip[:, :2]) < _GUARD * clip[:, 3:]).all())

    def project(self, clip: np.ndarray) -> np.ndarray:
        return clip[:, :2] / clip[:, 3:] * self.scale + self.centre

    def homogeneous(self, clip: np.ndarray) -> np.ndarray:
        """Rows of (x w, y w, w), with x and y in the framebuffer. Good for any w."""
        return np.hstack([clip[:, :2] * self.scale + clip[:, 3:] * self.centre, clip[:, 3:]])

    def depth(self, clip: np.ndarray) -> np.ndarray:
        return clip[:, 2] / clip[:, 3] * self.depth_scale + self.depth_offset

    def has_exact_depth(self, clip: np.ndarray) -> bool:
        """Whether the primitive is level, unclipped, and no arithmetic touches its depth."""
        untouched = (self.depth_scale, self.depth_offset) == (1, 0) and (clip[:, 3] == 1).all()
        return bool(untouched and (clip[:, 2] == clip[0, 2]).all() and self.contains(clip))

    def snaps_firmly(self, clip: np.ndarray) -> bool:
        """Whether float32 arithmetic must snap these vertices as the reference does."""
        position = self.project(clip)
        to_tie = abs(position - np.floor(position) - 0.5)
        error = (abs(position) + abs(self.scale)) * 2.0**-21
        exact = (clip[:, 3] == 1).all() and all(math.frexp(abs(s))[0] == 0.5 for s in self.scale)
        on_grid = to_tie == 0.5
        return bool(((to_tie > error) | (exact & (on_grid | (to_tie == 0)))).all())

    def loose_band(self, clip: np.ndarray, visible: np.ndarray) -> float:
        """How far a clipped outline may stray: more when vertices lie very far out."""
        extent = abs(clip[:, [0, 1, 3]]).max() / visible[:, 3].min() * abs(self.scale).max()
        return LOOSE_BAND + float(extent) * 2.0**-22

    def in_viewport(self, x: np.ndarray, y: np.ndarray, margin: float = 0.0) -> np.ndarray:
        (left, top), (right, bottom) = self.low - margin, self.high + margin
        return (x >= left) & (x < right) & (y >= top) & (y < bottom)


def clip_polygon(polygon: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """The part of a convex clip-space polygon that all planes keep; empty if there is none."""
    for plane in planes:
        distance = polygon @ plane
        if (distance >= 0).all():
            continue
        kept = []
        for i in range(len(polygon)):
            j = (i + 1) % len(polygon)
            if distance[i] >= 0:
                kept.append(polygon[i])
            if distance[i] * distance[j] < 0:
                a, b = (i, j) if distance[i] > 0 else (j, i)  # the same from either neighbour
                t = distance[a] / (distance[a] - distance[b])
                kept.append(polygon[a] + t * (polygon[b] - polygon[a]))
        polygon = np.array(kept).reshape(-1, 4)
    return polygon if (polygon[:, 3] > 0).all() else polygon[:0]


def clip_segment(clip: np.ndarray, planes: np.ndarray) -> tuple[float, float] | None:
    """The range of t for which all planes keep `(1 - t) a + t b`."""
    start, end = 0.0, 1.0
    for a, b in planes @ clip.T:
        if a < 0 and b < 0:
            return None
        if a < 0:
            start = max(start, a / (a - b))
        elif b < 0:
            end = min(end, a / (a - b))
    return (start, end) if start < end else None
