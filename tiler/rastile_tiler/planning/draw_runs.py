"""Resolves a long run of plain setters and direct draws at once, with NumPy.

This is the fast path of `resolver`. It reports no errors: if any draw may be at fault it declines,
and the resolver goes through the run one command at a time.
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

PLAIN_STATE = {
    state.opcode: (registers.byte_range(state), state.layout.size, BITS[state, 0])
    for state in STATES.values()
    if state.elements == 1 and not state.rules
}
"""The setters that are nothing but a copy into the registers: where to, how much, and their bit."""

SHORTEST_RUN = 96  # commands; below this, NumPy's fixed costs outweigh the loop's
# For each field of `registers.DrawCall`, the operand that gives it; -1 for zero.
_CALL_OPERANDS = {
    commands.DRAW.opcode: (0, 1, 2, -1, 3, -1),
    commands.DRAW_INDEXED.opcode: (0, 1, 2, 3, 4, -1),
    commands.DRAW_MULTI_INDEXED.opcode: (0, 1, 2, 3, 4, 5),
}
_IS_DRAW = np.isin(np.arange(max(commands.COMMANDS) + 1), list(_CALL_OPERANDS))
_IS_SIMPLE = _IS_DRAW | np.isin(np.arange(len(_IS_DRAW)), list(PLAIN_STATE))
_KERNELS, _CALL = (registers.Draw.offset_of(field) // 4 for field in ("kernels", "call"))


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


class Resolved(NamedTuple):
    records: Array  # a row of words for each draw that draws anything
    variants: list[Variant]
    positions: int


class DrawRun:
    def __init__(self, listed: CommandList, stretch: slice) -> None:
        self._words = np.frombuffer(listed.operands, "<u4")
        opcodes, self._starts = listed.opcodes[stretch], listed.starts[stretch] // 4
        self._draws = np.flatnonzero(_IS_DRAW[opcodes])
        self._kinds = opcodes[self._draws]
        present = np.flatnonzero(np.bincount(opcodes)).tolist()
        self._setters = {op: np.flatnonzero(opcodes == op) for op in present if op in PLAIN_STATE}

    def resolve(
        self, bound: BoundState, variant_for: Callable[[bytes], Variant]
    ) -> Resolved | None:
        """On success, `bound` has the state that the run leaves."""
        records = np.empty((len(self._draws), sizeof(registers.Draw) // 4), "<u4")
        records[:, :_KERNELS] = np.frombuffer(bound.head.tobytes() + bound.record, "<u4")
        count, instances, first, *_, indexed = self._fill_calls(records[:, _CALL:]).T
        ends = (first.astype(np.int64) + count)[indexed != 0]
        if len(ends) and (ends.max() > bound.index_count or not bound.restart_index_fits):
            return None

        final = bytearray(bound.registers)
        keys, which = self._apply_setters(final, records)
        variants = [variant_for(key) for key in keys]
        assigned = bound.assigned | sum(PLAIN_STATE[opcode][2] for opcode in self._setters)
        if pipeline := bound.pipeline:
            early = [op for op, places in self._setters.items() if (places[0] < self._draws).all()]
            surely = bound.assigned | sum(PLAIN_STATE[opcode][2] for opcode in early)
            if assigned & pipeline.static or any(
                v.needed & pipeline.dynamic & ~surely for v in variants
            ):
                return None
        kernels = np.frombuffer(b"".join(variant.record for variant in variants), "<u4")
        records[:, _KERNELS:_CALL] = kernels.reshape(-1, _CALL - _KERNELS)[which]

        bound.registers[:], bound.assigned = final, assigned
        draws_something = (count != 0) & (instances != 0)
        positions = ((count + float(INSTANCE_COST)) * instances)[draws_something].sum()
        kept = records if draws_something.all() else records[draws_something]
        return Resolved(kept, variants, int(positions))

    def _fill_calls(self, calls: Array) -> Array:
        for opcode, operands in _CALL_OPERANDS.items():
            rows = np.flatnonzero(self._kinds == opcode)
            starts = self._starts[self._draws[rows]]
            for field, operand in enumerate(operands if len(rows) else ()):
                calls[rows, field] = self._words[starts + operand] if operand >= 0 else 0
        calls[:, -1] = self._kinds != commands.DRAW.opcode
        return calls

    def _apply_setters(self, state: bytearray, records: Array) -> tuple[list[bytes], Array]:
        """Give each record the last value set before it, and move `state` to the run's end.

        Returns the distinct keys, and each draw's place among them.
        """
        initial_key = np.frombuffer(bytes(state[: registers.KEY_END]), "<u4")
        key_columns, digest = {}, np.zeros(len(records), np.int64)
        for opcode, places in self._setters.items():
            span, size, _ = PLAIN_STATE[opcode]
            given = self._words[self._starts[places, None] + np.arange(size // 4)]
            history = np.vstack((np.frombuffer(state[span], "<u4"), given))
            values = history[places.searchsorted(self._draws)]
            state[span] = given[-1].tobytes()
            if span.start >= registers.RECORD_START:
                word = (span.start - registers.RECORD_START) // 4
                records[:, word : word + size // 4] = values
            if span.start < registers.KEY_END:  # such state is one flag or small enumeration
                key_columns[span.start // 4] = values[:, 0]
                digest = digest * (int(history.max()) + 1) + values[:, 0]
        _, examples, which = np.unique(digest, return_index=True, return_inverse=True)
        keys = np.tile(initial_key, (len(examples), 1))
        for word, column in key_columns.items():
            keys[:, word] = column[examples]
        return [key.tobytes() for key in keys], which
