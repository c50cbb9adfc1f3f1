"""What a row of the command table is made of, and how a command's operands are checked."""

from __future__ import annotations

import collections
import math
import numbers
import struct
import sys
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from typing import Any, NamedTuple, cast

from rastile_proto.errors import ValidationError
from rastile_proto.rastile_pb2 import Opcode

CONTINUES = 0x8000
"""Added to the opcode of a command that belongs to the same API call as the one before."""
OPCODE_MASK = CONTINUES - 1

UNPACKABLE = (struct.error, OverflowError, TypeError)
Choices = type[StrEnum]
TYPE_RANGES = {"I": (0, 2**32 - 1), "i": (-(2**31), 2**31 - 1)}


class Operand(NamedTuple):
    """One operand of a command, with its valid values and the VUID that another breaks."""

    name: str
    type: str = "I"  # a `struct` code: I, i, f or d
    valid: tuple[float, float] | None = None  # both ends included; NaN is never within
    vuid: str | None = None
    enum: Choices | None = None
    pipeline_vuid: str | None = None  # for the same fault in a pipeline's static state

    def refusal(self, value: object) -> ValidationError:
        if self.enum:
            wanted = "one of " + ", ".join(self.enum)
        elif self.type == "I" and self.valid == (0, 1):
            wanted = "True or False"
        elif bounds := self.valid or TYPE_RANGES.get(self.type):
            low, high = bounds
            kind = "a whole number" if self.type in TYPE_RANGES else "a number"
            wanted = f"{kind} {'above 0 up' if 0 < low < 1e-30 else f'from {low}'} to {high}"
        else:
            wanted = "a number that fits a 32-bit float"
        vuid = self.vuid and f"VUID-{self.vuid}"
        shown = str(value) if isinstance(value, numbers.Number) else repr(value)
        return ValidationError(f"{self.name} is {shown}; use {wanted}", vuid)

    def number(self, name: object) -> int:
        """The number on the wire of an enumeration's member."""
        members = list(self.enum or ())
        if not isinstance(name, str) or name not in members:
            raise self.refusal(name)
        return members.index(name)  # type: ignore[arg-type]

    def accepts(self, value: Any) -> bool:
        try:
            struct.pack("<" + self.type, value)
        except UNPACKABLE:
            return False
        return self.valid is None or bool(self.valid[0] <= value <= self.valid[1])


class Rule(NamedTuple):
    """A valid-usage rule. In `vuid`, `{command}` stands for the Vulkan name of the command."""

    vuid: str | None
    message: str
    holds: Callable[[Any], Any] | None = None  # over a command's operands, where they decide it

    def error(self, command: Command | str = "", /, **values: object) -> ValidationError:
        name = command if isinstance(command, str) else command.vulkan
        vuid = self.vuid and "VUID-" + self.vuid.format(command=name, **values)
        return ValidationError(self.message.format(**values), vuid)


class Command:
    """A row of the command table."""

    def __init__(self, name: str, vulkan: str, *operands: Operand, rules: Sequence[Rule] = ()):
        self.name, self.vulkan, self.operands, self.rules = name, vulkan, operands, rules
        self.opcode: int = Opcode.Value(name.upper())
        self.layout = struct.Struct("<" + "".join(operand.type for operand in operands))
        self._ranges = [(k, *operand.valid) for k, operand in enumerate(operands) if operand.valid]
        # The operands as they go on the wire. It raises `ValidationError` or one of `UNPACKABLE`.
        self.pack = self._pack_checked if self._ranges or rules else self.layout.pack
        self.packed_opcode = self.opcode.to_bytes(2, "little")
        self.continuing_opcode = (self.opcode | CONTINUES).to_bytes(2, "little")
        # Every encoding of a command whose one operand is an enumeration or a flag.
        # The keys are plain strings, as callers' mostly are, which makes for the quickest look-up.
        names: Sequence[object] = ()
        if self.layout.format == "<I":
            names = [sys.intern(member.value) for member in operands[0].enum or ()] or (False, True)
        self.choices: dict[object, bytes] = {
            name: self.layout.pack(number) for number, name in enumerate(names)
        }
        self._arguments: Any = None

    def _pack_checked(self, *values: Any) -> bytes:
        encoded = self.layout.pack(*values)
        for k, low, high in self._ranges:
            if not low <= values[k] <= high:
                raise self.refusal(values)
        if self.rules:
            self.check_rules(values)
        return encoded

    def refusal(self, values: Sequence[Any]) -> ValidationError:
        """The error for operands of which one is of the wrong type or out of its range."""
        if len(values) == len(self.operands):
            for operand, value in zip(self.operands, values, strict=True):
                if not operand.accepts(value):
                    return operand.refusal(value)
        return ValidationError(f"it takes {len(self.operands)} numbers, not {len(values)}")

    def arguments(self, values: Iterable[Any]) -> Any:
        """A value for each operand, under its name."""
        return tuple.__new__(self._arguments or self._name_arguments(), values)

    def check_rules(self, values: Sequence[Any]) -> None:
        arguments = self.arguments(values)
        for rule in self.rules:
            if rule.holds and not rule.holds(arguments):
                raise rule.error(self, **arguments._asdict())

    def _name_arguments(self) -> Any:
        """Made late, for start-up. A cached property would slow recording down."""
        names = [operand.name for operand in self.operands]
        self._arguments = cast(Any, collections.namedtuple)("Arguments", names)
        return self._arguments


def choice(name: str, enum: type[StrEnum], vuid: str | None = None, **more: Any) -> Operand:
    return Operand(name, "I", (0, len(enum) - 1), vuid, enum, **more)


def flag(name: str) -> Operand:
    return Operand(name, "I", (0, 1))


def below(name: str, count: int, vuid: str | None = None) -> Operand:
    return Operand(name, "I", (0, count - 1), vuid)


def plain(names: str, type: str = "I") -> list[Operand]:
    return [Operand(name, type) for name in names.split()]


def in_command(error: ValidationError, place: int, command: Command) -> ValidationError:
    """The same error, saying which call of its command buffer is at fault, counting from 0."""
    return ValidationError(f"command {place} ({command.name}): {error.message}", error.vuid)


ABOVE_ZERO = math.ldexp(1, -126)
