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
    trunc,
    where,
)

Operation: TypeAlias = Callable[..., Iterable[Value]]
"""From an instruction's operands, as objects, to the scalars of its result."""

_INT_MIN = -(1 << 31)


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
        return [pair[k] for k in range(2) for pair in pairs]

    return operation


def to_signed(x: Value) -> Value:
    inside = clamp(where(x == x, x, 0.0), -(2.0**31), 2.0**31 - 128).to(I32)
    return where(x >= 2.0**31, ~_INT_MIN, inside)


def to_unsigned(x: Value) -> Value:
    return where(x >= 2.0**32, -1, clamp(x, 0.0, 2.0**32 - 256).to(U32))


def _as(element: simd.Type, operand: SpirvValue) -> Sequence[Value]:
    if element != U32:
        return operand.all_of(element)
    return [
        Constant(x.bits, U32) if isinstance(x, Constant) else x.to(U32) for x in operand.integers
    ]


def _divisor(a: Value, b: Value) -> Value:
    """One that cannot trap. The least integer over -1 wraps to itself, as it does over 1."""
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


def _remainder(a: Value, b: Value) -> Value:
    return a - _quotient(a, b) * _divisor(a, b)


def _signed_modulo(a: Value, b: Value) -> Value:
    rest = _remainder(a, b)
    return where((rest != 0) & ((rest ^ b) < 0), rest + b, rest)


def _quantize(x: Value) -> Value:
    half = x.to(F16).to(F32)
    return where(abs(half) < 2.0**-14, copysign(Constant(0, F32), x), half)


def _add_with_carry(a: Value, b: Value) -> tuple[Value, Value]:
    total = a + b
    return total, (total < a).to(U32)


def _wide_product(wide: simd.Type, a: Value, b: Value) -> tuple[Value, Value]:
    product = a.to(wide) * b.to(wide)
    return product.to(I32), (product >> 32).to(I32)


def _field(offset: SpirvValue, count: SpirvValue) -> tuple[Value, Value]:
    """A bit field's first bit, and as many low bits set as it has."""
    first, width = (minimum(x.scalar(I32).to(U32), 32) for x in (offset, count))
    width = minimum(width, 32 - first)
    return first & 31, where(width == 32, -1, (1 << (width & 31)) - 1)


def _insert_field(
    base: SpirvValue, insert: SpirvValue, offset: SpirvValue, count: SpirvValue
) -> Iterable[Value]:
    first, ones = _field(offset, count)
    insertion = each(lambda a, b: (a & ~(ones << first)) | ((b & ones) << first), U32, U32)
    return insertion(base, insert)


def _extract_field(
    signed: bool, base: SpirvValue, offset: SpirvValue, count: SpirvValue
) -> list[Value]:
    first, ones = _field(offset, count)
    fields = [(x.to(U32) >> first) & ones for x in base.integers]
    sign = ones ^ (ones >> 1)
    return [(x ^ sign) - sign for x in fields] if signed else fields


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
    "SRem": each(_remainder, I32, I32),
    "UMod": each(_remainder, U32, U32),
    "SMod": each(_signed_modulo, I32, I32),
    "IAddCarry": each_giving_two(_add_with_carry, U32, U32),
    "ISubBorrow": each_giving_two(lambda a, b: (a - b, (a < b).to(U32)), U32, U32),
    "SMulExtended": each_giving_two(functools.partial(_wide_product, I64), I32, I32),
    "UMulExtended": each_giving_two(functools.partial(_wide_product, U64), U32, U32),
    "Not": each(operator.invert, I32),
    "BitwiseAnd": each(operator.and_, I32, I32),
    "BitwiseOr": each(operator.or_, I32, I32),
    "BitwiseXor": each(operator.xor, I32, I32),
    "ShiftLeftLogical": each(lambda a, b: a << (b & 31), I32, I32),
    "ShiftRightLogical": each(lambda a, b: a >> (b & 31), U32, U32),
    "ShiftRightArithmetic": each(lambda a, b: a >> (b & 31), I32, I32),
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
