"""The rectangle of tiles that a primitive's box meets, in one word, and visiting its tiles.

From the lowest bit: the first tile's number, and how many more tiles follow across and down.
"""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.raster.state import Box
from rastile_jit.simd import (
    LANES,
    U32,
    Pointer,
    Value,
    bit_field,
    const,
    has_none,
    if_,
    lane_index,
    local,
    loop,
    low_bits,
    minimum,
    reduce_or,
    short_product,
    spill,
    vector,
)
from rastile_proto.layouts.scene import TILE_BITS

_NUMBER_BITS, _EXTENT_BITS = 16, 8
_ACROSS_SHIFT, _DOWN_SHIFT = _NUMBER_BITS, _NUMBER_BITS + _EXTENT_BITS
_LARGE = (0xFE << _ACROSS_SHIFT) | (0xFE << _DOWN_SHIFT)  # more than two tiles in some direction

Visitor = Callable[[Value, Value], None]


def of_box(box: Box, tiles_x: Value) -> Value:
    left, top, right, bottom = (bound >> TILE_BITS for bound in box)
    above = short_product(top, tiles_x) if top.type.lanes > 1 else top * tiles_x
    extent = ((right - left) << _ACROSS_SHIFT) | ((bottom - top) << _DOWN_SHIFT)
    return (above + left + extent).to(U32)


class RangeGroup:
    """Up to sixteen ranges in memory. If there are fewer, zeros must follow them.

    Whether a small primitive crosses the edge of a tile is more than a CPU can predict. So the way
    to visit the tiles is chosen once for the group.
    """

    def __init__(self, ranges: Pointer, count: Value, tiles_x: Value) -> None:
        self._ranges, self._count, self._tiles_x = ranges, minimum(count, LANES), tiles_x
        self._all = ranges.load()
        self._bound = bound = reduce_or(self._all)  # no range reaches further
        self._is_full = count >= LANES
        self._are_single = self._is_full & (bound < (1 << _NUMBER_BITS))
        self.shares_one_tile = self._are_single & (reduce_or(self._all ^ ranges[0]) == 0)
        self.most_entries = (_more_across(bound) + 1) * (_more_down(bound) + 1) * LANES

    def visit(self, visit: Visitor) -> None:
        """Call `visit` with each lane and each of its tiles, in the order of the lanes."""
        with if_(self._are_single) as single:
            for lane in range(LANES):
                visit(const(lane, U32), self._ranges[lane])
            single.otherwise()
            with if_(self._is_full & has_none(self._bound, _LARGE)) as small:
                self._visit_small(visit)
                small.otherwise()
                self._visit_any(visit)

    def _visit_small(self, visit: Visitor) -> None:
        """List the tiles of ranges of up to two by two, with no branch, and go through the list."""
        # From the first tile to each of the tiles of 1 by 1, 2 by 1, 1 by 2 and 2 by 2.
        right = vector([0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1], U32)
        below = vector([0, 0, 0, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0, -1, -1], U32)
        steps = spill(right + (below & self._tiles_x))
        across, down = _more_across(self._all), _more_down(self._all)
        shapes, sizes = spill(across * 4 + down * 8), spill(across + down + (across & down) + 1)
        firsts = spill(low_bits(self._all, _NUMBER_BITS) | (lane_index(U32) << _NUMBER_BITS))
        listed, length = local(U32, 4 * LANES), const(0, U32)
        for lane in range(LANES):
            listed.store(length, steps.load(shapes[lane], 4) + firsts[lane])
            length += sizes[lane]
        with loop(0, length) as k:
            visit(listed[k] >> _NUMBER_BITS, low_bits(listed[k], _NUMBER_BITS))

    def _visit_any(self, visit: Visitor) -> None:
        with loop(0, self._count) as lane:
            tiles = self._ranges[lane]
            with loop(0, _more_down(tiles) + 1) as down:
                left = low_bits(tiles, _NUMBER_BITS) + down * self._tiles_x
                with loop(left, left + _more_across(tiles) + 1) as tile:
                    visit(lane, tile)


def _more_across(tiles: Value) -> Value:
    return bit_field(tiles, _ACROSS_SHIFT, _EXTENT_BITS)


def _more_down(tiles: Value) -> Value:
    return tiles >> _DOWN_SHIFT
