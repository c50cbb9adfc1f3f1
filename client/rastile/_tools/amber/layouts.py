"""The types of buffers' elements: where std140 and std430 put each number."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rastile_proto.alignment import round_up
from rastile_proto.api.formats import FORMATS, Format

from .problems import Failure, Unsupported, checked_size

Number: TypeAlias = int | float

_MOST_FIELDS = 4096
_FORMAT_NAME = re.compile(r"(?:[RGBAXDSE][0-9]+_?)+_[A-Z0-9_]+")
_SCALARS = {"float": "f4", "double": "f8", "float16": "f2", "half": "f2"} | {
    f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
_GL_SCALARS = {"byte": "int8", "short": "int16", "int": "int32"}
_VECTOR_PREFIXES = {"": "float", "d": "double", "i": "int32", "u": "uint32"} | {
    f"{sign}{bits}": f"{name}{bits}"
    for sign, name in (("i", "int"), ("u", "uint"), ("f", "float"))
    for bits in (8, 16, 64)
}


class ElementLayout(NamedTuple):
    """Where the numbers of one element of a buffer lie, and their types."""

    fields: tuple[tuple[int, str], ...]  # the offset and the NumPy type of each number
    extent: int  # without the padding at the end
    alignment: int
    format: Format | None = None

    @property
    def size(self) -> int:
        return round_up(self.extent, self.alignment)

    def columns(self, data: bytes | bytearray, offset: int, count: int) -> list[NDArray[Any]]:
        """For each field, its values among the first `count` numbers from `offset` on."""
        fields = len(self.fields)
        return [
            np.ndarray(len(range(k, count, fields)), type, data, offset + start, (self.size,))
            for k, (start, type) in enumerate(self.fields[:count])
        ]

    def bytes_for(self, count: int) -> int:
        """The size of as many whole elements as `count` numbers need."""
        elements = round_up(count, len(self.fields)) // len(self.fields)
        return checked_size(elements * self.size)

    def pack(self, numbers: Sequence[Number]) -> bytes:
        """The numbers as the bytes of consecutive elements. Integers wrap around, as in C."""
        data = bytearray(self.bytes_for(len(numbers)))
        for k, column in enumerate(self.columns(data, 0, len(numbers))):
            given = numbers[k :: len(self.fields)]
            if column.dtype.kind == "f":
                with np.errstate(over="ignore"):
                    column[:] = np.array(given, np.float64)
            elif all(isinstance(number, int) for number in given):
                column[:] = np.array([number % 2**64 for number in given], np.uint64)
            else:
                wrong = next(number for number in given if isinstance(number, float))
                raise Failure(f"the data is of integers, so it cannot hold {wrong}")
        return bytes(data)


class Numbers(NamedTuple):
    """A scalar, a vector or a matrix, or an array of them."""

    scalar: str
    rows: int = 1
    columns: int = 1
    length: int | None = None  # 0 if it is as long as its buffer


class Member(NamedTuple):
    """A struct's member: its type, and any placement that the script gives it."""

    type: Type
    offset: int | None = None
    array_stride: int | None = None
    matrix_stride: int | None = None


class StructType:
    """A struct type, as its std140 and std430 layouts.

    Both are worked out once, so that nesting costs nothing.
    """

    def __init__(self, members: Sequence[Member], stride: int | None) -> None:
        if not members:
            raise Failure("a struct needs a member")
        self.layouts = {std140: _of_struct(members, stride, std140) for std140 in (False, True)}


Type: TypeAlias = Numbers | StructType | Format


def format_named(name: str) -> Format:
    if name.isupper() and name.lower() in FORMATS:
        return FORMATS[name.lower()]
    if _FORMAT_NAME.fullmatch(name[:80]):
        raise Unsupported(f"the format {name[:80]}")
    raise Failure(f"{name[:80]!r} is not a known type or format")


