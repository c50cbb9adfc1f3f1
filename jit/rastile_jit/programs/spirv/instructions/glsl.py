"""The functions of GLSL.std.450 that work on each component, and those that pack them."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable

from rastile_jit.programs.spirv.parsing.binary import require
from rastile_jit.programs.spirv.parsing.values import SpirvValue
from rastile_jit.shading import transcendental
from rastile_jit.simd import (
    F16,
    F32,
    I32,
    U16,
    U32,
    Value,
    ceil,
    clamp,
    floor,
    fma,
    leading_zeros,
    low_bits,
    maximum,
    minimum,
    round_even,
    signed_field,
    sqrt,
    trailing_zeros,
    trunc,
    where,
)

from .arithmetic import Operation, each, each_giving_two

_HALF_NAN = 0x7E00


def _smooth_step(low: Value, high: Value, x: Value) -> Value:
    t = clamp((x - low) / (high - low), 0.0, 1.0)
    return t * t * fma(t, -2.0, 3.0)


def _modf(x: Value) -> tuple[Value, Value]:
    """The fraction and the whole part, each with the sign of `x`."""
    whole = trunc(x)
    return transcendental.copysign(where(x == whole, 0.0, x - whole), x), whole


def _number_min(a: Value, b: Value) -> Value:
    """The lesser operand. A NaN gives way to a number."""
    return where(b != b, a, minimum(a, b))


def _number_max(a: Value, b: Value) -> Value:
    """The greater operand. A NaN gives way to a number."""
    return where(b != b, a, maximum(a, b))


def _highest_bit(x: Value) -> Value:
    """The number of the highest set bit, or -1 for zero."""
    return 31 - leading_zeros(x)


def _highest_bit_unlike_sign(x: Value) -> Value:
    sign_in_every_bit = x >> 31
    return _highest_bit(x ^ sign_in_every_bit)


def _packing(count: int, encode: Callable[[Value, int], Value]) -> Operation:
    """The operation that packs `count` floats into a word, the first in its lowest bits.

    `encode` gets a float, and the greatest unsigned number that a field holds.
    """
    bits = 32 // count
    ones = 2**bits - 1

    def pack(vector: SpirvValue) -> list[Value]:
        require(len(vector.floats) == count, f"the operand does not have {count} components")
        fields = (
            low_bits(encode(x, ones), bits) << (k * bits) for k, x in enumerate(vector.floats)
        )
        return [functools.reduce(operator.or_, fields)]

    return pack


def _unpacking(count: int, decode: Callable[[Value, int], Value]) -> Operation:
    """The operation that unpacks `count` floats from a word.

    `decode` gets a field with its sign extended, and the greatest unsigned number that a field
    holds.
    """
    bits = 32 // count
    ones = 2**bits - 1
    return lambda word: [
        decode(signed_field(word.scalar(I32), k * bits, bits), ones) for k in range(count)
    ]


def _to_unorm(x: Value, ones: int) -> Value:
    return round_even(clamp(x, 0.0, 1.0) * float(ones)).to(I32)


def _to_snorm(x: Value, ones: int) -> Value:
    return round_even(clamp(where(x == x, x, 0.0), -1.0, 1.0) * float(ones // 2)).to(I32)


def _to_half(x: Value, ones: int) -> Value:
    return where(x == x, x.to(F16).bitcast(U16).to(I32), _HALF_NAN)


def _from_unorm(field: Value, ones: int) -> Value:
    return (field & ones).to(F32) / float(ones)


def _from_snorm(field: Value, ones: int) -> Value:
    return maximum(field.to(F32) / float(ones // 2), -1.0)


_OF_ONE_FLOAT: dict[str, Callable[[Value], Value]] = {
    "Round": round_even,
    "RoundEven": round_even,
    "Trunc": trunc,
    "Floor": floor,
    "Ceil": ceil,
    "Fract": lambda x: x - floor(x),
    "FAbs": abs,
    "FSign": lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, x)),
    "Radians": lambda x: x * (math.pi / 180),
    "Degrees": lambda x: x * (180 / math.pi),
    "Sqrt": sqrt,
    "InverseSqrt": lambda x: 1.0 / sqrt(x),
    "Sin": transcendental.sin,
    "Cos": transcendental.cos,
    "Tan": transcendental.tan,
    "Asin": transcendental.asin,
    "Acos": transcendental.acos,
    "Atan": transcendental.atan,
    "Sinh": transcendental.sinh,
    "Cosh": transcendental.cosh,
    "Tanh": transcendental.tanh,
    "Asinh": transcendental.asinh,
    "Acosh": transcendental.acosh,
    "Atanh": transcendental.atanh,
    "Exp": transcendental.exp,
    "Exp2": transcendental.exp2,
    "Log": transcendental.log,
    "Log2": transcendental.log2,
}

_FUNCTIONS: dict[str, Operation] = {
    **{name: each(function, F32) for name, function in _OF_ONE_FLOAT.items()},
    "Atan2": each(transcendental.atan2, F32, F32),
    "Pow": each(transcendental.power, F32, F32),
    "Ldexp": each(transcendental.ldexp, F32, I32),
    "FrexpStruct": each_giving_two(transcendental.frexp, F32),
    "ModfStruct": each_giving_two(_modf, F32),
    "Fma": each(fma, F32, F32, F32),
    "FMix": each(lambda x, y, a: fma(y, a, x * (1.0 - a)), F32, F32, F32),
    "Step": each(lambda edge, x: (~(x < edge)).to(F32), F32, F32),
    "SmoothStep": each(_smooth_step, F32, F32, F32),
    "SAbs": each(abs, I32),
    "SSign": each(lambda x: clamp(x, -1, 1), I32),
    "FindILsb": each(lambda x: where(x == 0, -1, trailing_zeros(x)), I32),
    "FindUMsb": each(_highest_bit, I32),
    "FindSMsb": each(_highest_bit_unlike_sign, I32),
    "FMin": each(minimum, F32, F32),
    "SMin": each(minimum, I32, I32),
    "UMin": each(minimum, U32, U32),
    "NMin": each(_number_min, F32, F32),
    "FMax": each(maximum, F32, F32),
    "SMax": each(maximum, I32, I32),
    "UMax": each(maximum, U32, U32),
    "NMax": each(_number_max, F32, F32),
    "FClamp": each(clamp, F32, F32, F32),
    "SClamp": each(clamp, I32, I32, I32),
    "UClamp": each(clamp, U32, U32, U32),
    "NClamp": each(lambda x, low, high: _number_min(_number_max(x, low), high), F32, F32, F32),
    "PackUnorm4x8": _packing(4, _to_unorm),
    "PackSnorm4x8": _packing(4, _to_snorm),
    "PackUnorm2x16": _packing(2, _to_unorm),
    "PackSnorm2x16": _packing(2, _to_snorm),
    "PackHalf2x16": _packing(2, _to_half),
    "UnpackUnorm4x8": _unpacking(4, _from_unorm),
    "UnpackSnorm4x8": _unpacking(4, _from_snorm),
    "UnpackUnorm2x16": _unpacking(2, _from_unorm),
    "UnpackSnorm2x16": _unpacking(2, _from_snorm),
    "UnpackHalf2x16": _unpacking(2, lambda field, _: field.to(U16).bitcast(F16).to(F32)),
}

OPERATIONS = {f"GLSL.{name}": operation for name, operation in _FUNCTIONS.items()}
