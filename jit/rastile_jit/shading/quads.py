"""The 2 by 2 quads of a block of pixels, within which derivatives are taken."""

from __future__ import annotations

from rastile_jit.simd import LANES, Pointer, Value, concatenate, opaque

X, Y = 1, 4
"""The bit of a lane's number that tells it from its neighbour along an axis."""

FIRST_LANES = (0, 2, 8, 10)
"""Each quad's top left lane."""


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


def spread(value: Value) -> Value:
    """A value for each quad, in all that quad's lanes. Any other value stays as it is."""
    if value.type.lanes != len(FIRST_LANES):
        return value
    return value.shuffle([FIRST_LANES.index(lane & ~(X | Y)) for lane in range(LANES)])


def load_row(words: Pointer) -> Value:
    """Four words, twice over: a load can do that, and a shuffle then stays within 128 bits."""
    return opaque(concatenate([words.load(0, 4)] * 2))


def load_spread(words: Pointer) -> Value:
    """`spread` of four words in memory."""
    row = load_row(words)
    halves = (
        [first + k // 2 + 4 * side for side in range(2) for k in range(4)] for first in (0, 2)
    )
    return concatenate([opaque(row.shuffle(picks)) for picks in halves])


def derivative_by_quad(value: Value, axis: int) -> Value:
    """The coarse `derivative`, once for each quad."""
    if value.type.lanes == 1:
        return value - value
    return value.shuffle([lane | axis for lane in FIRST_LANES]) - value.shuffle(FIRST_LANES)
