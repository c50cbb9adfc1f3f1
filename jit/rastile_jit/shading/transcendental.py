"""Transcendental functions of F32 scalars and vectors, within Vulkan's error bounds.

They use only correctly rounded operations, so unlike libm's they give the same bits everywhere.
Each reduces its argument to a range where a short Taylor series is good to an ulp or two.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from rastile_jit.simd import (
    F32,
    F64,
    I32,
    I64,
    Value,
    bit_field,
    clamp,
    const,
    fma,
    has_any,
    maximum,
    minimum,
    sqrt,
    where,
)

_LN2 = 0.6931471805599453
_SIGN = -(1 << 31)
_FRACTION_BITS, _EXPONENT_BITS, _BIAS = 23, 8, 127
_F64_FRACTION_BITS, _F64_BIAS = 52, 1023
_EXPONENT_MASK = 0x7F800000
_EXPONENT_OF_HALF = _BIAS - 1  # as it is stored
_SMALLEST_NORMAL = 2.0**-126
_SQRT_HALF_BITS = 0x3F3504F3
_ROUNDER = 1.5 * 2.0**23  # adding it leaves a small number's nearest integer in the low bits
_HALF_PI_HIGH = float.fromhex("0x1.921fb6p+0")  # the nearest float32

_EXP2_SERIES = [_LN2**k / math.factorial(k) for k in range(8)]
_LOG2_SERIES = [2 / _LN2 / k for k in range(1, 11, 2)]
_SIN_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(5)]
_COS_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(5)]
_ATAN_SERIES = [(-1) ** k / (2 * k + 1) for k in range(9)]
_SINH_SERIES = [1 / math.factorial(2 * k + 1) for k in range(6)]


def copysign(magnitude: Value, sign: Value) -> Value:
    return (abs(magnitude).bitcast(I32) | (sign.bitcast(I32) & _SIGN)).bitcast(F32)


def ldexp(x: Value, exponent: Value) -> Value:
    """`x * 2**exponent`, rounded once."""
    scale = (clamp(exponent, -300, 300) + _F64_BIAS).to(I64) << _F64_FRACTION_BITS
    return (x.to(F64) * scale.bitcast(F64)).to(F32)


def frexp(x: Value) -> tuple[Value, Value]:
    """A significand of 0.5 to 1 and an exponent. Zero, infinity and NaN stay, with exponent 0."""
    bits, exponent = _normalized(x)
    sign_and_fraction = bits & ~_EXPONENT_MASK
    significand = (sign_and_fraction | (_EXPONENT_OF_HALF << _FRACTION_BITS)).bitcast(F32)
    ordinary = (x != 0.0) & (abs(x) < math.inf)
    exponent += bit_field(bits, _FRACTION_BITS, _EXPONENT_BITS) - _EXPONENT_OF_HALF
    return where(ordinary, significand, x), where(ordinary, exponent, 0)


def exp2(x: Value) -> Value:
    bounded = minimum(129.0, maximum(-151.0, x))  # in this order NaN stays
    shifted = bounded + _ROUNDER
    of_fraction = _series(bounded - (shifted - _ROUNDER), _EXP2_SERIES)
    # Two factors reach both the subnormals and infinity. `_ROUNDER`'s own bits are shifted out.
    exponent = shifted.bitcast(I32)
    half = exponent >> 1
    return of_fraction * _power_of_two(half) * _power_of_two(exponent - half)


def exp(x: Value) -> Value:
    return exp2(x * (1 / _LN2))


def log2(x: Value) -> Value:
    bits, scaled_by = _normalized(x)
    exponent = (bits - _SQRT_HALF_BITS) >> _FRACTION_BITS
    near_one = (bits - (exponent << _FRACTION_BITS)).bitcast(F32)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    # An infinity or NaN outweighs the rest, and is ready before the division ends.
    special = where(x == 0.0, -math.inf, where(x > 0.0, x, math.nan))
    whole = where((x > 0.0) & (x < math.inf), (exponent + scaled_by).to(F32), special)
    return fma(ratio, _series(ratio * ratio, _LOG2_SERIES), whole)


def log(x: Value) -> Value:
    return log2(x) * _LN2


def power(x: Value, y: Value) -> Value:
    """`x**y`. It is NaN for a negative `x`, but 1 wherever `y` is zero."""
    return where(y == 0.0, 1.0, exp2(y * log2(x)))


def sin(x: Value) -> Value:
    return _in_quadrant(*_reduced_sine_cosine(x))


def cos(x: Value) -> Value:
    sine, cosine, quadrant = _reduced_sine_cosine(x)
    return _in_quadrant(sine, cosine, quadrant + 1)


def tan(x: Value) -> Value:
    sine, cosine, quadrant = _reduced_sine_cosine(x)
    odd = _is_odd(quadrant)
    return where(odd, -cosine, sine) / where(odd, sine, cosine)


def atan2(y: Value, x: Value) -> Value:
    steep = abs(y) > abs(x)
    low, high = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    slope = where(low == high, (high != 0.0).to(F32), low / high)
    turned = slope > math.sqrt(2) - 1
    slope = where(turned, (slope - 1.0) / (slope + 1.0), slope)
    angle = slope * _series(slope * slope, _ATAN_SERIES)
    angle = where(turned, angle + math.pi / 4, angle)
    angle = where(steep, math.pi / 2 - angle, angle)
    return copysign(where(x < 0.0, math.pi - angle, angle), y)


def atan(x: Value) -> Value:
    return atan2(x, const(1.0, F32))


def asin(x: Value) -> Value:
    return atan2(x, sqrt(fma(-x, x, 1.0)))


def acos(x: Value) -> Value:
    return atan2(sqrt(fma(-x, x, 1.0)), x)


def sinh(x: Value) -> Value:
    half = _half_exp(abs(x))
    return where(abs(x) < 1.0, x * _series(x * x, _SINH_SERIES), copysign(half - 0.25 / half, x))


def cosh(x: Value) -> Value:
    half = _half_exp(abs(x))
    return half + 0.25 / half


def tanh(x: Value) -> Value:
    sine = sinh(minimum(10.0, maximum(-10.0, x)))  # from there on the result rounds to 1
    return sine / sqrt(fma(sine, sine, 1.0))


def asinh(x: Value) -> Value:
    size = abs(x)
    moderate = size + size * size / (1.0 + sqrt(fma(size, size, 1.0)))
    return copysign(_area_function(size, moderate), x)


def acosh(x: Value) -> Value:
    return where(x < 1.0, math.nan, _area_function(x, x - 1.0 + sqrt(fma(x, x, -1.0))))


def atanh(x: Value) -> Value:
    size = abs(x)
    return copysign(_log1p((size + size) / (1.0 - size)) * 0.5, x)


def _series(x: Value, coefficients: Sequence[float]) -> Value:
    """A polynomial in `x` by Horner's rule. The constant term comes first."""
    total = const(coefficients[-1], F32)
    for coefficient in reversed(coefficients[:-1]):
        total = fma(total, x, coefficient)
    return total


