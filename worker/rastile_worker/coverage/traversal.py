"""The plain path of coverage: from the edges of 16 shapes to their blocks, in two flat passes."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence

from rastile_jit.raster.state import Box
from rastile_jit.simd import (
    I32,
    LANE_BITS,
    LANES,
    U8,
    U32,
    Compactor,
    Value,
    Var,
    const,
    each_lane,
    lane_index,
    local,
    loop,
    low_bits,
    maximum,
    minimum,
    spill,
    table,
    vector,
    while_,
)
from rastile_worker.memory.batch import (
    BLOCK,
    BLOCK_BITS,
    BLOCKS_ACROSS,
    LANE_X,
    LANE_Y,
    MAX_BLOCKS,
    PRIMITIVE_SHIFT,
    REGION,
    ROW_SHIFT,
)
from rastile_worker.setup.edges import Edge

Visit = Callable[[Value, list[Value]], None]
"""Takes a block's code and, for each probe, the pixels that pass all edges."""

_LARGE = 10  # blocks a side, from which a shape may well cover a whole region
_IN_REGION = [x + BLOCKS_ACROSS * y for x, y in zip(LANE_X, LANE_Y, strict=True)]


def _inside(values: Sequence[Value]) -> Value:
    return functools.reduce(operator.or_, values) >= 0


