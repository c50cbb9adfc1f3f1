"""Structs that are declared once, for both Python and kernels, with fields that mypy can follow.

    @with_fields
    class Chunk(Struct[Side]):
        begin: Cursor[Side] = nested(Cursor)
        binned = Scalar(c_uint32)

That is an ordinary `ctypes.Structure`, and to mypy `chunk.binned` is an `int`. A kernel sees the
same struct from another `Side`, where the field is a traced value: see `rastile_jit.records`.
"""

from __future__ import annotations

import ctypes
import mmap
import struct
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self, TypeVar, overload

ScalarT = TypeVar("ScalarT")
ArrayT = TypeVar("ArrayT")
AtomicT = TypeVar("AtomicT")
StructT = TypeVar("StructT", bound="Struct[Any]")
ItemT = TypeVar("ItemT", covariant=True)


class Access(Generic[ScalarT, ArrayT, AtomicT]):
    """The types that one side gets when it reads a `Scalar`, an `Array` and an `Atomic`."""


if TYPE_CHECKING:
    import typing_extensions  # for a default, which `typing` has from Python 3.13 on

    Side = typing_extensions.TypeVar("Side", default=Access[int, ctypes.Array[Any], int])
else:
    Side = TypeVar("Side")


class _Field:
    """A field's declaration. `with_fields` puts the field of `ctypes` in its place."""

    offset: int

    def __init__(self, ctype: Any) -> None:
        self.ctype = ctype


class Scalar(_Field):
    """One number. In a kernel, reading it is a load and assigning it is a store."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, of: None, owner: object) -> Self: ...
        @overload
        def __get__(self, of: Struct[Access[ScalarT, Any, Any]], owner: object) -> ScalarT: ...
        def __get__(self, of: object, owner: object) -> Any: ...
        def __set__(self, of: Struct[Access[ScalarT, Any, Any]], to: ScalarT | float) -> None: ...


class Array(_Field):
    """Numbers, in any count of dimensions. A kernel gets a pointer to the first."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, of: None, owner: object) -> Self: ...
        @overload
        def __get__(self, of: Struct[Access[Any, ArrayT, Any]], owner: object) -> ArrayT: ...
        def __get__(self, of: object, owner: object) -> Any: ...


class Atomic(_Field):
    """One number that several threads or processes use at once. A kernel gets its address."""

    if TYPE_CHECKING:

        def __get__(self, of: Struct[Access[Any, Any, AtomicT]], owner: object) -> AtomicT: ...
        def __set__(self, of: Struct[Access[int, Any, int]], to: int) -> None: ...


def nested(ctype: Any) -> Any:
    """A field that is a struct, or an array of them. Its annotation gives its type."""
    return _Field(ctype)


class Structs(Protocol[ItemT]):
    """An array of structs."""

    def __getitem__(self, index: Any) -> ItemT: ...


class Struct(ctypes.Structure, Generic[Side]):
    """The base of all structs. Without a `Side`, a struct is as Python sees it."""

    atomics: ClassVar[frozenset[str]] = frozenset()
    pointer: Array  # to its first byte; only in a kernel

    # `ctypes` tells mypy that any attribute exists. These let it find a misspelt field.
    __getattr__: None  # type: ignore[assignment, misc]
    __setattr__: None  # type: ignore[assignment, misc]

    @classmethod
    def at(cls, address: int) -> Self:
        """The struct in memory that the caller keeps mapped."""
        return cls.from_address(address)

    @classmethod
    def allocate(cls) -> Self:
        """A large struct of zeros, whose pages take memory only once they are used."""
        return cls.from_buffer(mmap.mmap(-1, ctypes.sizeof(cls), mmap.MAP_PRIVATE))

    @classmethod
    def offset_of(cls, field: str) -> int:
        offset: int = getattr(cls, field).offset
        return offset

    def copy(self) -> Self:
        return type(self).from_buffer_copy(self)


def with_fields(cls: type[StructT]) -> type[StructT]:
    """Give a struct the fields that its class declares, in their order."""
    declared = {name: field for name, field in vars(cls).items() if isinstance(field, _Field)}
    cls.atomics = frozenset(name for name, field in declared.items() if isinstance(field, Atomic))
    cls._fields_ = [(name, field.ctype) for name, field in declared.items()]
    return cls


def packer(cls: type[Struct[Any]]) -> struct.Struct:
    """What packs a struct of scalars into bytes, several times as fast as `ctypes` would."""
    fields: Any = cls._fields_
    return struct.Struct("".join(ctype._type_ for _, ctype in fields))