def _power_of_two(exponent: Value) -> Value:
    """`2.0**exponent`, for the exponent of a normal float."""
    return ((exponent + _BIAS) << _FRACTION_BITS).bitcast(F32)


def _normalized(x: Value) -> tuple[Value, Value]:
    """The bits of `x`, scaled up if it is subnormal, and the exponent that undoes that."""
    tiny = abs(x) < _SMALLEST_NORMAL
    return where(tiny, x * 2.0**24, x).bitcast(I32), tiny.to(I32) * -24


def _reduced_sine_cosine(x: Value) -> tuple[Value, Value, Value]:
    """Take whole quarter turns off `x`: the rest's sine and cosine, and the quadrant.

    Only the quadrant's two lowest bits count.
    """
    shifted = fma(x, 2 / math.pi, _ROUNDER)
    turns = shifted - _ROUNDER
    rest = fma(turns, _HALF_PI_HIGH - math.pi / 2, fma(turns, -_HALF_PI_HIGH, x))
    rest = minimum(1.0, maximum(-1.0, rest))  # past 2**22 the phase is lost, but not the range
    square = rest * rest
    return rest * _series(square, _SIN_SERIES), _series(square, _COS_SERIES), shifted.bitcast(I32)


def _is_odd(number: Value) -> Value:
    return has_any(number, 1)


def _in_quadrant(sine: Value, cosine: Value, quadrant: Value) -> Value:
    """The sine of an angle plus `quadrant` quarter turns, from that angle's sine and cosine."""
    unsigned = where(_is_odd(quadrant), cosine, sine)
    bits = unsigned.bitcast(I32)
    sign = (quadrant << 30) & _SIGN  # set in quadrants 2 and 3
    return (bits ^ sign).bitcast(F32)


def _half_exp(x: Value) -> Value:
    """`exp(x) / 2`, which stays finite a little longer than `exp(x)`."""
    return exp2(fma(x, 1 / _LN2, -1.0))


def _log1p(x: Value) -> Value:
    """`log(1 + x)`: the logarithm of the rounded sum, corrected by what the rounding lost."""
    total = x + 1.0
    return log(total) + where(x < 1.0, (x - (total - 1.0)) / total, 0.0)


def _area_function(x: Value, moderate: Value) -> Value:
    """The last step of `asinh` and `acosh`.

    It is `log1p(moderate)`, or `log(2 * x)` where computing `moderate` might have overflowed.
    """
    large = x > 2.0**24
    return _log1p(where(large, x, moderate)) + large.to(F32) * _LN2
