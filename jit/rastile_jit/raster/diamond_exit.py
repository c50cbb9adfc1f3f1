"""Bresenham lines by Vulkan's diamond-exit rule (spec: primsrast-lines-bresenham).

The dispatcher counts a line's fragments for the stipple, and a worker draws them.
"""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.simd import (
    I32,
    Value,
    const,
    remainder,
    round_to_int,
    where,
)
from rastile_proto.layouts.scene import HALF, PIXEL, SUBPIXEL_BITS


class BresenhamWalk:
    """A line's way along its major axis, cell by cell. Places are in subpixels."""

    def __init__(self, direction: Sequence[Value], width: Value) -> None:
        dx, dy = direction
        self.x_major = abs(dx) >= abs(dy)
        self.forwards = self.major(dx, dy) > 0
        self.step = where(self.forwards, const(1, I32), -1)
        self.width = round_to_int(width)
        self.shift = (self.width - 1) * HALF  # a wide line is first moved back on its minor axis

    def major(self, x: Value, y: Value) -> Value:
        return where(self.x_major, x, y)

    def minor(self, x: Value, y: Value) -> Value:
        return where(self.x_major, y, x)

    def first_cell(self, x: Value, y: Value) -> Value:
        """The first cell whose diamond this end has not left.

        A line draws from its start's first cell up to, but without, its end's. The end moves a
        hair left to break ties, which is the `- 1`.
        """
        x = x - 1 - where(self.x_major, 0, self.shift)
        y = y - where(self.x_major, self.shift, 0)
        across, down = remainder(x, PIXEL) + 1 - HALF, remainder(y, PIXEL) - HALF
        in_diamond = abs(across) + abs(down) < HALF + (across > 0).to(I32)
        past = ~in_diamond & ((self.major(across, down) > 0) == self.forwards)
        return (self.major(x, y) >> SUBPIXEL_BITS) + where(past, self.step, 0)
