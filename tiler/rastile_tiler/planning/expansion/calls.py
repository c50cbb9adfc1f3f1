"""Reads and bounds the arguments of many indirect draws at once, with NumPy."""

from __future__ import annotations

import itertools

import numpy as np

from rastile_proto.api import rules
from rastile_tiler.planning.indirect_draws import DIRECT, Placeholders, in_draw
from rastile_tiler.planning.runs.indices import index_ends
from rastile_tiler.planning.runs.records import Calls
from rastile_tiler.planning.runs.run import Array, rows_at


def read_calls(placeholders: Placeholders, bounds: Array, rows: range) -> tuple[Calls, Array]:
    """Those of some draws that draw something, and the number of each one's placeholder.

    The draws of all placeholders are counted together. Each one's begin at its item of `bounds`.
    """
    columns, numbers = placeholders.columns, np.arange(rows.start, rows.stop)
    owners = bounds[1:].searchsorted(numbers, "right")
    numbers -= bounds.take(owners)
    starts = columns.start.take(owners) + numbers * columns.stride.take(owners)
    calls = Calls.zeros(len(rows))
    calls["draw_index"][:] = numbers
    changes = np.flatnonzero(np.diff(columns.source.take(owners))) + 1
    for first, end in itertools.pairwise([0, *changes.tolist(), len(rows)]):
        draws, alike = placeholders[owners[first]].draws, slice(first, end)
        direct, data = DIRECT[draws.command], draws.arguments.buffer.storage.bytes
        calls.fill(alike, direct, rows_at(data, starts[alike], direct.layout.size).view("<u4"))

    if (is_past := index_ends(calls) > columns.index_count.take(owners)).any():
        row = is_past.argmax()
        faulty, first, count = placeholders[owners[row]], calls["first"][row], calls["count"][row]
        error = rules.index_range_error(faulty.draws.command, first, count, faulty.index_count)
        raise faulty.blame(in_draw(error, numbers[row]))
    if (is_kept := calls.draw_something()).all():
        return calls, owners
    return Calls(calls.words.compress(is_kept, axis=0)), owners[is_kept]
