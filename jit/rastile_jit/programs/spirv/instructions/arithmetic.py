"""Arithmetic, logic and conversions. Each has one result for any operands.

Where SPIR-V leaves it undefined: a zero divisor counts as 1, a shift takes its amount modulo 32,
a bit field is cut off at bit 32, and a float becomes the nearest integer in range, or 0 if NaN.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from rastile_jit import simd
from rastile_jit.programs.spirv.parsing.values import Constant, SpirvValue
from rastile_jit.shading.transcendental import copysign
from rastile_jit.simd import (
    BOOL,
    F16,
    F32,
    F64,
    I32,
    I64,
    U32,
    U64,
    Value,
    clamp,
    floor,
    intrinsic,
    minimum,
    popcount,
    remainder,
    trunc,
    where,
)

Operation: TypeAlias = Callable[..., Iterable[Value]]
"""From an instruction's operands to the scalars of its result."""

_INT_MIN, _INT_MAX = -(2**31), 2**31 - 1
_ALL_ONES = -1
# The greatest floats that an I32 and a U32 can hold.
_MAX_SIGNED_FLOAT, _MAX_UNSIGNED_FLOAT = 2.0**31 - 128, 2.0**32 - 256
_SMALLEST_NORMAL_HALF = 2.0**-14


def each(function: Callable[..., Value], *elements: simd.Type) -> Operation:
    """An operation on each component of operands with these types of scalars."""

    def operation(*operands: SpirvValue) -> list[Value]:
        columns = [_as(element, x) for element, x in zip(elements, operands, strict=True)]
        return [function(*row) for row in zip(*columns, strict=True)]

    return operation


def each_giving_two(function: Callable[..., tuple[Value, Value]], *types: simd.Type) -> Operation:
    """Like `each`, for an operation whose result is a struct of two."""

    def operation(*operands: SpirvValue) -> list[Value]:
        columns = [_as(element, x) for element, x in zip(types, operands, strict=True)]
        pairs = [function(*row) for row in zip(*columns, strict=True)]
        return [first for first, _ in pairs] + [second for _, second in pairs]

    return operation


def to_signed(x: Value) -> Value:
    """A float as an I32: truncated, saturated, and 0 for NaN."""
    inside = clamp(where(x == x, x, 0.0), float(_INT_MIN), _MAX_SIGNED_FLOAT).to(I32)
    return where(x >= 2.0**31, _INT_MAX, inside)


def to_unsigned(x: Value) -> Value:
    """A float as a U32: truncated, saturated, and 0 for NaN."""
    return where(x >= 2.0**32, _ALL_ONES, clamp(x, 0.0, _MAX_UNSIGNED_FLOAT).to(U32))


def _as(element: simd.Type, operand: SpirvValue) -> Sequence[Value]:
    """An operand's scalars, which must be of this type. For U32 they may be any integers."""
    if element != U32:
        return operand.all_of(element)
    return [
        Constant(x.bits, U32) if isinstance(x, Constant) else x.to(U32) for x in operand.integers
    ]


def _divisor(a: Value, b: Value) -> Value:
    """`b`, or 1 where dividing `a` by it would trap.

    The least integer over -1 wraps to itself, as it does over 1.
    """
    if isinstance(b, Constant) and b.bits not in (0, 0xFFFFFFFF):
        return b
    traps = b == 0
    if b.type.kind == "int":
        traps |= (a == _INT_MIN) & (b == -1)
    return where(traps, 1, b)


def _quotient(a: Value, b: Value) -> Value:
    divisor = _divisor(a, b)
    if isinstance(divisor, Constant) or a.type.lanes == divisor.type.lanes == 1:
        return a // divisor
    return (a.to(F64) / divisor.to(F64)).to(a.type.scalar)  # exact, and unlike `//` not by lane


def _truncated_remainder(a: Value, b: Value) -> Value:
    return a - _quotient(a, b) * _divisor(a, b)


def _signs_differ(a: Value, b: Value) -> Value:
    return (a ^ b) < 0


