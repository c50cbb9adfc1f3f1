"""SPIR-V's values: what an ID stands for while a shader is translated."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from rastile_jit import simd
from rastile_jit.simd import BOOL, F32, I32, Value

from .binary import require
from .types import SpirvType

Parts: TypeAlias = tuple[Value, ...]


class Constant(Value):
    """A scalar whose bits are known during translation."""

    __slots__ = ("bits",)

    def __init__(self, bits: int, type: simd.Type = I32) -> None:
        self.bits = int(bits != 0) if type == BOOL else bits & 0xFFFFFFFF
        self.type = type
        if type == F32 and math.isnan(self.number):  # a float literal would lose the payload
            self.ref = f"bitcast (i32 {I32.literal(bits)} to float)"
        else:
            self.ref = type.literal(self.number)

    @property
    def number(self) -> float:
        """The float or the signed integer that the bits stand for."""
        code = "<f" if self.type == F32 else "<i"
        number: float = struct.unpack(code, struct.pack("<I", self.bits))[0]
        return number


_ZEROS = {type: Constant(0, type) for type in (BOOL, I32, F32)}


def zeros(type: SpirvType) -> Parts:
    """The scalars of a type's null value."""
    return tuple(map(_ZEROS.__getitem__, type.scalars))


@dataclass(frozen=True, eq=False, slots=True)
class SpirvValue:
    """A constant, a result or a pointer: its type, and its scalars as a flat run of `parts`.

    Each part is a SIMD scalar if all invocations are known to agree on it, and else a vector.

    A pointer's `origin` is its variable, and its parts are the indices of its access chain. An
    image's or a sampler's `origin` is its `Handles`, and its parts are the indices into those.
    """

    type: SpirvType
    parts: Parts
    origin: Any = None

    @staticmethod
    def of(type: SpirvType, parts: Iterable[Value]) -> SpirvValue:
        """Plain data, checked against its type."""
        held = tuple(part.to(I32) if part.type.kind == "uint" else part for part in parts)
        found = tuple(part.type.scalar for part in held)
        require(found == type.scalars, f"the value does not fit its type, a {type.kind}")
        return SpirvValue(type, held)

    @property
    def data(self) -> Parts:
        """The parts of plain data. A pointer, an image or a sampler is refused."""
        require(self.origin is None, f"an operand of type {self.type.kind} is not supported here")
        return self.parts

    @property
    def floats(self) -> Parts:
        return self.all_of(F32)

    @property
    def integers(self) -> Parts:
        return self.all_of(I32)

    def all_of(self, element: simd.Type) -> Parts:
        """The parts of a scalar, a vector or a matrix, which must be of this kind."""
        fits = all(part.type.kind == element.kind for part in self.data)
        require(fits, f"an operand is not of {element.kind}s")
        require(len(self.parts) <= 16, "an operand is not a scalar, a vector or a matrix")
        return self.parts

    def scalar(self, element: simd.Type) -> Value:
        """The one part of a scalar, which must be of this kind."""
        require(self.type.is_scalar, f"an operand is a {self.type.kind} and not a scalar")
        return self.all_of(element)[0]

    @property
    def columns(self) -> list[Sequence[Value]]:
        require(self.type.kind == "matrix", f"an operand is a {self.type.kind} and not a matrix")
        entries, rows = self.floats, self.type.element.length
        return [entries[first : first + rows] for first in range(0, len(entries), rows)]
