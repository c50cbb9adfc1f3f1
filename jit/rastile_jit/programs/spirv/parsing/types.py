"""SPIR-V's types. A value of any of them is held as a flat run of scalars."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from rastile_jit import simd

from .binary import Invalid, require
from .limits import MAX_COMPONENTS, MAX_TYPE_DEPTH

Decorations: TypeAlias = dict[str, int]
"""A decoration's first operand, or 0, by its name."""

# Signedness belongs to instructions and not to values, so every integer is held as an I32.
_SCALARS = {"bool": simd.BOOL, "int": simd.I32, "uint": simd.I32, "float": simd.F32}
_SEQUENCES = ("vector", "matrix", "array", "runtime array")


@dataclass(eq=False)
class SpirvType:
    """A type that a module declares. Its `size` counts scalars."""

    kind: str
    """One of `_SCALARS` or `_SEQUENCES`, or void, struct, pointer, function, image, sampler or
    combined."""

    members: Sequence[SpirvType] = ()  # a struct's; otherwise the one type that this is built on
    length: int = 0  # of a sequence
    decorations: Decorations = field(default_factory=dict)
    member_decorations: Sequence[Decorations] = ()

    def __post_init__(self) -> None:
        self.depth: int = 1 + max((member.depth for member in self.members), default=0)
        require(self.depth <= MAX_TYPE_DEPTH, f"types nest more than {MAX_TYPE_DEPTH} deep")
        # The number of each member's first scalar, and then how many scalars there are in all.
        self.starts: list[int] = [0, *itertools.accumulate(m.size for m in self.members)]
        self.size: int = self.starts[-1] * (self.length or 1) if self.is_composite else 1

    @property
    def is_scalar(self) -> bool:
        return self.kind in _SCALARS

    @property
    def is_composite(self) -> bool:
        return self.kind == "struct" or self.kind in _SEQUENCES

    @property
    def element(self) -> SpirvType:
        """The type that a sequence holds, a pointer points to, or an image is built on."""
        return self.members[0]

    @cached_property
    def scalars(self) -> tuple[simd.Type, ...]:
        """The type of each scalar of a value."""
        require(self.size <= MAX_COMPONENTS, f"a value has more than {MAX_COMPONENTS:,} scalars")
        return tuple(self._flatten())

    def _flatten(self) -> list[simd.Type]:
        if self.is_scalar:
            return [_SCALARS[self.kind]]
        if not self.is_composite or self.kind == "runtime array":
            raise Invalid(f"a value of type {self.kind} is not supported here")
        once: list[simd.Type] = []
        for member in self.members:
            once += member._flatten()
        return once * (self.length or 1)

    def child(self, index: int) -> tuple[SpirvType, int]:
        """The type of a member or an element, and the number of its first scalar."""
        require(self.is_composite, f"a {self.kind} cannot be indexed")
        count = len(self.members) if self.kind == "struct" else self.length
        require(0 <= index < count, f"index {index} is outside a {self.kind} of {count}")
        if self.kind == "struct":
            return self.members[index], self.starts[index]
        return self.element, index * self.element.size
