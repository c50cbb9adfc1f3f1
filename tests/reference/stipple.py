"""Line stipple (docs/rules.md, section 7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .fragments import Coverage
from .state import State
from .view import LOOSE_BAND, PIXEL


@dataclass
class Counter:
    """How far along its strip the pattern is, in pixels or in fragments."""

    value: float = 0.0
    exact: bool = True  # no square root has gone into it
    lost: bool = False  # the strip has been where the rules leave the counter open


def _lit(count: np.ndarray, state: State) -> np.ndarray:
    factor, pattern = state.line_stipple
    return (pattern >> (count.astype(np.int64) // factor % 16)) & 1 == 1


def stipple_by_count(coverage: Coverage, steps: np.ndarray, counter: Counter, state: State) -> None:
    """Mask a Bresenham line; `steps` numbers its fragments."""
    if counter.lost:
        coverage.doubt(True)
    else:
        coverage.keep(_lit(counter.value + steps, state))


def stipple_by_distance(
    coverage: Coverage, along: np.ndarray, direction: np.ndarray, counter: Counter, state: State
) -> None:
    """Mask a rectangle; `along` is each sample's distance from its start, in subpixels."""
    length = float(np.hypot(*direction))
    forwards = direction[0] > 0 or (direction[0] == 0 and direction[1] > 0)
    nudge = 2.0**-10  # stands for the top-left rule's tiny move to the right and down
    along = np.clip(along + (nudge if forwards else -nudge), nudge, max(length - nudge, nudge))

    def lit(shift: float) -> np.ndarray:
        return _lit(np.floor(np.maximum(counter.value + (along + shift) / PIXEL, 0)), state)

    blur = 0.0 if counter.exact else LOOSE_BAND
    doubtful = (lit(-blur) != lit(blur)) | counter.lost
    coverage.doubt(doubtful)
    coverage.inside &= lit(0.0)
    coverage.unsure &= lit(0.0) | doubtful
