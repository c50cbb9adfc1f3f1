"""Storing only some lanes of a vector, side by side."""

from __future__ import annotations

from .bits import low_bits
from .functions import lane_index, popcount
from .masks import from_bitmask
from .memory import Pointer, table
from .module import current
from .permutes import permute
from .types import I32, U8, U32
from .value import Value, const, intrinsic, opaque

_HALF = 8
_SET_BITS = [
    ([bit for bit in range(_HALF) if (byte >> bit) & 1] + [0] * _HALF)[:_HALF]
    for byte in range(256)
]


class Compactor:
    """Packs the lanes that a mask, or its bits, selects. A store may write up to 16 elements.

    AVX-512 has an instruction for it. Elsewhere it works in halves, by table, with no branch.
    """

    def __init__(self, mask: Value) -> None:
        bits = mask.bitmask() if mask.type.kind == "bool" else mask.to(U32)
        self._mask = from_bitmask(bits) if current().has_mask_registers else None
        orders = table([lane for order in _SET_BITS for lane in order], U8)
        low, high = low_bits(bits, _HALF), bits >> _HALF
        self.count = popcount(bits).to(I32)
        self._halves = [
            (0, const(0, U32), orders.load(low * _HALF, _HALF)),
            (_HALF, popcount(low), orders.load(high * _HALF, _HALF)),
        ]

    def store(self, target: Pointer, value: Value) -> None:
        if self._mask is not None:
            wide = value.splat() if value.type.bits >= 32 else value.splat().to(U32)
            # Merging into itself, since zeroing has a false dependency on some CPUs.
            packed = intrinsic("experimental.vector.compress", wide, self._mask, wide)
            target.store(0, packed.to(value.type.scalar))
            return
        for half, (_, place, order) in zip(value.splat().halves(), self._halves, strict=True):
            # Or else LLVM would permute each of the terms that it is made of.
            whole = opaque(half) if half.type.bits == 32 else half
            target.store(place, permute(whole, order.to(I32)))

    def store_lanes(self, target: Pointer, base: Value) -> None:
        """Store the selected lanes' numbers, plus the scalar `base`."""
        if self._mask is not None:
            self.store(target, (lane_index() + base.to(I32)).to(target.element))
            return
        for first, place, order in self._halves:
            target.store(place, order.to(target.element) + (base.to(target.element) + first))
