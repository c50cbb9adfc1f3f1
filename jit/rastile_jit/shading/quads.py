"""The 2 by 2 quads of a block of pixels, within which derivatives are taken."""

from __future__ import annotations

from rastile_jit.simd import LANES, Value

X, Y = 1, 4
"""The bit of a lane's number that tells it from its neighbour along an axis."""


def derivative(value: Value, axis: int, *, coarse: bool = False) -> Value:
    """The difference along `X` or `Y`. A coarse one is the same in the whole quad."""
    if value.type.lanes == 1:
        return value - value
    ignored = (X | Y) if coarse else axis
    first = [lane & ~ignored for lane in range(LANES)]
    return value.shuffle([lane | axis for lane in first]) - value.shuffle(first)


def whole_quads(mask: Value) -> Value:
    """Every lane of each quad that has a true lane."""
    for axis in (X, Y):
        mask |= mask.shuffle([lane ^ axis for lane in range(LANES)])
    return mask