class Traversal:
    """The walk over 16 shapes' blocks.

    The first pass lists *candidates*: the blocks in which each edge has some pixel inside. It
    judges a *region* of 4 by 4 blocks at a time, with a block in each lane. `probes` holds, for
    each test that a pixel gets, a value for each edge: see `Edge`.
    """

    def __init__(
        self, live: Value, box: Box, edges: Sequence[Edge], probes: Sequence[Sequence[Value]]
    ) -> None:
        self._edges, self._probes = edges, probes
        self._loosest = [maximum(*values) for values in zip(*probes, strict=True)]
        self._shortfalls = [
            [spill(value - most) for value, most in zip(probe, self._loosest, strict=True)]
            for probe in probes
            if len(probes) > 1
        ]
        self._blocks = left, top, right, bottom = Box(*(bound >> BLOCK_BITS for bound in box))
        self._reach, self._first = [], []
        for edge, most in zip(edges, self._loosest, strict=True):
            up_x, up_y = maximum(edge.per_x, 0), maximum(edge.per_y, 0)
            reach = (up_x + up_y) * (BLOCK - 1)  # from a block's first pixel to its best one
            first = most + (edge.per_x * left + edge.per_y * top) * BLOCK + reach
            live &= first + (up_x * (right - left) + up_y * (bottom - top)) * BLOCK >= 0
            self._reach.append(spill(reach))
            self._first.append(spill(first))
        self.live = live
        self.has_large_shape = (live & (minimum(right - left, bottom - top) >= _LARGE)).any()

        self._per_x, self._per_y = (
            [spill(edge.steps[axis]) for edge in edges] for axis in range(2)
        )
        self._pixel_steps = local(I32, LANES * len(edges) * LANES)
        self._best = [local(I32, MAX_BLOCKS) for _ in edges]
        self._region_codes = local(I32, MAX_BLOCKS // LANES)
        self._candidates = local(I32, MAX_BLOCKS + LANES)
        self._count, self._regions = Var(const(0, I32)), Var(const(0, I32))

    def find_candidates(self) -> Value:
        """List the candidates, and return their number.

        Regions start at a shape's first block, so a small shape has one.
        """
        left, top, right, bottom = self._blocks
        first_block = spill((lane_index() << PRIMITIVE_SHIFT) | (top << ROW_SHIFT) | left)
        last_column, last_row = spill(right - left), spill(bottom - top)
        columns = table([0x1111, 0x3333, 0x7777, 0xFFFF], U32)
        rows = table([0x000F, 0x00FF, 0x0FFF, 0xFFFF], U32)
        with each_lane(self.live) as shape:
            pairs = zip(self._prepare_steps(shape), self._first, strict=True)
            row_start = [Var(steps * BLOCK + first[shape]) for steps, first in pairs]
            rows_left, row_code = Var(last_row[shape]), Var(first_block[shape])
            with while_() as down:
                best = [Var(start.value) for start in row_start]
                columns_left, code = Var(last_column[shape]), Var(row_code.value)
                with while_() as across:
                    in_box = (
                        columns[minimum(columns_left.value, 3)] & rows[minimum(rows_left.value, 3)]
                    )
                    self._add_region(code.value, [value.value for value in best], in_box)
                    across.break_if(columns_left.value < 4)
                    columns_left.value -= 4
                    code.value += 4
                    for value, per_x in zip(best, self._per_x, strict=True):
                        value.value += per_x[shape] * REGION
                down.break_if(rows_left.value < 4)
                rows_left.value -= 4
                row_code.value += 4 * BLOCKS_ACROSS
                for value, per_y in zip(row_start, self._per_y, strict=True):
                    value.value += per_y[shape] * REGION
        return self._count.value

    def find_candidates_by_region(self, wanted: Callable[[Value, Value], Value]) -> Value:
        """Likewise, but first judging the tile's own 16 regions, with a region in each lane.

        `wanted` takes a shape and the regions that it covers wholly, and gives those to look at.
        """
        origins, best, worst = [], [], []
        for edge, most, values in zip(
            self._edges, self._loosest, zip(*self._probes, strict=True), strict=True
        ):
            up = maximum(edge.per_x, 0) + maximum(edge.per_y, 0)
            origins.append(spill(most + up * (BLOCK - 1)))
            best.append(spill(most + up * (REGION - 1)))
            worst.append(spill(minimum(*values) + (edge.per_x + edge.per_y - up) * (REGION - 1)))
        left, top, right, bottom = (spill(bound >> BLOCK_BITS) for bound in self._blocks)
        x, y, first_blocks = vector(LANE_X, I32), vector(LANE_Y, I32), table(_IN_REGION, U8)
        with each_lane(self.live) as shape:
            steps = self._prepare_steps(shape)
            touched, covered, starts = (
                [step * REGION + offset[shape] for step, offset in zip(steps, offsets, strict=True)]
                for offsets in (best, worst, origins)
            )
            in_box = (
                (x >= left[shape]) & (x <= right[shape]) & (y >= top[shape]) & (y <= bottom[shape])
            )
            spilled = [spill(start) for start in starts]
            with each_lane(_inside(touched) & in_box & wanted(shape, _inside(covered))) as region:
                blocks = [
                    step * BLOCK + start[region] for step, start in zip(steps, spilled, strict=True)
                ]
                code = (shape << PRIMITIVE_SHIFT) | (first_blocks[region].to(I32) * 4)
                self._add_region(code, blocks, const(0xFFFF, U32))
        return self._count.value

    def visit(self, count: Value, visit: Visit) -> None:
        """Test each pixel of each candidate, which is the second pass."""
        in_region = table(_IN_REGION, U8)
        with loop(0, count) as index:
            candidate = self._candidates[index].to(U32)
            first_code = self._region_codes[candidate >> LANE_BITS].to(U32)
            code = first_code + in_region[low_bits(candidate, LANE_BITS)].to(U32)
            shape = code >> PRIMITIVE_SHIFT
            values = [
                self._pixel_steps.load(self._steps_at(shape, k)) + best[candidate]
                for k, best in enumerate(self._best)
            ]
            passed = [
                _inside([value + less[shape] for value, less in zip(values, probe, strict=True)])
                for probe in self._shortfalls
            ]
            visit(code, passed or [_inside(values)])

    def _prepare_steps(self, shape: Value) -> list[Value]:
        """How each edge's value changes from a block's first pixel to each of the others."""
        all_steps = [
            vector(LANE_X, I32) * per_x[shape] + vector(LANE_Y, I32) * per_y[shape]
            for per_x, per_y in zip(self._per_x, self._per_y, strict=True)
        ]
        for k, steps in enumerate(all_steps):
            self._pixel_steps.store(self._steps_at(shape, k), steps - self._reach[k][shape])
        return all_steps

    def _add_region(self, code: Value, best: Sequence[Value], in_box: Value) -> None:
        """List a region's candidates. `best` has each edge's value at each block's best pixel."""
        first = self._regions.value * LANES
        for stored, value in zip(self._best, best, strict=True):
            stored.store(first, value)
        self._region_codes[self._regions.value] = code
        compactor = Compactor(_inside(best).bitmask() & in_box)
        compactor.store_lanes(self._candidates + self._count.value, first)
        self._count.value += compactor.count
        self._regions.value += 1

    def _steps_at(self, shape: Value, edge: int) -> Value:
        return (shape * len(self._edges) + edge) * LANES
