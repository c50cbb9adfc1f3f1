"""SPIR-V's binary form, decoded to instructions; and the errors that name one of those."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rastile_jit.simd import KernelTooLarge
from rastile_proto.errors import ShaderError
from rastile_proto.limits import MAX_SHADER_BYTES

from . import grammar_generated as grammar

_MAGIC = 0x07230203
_HEADER_WORDS = 5
_VERSION_WORD, _BOUND_WORD = 1, 3


class Invalid(Exception):
    """A fault in an instruction. `blame` turns it into a `ShaderError` that says which one."""


def require(condition: object, otherwise: str) -> None:
    """Raise `Invalid` with the message unless the condition holds."""
    if not condition:
        raise Invalid(otherwise)


class Enumeration(dict[int, str]):
    """The names in one of the grammar's enumerations, by number. An unknown one is its digits."""

    def __init__(self, table: str) -> None:
        entries = (entry.split(":") for entry in table.split())
        super().__init__((int(number), name) for number, name, *_ in entries)

    def __missing__(self, number: int) -> str:
        return str(number)


OPCODES = Enumeration(grammar.INSTRUCTIONS)
_SIGNATURES = {
    name: re.findall(r"(\w)([?*]?)", signature)
    for _, name, signature in (entry.split(":") for entry in grammar.INSTRUCTIONS.split())
}


@dataclass(eq=False, slots=True)
class Instruction:
    """One decoded instruction. `type` and `result` are IDs, or 0 if it has none."""

    name: str  # without "Op"; an extended instruction's is "GLSL.Sin"
    word: int  # where it starts in the module
    line: int | None = None  # in the source, by the last OpLine
    type: int = 0
    result: int = 0
    operands: list[int] = field(default_factory=list)  # all others but a string
    ids: list[int] = field(default_factory=list)  # those of `operands` that are IDs
    text: str = ""

    def __str__(self) -> str:
        name = self.name.replace("GLSL.", "ExtInst ")
        result = f" %{self.result}" if self.result else ""
        place = f"word {self.word}" if self.line is None else f"line {self.line}"
        return f"Op{name}{result} at {place}"


@contextmanager
def blame(instruction: Instruction) -> Iterator[None]:
    """Report a fault within the block as this instruction's."""
    try:
        yield
    except Invalid as fault:
        raise ShaderError(f"{instruction}: {fault}") from None
    except KernelTooLarge as fault:
        raise ShaderError(f"{instruction}: the shader is too large: {fault}") from None
    except (IndexError, TypeError, ValueError) as fault:
        # Handlers unpack and zip what they expect, and the SIMD language checks every type.
        raise ShaderError(f"{instruction}: its operands have the wrong number or type") from fault


def read_instructions(code: bytes) -> Iterator[Instruction]:
    """Every instruction but OpLine and OpNoLine, checked against the grammar."""
    words = _words(code)
    bound, start, line = words[_BOUND_WORD], _HEADER_WORDS, None
    defined: set[int] = set()
    while start < len(words):
        length, opcode = divmod(words[start], 1 << 16)
        if opcode not in OPCODES:
            raise ShaderError(f"word {start} holds the unknown opcode {opcode}")
        instruction = Instruction(OPCODES[opcode], start, line)
        with blame(instruction):
            require(0 < length <= len(words) - start, f"its length of {length} words is impossible")
            if _decode(instruction, words[start + 1 : start + length]):
                require(0 < instruction.result < bound, f"its ID is not below the bound {bound}")
                require(instruction.result not in defined, "its ID is defined twice")
                defined.add(instruction.result)
        start += length
        if instruction.name == "Line":
            _file, line, _column = instruction.operands
        elif instruction.name in ("NoLine", "FunctionEnd"):
            line = None
        if instruction.name not in ("Line", "NoLine"):
            yield instruction


def _words(code: bytes) -> tuple[int, ...]:
    """A module's words, in either byte order, once its size and header are checked."""
    if len(code) > MAX_SHADER_BYTES:
        raise ShaderError(f"the module has {len(code):,} bytes; the limit is {MAX_SHADER_BYTES:,}")
    order = {struct.pack(f"{order}I", _MAGIC): order for order in "<>"}.get(code[:4])
    if not order:
        raise ShaderError("this is not SPIR-V: it does not start with the magic number")
    if len(code) % 4 or len(code) < 4 * _HEADER_WORDS:
        raise ShaderError(f"the module is cut short: it has {len(code)} bytes")
    words = struct.unpack(f"{order}{len(code) // 4}I", code)
    major, minor = divmod(words[_VERSION_WORD] >> 8, 256)  # its bytes: 0, major, minor, 0
    if major != 1 or minor > 6:
        raise ShaderError(f"SPIR-V {major}.{minor} is not supported, only 1.0 to 1.6")
    return words


def _decode(instruction: Instruction, words: tuple[int, ...]) -> bool:
    """Fill in the operands, and say whether there is a result."""
    position, signature = 0, _SIGNATURES[instruction.name]
    for letter, quantifier in signature:
        if position == len(words):
            require(quantifier, "it has too few operands")
            break
        taken = words[position:] if quantifier == "*" else words[position : position + 1]
        if letter == "s":
            text, end, _ = struct.pack(f"<{len(words)}I", *words)[4 * position :].partition(b"\0")
            require(end, "its string does not end")
            instruction.text = text.decode(errors="replace")
            taken = words[position : position + len(text) // 4 + 1]
        elif letter == "T":
            instruction.type = taken[0]
        elif letter == "R":
            instruction.result = taken[0]
        else:
            instruction.operands += taken
            if letter == "i":
                instruction.ids += taken
        position += len(taken)
    require(position == len(words), "it has too many operands")
    return ("R", "") in signature
