"""The LLVM module under construction. Everything else in the language emits into it."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_ATTRIBUTES = 'nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512"'
_MAX_INSTRUCTIONS = 250_000


class KernelTooLarge(Exception):
    """Tracing gave more instructions than LLVM would compile in a reasonable time."""


class Allocation(NamedTuple):
    """A piece of a kernel's stack."""

    type_ir: str
    alignment: int


class Definition(NamedTuple):
    """How a value is computed, and the place of that statement in the body."""

    expression: str
    type_ir: str
    place: int


class Module:
    """One function as IR text. Text is many times quicker to build than `llvmlite.ir` objects."""

    def __init__(self, instruction_set: str) -> None:
        self.instruction_set = instruction_set  # it changes speed, and never a result
        self.has_mask_registers = instruction_set == "avx512"
        self._numbers = itertools.count()
        self._globals: dict[str, str] = {}
        self._constants: dict[str, str] = {}
        self._prologue: list[str] = []
        self.allocations: dict[str, Allocation] = {}
        self.definitions: dict[str, Definition] = {}
        self.body: list[str] = []
        self.depth = 0  # the branches and loops around the next statement

    def name(self, prefix: str) -> str:
        number = next(self._numbers)
        if number > _MAX_INSTRUCTIONS:
            raise KernelTooLarge(f"it needs more than {_MAX_INSTRUCTIONS:,} instructions")
        return f"{prefix}{number}"

    def emit(self, statement: str) -> None:
        self.body.append(statement)

    def compute(self, expression: str, type_ir: str = "ptr") -> str:
        result = self.name("%v")
        self.definitions[result] = Definition(expression, type_ir, len(self.body))
        self.body.append(f"{result} = {expression}")
        return result

    def allocate(self, type_ir: str, alignment: int) -> str:
        """Stack memory. It goes in the entry block, where LLVM can promote it to registers."""
        result = self.name("%m")
        self.allocations[result] = Allocation(type_ir, alignment)
        return result

    @functools.cached_property
    def hidden_zero(self) -> str:
        """A float zero that the optimiser cannot see to be one."""
        self._prologue.append('%zero.bits = call i32 asm "", "=r,0"(i32 0)')
        self._prologue.append("%zero = bitcast i32 %zero.bits to float")
        return "%zero"

    def declare(self, name: str, returns: str, parameters: list[str]) -> None:
        self._globals[name] = f"declare {returns} @{name}({', '.join(parameters)})"

    def constant(self, initializer: str) -> str:
        if initializer not in self._constants:
            name = self._constants[initializer] = self.name("@table")
            self._globals[name] = f"{name} = private unnamed_addr constant {initializer}, align 64"
        return self._constants[initializer]

    def text(self, name: str, returns: str, parameters: list[str]) -> str:
        head = f"define {returns} @{name}({', '.join(parameters)}) {_ATTRIBUTES} {{"
        stack = (
            f"{name} = alloca {type_ir}, align {alignment}"
            for name, (type_ir, alignment) in self.allocations.items()
        )
        return "\n".join([*self._globals.values(), head, *stack, *self._prologue, *self.body, "}"])


_current: ContextVar[Module] = ContextVar("module")
current = _current.get


@contextmanager
def building(instruction_set: str) -> Iterator[Module]:
    module = Module(instruction_set)
    token = _current.set(module)
    try:
        yield module
    finally:
        _current.reset(token)
