"""The rectangle of tiles that a primitive's box meets, in one word.

From the lowest bit: the first tile's number, and how many more tiles follow across and down.
"""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.raster.state import Box
from rastile_jit.simd import (
    U32,
    Value,
    bit_field,
    loop,
    low_bits,
    short_product,
)
from rastile_proto.layouts.scene import TILE_BITS

_NUMBER_BITS, _EXTENT_BITS = 16, 8
_ACROSS_SHIFT, _DOWN_SHIFT = _NUMBER_BITS, _NUMBER_BITS + _EXTENT_BITS


def of_box(box: Box, tiles_x: Value) -> Value:
    left, top, right, bottom = (bound >> TILE_BITS for bound in box)
    above = short_product(top, tiles_x) if top.type.lanes > 1 else top * tiles_x
    extent = ((right - left) << _ACROSS_SHIFT) | ((bottom - top) << _DOWN_SHIFT)
    return (above + left + extent).to(U32)


def is_single(tiles: Value) -> Value:
    """Whether it is one tile. The word is then that tile's number."""
    return tiles < (1 << _NUMBER_BITS)


def count(tiles: Value) -> Value:
    return (_more_across(tiles) + 1) * (_more_down(tiles) + 1)


def visit_each(tiles: Value, tiles_x: Value, visit: Callable[[Value], None]) -> None:
    with loop(0, _more_down(tiles) + 1) as down:
        left = low_bits(tiles, _NUMBER_BITS) + down * tiles_x
        with loop(left, left + _more_across(tiles) + 1) as tile:
            visit(tile)


def _more_across(tiles: Value) -> Value:
    return bit_field(tiles, _ACROSS_SHIFT, _EXTENT_BITS)


def _more_down(tiles: Value) -> Value:
    return tiles >> _DOWN_SHIFT
