"""Structs as a kernel sees them: reading a field emits a load, and assigning one a store."""

from __future__ import annotations

import ctypes
from typing import Any, TypeAlias, TypeVar, cast, get_origin

from rastile_proto.layouts.structs import Access, Struct, Structs

from .memory import Pointer, local
from .types import F32, F64, I8, I16, I32, I64, U8, U16, U32, U64, Type
from .value import Operand, Value

Traced: TypeAlias = Access[Value, Pointer, Pointer]
"""A kernel's side of a struct. A *record* is a struct that is seen from it."""

RecordT = TypeVar("RecordT", bound=Struct[Traced])

_CTYPES: dict[Any, Type] = {
    ctypes.c_int8: I8,
    ctypes.c_int16: I16,
    ctypes.c_int32: I32,
    ctypes.c_int64: I64,
    ctypes.c_uint8: U8,
    ctypes.c_uint16: U16,
    ctypes.c_uint32: U32,
    ctypes.c_uint64: U64,
    ctypes.c_float: F32,
    ctypes.c_double: F64,
}


def record_at(kind: type[RecordT], pointer: Pointer) -> RecordT:
    return cast(RecordT, _Record(get_origin(kind) or kind, pointer))


def records_at(kind: type[RecordT], pointer: Pointer) -> Structs[RecordT]:
    """An array of records."""
    return cast(Structs[RecordT], record_at(kind, pointer))


def local_record(kind: type[RecordT]) -> RecordT:
    """An uninitialised record on the kernel's stack."""
    return record_at(kind, local(U8, size_of(kind)))


def size_of(kind: type[Struct[Traced]]) -> int:
    return ctypes.sizeof(get_origin(kind) or kind)


class _Record:
    """What stands for a struct, or an array of them, while a kernel is traced."""

    _layout: type[Struct[Any]]
    pointer: Pointer

    def __init__(self, layout: type[Struct[Any]], pointer: Pointer) -> None:
        vars(self).update(_layout=layout, pointer=pointer.cast(U8))

    def __getitem__(self, index: Value | int) -> _Record:
        wide = index.to(I64) if isinstance(index, Value) else index
        return _Record(self._layout, self.pointer + wide * ctypes.sizeof(self._layout))

    def __getattr__(self, name: str) -> Value | Pointer | _Record:
        declared, innermost = self._types(name)
        if innermost not in _CTYPES:
            return _Record(innermost, self.pointer + self._layout.offset_of(name))
        is_loaded = declared is innermost and name not in self._layout.atomics
        return self._address(name)[0] if is_loaded else self._address(name)

    def __setattr__(self, name: str, value: Operand) -> None:
        self._address(name)[0] = value

    def _address(self, name: str) -> Pointer:
        element = _CTYPES[self._types(name)[1]]
        return (self.pointer + self._layout.offset_of(name)).cast(element)

    def _types(self, name: str) -> tuple[Any, Any]:
        for field in self._layout._fields_:
            if field[0] == name:
                innermost: Any = field[1]
                while issubclass(innermost, ctypes.Array):
                    innermost = innermost._type_
                return field[1], innermost
        raise AttributeError(f"{self._layout.__name__} has no field {name}")