def amber_type(name: str) -> Type:
    """Parse an AmberScript type, such as `vec2<float>[]`."""
    shape = r"(?:(?:vec|mat([2-4])x)([2-4])<(\w+)>|(\w+))(?:\[([0-9]{0,9})\])?"
    found = re.fullmatch(shape, name)
    if not found or (scalar := found[3] or found[4]) not in _SCALARS:
        return format_named(name)
    length = None if found[5] is None else int(found[5] or 0)
    return Numbers(_SCALARS[scalar], int(found[2] or 1), int(found[1] or 1), length)


def glsl_type(name: str) -> Numbers:
    """Parse a VkScript type, such as `uint8_t`, `ivec2` or `mat3x2`."""
    if found := re.fullmatch(r"(\w*?)(vec|mat)([2-4])?(?:x([2-4]))?", name):
        scalar, first = _VECTOR_PREFIXES.get(found[1], ""), int(found[3] or 4)
        rows, columns = (first, 1) if found[2] == "vec" else (int(found[4] or first), first)
    else:
        signed = name.removesuffix("_t").removeprefix("u")
        scalar = ("u" if name.startswith("u") else "") + _GL_SCALARS.get(signed, signed)
        rows = columns = 1
    if scalar not in _SCALARS:
        raise Failure(f"{name[:80]!r} is not a known type")
    return Numbers(_SCALARS[scalar], rows, columns)


def layout_of(type: Type, std140: bool = False) -> ElementLayout:
    return _of_member(Member(type), std140)


def _of_member(member: Member, std140: bool) -> ElementLayout:
    type = member.type
    if isinstance(type, StructType):
        return type.layouts[std140]
    if isinstance(type, Format):
        return _vector(type.dtype, type.shape[0] if type.shape else 1)._replace(format=type)
    layout = _vector(type.scalar, type.rows)
    if type.columns > 1:
        layout = _array(layout, type.columns, member.matrix_stride, std140)
    if type.length is not None:
        layout = _array(layout, type.length or 1, member.array_stride, std140)
    return layout


def _vector(scalar: str, rows: int) -> ElementLayout:
    size, kind = np.dtype(scalar).itemsize, np.dtype(scalar).kind
    channels = "".join(f"{letter}{8 * size}" for letter in "rgba"[:rows])
    numeric = {"f": "sfloat", "i": "sint", "u": "uint"}[kind]
    fields = tuple((k * size, scalar) for k in range(rows))
    alignment = size * (4 if rows == 3 else rows)
    return ElementLayout(fields, rows * size, alignment, FORMATS.get(f"{channels}_{numeric}"))


def _array(element: ElementLayout, length: int, stride: int | None, std140: bool) -> ElementLayout:
    _check_fields(length * len(element.fields))
    alignment = round_up(element.alignment, 16 if std140 else 1)
    stride = round_up(element.extent, alignment) if stride is None else stride
    if stride < element.extent:
        raise Failure(f"a stride of {stride} is less than the element's {element.extent} bytes")
    fields = [(k * stride + at, type) for k in range(length) for at, type in element.fields]
    return ElementLayout(
        tuple(fields), length * stride, alignment, element.format if length == 1 else None
    )


def _of_struct(members: Sequence[Member], stride: int | None, std140: bool) -> ElementLayout:
    fields: list[tuple[int, str]] = []
    end, alignment = 0, 16 if std140 else 1
    for member in members:
        layout = _of_member(member, std140)
        start = round_up(end, layout.alignment) if member.offset is None else member.offset
        fields += [(start + at, type) for at, type in layout.fields]
        _check_fields(len(fields))
        end, alignment = max(end, start + layout.extent), max(alignment, layout.alignment)
    if stride is None:
        return ElementLayout(tuple(fields), checked_size(round_up(end, alignment)), alignment)
    if stride < end and not std140:
        raise Failure(f"a stride of {stride} is less than the struct's {end} bytes")
    stride = checked_size(max(stride, end))
    return ElementLayout(tuple(fields), stride, math.gcd(alignment, stride))


def _check_fields(count: int) -> None:
    if count > _MOST_FIELDS:
        raise Unsupported(f"a type of more than {_MOST_FIELDS} numbers")
