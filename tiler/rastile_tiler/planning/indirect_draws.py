"""Indirect commands, and the placeholders that stand for their draws in a draft."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rastile_proto.api import commands
from rastile_proto.api.operands import Command, in_command
from rastile_proto.errors import ValidationError
from rastile_tiler.resources.objects import Buffer, BufferRange

from .buffer_uses import BufferUses

DIRECT = {
    commands.DRAW_INDIRECT: commands.DRAW,
    commands.DRAW_INDIRECT_COUNT: commands.DRAW,
    commands.DRAW_INDEXED_INDIRECT: commands.DRAW_INDEXED,
    commands.DRAW_INDEXED_INDIRECT_COUNT: commands.DRAW_INDEXED,
}
"""For each indirect command, the one whose operands it finds in a buffer."""

_FEW_DRAWS = 128  # which Python reads in the time of the least expansion
_COPIES_FOR_A_DRAW = 16  # records, which an expansion copies while Python reads one draw
_PATIENCE = 8  # commands of few draws each, after which they count as many


class IndirectDraws(NamedTuple):
    """The draws of one indirect command: whatever its buffers hold just then."""

    command: Command
    arguments: BufferRange
    counter: BufferRange | None
    most: int  # all of them, unless the counter says fewer
    stride: int

    @classmethod
    def of(
        cls, command: Command, operands: Sequence[int], find: Callable[..., BufferRange]
    ) -> Self:
        """`find` gives the range of a buffer that four operands name."""
        *counter, most, stride = operands[4:]
        return cls(command, find(*operands[:4]), find(*counter) if counter else None, most, stride)

    @property
    def buffers(self) -> list[Buffer]:
        return [read.buffer for read in (self.arguments, self.counter) if read]

    def draw_count(self) -> int:
        if not (counter := self.counter):
            return self.most
        word = counter.buffer.storage.bytes[counter.start : counter.start + 4]
        return min(int.from_bytes(word, "little"), self.most)

    def one_by_one(self, record: Callable[..., None], uses: BufferUses) -> None:
        """Read the draws now. `record` gets the command, and each one's operands and number."""
        for buffer in self.buffers:
            uses.read(buffer)
        layout, data = DIRECT[self.command].layout, self.arguments.buffer.storage.bytes
        for number in range(self.draw_count()):
            operands = layout.unpack_from(data, self.arguments.start + number * self.stride)
            try:
                record(self.command, *operands, number)
            except ValidationError as error:
                raise in_draw(error, number) from None


class Deferral:
    """Decides which indirect commands get placeholders. The resolver reads the others itself.

    An expansion has a fixed cost and copies all other records, so for few draws it does not pay.
    `outdated` is how many commands ran in a template that a write has outdated: it may do so again.
    """

    def __init__(self, commands: int, outdated: int) -> None:
        self._few = 0 if outdated > _FEW_DRAWS else _FEW_DRAWS + commands // _COPIES_FOR_A_DRAW
        self._left = _PATIENCE * self._few

    def defers(self, draws: int) -> bool:
        """Whether the next command, with at most so many draws, gets a placeholder."""
        self._left -= max(draws - 1, 0)
        if draws > self._few or self._left < 0:
            self._few = 0
        return draws > self._few


def in_draw(error: ValidationError, number: int) -> ValidationError:
    """The same error, saying which draw of its command is at fault, counting from 0."""
    return ValidationError(f"draw {number}: {error.message}", error.vuid)


@dataclass(slots=True)
class Placeholder:
    """A draw's records in a draft, of which each of some indirect draws will get a copy."""

    draws: IndirectDraws
    records: range
    index_count: int  # in the index buffer
    calls: list[tuple[int, Command]]  # the one that made it, then any that ran its secondary

    def blame(self, error: ValidationError) -> ValidationError:
        for call in self.calls:
            error = in_command(error, *call)
        return error


class Columns(NamedTuple):
    """The numbers of all placeholders."""

    source: NDArray[Any]  # equal where the command and the buffer of arguments are
    start: NDArray[Any]
    stride: NDArray[Any]
    most: NDArray[Any]
    index_count: NDArray[Any]
    first_record: NDArray[Any]
    record_count: NDArray[Any]


class Placeholders(list[Placeholder]):
    """Those of a draft. What the buffers' contents do not decide is worked out only once."""

    @functools.cached_property
    def columns(self) -> Columns:
        sources: dict[tuple[Command, Buffer], int] = {}
        rows = []
        for each in self:
            command, arguments, _, most, stride = each.draws
            source = sources.setdefault((command, arguments.buffer), len(sources))
            records = each.records.start, len(each.records)
            rows.append((source, arguments.start, stride, most, each.index_count, *records))
        return Columns(*np.array(rows, np.int64).T.copy())

    @functools.cached_property
    def buffers(self) -> set[Buffer]:
        return {buffer for p in self for buffer in p.draws.buffers}

    @functools.cached_property
    def _with_counters(self) -> list[int]:
        return [k for k, p in enumerate(self) if p.draws.counter]

    def counts(self) -> NDArray[Any]:
        """How many draws each stands for now."""
        counts = self.columns.most.copy()
        counts[self._with_counters] = [self[k].draws.draw_count() for k in self._with_counters]
        return counts
