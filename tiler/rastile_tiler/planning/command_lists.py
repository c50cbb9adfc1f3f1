"""A list of commands as it comes off the wire, checked in bulk."""

from __future__ import annotations

import bisect
import functools
import struct
from typing import TypeVar

import numpy as np

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.commands import COMMANDS
from rastile_proto.api.operands import CONTINUES, OPCODE_MASK, Command, Operand, in_command
from rastile_proto.errors import ValidationError, too_many_commands

_MAGNITUDE = 0x7FFFFFFF
_SHORT_BYTES = 512
_OPCODES = max(COMMANDS) + 2  # the last stands for all that are unknown


_Words = TypeVar("_Words", int, np.ndarray)


def _ordered(words: _Words, flip: _Words) -> _Words:
    """Words with some bits flipped if they are negative.

    A float's bits, with all but the sign flipped so, sort as the float does.
    """
    is_negative = words >> 31
    ordered: _Words = words ^ (is_negative & flip)
    return ordered


def _bounds(operand: Operand) -> tuple[int, int, int]:
    """The bits to flip in a negative word, and then its least and greatest value as an int32."""
    if not operand.valid:
        return 0, -(2**31), 2**31 - 1
    low, high = operand.valid
    if operand.type != "f":
        return 0, int(low), int(high)
    low, high = struct.unpack("<2i", struct.pack("<2f", low or -0.0, high))
    return _MAGNITUDE, _ordered(low, _MAGNITUDE), _ordered(high, _MAGNITUDE)


def _tables() -> tuple[np.ndarray, ...]:
    """For each opcode: its words, and its row among the bounds. For each word: its bounds."""
    words, first_row = np.full(_OPCODES, -1), np.zeros(_OPCODES, int)
    rows: list[tuple[int, int, int]] = []
    for opcode, command in COMMANDS.items():
        words[opcode], first_row[opcode] = command.layout.size // 4, len(rows)
        for operand in command.operands:
            rows += [_bounds(operand)] * (2 if operand.type == "d" else 1)
    return words, first_row, *np.array(rows, np.int32).T.copy()


_WORDS, _FIRST_ROW, _FLIP, _LOW, _HIGH = _tables()
_HAS_RANGE = np.isin(
    np.arange(_OPCODES), [op for op, c in COMMANDS.items() if any(o.valid for o in c.operands)]
)


class _OperandLayout:
    """Where each command's operands lie, and their bounds: all that the opcodes alone decide."""

    def __init__(self, column: bytes) -> None:
        if len(column) % 2:
            raise ValidationError("the column of opcodes has an odd number of bytes")
        self.flagged = np.frombuffer(column, "<u2")
        self.opcodes = np.minimum(self.flagged & OPCODE_MASK, _OPCODES - 1)
        opcodes = self.opcodes.astype(np.intp)
        words = _WORDS.take(opcodes)
        if len(words) and words.min() < 0:
            place = int(words.argmin())
            opcode = self.flagged[place] & OPCODE_MASK
            number = _call_number(_continuing(self.flagged), place)
            raise ValidationError(f"command {number} has the unknown opcode {opcode}")
        first_words = words.cumsum() - words
        self.starts, self.size = first_words * 4, 4 * int(words.sum())

        # Only some commands have an operand with a range, and most of those have no other.
        ranged = _HAS_RANGE.take(opcodes).nonzero()[0]
        self.checked, rows = first_words.take(ranged), _FIRST_ROW.take(opcodes.take(ranged))
        if len(longer := (words.take(ranged) > 1).nonzero()[0]):
            counts = words[ranged[longer]] - 1
            within = np.arange(1, counts.sum() + 1) - (counts.cumsum() - counts).repeat(counts)
            self.checked = np.append(self.checked, self.checked[longer].repeat(counts) + within)
            rows = np.append(rows, rows[longer].repeat(counts) + within)
        self.flip, self.low, self.high = (table.take(rows) for table in (_FLIP, _LOW, _HIGH))


# A program that records each frame anew sends the same few opcodes again and again.
_short_layout = functools.lru_cache(256)(_OperandLayout)


class CommandList:
    """Commands whose every operand is within its range.

    The rules between operands are the caller's to check.
    """

    __slots__ = "_continuing", "_flagged", "names", "opcodes", "operands", "starts"

    def __init__(self, message: pb.Commands, max_commands: int) -> None:
        column, self.operands, self.names = message.opcodes, message.operands, list(message.names)
        if len(column) > 2 * max_commands:
            raise too_many_commands(max_commands)
        layout = _short_layout(column) if len(column) <= _SHORT_BYTES else _OperandLayout(column)
        self.opcodes, self.starts, self._flagged = layout.opcodes, layout.starts, layout.flagged
        self._continuing: np.ndarray | None = None
        if layout.size != len(self.operands):
            found = len(self.operands)
            raise ValidationError(f"the commands take {layout.size} bytes of operands, not {found}")
        words = np.frombuffer(self.operands, "<i4").take(layout.checked)
        values = _ordered(words, layout.flip)
        valid = (values >= layout.low) & (values <= layout.high)
        if not valid.all():
            place = int(self.starts.searchsorted(4 * layout.checked[~valid].min(), "right")) - 1
            command = COMMANDS[self.opcodes[place]]
            operands = command.layout.unpack_from(self.operands, self.starts[place])
            raise self.blame(command.refusal(operands), place)

    def __len__(self) -> int:
        return len(self.opcodes)

    def with_operands(self, operands: bytes) -> CommandList:
        """A copy with other operands, which may differ only where there is nothing to check."""
        other = object.__new__(CommandList)
        other.opcodes, other.starts, other._flagged = self.opcodes, self.starts, self._flagged
        other.operands, other.names, other._continuing = operands, self.names, self._continuing
        return other

    def name(self, index: int) -> str:
        if index >= len(self.names):
            raise ValidationError(f"name {index} is not among the {len(self.names)} that were sent")
        return self.names[index]

    def call(self, place: int) -> tuple[int, Command]:
        """The command at this place, after the number of the API call that it belongs to."""
        if self._continuing is None:
            self._continuing = _continuing(self._flagged)
        return _call_number(self._continuing, place), COMMANDS[self.opcodes[place]]

    def blame(self, error: ValidationError, place: int) -> ValidationError:
        """The error, naming the command at this place."""
        return in_command(error, *self.call(place))


def _continuing(flagged: np.ndarray) -> np.ndarray:
    """The places of the commands that belong to the same API call as the one before."""
    return np.flatnonzero(flagged >= CONTINUES).astype(np.uint32)


def _call_number(continuing: np.ndarray, place: int) -> int:
    return max(place - bisect.bisect(continuing.data, place), 0)
