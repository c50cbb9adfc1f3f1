"""The draw records of a run, as one array."""

from __future__ import annotations

from collections.abc import Iterable
from ctypes import sizeof
from typing import Self

import numpy as np

from rastile_proto.api import commands
from rastile_proto.api.operands import Command
from rastile_proto.layouts.registers import Draw, DrawBindings, DrawCall
from rastile_tiler.geometry.chunking import INSTANCE_COST

from .run import DRAWS, Array, Run, write_field

# The operands whose field of a `DrawCall` has another name.
_FIELDS = {
    "vertex_count": "count",
    "index_count": "count",
    "first_vertex": "first",
    "first_index": "first",
}


class Calls:
    """The arguments of some draws: a `DrawCall` in each row of `words`."""

    def __init__(self, words: Array) -> None:
        self.words = words

    @classmethod
    def zeros(cls, count: int) -> Self:
        return cls(np.zeros((count, sizeof(DrawCall) // 4), "<u4"))

    @classmethod
    def of(cls, run: Run) -> Self:
        calls, kinds = cls.zeros(len(run.draws)), run.opcodes[run.draws]
        for draw in filter(run.has, DRAWS):
            is_mine = kinds == draw.opcode
            rows = slice(None) if is_mine.all() else is_mine
            calls.fill(rows, draw, run.words(run.draws[rows], len(draw.operands)))
        return calls

    def fill(self, rows: slice | Array, draw: Command, operands: Array) -> None:
        """Give each of these rows the operands of one such command."""
        for operand, column in zip(draw.operands, operands.T, strict=True):
            self[_FIELDS.get(operand.name, operand.name)][rows] = column
        self["indexed"][rows] = draw in (commands.DRAW_INDEXED, commands.DRAW_MULTI_INDEXED)

    def empty(self, rows: Array) -> None:
        """Make these draw nothing, as those of further viewports do."""
        self["count"][rows], self["instance_count"][rows] = 0, 1

    def __getitem__(self, field: str) -> Array:
        return self.words[:, DrawCall.offset_of(field) // 4]

    def draw_something(self) -> Array:
        some: Array = (self["count"] != 0) & (self["instance_count"] != 0)
        return some

    def positions(self, gains: Array) -> Array:
        """The measure of each one's geometry, given its `Variant.gain`. Floats cannot wrap."""
        counts = self["count"]
        costs: Array = (counts * gains + float(INSTANCE_COST)) * self["instance_count"]
        costs[counts == 0] = 0
        return costs


class Records:
    """A draw record for each draw of a run. Each begins as the one of `heads` that it chooses."""

    def __init__(self, heads: Iterable[bytes], choices: Array) -> None:
        padded = b"".join(head.ljust(sizeof(Draw), b"\0") for head in heads)
        self.array = np.frombuffer(padded, f"V{sizeof(Draw)}").take(choices)

    def write(self, offset: int, rows: Array) -> None:
        """Give each record its row of the array, at this byte."""
        write_field(self.array, offset, rows)

    def bind(self, field: str, values: Array) -> None:
        """Give each record its value for a field of its `DrawBindings`."""
        offset = Draw.offset_of("bindings") + DrawBindings.offset_of(field)
        self.write(offset, values.astype("<u4"))
