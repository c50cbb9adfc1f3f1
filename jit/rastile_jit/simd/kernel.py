"""Tracing a Python function into a kernel, and calling one kernel from another."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from .cpu import instruction_set
from .memory import Pointer, Record
from .module import building, current
from .types import I32, U8, Type
from .value import Value, const, instruction

Parameter: TypeAlias = "Type | list[Type] | type[ctypes.Structure]"
"""A scalar, `[element]` for a `Pointer`, or a structure for a `Record`."""

ENTRY_POINT = "kernel"


def trace(body: Callable[..., Value | None], parameters: Sequence[Parameter]) -> str:
    """Run `body` on symbolic arguments, and return the IR of a function that returns an I32."""
    with building(instruction_set()) as module:
        arguments = [_argument(f"%a{k}", parameter) for k, parameter in enumerate(parameters)]
        result = body(*arguments)
        module.emit(f"ret {(const(0, I32) if result is None else result.to(I32)).typed}")
        return module.text(ENTRY_POINT, "i32", [_typed(argument) for argument in arguments])


def call(address: Value, *arguments: Value | Pointer | Record) -> Value:
    """Call the kernel at an address."""
    target = Pointer.at(address)
    return instruction(f"call i32 {target.ref}({', '.join(map(_typed, arguments))})", I32)


def return_if(condition: Value, result: Value | int = 0) -> None:
    module = current()
    leave, onwards = module.name("b"), module.name("b")
    returned = result if isinstance(result, Value) else const(result, I32)
    module.emit(f"br {condition.typed}, label %{leave}, label %{onwards}")
    module.emit(f"{leave}:\nret {returned.typed}\n{onwards}:")


def _argument(name: str, parameter: Parameter) -> Any:
    if isinstance(parameter, Type):
        return Value(name, parameter)
    if isinstance(parameter, list):
        return Pointer(name, parameter[0])
    return Record(parameter, Pointer(name, U8))


def _typed(argument: Value | Pointer | Record) -> str:
    return argument.pointer.typed if isinstance(argument, Record) else argument.typed
