"""Symbolic scalars and vectors. Python's operators on them emit instructions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from .module import current
from .types import BOOL, I32, LANES, U32, Type

Operand: TypeAlias = "Value | float"

# The instruction for signed, unsigned and floating-point operands.
_INSTRUCTIONS = {
    "+": ("add", "add", "fadd"),
    "-": ("sub", "sub", "fsub"),
    "*": ("mul", "mul", "fmul"),
    "/": (None, None, "fdiv"),
    "//": ("sdiv", "udiv", None),
    "%": ("srem", "urem", None),
    "&": ("and", "and", None),
    "|": ("or", "or", None),
    "^": ("xor", "xor", None),
    "<<": ("shl", "shl", None),
    ">>": ("ashr", "lshr", None),
    "<": ("icmp slt", "icmp ult", "fcmp olt"),
    "<=": ("icmp sle", "icmp ule", "fcmp ole"),
    ">": ("icmp sgt", "icmp ugt", "fcmp ogt"),
    ">=": ("icmp sge", "icmp uge", "fcmp oge"),
    "==": ("icmp eq", "icmp eq", "fcmp oeq"),
    "!=": ("icmp ne", "icmp ne", "fcmp une"),
}
_COLUMN = {"int": 0, "uint": 1, "bool": 1, "float": 2}


class Value:
    """A value that exists when the kernel runs.

    Python numbers and scalars are spread over the lanes of the other operand; types never convert
    silently. Integers wrap, and `//` and `%` truncate as in C. As in LLVM, a zero divisor or a
    shift by the type's width is undefined: bound them first.
    """

    __slots__ = ("ref", "type")

    def __init__(self, ref: str, type: Type) -> None:
        self.ref, self.type = ref, type

    @property
    def typed(self) -> str:
        return f"{self.type.ir} {self.ref}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is unknown while it is built: use if_() or where()")

    def __add__(self, other: Operand) -> Value:
        return _binary("+", self, other)

    def __radd__(self, other: Operand) -> Value:
        return _binary("+", other, self)

    def __sub__(self, other: Operand) -> Value:
        return _binary("-", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return _binary("-", other, self)

    def __mul__(self, other: Operand) -> Value:
        return _binary("*", self, other)

    def __rmul__(self, other: Operand) -> Value:
        return _binary("*", other, self)

    def __truediv__(self, other: Operand) -> Value:
        return _binary("/", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return _binary("/", other, self)

    def __floordiv__(self, other: Operand) -> Value:
        return _binary("//", self, other)

    def __mod__(self, other: Operand) -> Value:
        return _binary("%", self, other)

    def __and__(self, other: Operand) -> Value:
        return _binary("&", self, other)

    def __or__(self, other: Operand) -> Value:
        return _binary("|", self, other)

    def __xor__(self, other: Operand) -> Value:
        return _binary("^", self, other)

    def __lshift__(self, other: Operand) -> Value:
        return _binary("<<", self, other)

    def __rlshift__(self, other: Operand) -> Value:
        return _binary("<<", other, self)

    def __rshift__(self, other: Operand) -> Value:
        return _binary(">>", self, other)

    def __rrshift__(self, other: Operand) -> Value:
        return _binary(">>", other, self)

    def __lt__(self, other: Operand) -> Value:
        return _binary("<", self, other)

    def __le__(self, other: Operand) -> Value:
        return _binary("<=", self, other)

    def __gt__(self, other: Operand) -> Value:
        return _binary(">", self, other)

    def __ge__(self, other: Operand) -> Value:
        return _binary(">=", self, other)

    def __eq__(self, other: Operand) -> Value:  # type: ignore[override]
        return _binary("==", self, other)

    def __ne__(self, other: Operand) -> Value:  # type: ignore[override]
        return _binary("!=", self, other)

    def __neg__(self) -> Value:
        return instruction(f"fneg {self.typed}", self.type) if self.type.is_float else 0 - self

    def __invert__(self) -> Value:
        return self ^ -1

    def __abs__(self) -> Value:
        if self.type.is_float:
            return intrinsic("fabs", self)
        return intrinsic("abs", self, const(False, BOOL))

    def __getitem__(self, lane: Value | int) -> Value:
        """One lane, as a scalar."""
        index = lane if isinstance(lane, Value) else const(lane, I32)
        return instruction(f"extractelement {self.typed}, {index.typed}", self.type.scalar)

    def splat(self, lanes: int = LANES) -> Value:
        """A scalar in every lane. A vector of that length stays as it is."""
        if self.type.lanes == lanes:
            return self
        if self.type.lanes != 1:
            raise TypeError(f"{self.type} is used with {lanes} lanes")
        wide = self.type.vector(lanes)
        first = instruction(f"insertelement {wide.ir} poison, {self.typed}, i32 0", wide)
        return first.shuffle([0] * lanes)

    def shuffle(self, lanes: Sequence[int], other: Value | None = None) -> Value:
        """The given lanes of this vector followed by `other`."""
        second = self if other is None else other
        picks = vector(lanes, I32).typed
        result = self.type.vector(len(lanes))
        return instruction(f"shufflevector {self.typed}, {second.typed}, {picks}", result)

    def halves(self) -> list[Value]:
        size = self.type.lanes // 2
        return [self.shuffle(range(first, first + size)) for first in (0, size)]

    def to(self, element: Type) -> Value:
        """Convert each lane. A float is truncated; out of range it gives any value, so clamp."""
        old, new = self.type, element.vector(self.type.lanes)
        if old.is_float and not new.is_float:
            cast = "fptosi" if new.kind == "int" else "fptoui"
            unsafe = instruction(f"{cast} {self.typed} to {new.ir}", new)
            return instruction(f"freeze {unsafe.typed}", new)
        if new.is_float and not old.is_float:
            cast = "sitofp" if old.kind == "int" else "uitofp"
        elif old.bits == new.bits:
            return Value(self.ref, new)
        elif new.is_float:
            cast = "fpext" if new.bits > old.bits else "fptrunc"
        elif new.bits < old.bits:
            cast = "trunc"
        else:
            cast = "sext" if old.kind == "int" else "zext"
        return instruction(f"{cast} {self.typed} to {new.ir}", new)

    def bitcast(self, element: Type) -> Value:
        """The same bits as lanes of another type; their number changes with its width."""
        new = element.vector(self.type.bits * self.type.lanes // element.bits)
        if new.ir == self.type.ir:
            return Value(self.ref, new)
        return instruction(f"bitcast {self.typed} to {new.ir}", new)

    def bitmask(self) -> Value:
        """A vector of conditions as a U32, with lane 0 in bit 0."""
        if Signs.suit(self):
            low, high = (opaque((half < 0).bitmask()) for half in Signs.of(self))
            return low | (high << 8)
        return self.bitcast(Type("uint", self.type.lanes)).to(U32)

    def any(self) -> Value:
        return self if self.type.lanes == 1 else self.bitmask() != 0

    def all(self) -> Value:
        return self if self.type.lanes == 1 else self.bitmask() == (1 << self.type.lanes) - 1


class Signs(Value):
    """Sixteen conditions on AVX2, held as the signs of two registers of words.

    That is how its comparisons give them, and how its selections and bit masks take them. Left to
    itself, LLVM packs them into bytes for each logical operation and spreads them out again.
    """

    __slots__ = ("_halves",)

    def __init__(self, halves: Sequence[Value]) -> None:
        super().__init__((halves[0].shuffle(range(LANES), halves[1]) < 0).ref, BOOL.vector())
        self._halves = halves

    @staticmethod
    def suit(value: Value) -> bool:
        return value.type == BOOL.vector() and current().instruction_set == "avx2"

    @staticmethod
    def of(conditions: Value) -> Sequence[Value]:
        if isinstance(conditions, Signs):
            return conditions._halves
        halves = (0 - conditions.to(I32)).halves()
        is_constant = not conditions.ref.startswith("%")
        return halves if is_constant else [opaque(half) for half in halves]


def opaque(value: Value) -> Value:
    """The same value in an x86 register, with its origin hidden from the optimiser.

    It keeps LLVM from undoing a good choice of instructions. On other CPUs it does nothing.
    """
    if not current().instruction_set:
        return value
    register = "r" if value.type.lanes == 1 else "x"
    call = f'call {value.type.ir} asm "", "={register},0"({value.typed})'
    return instruction(f"{call} nounwind willreturn memory(none)", value.type)


def instruction(expression: str, type: Type) -> Value:
    return Value(current().compute(expression, type.ir), type)


def const(number: float, type: Type) -> Value:
    """A constant, in every lane of `type`."""
    literal = type.literal(number)
    return Value(literal if type.lanes == 1 else f"splat ({type.scalar.ir} {literal})", type)


def vector(numbers: Sequence[float], element: Type) -> Value:
    """A constant with one number for each lane."""
    items = ", ".join(f"{element.ir} {element.literal(number)}" for number in numbers)
    return Value(f"<{items}>", element.vector(len(numbers)))


def unify(*operands: Operand) -> list[Value]:
    """Bring operands to one type, by spreading numbers and scalars over the lanes."""
    types = [operand.type for operand in operands if isinstance(operand, Value)]
    if len({type.scalar for type in types}) != 1:
        raise TypeError(f"operands need one type, not [{', '.join(map(str, types))}]")
    common = max(types)
    return [x.splat(common.lanes) if isinstance(x, Value) else const(x, common) for x in operands]


def call_intrinsic(name: str, returns: Type | None, *arguments: str) -> Value:
    """Call `llvm.<name>` on typed IR operands."""
    module, result = current(), returns.ir if returns else "void"
    types = [a[: a.index(">") + 1] if a[0] == "<" else a.split()[0] for a in arguments]
    module.declare(f"llvm.{name}", result, types)
    call = f"call {result} @llvm.{name}({', '.join(arguments)})"
    if returns:
        return instruction(call, returns)
    module.emit(call)
    return const(False, BOOL)


def intrinsic(name: str, *arguments: Value) -> Value:
    """Call an intrinsic that returns, and is overloaded on, its first argument's type."""
    type = arguments[0].type
    return call_intrinsic(f"{name}.{type.suffix}", type, *(value.typed for value in arguments))


def _binary(symbol: str, left: Operand, right: Operand) -> Value:
    a, b = unify(left, right)
    name = _INSTRUCTIONS[symbol][_COLUMN[a.type.kind]]
    if name is None:
        raise TypeError(f"{a.type} has no operator {symbol}")
    if symbol in "&|^" and Signs.suit(a):
        pairs = zip(Signs.of(a), Signs.of(b), strict=True)
        return Signs([_binary(symbol, *pair) for pair in pairs])
    result = BOOL.vector(a.type.lanes) if "cmp" in name else a.type
    return instruction(f"{name} {a.typed}, {b.ref}", result)
