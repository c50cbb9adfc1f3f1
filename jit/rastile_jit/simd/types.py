"""The types of the language: a scalar kind, and how many lanes of it."""

from __future__ import annotations

import functools
import struct
from typing import Literal, NamedTuple

LANE_BITS = 4
LANES = 1 << LANE_BITS
"""How many vertices, primitives or pixels a stage works on at once."""

_FLOAT_NAMES = {16: "half", 32: "float", 64: "double"}
_LARGEST_F32 = float.fromhex("0x1.ffffffp+127")  # anything from here on rounds to infinity


class Type(NamedTuple):
    """A scalar type, or a vector of `lanes` of it."""

    kind: Literal["bool", "int", "uint", "float"]
    bits: int
    lanes: int = 1

    def vector(self, lanes: int = LANES) -> Type:
        return Type(self.kind, self.bits, lanes)

    @property
    def scalar(self) -> Type:
        return Type(self.kind, self.bits)

    @property
    def is_float(self) -> bool:
        return self.kind == "float"

    @property
    def size(self) -> int:
        return self.bits * self.lanes // 8

    @property
    def ir(self) -> str:
        return _ir(self)

    @property
    def suffix(self) -> str:
        """The type as the name of an overloaded intrinsic spells it."""
        element = f"{'f' if self.is_float else 'i'}{self.bits}"
        return element if self.lanes == 1 else f"v{self.lanes}{element}"

    def literal(self, number: float) -> str:
        """One lane's constant in IR. Integers wrap, and floats round to the nearest."""
        if self.is_float:
            if self.bits == 32:
                too_large = abs(number) >= _LARGEST_F32
                number *= float("inf") if too_large else 1
                (number,) = struct.unpack("<f", struct.pack("<f", number))
            return "0x" + struct.pack(">d", number).hex()
        if isinstance(number, float):
            raise TypeError(f"the float {number} is used as {self}")
        if self.kind == "bool":
            return "true" if number else "false"
        half = 1 << (self.bits - 1)
        return str((int(number) + half) % (2 * half) - half)

    def __str__(self) -> str:
        return f"{self.kind}{self.bits}" + (f"x{self.lanes}" if self.lanes > 1 else "")


@functools.cache
def _ir(type: Type) -> str:
    element = _FLOAT_NAMES[type.bits] if type.is_float else f"i{type.bits}"
    return element if type.lanes == 1 else f"<{type.lanes} x {element}>"


BOOL = Type("bool", 1)
I8, I16, I32, I64 = (Type("int", bits) for bits in (8, 16, 32, 64))
U8, U16, U32, U64 = (Type("uint", bits) for bits in (8, 16, 32, 64))
F16, F32, F64 = (Type("float", bits) for bits in (16, 32, 64))
