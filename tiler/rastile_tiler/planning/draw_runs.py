"""Resolves a long run of plain setters and direct draws at once, with NumPy.

This is the fast path of `resolver`. It blames no command: if any draw may be at fault it declines
or raises, and the resolver goes through the run one command at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from ctypes import sizeof
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile_proto.api import commands
from rastile_proto.api.state import STATES
from rastile_proto.layouts import registers
from rastile_tiler.geometry.chunking import INSTANCE_COST

from .bound_state import BoundState
from .command_lists import CommandList
from .pipelines import BITS
from .variants import Variant

Array = NDArray[Any]


class PlainState(NamedTuple):
    """A setter that is nothing but a copy of its operands into the registers."""

    target: slice
    size: int
    bit: int  # in a set of states


PLAIN_STATE = {
    state.opcode: PlainState(registers.byte_range(state), state.layout.size, BITS[state, 0])
    for state in STATES.values()
    if state.elements == 1 and not state.rules
}

SHORTEST_RUN = 96  # commands; below this, NumPy's fixed costs outweigh the loop's
_DRAWS = (commands.DRAW, commands.DRAW_INDEXED, commands.DRAW_MULTI_INDEXED)
_IS_DRAW = np.isin(np.arange(max(commands.COMMANDS) + 1), [draw.opcode for draw in _DRAWS])
_IS_SIMPLE = _IS_DRAW | np.isin(np.arange(len(_IS_DRAW)), list(PLAIN_STATE))

# Where the parts of a draw record start, in words.
_KERNELS, _CALL = (registers.Draw.offset_of(field) // 4 for field in ("kernels", "call"))
# The operands whose field of a `DrawCall` has another name.
_FIELDS = {
    "vertex_count": "count",
    "index_count": "count",
    "first_vertex": "first",
    "first_index": "first",
}


def _call_word(name: str) -> int:
    """The word of a draw record that holds a field of its call, or the operand that gives it."""
    return _CALL + registers.DrawCall.offset_of(_FIELDS.get(name, name)) // 4


def stretches(listed: CommandList, longest: int) -> Iterator[tuple[slice, bool]]:
    """All commands in order, at most `longest` at a time, and whether each stretch is a run."""
    for first in range(0, len(listed), longest):
        done, end = first, min(first + longest, len(listed))
        if end - first >= SHORTEST_RUN:
            others = np.flatnonzero(~_IS_SIMPLE[listed.opcodes[first:end]]) + first
            bounds = np.concatenate(([first - 1], others, [end]))
            for k in np.flatnonzero(np.diff(bounds) > SHORTEST_RUN).tolist():
                start, stop = int(bounds[k]) + 1, int(bounds[k + 1])
                yield from ((slice(done, start), False), (slice(start, stop), True))
                done = stop
        yield slice(done, end), False


class ResolvedRun(NamedTuple):
    """The draw records of a run, with their variants and their geometry's cost."""

    records: Array  # a row of words for each draw that draws anything
    variants: list[Variant]
    positions: int


class DrawRun:
    """A stretch of commands that are all plain setters or direct draws."""

    def __init__(self, listed: CommandList, stretch: slice) -> None:
        self._words = np.frombuffer(listed.operands, "<u4")
        opcodes, self._starts = listed.opcodes[stretch], listed.starts[stretch] // 4
        self._draws = np.flatnonzero(_IS_DRAW[opcodes])
        self._kinds = opcodes[self._draws]
        present = np.flatnonzero(np.bincount(opcodes)).tolist()
        self._setters = {op: np.flatnonzero(opcodes == op) for op in present if op in PLAIN_STATE}

    def resolve(
        self, bound: BoundState, bindings: bytes, variant_for: Callable[[bytes], Variant]
    ) -> ResolvedRun | None:
        """The run's records. Only if it returns them does `bound` get the state that it leaves."""
        records = np.empty((len(self._draws), sizeof(registers.Draw) // 4), "<u4")
        records[:, :_KERNELS] = np.frombuffer(bound.draw_state.tobytes() + bindings, "<u4")
        self._fill_calls(records)
        count, instances, first, indexed = (
            records[:, _call_word(field)]
            for field in ("count", "instance_count", "first", "indexed")
        )
        if len(ends := (first.astype(np.int64) + count)[indexed != 0]):
            bound.check_indices(commands.DRAW_INDEXED, 0, int(ends.max()))

        final = bytearray(bound.registers)
        keys, which = self._apply_setters(final, records)
        variants = [variant_for(key) for key in keys]
        assigned = bound.assigned | sum(PLAIN_STATE[opcode].bit for opcode in self._setters)
        if pipeline := bound.pipeline:
            early = [op for op, places in self._setters.items() if (places[0] < self._draws).all()]
            surely = bound.assigned | sum(PLAIN_STATE[opcode].bit for opcode in early)
            may_lack_state = any(pipeline.missing(surely, v.needed) for v in variants)
            if may_lack_state or assigned & pipeline.static:
                return None
        kernels = np.frombuffer(b"".join(variant.record for variant in variants), "<u4")
        records[:, _KERNELS:_CALL] = kernels.reshape(-1, _CALL - _KERNELS)[which]

        bound.registers[:], bound.assigned = final, assigned
        draws_something = (count != 0) & (instances != 0)
        positions = ((count + float(INSTANCE_COST)) * instances)[draws_something].sum()
        kept = records if draws_something.all() else records[draws_something]
        return ResolvedRun(kept, variants, int(positions))

    def _fill_calls(self, records: Array) -> None:
        records[:, _CALL:] = 0
        for draw in _DRAWS:
            if len(rows := np.flatnonzero(self._kinds == draw.opcode)):
                starts = self._starts[self._draws[rows]]
                for word, operand in enumerate(draw.operands):
                    records[rows, _call_word(operand.name)] = self._words[starts + word]
        records[:, _call_word("indexed")] = self._kinds != commands.DRAW.opcode

    def _apply_setters(self, state: bytearray, records: Array) -> tuple[list[bytes], Array]:
        """Give each record the last value set before it, and move `state` to the run's end.

        Returns the distinct keys, and each draw's place among them.
        """
        initial_key = np.frombuffer(bytes(state[: registers.KEY_END]), "<u4")
        key_columns, digest = {}, np.zeros(len(records), np.int64)
        for opcode, places in self._setters.items():
            target, size, _ = PLAIN_STATE[opcode]
            given = self._words[self._starts[places, None] + np.arange(size // 4)]
            history = np.vstack((np.frombuffer(state[target], "<u4"), given))
            values = history[places.searchsorted(self._draws)]
            state[target] = given[-1].tobytes()
            if target.start >= registers.RECORD_START:
                word = (target.start - registers.RECORD_START) // 4
                records[:, word : word + size // 4] = values
            if target.start < registers.KEY_END:  # such state is one flag or small enumeration
                key_columns[target.start // 4] = values[:, 0]
                digest = digest * (int(history.max()) + 1) + values[:, 0]
        _, examples, which = np.unique(digest, return_index=True, return_inverse=True)
        keys = np.tile(initial_key, (len(examples), 1))
        for word, column in key_columns.items():
            keys[:, word] = column[examples]
        return [key.tobytes() for key in keys], which
