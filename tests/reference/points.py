"""Points (docs/rules.md, section 5)."""

from __future__ import annotations

import numpy as np

from .coverage import cover
from .fragments import Fragments, Target, constant_fragments
from .view import HALF, snap

SIZE_RANGE = (1.0, 256.0)  # of point sizes and of line widths


def square(centre: np.ndarray, side: float) -> np.ndarray:
    """The outline of a square around a snapped centre; `side` is in pixels."""
    return centre + snap(np.array(side * HALF)) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def rasterize_point(clip: np.ndarray, size: float, target: Target) -> list[Fragments]:
    view = target.view
    if not view.contains(clip):
        return []
    outline = square(snap(view.project(clip))[0], float(np.clip(size, *SIZE_RANGE)))
    coverage = cover(outline, 0.0 if view.snaps_firmly(clip) else 1.0, target)
    return [constant_fragments(coverage, clip, 0, target)]
