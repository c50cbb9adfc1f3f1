"""Conversion between a texel's bits and the values programs see (spec: fundamentals-fixedconv)."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence

from rastile_jit.simd import (
    F16,
    F32,
    I32,
    U16,
    U32,
    Type,
    Value,
    bit_field,
    clamp,
    const,
    fma,
    low_bits,
    maximum,
    minimum,
    round_to_int,
    signed_field,
    where,
)
from rastile_proto.api.formats import Channel, Format

from . import srgb

_ROUNDER = 2.0**23  # adding it leaves a small number's nearest integer in the float's low bits
_ROUNDER_BITS = 0x4B000000
_DEFAULT_COLOR = (0, 0, 0, 1)
_ALPHA = 3
_HALF_INFINITY, _HALF_NAN, _HALF_MAX = 0x7C00, 0x7FFF, 65504.0


def value_type(format: Format) -> Type:
    """The type of a format's decoded values."""
    return {"uint": U32, "sint": I32}.get(format.numeric, F32)


def decode(format: Format, words: Sequence[Value]) -> list[Value]:
    """Red, green, blue and alpha from U32 words. What the format lacks is (0, 0, 0, 1)."""
    type = value_type(format).vector(words[0].type.lanes)
    values = [const(default, type) for default in _DEFAULT_COLOR]
    for channel in format.channels:
        values[channel.component] = _decode(format, channel, words[channel.offset // 32])
    return values


def encode(format: Format, values: Sequence[Value]) -> list[Value]:
    """The U32 words of a texel, from values of `value_type(format)` in RGBA order."""
    fields: list[list[Value]] = [[] for _ in range(format.words)]
    for channel in format.channels:
        value = values[channel.component]
        fields[channel.offset // 32].append(_encode(format, channel, value))
    return [functools.reduce(operator.or_, word) for word in fields]


def steps_of(format: Format) -> dict[int, float]:
    """For a unorm colour format, each component's greatest code; else nothing."""
    is_unorm = format.numeric == "unorm" and format.is_color
    return {c.component: 2.0**c.bits - 1 for c in format.channels} if is_unorm else {}


def decode_steps(format: Format, words: Sequence[Value]) -> dict[int, Value]:
    """A unorm texel's codes as floats, by component.

    Blending in these saves a multiplication each way.
    """
    codes = decode(format._replace(numeric="uint"), words)
    return {
        channel.component: codes[channel.component].to(I32).to(F32) for channel in format.channels
    }


def encode_steps(format: Format, steps: Mapping[int, Value]) -> list[Value]:
    """The inverse of `decode_steps`. Each value has to round to a code."""
    words = [const(0, U32)] * format.words
    for component, offset, _ in format.channels:
        words[offset // 32] |= _placed(steps[component] + _ROUNDER, offset % 32)
    return words


def _placed(rounded: Value, shift: int) -> Value:
    """The integer in a float to which `_ROUNDER` was added, shifted to its place in a word."""
    return (rounded.bitcast(U32) << shift) ^ (_ROUNDER_BITS << shift)


def channel_bits(format: Format, components: Sequence[int]) -> list[int]:
    """For each word of a texel, the bits that belong to these components."""
    masks = [0] * format.words
    for component, offset, bits in format.channels:
        if component in components:
            word, shift = divmod(offset, 32)
            masks[word] |= _ones(bits) << shift
    return masks


def _ones(bits: int) -> int:
    """The greatest number of so many bits."""
    return (1 << bits) - 1


def _numeric(format: Format, channel: Channel) -> str:
    """A channel's numeric format: its format's, except that sRGB leaves alpha linear."""
    is_linear_alpha = format.numeric == "srgb" and channel.component == _ALPHA
    return "unorm" if is_linear_alpha else format.numeric


def _decode(format: Format, channel: Channel, word: Value) -> Value:
    """A channel's value, from the word that holds it."""
    bits, shift = channel.bits, channel.offset % 32
    unsigned = bit_field(word, shift, bits)
    signed = signed_field(word, shift, bits)
    match _numeric(format, channel):
        case "unorm" if bits <= 16:  # for these widths the product is 1.0 at all ones
            return unsigned.to(I32).to(F32) * (1 / _ones(bits))
        case "unorm":
            return unsigned.to(I32).to(F32) / float(_ones(bits))
        case "snorm":
            return maximum(signed.to(F32) / float(_ones(bits - 1)), -1.0)
        case "uscaled":
            return unsigned.to(F32)
        case "sscaled":
            return signed.to(F32)
        case "uint":
            return unsigned
        case "sint":
            return signed
        case "srgb":
            return srgb.decode(unsigned)
        case "sfloat" if bits == 32:
            return word.bitcast(F32)
        case "sfloat":
            return unsigned.to(U16).bitcast(F16).to(F32)
        case _:  # an unsigned small float is a half without its sign and last digits
            return (unsigned << (15 - bits)).to(U16).bitcast(F16).to(F32)


def _encode(format: Format, channel: Channel, value: Value) -> Value:
    """The channel's bits, in their place within its word."""
    bits, shift = channel.bits, channel.offset % 32
    ones, max_signed = _ones(bits), _ones(bits - 1)
    match _numeric(format, channel):
        case "unorm" if bits <= 16:
            return _placed(fma(clamp(value, 0.0, 1.0), float(ones), _ROUNDER), shift)
        case "unorm":
            code = round_to_int(clamp(value, 0.0, 1.0) * float(ones))
        case "snorm":
            finite = where(value == value, value, 0.0)
            code = round_to_int(clamp(finite, -1.0, 1.0) * float(max_signed))
        case "uint":
            code = minimum(value, ones)
        case "sint":
            code = clamp(value, -max_signed - 1, max_signed)
        case "srgb":
            code = srgb.encode(value)
        case "sfloat" if bits == 32:
            code = value.bitcast(U32)
        case "sfloat":
            code = value.to(F16).bitcast(U16)
        case _:
            code = _small_float(value, bits)
    return low_bits(code.to(U32), bits) << shift


def _small_float(value: Value, bits: int) -> Value:
    """Encode an unsigned float of 10 or 11 bits, by rounding off a half float's last digits."""
    dropped = 15 - bits
    rounding = 1 << (dropped - 1)
    half = clamp(value, 0.0, _HALF_MAX).to(F16).bitcast(U16).to(U32)
    finite = clamp(half + rounding, 0, _HALF_INFINITY - 1)
    special = where(value == value, const(_HALF_INFINITY, U32), _HALF_NAN)
    return where(value < float("inf"), finite, special) >> dropped
