"""Storing only some lanes of a vector, side by side."""

from __future__ import annotations

from .functions import popcount
from .memory import Pointer, table
from .types import I32, U8, U32
from .value import Value, const, instruction

_HALF = 8
_SET_BITS = [
    ([bit for bit in range(_HALF) if byte >> bit & 1] + [0] * _HALF)[:_HALF] for byte in range(256)
]


class Compactor:
    """Packs the lanes that a mask, or its bits, selects. A store may write up to 16 elements.

    It works in halves, by table, so that no CPU needs a branch or an instruction that it lacks.
    """

    def __init__(self, mask: Value) -> None:
        bits = mask.bitmask() if mask.type.kind == "bool" else mask.to(U32)
        orders = table([lane for order in _SET_BITS for lane in order], U8)
        low, high = bits & 255, bits >> _HALF
        self.count = popcount(bits).to(I32)
        self._halves = [
            (0, const(0, U32), orders.load(low * _HALF, _HALF)),
            (_HALF, popcount(low), orders.load(high * _HALF, _HALF)),
        ]

    def store(self, target: Pointer, value: Value) -> None:
        for first, place, order in self._halves:
            half = value.splat().shuffle(range(first, first + _HALF))
            target.store(place, _permute(half, order.to(I32)))

    def store_lanes(self, target: Pointer, base: Value) -> None:
        """Store the selected lanes' numbers, plus the scalar `base`."""
        for first, place, order in self._halves:
            target.store(place, order.to(target.element) + (base.to(target.element) + first))


def _permute(value: Value, order: Value) -> Value:
    """IR has no variable shuffle, but the code generator recognises this pattern as one."""
    result = Value("poison", value.type)
    for lane in range(value.type.lanes):
        picked = value[order[lane]].typed
        result = instruction(f"insertelement {result.typed}, {picked}, i32 {lane}", value.type)
    return result
