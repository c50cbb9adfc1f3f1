"""From the edges of 16 shapes to the blocks that they cover, in two flat passes."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence

from rastile_jit.simd import (
    I32,
    LANES,
    U8,
    U16,
    U32,
    Compactor,
    Value,
    Var,
    const,
    each_lane,
    lane_index,
    local,
    loop,
    maximum,
    minimum,
    spill,
    table,
    vector,
    while_,
)
from rastile_jit.view import Box

from .batch import BLOCK, BLOCKS_ACROSS, LANE_X, LANE_Y, MAX_BLOCKS
from .edges import Edge

Visit = Callable[[Value, list[Value]], None]
"""Takes a block's code and, for each probe, the pixels that pass all edges."""


def _inside(values: Sequence[Value]) -> Value:
    return functools.reduce(operator.or_, values) >= 0


class Traversal:
    """A *region* is 4 by 4 blocks, so that one vector judges them all.

    Regions start at a shape's first block, so a small shape has only one. `probes` holds, for each
    test that a pixel gets, a value for each edge: see `Edge`.
    """

    def __init__(
        self, live: Value, box: Box, edges: Sequence[Edge], probes: Sequence[Sequence[Value]]
    ) -> None:
        self._edges = edges
        loosest = [maximum(*values) for values in zip(*probes, strict=True)]
        self._shortfalls = [
            [spill(value - most) for value, most in zip(probe, loosest, strict=True)]
            for probe in probes
            if len(probes) > 1
        ]
        left, top, right, bottom = (bound >> 2 for bound in box)
        self._first_block = spill(lane_index() << 8 | top << 4 | left)
        self._last_column, self._last_row = spill(right - left), spill(bottom - top)
        self._reach, self._first = [], []
        for edge, most in zip(edges, loosest, strict=True):
            up_x, up_y = maximum(edge.per_x, 0), maximum(edge.per_y, 0)
            reach = (up_x + up_y) * (BLOCK - 1)  # from a block's first pixel to its best one
            first = most + (edge.per_x * left + edge.per_y * top) * BLOCK + reach
            live &= first + (up_x * (right - left) + up_y * (bottom - top)) * BLOCK >= 0
            self._reach.append(spill(reach))
            self._first.append(spill(first))
        self.live = live

        self._pixel_steps = local(I32, LANES * len(edges) * LANES)
        self._best = [local(I32, MAX_BLOCKS) for _ in edges]
        self._region_codes = local(I32, MAX_BLOCKS // LANES)
        self._candidates = local(U16, MAX_BLOCKS + LANES)

    def find_candidates(self) -> Value:
        """List the blocks in which each edge has some pixel inside, and return their number."""
        steps_x, steps_y = ([spill(edge[axis]) for edge in self._edges] for axis in range(2))
        columns = table([0x1111, 0x3333, 0x7777, 0xFFFF], U32)
        rows = table([0x000F, 0x00FF, 0x0FFF, 0xFFFF], U32)
        count, region = Var(const(0, I32)), Var(const(0, I32))
        with each_lane(self.live) as shape:
            row_start = []
            for k, (per_x, per_y) in enumerate(zip(steps_x, steps_y, strict=True)):
                steps = vector(LANE_X, I32) * per_x[shape] + vector(LANE_Y, I32) * per_y[shape]
                self._pixel_steps.store(self._steps_at(shape, k), steps - self._reach[k][shape])
                row_start.append(Var(steps * BLOCK + self._first[k][shape]))
            rows_left, row_code = Var(self._last_row[shape]), Var(self._first_block[shape])
            with while_() as down:
                best = [Var(start.value) for start in row_start]
                columns_left, code = Var(self._last_column[shape]), Var(row_code.value)
                with while_() as across:
                    found = _inside([value.value for value in best]).bitmask()
                    found &= columns[minimum(columns_left.value, 3)]
                    found &= rows[minimum(rows_left.value, 3)]
                    for stored, value in zip(self._best, best, strict=True):
                        stored.store(region.value * LANES, value.value)
                    self._region_codes[region.value] = code.value
                    compactor = Compactor(found)
                    compactor.store_lanes(self._candidates + count.value, region.value * LANES)
                    count.value += compactor.count
                    region.value += 1
                    across.break_if(columns_left.value < 4)
                    columns_left.value -= 4
                    code.value += 4
                    for value, per_x in zip(best, steps_x, strict=True):
                        value.value += per_x[shape] * (4 * BLOCK)
                down.break_if(rows_left.value < 4)
                rows_left.value -= 4
                row_code.value += 4 * BLOCKS_ACROSS
                for value, per_y in zip(row_start, steps_y, strict=True):
                    value.value += per_y[shape] * (4 * BLOCK)
        return count.value

    def visit(self, count: Value, visit: Visit) -> None:
        """Test each pixel of each candidate."""
        in_region = table([x + BLOCKS_ACROSS * y for x, y in zip(LANE_X, LANE_Y, strict=True)], U8)
        with loop(0, count) as index:
            candidate = self._candidates[index].to(I32)
            code = self._region_codes[candidate >> 4] + in_region[candidate & 15].to(I32)
            shape = code >> 8
            values = [
                self._pixel_steps.load(self._steps_at(shape, k)) + best[candidate]
                for k, best in enumerate(self._best)
            ]
            passed = [
                _inside([value + less[shape] for value, less in zip(values, probe, strict=True)])
                for probe in self._shortfalls
            ]
            visit(code, passed or [_inside(values)])

    def _steps_at(self, shape: Value, edge: int) -> Value:
        return (shape * len(self._edges) + edge) * LANES
