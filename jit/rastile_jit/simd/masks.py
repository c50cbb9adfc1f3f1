"""From the bits of a number to conditions for lanes."""

from __future__ import annotations

from .bits import bit_field
from .memory import table
from .module import current
from .types import BOOL, I32, LANES, U32, Type
from .value import Signs, Value, vector

_BYTE = 8
_SIGNS = [-((byte >> lane) & 1) for byte in range(1 << _BYTE) for lane in range(_BYTE)]


def from_bitmask(bits: Value, lanes: int = LANES) -> Value:
    """The inverse of `Value.bitmask`, for 8 or 16 lanes."""
    if current().has_mask_registers:
        return bits.to(Type("uint", lanes)).bitcast(BOOL)
    each = vector([1 << lane for lane in range(lanes)], U32)
    if current().instruction_set != "avx2":
        return (bits.to(U32) & each) == each
    # A table leaves the vector units, which are what limits most kernels, nothing to do.
    signs = table(_SIGNS, I32)
    parts = [
        signs.load(bit_field(bits.to(U32), first, _BYTE) * _BYTE, _BYTE)
        for first in range(0, lanes, _BYTE)
    ]
    return Signs(parts) if lanes == LANES else parts[0] < 0