def _signed_modulo(a: Value, b: Value) -> Value:
    """The remainder that has the sign of `b`."""
    rest = _truncated_remainder(a, b)
    return where((rest != 0) & _signs_differ(rest, b), rest + b, rest)


def _quantize(x: Value) -> Value:
    """Round to a half float, and flush a subnormal one to zero."""
    half = x.to(F16).to(F32)
    return where(abs(half) < _SMALLEST_NORMAL_HALF, copysign(Constant(0, F32), x), half)


def _add_with_carry(a: Value, b: Value) -> tuple[Value, Value]:
    total = a + b
    return total, (total < a).to(U32)


def _wide_product(wide: simd.Type, a: Value, b: Value) -> tuple[Value, Value]:
    """The low and the high word of a product in 64 bits."""
    product = a.to(wide) * b.to(wide)
    return product.to(I32), (product >> 32).to(I32)


def _shift_amount(amount: Value) -> Value:
    """The amount modulo 32, because LLVM leaves a longer shift undefined."""
    return remainder(amount, 32)


def _field(offset: SpirvValue, count: SpirvValue) -> tuple[Value, Value]:
    """A bit field's first bit, and a mask of as many low bits as it is wide."""
    first, width = (minimum(x.scalar(I32).to(U32), 32) for x in (offset, count))
    width = minimum(width, 32 - first)
    return _shift_amount(first), where(width == 32, _ALL_ONES, (1 << _shift_amount(width)) - 1)


def _insert_field(
    base: SpirvValue, insert: SpirvValue, offset: SpirvValue, count: SpirvValue
) -> Iterable[Value]:
    first, ones = _field(offset, count)

    def inserted(old: Value, new: Value) -> Value:
        kept = old & ~(ones << first)
        return kept | ((new & ones) << first)

    return each(inserted, U32, U32)(base, insert)


def _extract_field(
    signed: bool, base: SpirvValue, offset: SpirvValue, count: SpirvValue
) -> list[Value]:
    first, ones = _field(offset, count)
    fields = [(x.to(U32) >> first) & ones for x in base.integers]
    sign_bit = ones ^ (ones >> 1)
    return [_sign_extended(x, sign_bit) for x in fields] if signed else fields


def _sign_extended(field: Value, sign_bit: Value) -> Value:
    return (field ^ sign_bit) - sign_bit


def _select(condition: SpirvValue, a: SpirvValue, b: SpirvValue) -> list[Value]:
    conditions = condition.all_of(BOOL) * (len(a.data) if condition.type.is_scalar else 1)
    return [where(*row) for row in zip(conditions, a.data, b.data, strict=True)]


def _extract_dynamic(vector: SpirvValue, index: SpirvValue) -> list[Value]:
    chosen, *others = vector.data
    for k, other in enumerate(others, 1):
        chosen = where(index.scalar(I32) == k, other, chosen)
    return [chosen]


def _insert_dynamic(vector: SpirvValue, component: SpirvValue, index: SpirvValue) -> list[Value]:
    (new,) = component.data
    return [where(index.scalar(I32) == k, new, old) for k, old in enumerate(vector.data)]


def _negated(test: Callable[[Value, Value], Value]) -> Callable[[Value, Value], Value]:
    return lambda a, b: ~test(a, b)


def _unequal_numbers(a: Value, b: Value) -> Value:
    """An ordered `!=`: false if either is NaN."""
    return (a < b) | (a > b)


# Each ordering, and its opposite.
_ORDERINGS = {
    "LessThan": (operator.lt, operator.ge),
    "LessThanEqual": (operator.le, operator.gt),
    "GreaterThan": (operator.gt, operator.le),
    "GreaterThanEqual": (operator.ge, operator.lt),
}

