"""Which samples or pixels a convex outline covers (docs/rules.md, sections 3 and 8).

Snapped coordinates are whole numbers below 2**25, so the float64 arithmetic here is exact.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .fragments import Coverage, Target
from .view import HALF, PIXEL, snap


def shoelace(outline: np.ndarray) -> float:
    """Twice the signed area: positive if the outline runs clockwise on the screen."""
    points = (outline - outline[0]).tolist()
    return sum(ax * by - bx * ay for (ax, ay), (bx, by) in itertools.pairwise(points))


def pixels_near(outline: np.ndarray, reach: float, target: Target) -> Coverage:
    """Every pixel of the scissor near the outline's bounding box, none of it covered yet."""
    left, top, right, bottom = target.window
    x0, y0 = ((outline.min(axis=0) - reach - 1) // PIXEL).astype(int)
    x1, y1 = ((outline.max(axis=0) + reach) // PIXEL).astype(int) + 1
    x, y = np.meshgrid(
        np.arange(max(x0, left), min(x1, right)), np.arange(max(y0, top), min(y1, bottom))
    )
    nothing = np.zeros((x.size, target.samples), bool)
    return Coverage(x.ravel(), y.ravel(), nothing, nothing.copy())


def cover(outline: np.ndarray, band: float, target: Target) -> Coverage:
    """Rasterize a convex outline whose place is known to within `band` subpixels."""
    found = pixels_near(outline, target.growth + band, target)
    if target.overestimates:
        x, y = found.centres()
        r = HALF + target.growth
        found.inside |= touches(outline, x, y, r)
        if band:
            found.unsure |= touches(outline, x, y, r + band) & ~touches(outline, x, y, r - band)
    elif target.conservative:
        x, y = found.centres()
        found.inside |= holds(outline, x, y, HALF)
        if band:
            found.unsure |= holds(outline, x, y, HALF - band) & ~holds(outline, x, y, HALF + band)
    else:
        x, y = found.sample_points(target)
        snapped = snap(outline)
        for i in range(1, len(snapped) - 1):
            found.inside |= _in_triangle(snapped[[0, i, i + 1]], x, y)
        if band:
            found.unsure |= touches(outline, x, y, band) & ~holds(outline, x, y, band)
    hit = (found.inside | found.unsure).any(axis=1)
    return Coverage(found.x[hit], found.y[hit], found.inside[hit], found.unsure[hit])


def touches(outline: np.ndarray, x: np.ndarray, y: np.ndarray, r: float) -> np.ndarray:
    """Whether the closed squares of half-side `r` around (x, y) meet the outline."""
    (left, top), (right, bottom) = outline.min(axis=0), outline.max(axis=0)
    result = (x + r >= left) & (x - r <= right) & (y + r >= top) & (y - r <= bottom)
    for edge, dx, dy in _edges(outline, x, y):
        result &= edge + r * (abs(dx) + abs(dy)) >= 0
    return result


def holds(outline: np.ndarray, x: np.ndarray, y: np.ndarray, r: float) -> np.ndarray:
    """Whether the closed squares of half-side `r` around (x, y) lie strictly in the outline."""
    result = np.full(x.shape, shoelace(outline) != 0)
    for edge, dx, dy in _edges(outline, x, y):
        result &= edge - r * (abs(dx) + abs(dy)) > 0
    return result


def _in_triangle(corners: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    result = np.full(x.shape, shoelace(corners) != 0)
    for edge, dx, dy in _edges(corners, x, y):
        top_or_left = dy < 0 or (dy == 0 and dx > 0)
        result &= edge >= 0 if top_or_left else edge > 0
    return result


def _edges(
    outline: np.ndarray, x: np.ndarray, y: np.ndarray
) -> Iterator[tuple[np.ndarray, float, float]]:
    """Each edge's function at (x, y), positive inside, and its direction."""
    points = (outline if shoelace(outline) >= 0 else outline[::-1]).tolist()
    for (ax, ay), (bx, by) in zip(points, points[1:] + points[:1], strict=True):
        dx, dy = bx - ax, by - ay
        if abs(dx) + abs(dy) > 1e-6:
            yield dx * (y - ay) - dy * (x - ax), dx, dy
