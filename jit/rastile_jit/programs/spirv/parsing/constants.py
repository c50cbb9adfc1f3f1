"""Constants, specialization constants too. They are folded here because array lengths need them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence

from .binary import OPCODES, Instruction, Invalid, require
from .composites import REARRANGEMENTS, Lookup
from .types import SpirvType
from .values import Constant, Parts, SpirvValue, zeros

_SIGN_BIT = 1 << 31
_SMALLEST_NORMAL_HALF = 2.0**-14


def evaluate(
    instruction: Instruction, type: SpirvType, override: int | None, lookup: Lookup
) -> SpirvValue:
    """The constant that an instruction declares. `override` is the bits that specialize it."""
    operands = instruction.operands
    match instruction.name.removeprefix("Spec"):
        case "Undef" | "ConstantNull":
            return SpirvValue(type, zeros(type))
        case "ConstantComposite":
            return SpirvValue.of(type, REARRANGEMENTS["CompositeConstruct"](type, operands, lookup))
        case "ConstantOp":
            return SpirvValue.of(type, _operate(OPCODES[operands[0]], type, operands[1:], lookup))
        case "Constant":
            (bits,) = operands
        case "ConstantTrue" | "ConstantFalse" as name:
            require(type.kind == "bool", "its type is not bool")
            bits = name == "ConstantTrue"
        case _:
            raise Invalid("this instruction is not supported")
    return SpirvValue.of(type, [Constant(bits if override is None else override, type.scalars[0])])


def bits_of(constant: SpirvValue) -> list[int]:
    """The bits of each scalar of a constant."""
    bits = [part.bits for part in constant.data if isinstance(part, Constant)]
    require(len(bits) == len(constant.parts), "an operand is not a constant")
    return bits


def _operate(name: str, type: SpirvType, operands: Sequence[int], lookup: Lookup) -> Parts:
    """Fold the operation of an OpSpecConstantOp."""
    if name in REARRANGEMENTS:
        return REARRANGEMENTS[name](type, operands, lookup)
    require(name in _OPERATIONS and len(operands) <= 3, f"Op{name} cannot make this constant")
    columns = [bits_of(lookup(id)) for id in operands]
    if name == "Select" and len(columns[0]) == 1:
        columns[0] *= len(type.scalars)
    rows = zip(type.scalars, *columns, strict=True)
    return tuple(Constant(_OPERATIONS[name](*bits), scalar) for scalar, *bits in rows)


def _signed(bits: int) -> int:
    """The number that 32 bits stand for in two's complement."""
    return bits - 2**32 if bits & _SIGN_BIT else bits


def _on_signed(function: Callable[[int, int], int]) -> Callable[[int, int], int]:
    return lambda a, b: function(_signed(a), _signed(b))


def _quotient(a: int, b: int) -> int:
    """Divide, rounding towards zero. A zero divisor counts as 1."""
    return abs(a) // (abs(b) or 1) * (-1 if (a < 0) != (b < 0) else 1)


def _quantize(bits: int) -> int:
    """Round a float's bits to a half float's precision, and flush a subnormal one to zero."""
    import numpy as np  # late: it would add a third to the start of every compiler

    with np.errstate(all="ignore"):
        half = np.uint32(bits).view(np.float32).astype(np.float16).astype(np.float32)
    signed_zero = bits & _SIGN_BIT
    return signed_zero if abs(half) < _SMALLEST_NORMAL_HALF else int(half.view(np.uint32))


_ORDERINGS = {
    "LessThan": operator.lt,
    "LessThanEqual": operator.le,
    "GreaterThan": operator.gt,
    "GreaterThanEqual": operator.ge,
}
# What SPIR-V leaves undefined comes out as it does at run time: see `instructions.arithmetic`.
_OPERATIONS: dict[str, Callable[..., int]] = {
    "SNegate": operator.neg,
    "Not": operator.invert,
    "IAdd": operator.add,
    "ISub": operator.sub,
    "IMul": operator.mul,
    "UDiv": _quotient,
    "SDiv": _on_signed(_quotient),
    "UMod": lambda a, b: a % (b or 1),
    "SMod": _on_signed(lambda a, b: a % (b or 1)),
    "SRem": _on_signed(lambda a, b: a - _quotient(a, b) * (b or 1)),
    "ShiftLeftLogical": lambda a, b: a << (b % 32),
    "ShiftRightLogical": lambda a, b: a >> (b % 32),
    "ShiftRightArithmetic": lambda a, b: _signed(a) >> (b % 32),
    "BitwiseOr": operator.or_,
    "BitwiseXor": operator.xor,
    "BitwiseAnd": operator.and_,
    "LogicalOr": operator.or_,
    "LogicalAnd": operator.and_,
    "LogicalNot": operator.not_,
    "LogicalEqual": operator.eq,
    "LogicalNotEqual": operator.ne,
    "IEqual": operator.eq,
    "INotEqual": operator.ne,
    "Select": lambda condition, a, b: a if condition else b,
    "QuantizeToF16": _quantize,
    **{f"U{name}": compare for name, compare in _ORDERINGS.items()},
    **{f"S{name}": _on_signed(compare) for name, compare in _ORDERINGS.items()},
}
