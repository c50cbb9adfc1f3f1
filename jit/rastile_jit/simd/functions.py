"""Functions of values. Each is exact or correctly rounded, so its result is the same on any CPU."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from .module import current
from .types import BOOL, F32, I16, I32, LANES, Type
from .value import (
    Operand,
    Value,
    call_intrinsic,
    const,
    instruction,
    intrinsic,
    unify,
    vector,
)


def where(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    a, b = unify(if_true, if_false)
    if condition.type.lanes > 1:
        a, b = a.splat(condition.type.lanes), b.splat(condition.type.lanes)
    return instruction(f"select {condition.typed}, {a.typed}, {b.typed}", a.type)


def minimum(first: Operand, *others: Operand) -> Value:
    """The least. If either of two floats is NaN, the result is the second."""
    return functools.reduce(lambda a, b: _extreme("min", a, b), unify(first, *others))


def maximum(first: Operand, *others: Operand) -> Value:
    """The greatest. If either of two floats is NaN, the result is the second."""
    return functools.reduce(lambda a, b: _extreme("max", a, b), unify(first, *others))


def _extreme(which: str, a: Value, b: Value) -> Value:
    if a.type.is_float:
        if (
            b.type.scalar == F32
            and b.ref == const(0, b.type).ref
            and not current().has_mask_registers
        ):
            # Seeing a zero, LLVM would use two instructions in place of one.
            b = Value(current().hidden_zero, F32).splat(b.type.lanes)
        return where(a < b if which == "min" else a > b, a, b)
    return intrinsic(_signedness(a) + which, a, b)


def _signedness(value: Value) -> str:
    return "s" if value.type.kind == "int" else "u"


def clamp(value: Value, low: Operand, high: Operand) -> Value:
    """NaN becomes `low`."""
    return minimum(maximum(value, low), high)


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """`a * b + c` with one rounding. Nothing is ever fused unless it is written this way."""
    return intrinsic("fma", *unify(a, b, c))


def cross(a: Value, b: Value, c: Value, d: Value) -> Value:
    """`a * b - c * d` within two ulps, so with the exact sign (Kahan's method)."""
    product = c * d
    return fma(a, b, -product) + fma(-c, d, product)


def short_product(a: Value, b: Value) -> Value:
    """`a * b` of I32 vectors whose lanes are from 0 to 32,767, which x86 has a quicker way for."""
    a, b = unify(a, b)
    if not current().instruction_set:
        return a * b
    pairs = zip(a.bitcast(I16).halves(), b.bitcast(I16).halves(), strict=True)
    half = I32.vector(LANES // 2)
    return concatenate(
        [call_intrinsic("x86.avx2.pmadd.wd", half, x.typed, y.typed) for x, y in pairs]
    )


def sqrt(value: Value) -> Value:
    return intrinsic("sqrt", value)


def floor(value: Value) -> Value:
    return intrinsic("floor", value)


def ceil(value: Value) -> Value:
    return intrinsic("ceil", value)


def trunc(value: Value) -> Value:
    return intrinsic("trunc", value)


def round_even(value: Value) -> Value:
    return intrinsic("roundeven", value)


def round_to_int(value: Value) -> Value:
    """The nearest I32, ties to even. Out of range it is any value, so clamp first."""
    result = I32.vector(value.type.lanes)
    return call_intrinsic(f"lrint.{result.suffix}.{value.type.suffix}", result, value.typed)


def popcount(value: Value) -> Value:
    return intrinsic("ctpop", value)


def trailing_zeros(value: Value) -> Value:
    return intrinsic("cttz", value, const(False, BOOL))


def leading_zeros(value: Value) -> Value:
    return intrinsic("ctlz", value, const(False, BOOL))


def reduce_min(value: Value) -> Value:
    """The least lane of an integer vector."""
    return _reduce(_signedness(value) + "min", value)


def reduce_max(value: Value) -> Value:
    """The greatest lane of an integer vector."""
    return _reduce(_signedness(value) + "max", value)


def reduce_or(value: Value) -> Value:
    return _reduce("or", value)


def _reduce(operation: str, value: Value) -> Value:
    name = f"vector.reduce.{operation}.{value.type.suffix}"
    return call_intrinsic(name, value.type.scalar, value.typed)


def lane_index(element: Type = I32) -> Value:
    return vector(range(LANES), element)


def first_lane(bits: Value) -> Value:
    """The lowest lane in a bit mask, or `LANES` if it has none."""
    return trailing_zeros(bits | (1 << LANES))


def concatenate(parts: Sequence[Value]) -> Value:
    """Join equally long vectors."""
    total = sum(part.type.lanes for part in parts)
    while len(parts) > 1:
        paired = [*parts, parts[-1]]
        both = range(2 * parts[0].type.lanes)
        parts = [paired[k].shuffle(both, paired[k + 1]) for k in range(0, len(parts), 2)]
    return parts[0] if parts[0].type.lanes == total else parts[0].shuffle(range(total))


def interleave(columns: Sequence[Value]) -> Value:
    """Lane 0 of every vector, then lane 1 of every vector, and so on."""
    lanes, count = columns[0].type.lanes, len(columns)
    return concatenate(columns).shuffle(
        [k % count * lanes + k // count for k in range(lanes * count)]
    )


def deinterleave(value: Value, count: int) -> list[Value]:
    return [value.shuffle(range(first, value.type.lanes, count)) for first in range(count)]


def rows_to_columns(rows: Sequence[Value]) -> list[Value]:
    """Sixteen rows of four words as four columns. With row loads, it is cheaper than gathers."""
    return transpose_quads([concatenate(rows[first::4]) for first in range(4)])


def columns_to_rows(columns: Sequence[Value]) -> list[Value]:
    """The inverse of `rows_to_columns`."""
    quads = transpose_quads(columns)
    return [quad.shuffle(range(first, first + 4)) for first in range(0, LANES, 4) for quad in quads]


def transpose_quads(vectors: Sequence[Value]) -> list[Value]:
    """Transpose the 4 by 4 matrix in each 128 bits: no CPU has to move data between those."""

    def mix(first: Value, second: Value, picks: tuple[int, ...]) -> Value:
        return first.shuffle([quad + k for quad in range(0, LANES, 4) for k in picks], second)

    a, b, c, d = vectors
    pairs = [(mix(a, b, p), mix(c, d, p)) for p in ((0, 16, 1, 17), (2, 18, 3, 19))]
    return [mix(ab, cd, p) for ab, cd in pairs for p in ((0, 1, 16, 17), (2, 3, 18, 19))]