OPERATIONS: dict[str, Operation] = {
    "ConvertFToS": each(to_signed, F32),
    "ConvertFToU": each(to_unsigned, F32),
    "ConvertSToF": each(lambda x: x.to(F32), I32),
    "ConvertUToF": each(lambda x: x.to(F32), U32),
    "QuantizeToF16": each(_quantize, F32),
    "FNegate": each(operator.neg, F32),
    "FAdd": each(operator.add, F32, F32),
    "FSub": each(operator.sub, F32, F32),
    "FMul": each(operator.mul, F32, F32),
    "FDiv": each(operator.truediv, F32, F32),
    "FRem": each(lambda a, b: a - b * trunc(a / b), F32, F32),
    "FMod": each(lambda a, b: a - b * floor(a / b), F32, F32),
    "SNegate": each(operator.neg, I32),
    "IAdd": each(operator.add, I32, I32),
    "ISub": each(operator.sub, I32, I32),
    "IMul": each(operator.mul, I32, I32),
    "SDiv": each(_quotient, I32, I32),
    "UDiv": each(_quotient, U32, U32),
    "SRem": each(_truncated_remainder, I32, I32),
    "UMod": each(_truncated_remainder, U32, U32),
    "SMod": each(_signed_modulo, I32, I32),
    "IAddCarry": each_giving_two(_add_with_carry, U32, U32),
    "ISubBorrow": each_giving_two(lambda a, b: (a - b, (a < b).to(U32)), U32, U32),
    "SMulExtended": each_giving_two(functools.partial(_wide_product, I64), I32, I32),
    "UMulExtended": each_giving_two(functools.partial(_wide_product, U64), U32, U32),
    "Not": each(operator.invert, I32),
    "BitwiseAnd": each(operator.and_, I32, I32),
    "BitwiseOr": each(operator.or_, I32, I32),
    "BitwiseXor": each(operator.xor, I32, I32),
    "ShiftLeftLogical": each(lambda a, b: a << _shift_amount(b), I32, I32),
    "ShiftRightLogical": each(lambda a, b: a >> _shift_amount(b), U32, U32),
    "ShiftRightArithmetic": each(lambda a, b: a >> _shift_amount(b), I32, I32),
    "BitCount": each(popcount, I32),
    "BitReverse": each(lambda x: intrinsic("bitreverse", x), I32),
    "BitFieldInsert": _insert_field,
    "BitFieldSExtract": functools.partial(_extract_field, True),
    "BitFieldUExtract": functools.partial(_extract_field, False),
    "LogicalNot": each(operator.invert, BOOL),
    "LogicalAnd": each(operator.and_, BOOL, BOOL),
    "LogicalOr": each(operator.or_, BOOL, BOOL),
    "LogicalEqual": each(operator.eq, BOOL, BOOL),
    "LogicalNotEqual": each(operator.ne, BOOL, BOOL),
    "Any": lambda x: [functools.reduce(operator.or_, x.all_of(BOOL))],
    "All": lambda x: [functools.reduce(operator.and_, x.all_of(BOOL))],
    "Select": _select,
    "VectorExtractDynamic": _extract_dynamic,
    "VectorInsertDynamic": _insert_dynamic,
    "ExpectKHR": lambda value, expected: value.data,
    "IsNan": each(lambda x: x != x, F32),
    "IsInf": each(lambda x: abs(x) == math.inf, F32),
    "IEqual": each(operator.eq, I32, I32),
    "INotEqual": each(operator.ne, I32, I32),
    "FOrdEqual": each(operator.eq, F32, F32),
    "FUnordNotEqual": each(operator.ne, F32, F32),
    "FOrdNotEqual": each(_unequal_numbers, F32, F32),
    "FUnordEqual": each(_negated(_unequal_numbers), F32, F32),
    **{f"S{name}": each(test, I32, I32) for name, (test, _) in _ORDERINGS.items()},
    **{f"U{name}": each(test, U32, U32) for name, (test, _) in _ORDERINGS.items()},
    **{f"FOrd{name}": each(test, F32, F32) for name, (test, _) in _ORDERINGS.items()},
    **{f"FUnord{name}": each(_negated(test), F32, F32) for name, (_, test) in _ORDERINGS.items()},
}
