"""Sixteen assembled primitives, and what eight bytes for each corner tell of them."""

from __future__ import annotations

import functools
import operator

from rastile_jit.simd import (
    I32,
    LANES,
    U32,
    Pointer,
    Value,
    Var,
    const,
    gather_words,
    has_any,
    has_none,
    if_,
    lane_index,
    low_bits,
    minimum,
    reduce_or,
)
from rastile_jit.simd.columns import load_columns

from .workspace import (
    ASSEMBLED,
    FLAGS,
    INVALID,
    NEEDS_CLIPPING,
    OUTSIDE,
    PLACE_BITS,
    Workspace,
    column,
)


class Primitives:
    """Their corners' places, plus `SCREEN_BIAS`, and two sets of their lanes as bits.

    A primitive is `alive` unless it is wholly outside the view volume. Some of those are `clipped`.
    """

    def __init__(self, work: Workspace, corners: int, first: Value, count: Value) -> None:
        self.first, self.count = first, minimum(count - first, LANES)
        self.slot_lists = [column(work.slots, k, ASSEMBLED) + first for k in range(corners)]
        fetch = _gather if corners == 3 else _load_or_gather
        xs, ys = zip(*(fetch(work.screen, slots) for slots in self.slot_lists), strict=True)
        places = [Var(word) for word in (*xs, *ys)]
        alive, clipped = Var((1 << self.count) - 1), Var(const(0, U32))
        in_any_x = functools.reduce(operator.or_, xs)
        self.has_flags = reduce_or(functools.reduce(operator.or_, ys, in_any_x) & FLAGS) != 0
        with if_(self.has_flags):
            outside = functools.reduce(operator.and_, xs) & OUTSIDE
            cut_away = functools.reduce(operator.and_, ys)
            alive.value &= has_none(outside | cut_away | (in_any_x & INVALID), FLAGS).bitmask()
            clipped.value = alive.value & has_any(in_any_x, NEEDS_CLIPPING).bitmask()
            for place in places:
                place.value = low_bits(place.value, PLACE_BITS)
        self.alive, self.clipped = alive.value, clipped.value
        values = [place.value.to(I32) for place in places]
        self.x, self.y = values[:corners], values[corners:]


def _gather(screen: Pointer, slots: Pointer) -> list[Value]:
    return gather_words(screen, slots, 2)


def _load_or_gather(screen: Pointer, slots: Pointer) -> list[Value]:
    """The slots of points and of line strips mostly count up."""
    x, y = (Var(const(0, U32.vector())) for _ in range(2))
    with if_(reduce_or(slots.load() ^ (lane_index(U32) + slots[0])) == 0) as counts_up:
        x.value, y.value = load_columns((screen + slots[0]).cast(U32), 2)
        counts_up.otherwise()
        x.value, y.value = _gather(screen, slots)
    return [x.value, y.value]
