"""The registers at each draw of a run."""

from __future__ import annotations

import numpy as np

from rastile_proto.api.commands import COMMANDS
from rastile_proto.layouts.registers import KEY_END, RECORD_START
from rastile_tiler.planning.bound_state import BoundState
from rastile_tiler.planning.pipelines import PLAIN_STATE

from .records import Records
from .run import Array, Run


class Setters:
    """The state that a run's plain setters change."""

    def __init__(self, run: Run, bound: BoundState) -> None:
        self._bound = bound
        self.assigned = 0  # the set of those states
        self._values: dict[int, Array] = {}  # a row for each draw, by where they go
        for opcode in run.present:
            if plain := PLAIN_STATE.get(opcode):
                places = run.places(COMMANDS[opcode])
                before = np.frombuffer(bound.registers[plain.target], "<u4")
                history = np.concatenate((before[None], run.words(places, len(before))))
                self._values[plain.target.start] = history.take(run.latest(places), axis=0)
                self.assigned |= plain.bit
        # State that picks kernels is one flag or small enumeration.
        self.key_columns = {at: rows[:, 0] for at, rows in self._values.items() if at < KEY_END}

    def keys(self, draws: Array) -> list[bytes]:
        """The state that picks the kernels of each of these draws."""
        keys = np.frombuffer(self._bound.key, "<u4")[None].repeat(len(draws), axis=0)
        for start, column in self.key_columns.items():
            keys[:, start // 4] = column[draws]
        return [key.tobytes() for key in keys]

    def apply(self, records: Records) -> None:
        for start, rows in self._values.items():
            if start >= RECORD_START:
                records.write(start - RECORD_START, rows)
            self._bound.registers[start : start + rows[-1].nbytes] = rows[-1].tobytes()
