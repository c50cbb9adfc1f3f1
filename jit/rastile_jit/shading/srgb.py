"""Between 8-bit sRGB codes and linear values, exactly, by tables (spec: textures-sRGB)."""

from __future__ import annotations

import bisect
import functools
import struct

from rastile_jit.simd import (
    F32,
    F64,
    I32,
    LANES,
    U32,
    Pointer,
    Value,
    clamp,
    from_scalars,
    interleave,
    look_up,
    loop,
    low_bits,
    table,
)
from rastile_proto.api.formats import srgb_to_linear

_CODES = 256
_PAIRS = _CODES * _CODES
SRGB_PAIR_WORDS = 2 * 2 * _PAIRS
"""The size of two tables that decode two bytes at once: two colours, and a colour with alpha."""

_ALL_BLACK = 2.0**-13  # whatever is below has the code 0 too
_STEP_BITS = 16  # floats that differ only in these lie across one border between codes at most


def _linear_values() -> Pointer:
    return table([srgb_to_linear(code) for code in range(_CODES)], F32)


def decode(codes: Value) -> Value:
    return _linear_values().gather(codes.to(I32))


def encode(linear: Value) -> Value:
    """The nearest code, as a U32. NaN gives 0."""
    bits = clamp(linear, _ALL_BLACK, 1.0).bitcast(I32)
    steps = table(_steps(), I32) + -(_bits_of(_ALL_BLACK) >> _STEP_BITS)
    return (look_up(steps, bits >> _STEP_BITS) + bits).to(U32) >> _STEP_BITS


def _bits_of(number: float) -> int:
    bits: int = struct.unpack("<i", struct.pack("<f", number))[0]
    return bits


@functools.cache
def _steps() -> list[int]:
    """For each step of floats, what to add to one's bits so that the high half is its code.

    The low half carries at the border to the next code, if that lies within the step.
    """
    step = 1 << _STEP_BITS
    borders = [_bits_of(srgb_to_linear(code + 0.5)) for code in range(_CODES)]
    found = []
    for first in range(_bits_of(_ALL_BLACK), _bits_of(1.0) + 1, step):
        code = bisect.bisect_right(borders, first)
        found.append(code * step + max(first + step - borders[code], 0) - first)
    return found


def fill_pairs(pairs: Pointer) -> None:
    """Fill `SRGB_PAIR_WORDS` floats. They are too many to be a kernel's constants."""
    linear = _linear_values()
    with loop(0, _CODES) as high, loop(0, _CODES, LANES) as low:
        seconds = linear[high], high.to(F32) * (1 / 255)
        for number, second in enumerate(seconds):
            first_pair = number * _PAIRS + high * _CODES + low
            pairs.store(2 * first_pair, interleave([linear.load(low), second.splat()]))


def decode_by_pairs(pairs: Pointer, texel: Pointer) -> Value:
    """The four bytes at an address as four floats, of which the last is taken for alpha."""
    word, both = texel.cast(U32)[0], pairs.cast(F64)
    return from_scalars([both[low_bits(word, 16)], (both + _PAIRS)[word >> 16]]).bitcast(F32)
