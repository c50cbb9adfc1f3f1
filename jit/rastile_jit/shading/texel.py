"""Between a format's bits and the values that programs see (spec: fundamentals-fixedconv)."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence

from rastile_jit.simd import (
    F16,
    F32,
    I32,
    U8,
    U16,
    U32,
    Pointer,
    Type,
    Value,
    clamp,
    const,
    fma,
    maximum,
    minimum,
    round_to_int,
    sqrt,
    table,
    where,
)
from rastile_proto.api.formats import Channel, Format, srgb_to_linear

_ROUNDER = 2.0**23  # adding it leaves a small number's nearest integer in the float's low bits
_ROUNDER_BITS = 0x4B000000


def value_type(format: Format) -> Type:
    return {"uint": U32, "sint": I32}.get(format.numeric, F32)


def gather_words(format: Format, memory: Pointer, byte_offsets: Value) -> list[Value]:
    """Each lane's texel. It may read up to three bytes past it, which `decode` ignores."""
    return [memory.cast(U32).gather_bytes(byte_offsets + 4 * k) for k in range(format.words)]


def decode(format: Format, words: Sequence[Value]) -> list[Value]:
    """Red, green, blue and alpha from U32 words. What the format lacks is (0, 0, 0, 1)."""
    values = [const(k // 3, value_type(format).vector(words[0].type.lanes)) for k in range(4)]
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
    """Unorm codes as floats. Blending in these saves a multiplication each way."""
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
    return (rounded.bitcast(U32) << shift) ^ (_ROUNDER_BITS << shift)


def channel_bits(format: Format, components: Sequence[int]) -> list[int]:
    """For each word of a texel, the bits that belong to these components."""
    masks = [0] * format.words
    for component, offset, bits in format.channels:
        masks[offset // 32] |= (((1 << bits) - 1) << (offset % 32)) * (component in components)
    return masks


def _numeric(format: Format, channel: Channel) -> str:
    return "unorm" if format.numeric == "srgb" and channel.component == 3 else format.numeric


def _decode(format: Format, channel: Channel, word: Value) -> Value:
    bits, shift = channel.bits, channel.offset % 32
    unsigned = (word >> shift) & ((1 << bits) - 1)
    signed = (word.to(I32) << (32 - shift - bits)) >> (32 - bits)
    match _numeric(format, channel):
        case "unorm" if bits <= 16:  # for these widths the product is 1.0 at all ones
            return unsigned.to(I32).to(F32) * (1 / ((1 << bits) - 1))
        case "unorm":
            return unsigned.to(I32).to(F32) / float((1 << bits) - 1)
        case "snorm":
            return maximum(signed.to(F32) / float((1 << (bits - 1)) - 1), -1.0)
        case "uscaled":
            return unsigned.to(F32)
        case "sscaled":
            return signed.to(F32)
        case "uint":
            return unsigned
        case "sint":
            return signed
        case "srgb":
            linear = table([srgb_to_linear(code) for code in range(256)], F32)
            return linear.gather(unsigned.to(I32))
        case "sfloat" if bits == 32:
            return word.bitcast(F32)
        case "sfloat":
            return unsigned.to(U16).bitcast(F16).to(F32)
        case _:  # an unsigned small float is a half without its sign and last digits
            return (unsigned << (15 - bits)).to(U16).bitcast(F16).to(F32)


def _encode(format: Format, channel: Channel, value: Value) -> Value:
    """The channel's bits, in their place within its word."""
    bits, shift = channel.bits, channel.offset % 32
    ones = (1 << bits) - 1
    match _numeric(format, channel):
        case "unorm" if bits <= 16:
            return _placed(fma(clamp(value, 0.0, 1.0), float(ones), _ROUNDER), shift)
        case "unorm":
            code = round_to_int(clamp(value, 0.0, 1.0) * float(ones))
        case "snorm":
            finite = where(value == value, value, 0.0)
            code = round_to_int(clamp(finite, -1.0, 1.0) * float(ones >> 1))
        case "uint":
            code = minimum(value, ones)
        case "sint":
            code = clamp(value, -(ones >> 1) - 1, ones >> 1)
        case "srgb":
            code = _srgb_code(clamp(value, 0.0, 1.0))
        case "sfloat" if bits == 32:
            code = value.bitcast(U32)
        case "sfloat":
            code = value.to(F16).bitcast(U16)
        case _:
            code = _small_float(value, bits)
    return (code.to(U32) & ones) << shift


def _small_float(value: Value, bits: int) -> Value:
    dropped, infinity = 15 - bits, 0x7C00
    half = clamp(value, 0.0, 65504.0).to(F16).bitcast(U16).to(U32)
    finite = clamp(half + (1 << (dropped - 1)), 0, infinity - 1)
    special = where(value == value, const(infinity, U32), 0x7FFF)
    return where(value < float("inf"), finite, special) >> dropped


def _srgb_code(linear: Value) -> Value:
    """The nearest code exactly: a fit within half a code finds two candidates, a table picks."""
    root2 = sqrt(linear)
    root4 = sqrt(root2)
    curve = root2 * 0.662002687 + root4 * 0.684122060 - sqrt(root4) * 0.323583601
    estimate = where(linear < 0.0031308, linear * 12.92, curve - linear * 0.0225411470)
    lower = (estimate * 255.0).to(I32).to(U8).to(I32)
    midpoints = table([srgb_to_linear(code + 0.5) for code in range(256)], F32)
    return lower + (linear >= midpoints.gather(lower)).to(I32)
