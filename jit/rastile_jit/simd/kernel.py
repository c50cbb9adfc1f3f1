"""Tracing a Python function into a kernel, and calling one kernel from another.

A kernel's signature is a `NamedTuple` of its arguments. The kernel, the kernels that call it and
Python all take it from there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeAlias, TypeVar, get_args, get_origin, get_type_hints

from rastile_proto.layouts.structs import Struct

from .cpu import instruction_set
from .memory import Pointer
from .module import building, current
from .structs import Traced, record_at
from .types import I32, U8, U32, U64, Type
from .value import Value, const, instruction

Argument: TypeAlias = Value | Pointer | Struct[Traced]
ArgumentsT = TypeVar("ArgumentsT", bound=tuple[Argument, ...])

Parameter: TypeAlias = Type | list[Type] | type[Struct[Traced]]
"""A scalar, `[element]` for a `Pointer`, or a kind of record."""

# Annotations for the arguments that are not records.
Int32: TypeAlias = Annotated[Value, I32]
UInt32: TypeAlias = Annotated[Value, U32]
UInt64: TypeAlias = Annotated[Value, U64]
Words: TypeAlias = Annotated[Pointer, U32]

ENTRY_POINT = "kernel"


def parameters_of(signature: type[tuple[Argument, ...]]) -> list[Parameter]:
    def parameter(hint: Any) -> Any:
        if get_origin(hint) is not Annotated:
            return hint
        kind, element = get_args(hint)
        return [element] if kind is Pointer else element

    return [parameter(hint) for hint in get_type_hints(signature, include_extras=True).values()]


def trace_kernel(signature: type[ArgumentsT], body: Callable[[ArgumentsT], Value | None]) -> str:
    """The IR of a kernel with this signature."""
    make: Callable[..., ArgumentsT] = signature
    return trace(lambda *arguments: body(make(*arguments)), parameters_of(signature))


def trace(body: Callable[..., Value | None], parameters: Sequence[Parameter]) -> str:
    """Run `body` on symbolic arguments, and return the IR of a function that returns an I32."""
    with building(instruction_set()) as module:
        arguments = [_argument(f"%a{k}", parameter) for k, parameter in enumerate(parameters)]
        result = body(*arguments)
        module.emit(f"ret {(const(0, I32) if result is None else result.to(I32)).typed}")
        return module.text(ENTRY_POINT, "i32", [_typed(argument) for argument in arguments])


def call(address: Value, arguments: Sequence[Argument]) -> Value:
    """Call the kernel at an address."""
    target = Pointer.at(address)
    return instruction(f"call i32 {target.ref}({', '.join(map(_typed, arguments))})", I32)


def return_if(condition: Value, result: Value | int = 0) -> None:
    module = current()
    leave, onwards = module.name("b"), module.name("b")
    returned = result if isinstance(result, Value) else const(result, I32)
    module.emit(f"br {condition.typed}, label %{leave}, label %{onwards}")
    module.emit(f"{leave}:\nret {returned.typed}\n{onwards}:")


def _argument(name: str, parameter: Parameter) -> Argument:
    if isinstance(parameter, Type):
        return Value(name, parameter)
    if isinstance(parameter, list):
        return Pointer(name, parameter[0])
    return record_at(parameter, Pointer(name, U8))


def _typed(argument: Argument) -> str:
    return argument.typed if isinstance(argument, Value | Pointer) else argument.pointer.typed
