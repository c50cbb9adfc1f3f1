"""The draw records of a run, as one array."""

from __future__ import annotations

from collections.abc import Iterable
from ctypes import sizeof

import numpy as np

from rastile_proto.api import commands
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
    """The arguments of a run's draws: a `DrawCall` in each row of `words`."""

    def __init__(self, run: Run) -> None:
        self.words = np.zeros((len(run.draws), sizeof(DrawCall) // 4), "<u4")
        kinds = run.opcodes[run.draws]
        for draw in filter(run.has, DRAWS):
            is_mine = kinds == draw.opcode
            rows = slice(None) if is_mine.all() else is_mine
            given = run.words(run.draws[rows], len(draw.operands))
            for operand, column in zip(draw.operands, given.T, strict=True):
                self[_FIELDS.get(operand.name, operand.name)][rows] = column
        self["indexed"][:] = kinds != commands.DRAW.opcode

    def __getitem__(self, field: str) -> Array:
        return self.words[:, DrawCall.offset_of(field) // 4]

    def draw_something(self) -> Array:
        some: Array = (self["count"] != 0) & (self["instance_count"] != 0)
        return some

    def positions(self, gains: Array) -> int:
        """The measure of their geometry, given each one's `Variant.gain`."""
        costs = (self["count"] * gains + float(INSTANCE_COST)) * self["instance_count"]
        return int(costs.sum(where=self["count"] != 0))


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
