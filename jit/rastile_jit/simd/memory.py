"""Pointers, and arrays on the stack or among a kernel's constants. Nothing here checks a bound."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from .module import current
from .types import I64, LANES, U8, U64, Type
from .value import Operand, Value, call_intrinsic, const, instruction, unify


class Pointer:
    """The address of an array of scalars. Indices count elements; any alignment will do."""

    __slots__ = ("element", "is_constant", "ref")

    def __init__(self, ref: str, element: Type, is_constant: bool = False) -> None:
        self.ref, self.element, self.is_constant = ref, element, is_constant

    def constant(self) -> Pointer:
        """The same, for memory that nobody changes while the kernel runs: loads can leave loops."""
        return Pointer(self.ref, self.element, is_constant=True)

    @staticmethod
    def at(address: Value, element: Type = U8) -> Pointer:
        return Pointer(current().compute(f"inttoptr {address.typed} to ptr"), element)

    @property
    def typed(self) -> str:
        return f"ptr {self.ref}"

    @property
    def address(self) -> Value:
        return instruction(f"ptrtoint {self.typed} to i64", U64)

    def cast(self, element: Type) -> Pointer:
        return Pointer(self.ref, element, self.is_constant)

    def __add__(self, index: Value | int) -> Pointer:
        if isinstance(index, int) and index == 0:
            return self
        return Pointer(self._offset(index), self.element, self.is_constant)

    def __getitem__(self, index: Value | int) -> Value:
        return self.load(index, 1)

    def __setitem__(self, index: Value | int, value: Operand) -> None:
        self.store(index, self._element(value))

    def load(self, index: Value | int = 0, lanes: int = LANES) -> Value:
        type = self.element.vector(lanes)
        hint = ", !invariant.load !{}" if self.is_constant else ""
        return instruction(f"load {type.ir}, {(self + index).typed}, align 1{hint}", type)

    def store(self, index: Value | int, value: Value) -> None:
        current().emit(f"store {self._element(value).typed}, {(self + index).typed}, align 1")

    def overwrite(self, value: Value) -> None:
        """Store all lanes, even if `value` is a selection between what is there and something new.

        LLVM would turn that into a masked store, which is very slow on AMD's AVX2 processors.
        """
        current().emit(f"store volatile {self._element(value).typed}, {self.typed}, align 1")

    def stream(self, index: Value | int, value: Value) -> None:
        """Store past the caches, at a multiple of 64 bytes. `fence()` publishes such stores."""
        target = (self + index).typed
        current().emit(f"store {value.typed}, {target}, align 64, !nontemporal !{{i32 1}}")

    def gather(self, indices: Value) -> Value:
        """Load one element for each lane. Every lane's index must be in bounds."""
        return self._gather(self._addresses(indices), indices.type.lanes)

    def gather_bytes(self, offsets: Value) -> Value:
        """Like `gather`, with offsets that count bytes."""
        return self._gather(self.cast(U8)._addresses(offsets), offsets.type.lanes)

    def _gather(self, addresses: str, lanes: int) -> Value:
        type = self.element.vector(lanes)
        name = f"masked.gather.{type.suffix}.v{type.lanes}p0"
        every = const(True, Type("bool", 1, type.lanes))
        operands = (addresses, "i32 1", every.typed, f"{type.ir} poison")
        return call_intrinsic(name, type, *operands)

    def scatter(self, indices: Value, value: Value, mask: Value) -> None:
        name = f"masked.scatter.{value.type.suffix}.v{value.type.lanes}p0"
        call_intrinsic(name, None, value.typed, self._addresses(indices), "i32 1", mask.typed)

    def prefetch(self, index: Value | int = 0, *, for_writing: bool = False) -> None:
        operands = ((self + index).typed, f"i32 {int(for_writing)}", "i32 3", "i32 1")
        call_intrinsic("prefetch.p0", None, *operands)

    def atomic_load(self) -> Value:
        type = self.element
        return instruction(f"load atomic {type.ir}, {self.typed} acquire, align {type.size}", type)

    def atomic_store(self, value: Operand) -> None:
        stored = self._element(value).typed
        current().emit(f"store atomic {stored}, {self.typed} release, align {self.element.size}")

    def fetch_add(self, amount: Operand) -> Value:
        added = self._element(amount).typed
        return instruction(f"atomicrmw add {self.typed}, {added} seq_cst", self.element)

    def compare_exchange(self, expected: Operand, new: Operand) -> Value:
        """Store `new` if the element is `expected`, and say whether it was."""
        operands = f"{self._element(expected).typed}, {self._element(new).typed}"
        both = f"{{{self.element.ir}, i1}}"
        pair = current().compute(f"cmpxchg {self.typed}, {operands} seq_cst seq_cst", both)
        return instruction(f"extractvalue {both} {pair}, 1", Type("bool", 1))

    def _element(self, value: Operand) -> Value:
        return unify(value, const(0, self.element))[0]

    def _offset(self, index: Value | int) -> str:
        wide = index.to(I64) if isinstance(index, Value) else const(index, I64)
        return current().compute(f"getelementptr {self.element.ir}, {self.typed}, {wide.typed}")

    def _addresses(self, indices: Value) -> str:
        return f"<{indices.type.lanes} x ptr> {self._offset(indices)}"


def local(element: Type, count: int) -> Pointer:
    """An uninitialised array on the kernel's stack."""
    return Pointer(current().allocate(f"[{count} x {element.ir}]", 64), element)


def spill(value: Value) -> Pointer:
    """Put a vector on the stack, to read its lanes by a run-time index."""
    array = local(value.type.scalar, value.type.lanes)
    # Volatile, or LLVM would replace each load by an extraction, which costs more.
    current().emit(f"store volatile {value.typed}, {array.typed}, align 64")
    return array


def anchored(value: Value) -> Value:
    """The same value, but what is computed from it stays here.

    LLVM lifts all that it can out of a loop, even from a branch that is seldom taken.
    """
    hidden = current().compute(f'call ptr asm sideeffect "", "=r,0"({spill(value).typed}) nounwind')
    return Pointer(hidden, value.type.scalar).load(0, value.type.lanes)


def table(numbers: Sequence[float], element: Type) -> Pointer:
    """A read-only array that is part of the kernel."""
    return Pointer(current().constant(_initializer(tuple(numbers), element)), element)


@functools.lru_cache(64)
def _initializer(numbers: tuple[float, ...], element: Type) -> str:
    items = ", ".join(f"{element.ir} {element.literal(number)}" for number in numbers)
    return f"[{len(numbers)} x {element.ir}] [{items}]"


def fence() -> None:
    current().emit("fence seq_cst")
