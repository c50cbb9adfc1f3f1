"""The diamond-exit rule in whole subpixels (docs/rules.md, section 6)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .view import HALF, PIXEL


class Walk(NamedTuple):
    """The fragments of a line of width 1, from its start to its end."""

    pixels: np.ndarray  # rows of (x, y)
    leeway: np.ndarray  # where the line crosses each pixel, 0 to 256 along the minor axis


def minor_axis(a: np.ndarray, b: np.ndarray) -> int:
    return 1 if abs(b[0] - a[0]) >= abs(b[1] - a[1]) else 0


def walk(a: np.ndarray, b: np.ndarray) -> Walk:
    """Rasterize from `a` to `b`, two different int64 points."""
    minor = minor_axis(a, b)
    major = 1 - minor
    d = b - a
    step = 1 if d[major] > 0 else -1
    cells = np.arange(a[major] // PIXEL - step, b[major] // PIXEL + 2 * step, step)
    run, rise = d[major] * step, d[minor] * step
    crossing = a[minor] * run + (cells * PIXEL + HALF - a[major]) * rise  # times `run`
    tie_goes_to_greater = major == 0 and rise > 0
    pixels = np.empty((len(cells), 2), np.int64)
    pixels[:, major] = cells
    pixels[:, minor] = (crossing - (0 if tie_goes_to_greater else 1)) // (run * PIXEL)

    def has_left(point: np.ndarray) -> np.ndarray:
        offset = point - (pixels * PIXEL + HALF)
        distance = abs(offset).sum(axis=1)
        in_diamond = (distance < HALF) | ((distance == HALF) & (offset[:, 0] > 0))
        return ~in_diamond & ((offset[:, major] > 0) == (step > 0))

    produced = has_left(b) & ~has_left(a)
    return Walk(pixels[produced], (crossing / run - pixels[:, minor] * PIXEL)[produced])
