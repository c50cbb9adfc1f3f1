"""A list of commands as it comes off the wire, checked in bulk."""

from __future__ import annotations

import numpy as np

from rastile_proto import rastile_pb2 as pb
from rastile_proto.commands import COMMANDS
from rastile_proto.errors import ValidationError, too_many_commands
from rastile_proto.operands import CONTINUES, Command, in_command

np.seterr(invalid="ignore")  # any word may look like a signalling NaN

_OPCODES = max(COMMANDS) + 2  # the last stands for all that are unknown


def _tables() -> tuple[np.ndarray, ...]:
    """For each opcode: its words, and its row among the bounds. For each word: its bounds."""
    words, first_row = np.full(_OPCODES, -1), np.zeros(_OPCODES, int)
    rows: list[tuple[float, ...]] = []
    for opcode, command in COMMANDS.items():
        words[opcode], first_row[opcode] = command.layout.size // 4, len(rows)
        for operand in command.operands:
            # Unsigned and signed ranges all lie within int32. Without a range, any word will do.
            is_float = operand.type == "f" and operand.valid is not None
            row = (is_float, *(operand.valid or (-np.inf, np.inf)))
            rows += [row] * (2 if operand.type == "d" else 1)
    floats, low, high = np.array(rows).T
    return words, first_row, floats.astype(bool), low, high


_WORDS, _FIRST_ROW, _IS_FLOAT, _LOW, _HIGH = _tables()


class CommandList:
    """Each operand is within its range. The rules between operands are the caller's to check."""

    def __init__(self, message: pb.Commands, max_commands: int) -> None:
        opcodes, self.operands, self.names = message.opcodes, message.operands, list(message.names)
        if len(opcodes) > 2 * max_commands:
            raise too_many_commands(max_commands)
        if len(opcodes) % 2:
            raise ValidationError("the column of opcodes has an odd number of bytes")
        self._flagged = np.frombuffer(opcodes, "<u2")
        known = np.minimum(self._flagged & CONTINUES - 1, _OPCODES - 1)
        words = _WORDS[known]
        ends = words.cumsum()
        if len(words) and words.min() < 0:
            place = int(words.argmin())
            opcode = self._flagged[place] & CONTINUES - 1
            raise ValidationError(f"command {self._call(place)} has the unknown opcode {opcode}")
        wanted = 4 * int(ends[-1]) if len(words) else 0
        if wanted != len(self.operands):
            found = len(self.operands)
            raise ValidationError(f"the commands take {wanted} bytes of operands, not {found}")
        self.opcodes, self.starts = known, (ends - words) * 4
        self._check_ranges(np.repeat(_FIRST_ROW[known] - ends + words, words), ends)

    def __len__(self) -> int:
        return len(self.opcodes)

    def name(self, index: int) -> str:
        if index >= len(self.names):
            raise ValidationError(f"name {index} is not among the {len(self.names)} that were sent")
        return self.names[index]

    def blame(self, error: ValidationError, place: int) -> ValidationError:
        return in_command(error, self._call(place), self._command(place))

    def _check_ranges(self, rows: np.ndarray, ends: np.ndarray) -> None:
        rows += np.arange(len(rows))
        integers = np.frombuffer(self.operands, "<i4")
        values = np.where(_IS_FLOAT[rows], integers.view("<f4"), integers)
        valid = (values >= _LOW[rows]) & (values <= _HIGH[rows])
        if not valid.all():
            place = int(ends.searchsorted(valid.argmin(), "right"))
            command = self._command(place)
            found = command.layout.unpack_from(self.operands, self.starts[place])
            raise self.blame(command.refusal(found), place)

    def _command(self, place: int) -> Command:
        return COMMANDS[self.opcodes[place]]

    def _call(self, place: int) -> int:
        """The number of the API call that a command belongs to."""
        return max(int(np.count_nonzero(self._flagged[: place + 1] < CONTINUES)) - 1, 0)
