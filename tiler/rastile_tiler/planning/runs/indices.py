"""The index buffer and the restart index at each draw of a run."""

from __future__ import annotations

import dataclasses

import numpy as np

from rastile_proto.api.commands import BIND_INDEX_BUFFER, DRAW_INDEXED
from rastile_tiler.planning.bound_state import BoundState, IndexBuffer

from .ranges import Ranges
from .records import Calls, Records
from .run import INDEX_COMMANDS, Array, Declined, Run


def index_ends(calls: Calls) -> Array:
    """How many indices each draw needs in the index buffer, or -1 if it is not indexed."""
    return np.where(calls["indexed"], calls["first"].astype(np.int64) + calls["count"], -1)


def check_indices(calls: Calls, bound: BoundState) -> None:
    """Check the draws of a run that changes nothing about indices."""
    if (end := int(index_ends(calls).max())) >= 0:
        bound.check_indices(DRAW_INDEXED, 0, end)


class Indices:
    """The index buffers that a run binds, and the restart indices that it sets."""

    def __init__(self, run: Run, bound: BoundState, calls: Calls) -> None:
        self._bound, given = bound, run.arguments(BIND_INDEX_BUFFER)
        ranges, sizes = Ranges(run, given), given.index_size
        largest = 256**sizes - 1
        history = np.column_stack(
            (
                dataclasses.astuple(bound.index_buffer),
                (ranges.far_pointers, sizes, ranges.sizes // sizes, largest),
            )
        )
        self._buffers = history.take(run.latest(run.places(BIND_INDEX_BUFFER)), axis=1)

        places = run.places(*INDEX_COMMANDS)
        restarts = run.words(places, 1)[:, 0].astype(np.int64)
        restarts[run.opcodes[places] == BIND_INDEX_BUFFER.opcode] = largest
        self._restarts = np.append(bound.restart_index, restarts)[run.latest(places)]

        _, _, lengths, limits = self._buffers
        ends = index_ends(calls)
        if ((ends > lengths) | ((ends >= 0) & (self._restarts > limits))).any():
            raise Declined

    def apply(self, records: Records) -> None:
        far_pointers, sizes, _, _ = self._buffers
        records.bind("indices_low", far_pointers & 0xFFFFFFFF)
        records.bind("indices_high", far_pointers >> 32)
        records.bind("index_size", sizes)
        records.bind("restart_index", self._restarts)
        last = IndexBuffer(*self._buffers[:, -1].tolist())
        self._bound.set_indices(last, int(self._restarts[-1]))
