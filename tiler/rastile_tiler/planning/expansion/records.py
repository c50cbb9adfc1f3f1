"""The records and steps of a template, with indirect draws in the place of its placeholders."""

from __future__ import annotations

import dataclasses
from ctypes import sizeof

import numpy as np

from rastile_proto.layouts.registers import Draw, DrawCall, DrawKernels
from rastile_tiler.memory.storage import Storage
from rastile_tiler.planning.drafts import Draft
from rastile_tiler.planning.plans import Pass, QueryReset
from rastile_tiler.planning.runs.records import Calls
from rastile_tiler.planning.runs.run import Array, counted_off, rows_at, write_field

_RECORD, _CALL = sizeof(Draw), Draw.offset_of("call")
_GAIN = Draw.offset_of("kernels") + DrawKernels.offset_of("gain")
_PIECE = 1024  # records, which stay in the cache until their calls are written


class ExpandedRecords:
    """For each record, which of the template's it is a copy of, and its call."""

    def __init__(self, draft: Draft, original: Storage, read: list[tuple[Calls, Array]]) -> None:
        """`original` has the template's records, and `read` is what `read_calls` gave."""
        self._draft, self._original = draft, original
        columns, records = draft.placeholders.columns, np.arange(draft.draw_count)
        firsts, lengths = columns.first_record, columns.record_count

        # A placeholder's first record is copied for each draw, and takes its others along.
        copies, sizes = np.ones((2, len(records)), np.int64)
        copies[firsts.repeat(lengths) + counted_off(lengths)] = 0
        for _, owners in read:
            if len(owners):  # they ascend
                copies[firsts[owners[0] : owners[-1] + 1]] += np.bincount(owners - owners[0])
        sizes[firsts] = lengths
        self._sources = records.repeat(copies)
        self._calls = self._among_others([calls.words for calls, _ in read])
        if lengths.max() > 1:
            self._add_further_viewports(sizes.take(self._sources))

        bounds = np.append(0, (copies * sizes).cumsum())
        gains = np.maximum(self._field(_GAIN, 4, records)[:, 0], 1, dtype=np.int64)
        positions = self._calls.positions(gains.take(self._sources))
        moved = (_moved(step, bounds, positions) for step in draft.steps)
        self.steps = [step for step in moved if step]

    def __len__(self) -> int:
        return len(self._sources)

    def places(self) -> Array:
        """The command that made each."""
        return np.asarray(self._draft.draw_places).take(self._sources)

    def write(self, storage: Storage, tables_offset: int) -> None:
        """Fill a storage with the records, and from `tables_offset` on with all that follows."""
        source = self._original.bytes
        originals = np.frombuffer(source, f"V{_RECORD}", self._draft.draw_count)
        records = np.frombuffer(storage.bytes, originals.dtype, len(self))
        for first in range(0, len(self), _PIECE):
            piece = slice(first, first + _PIECE)
            originals.take(self._sources[piece], out=records[piece], mode="clip")  # unbuffered
            write_field(records[piece], _CALL, self._calls.words[piece])
        storage.bytes[tables_offset:] = source[self._draft.tables_offset :]

    def _among_others(self, indirect: list[Array]) -> Calls:
        """The calls of all draws: these for the copies of placeholders, and the others' own."""
        is_placeholder = np.zeros(self._draft.draw_count, bool)
        is_placeholder[self._draft.placeholders.columns.first_record] = True
        is_indirect = is_placeholder.take(self._sources)
        direct = self._field(_CALL, sizeof(DrawCall), self._sources[~is_indirect])
        words = np.concatenate([*indirect, direct])
        if len(direct):
            before = is_indirect.cumsum()
            after = len(self) - len(direct) + np.arange(len(self)) - before
            words = words.take(np.where(is_indirect, before - 1, after), axis=0)
        return Calls(words)

    def _add_further_viewports(self, sizes: Array) -> None:
        viewports = counted_off(sizes)
        self._sources = self._sources.repeat(sizes) + viewports
        self._calls = Calls(self._calls.words.repeat(sizes, axis=0))
        self._calls.empty(viewports > 0)

    def _field(self, offset: int, size: int, records: Array) -> Array:
        return rows_at(self._original.bytes, records * _RECORD + offset, size).view("<u4")


def _moved(step: Pass | QueryReset, bounds: Array, positions: Array) -> Pass | QueryReset | None:
    """A step over the records that its own have become. None if nothing is left of it."""
    if isinstance(step, QueryReset):
        return step
    first, end = int(bounds[step.first_draw]), int(bounds[step.end_draw])
    if first == end and not step.clears:
        return None
    measure = int(positions[first:end].sum())
    return dataclasses.replace(step, first_draw=first, end_draw=end, positions=measure)
