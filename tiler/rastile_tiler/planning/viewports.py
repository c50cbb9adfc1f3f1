"""The records that follow that of a draw whose geometry shader picks viewports.

There is one for each further viewport. It has that viewport and its scissor, and draws nothing of
its own.
"""

from __future__ import annotations

import struct
from ctypes import sizeof

import numpy as np

from rastile_proto.api.state import STATES
from rastile_proto.layouts.registers import RECORD_START, Draw, DrawCall, byte_range
from rastile_proto.limits import MAX_VIEWPORTS

from .runs.run import Array, counted_off


def _copies(key: str) -> tuple[slice, list[slice]]:
    """Where a state lies in a record, and where each further viewport's lies in the registers."""
    first, further = byte_range(STATES[key]), STATES[f"{key}_with_count"]
    field = slice(first.start - RECORD_START, first.stop - RECORD_START)
    return field, [byte_range(further, index) for index in range(1, MAX_VIEWPORTS)]


(_VIEWPORT, _VIEWPORTS), (_SCISSOR, _SCISSORS) = _copies("viewport"), _copies("scissor")
_NOTHING = struct.pack("<2I", 0, 1)  # as `count` and `instance_count`
_COUNT = Draw.offset_of("call") + DrawCall.offset_of("count")
_COUNTS = slice(_COUNT, _COUNT + len(_NOTHING))


def further_viewports(record: bytes, registers: bytearray) -> bytes:
    """Those that follow one record."""
    copy, records = bytearray(record), []
    copy[_COUNTS] = _NOTHING
    for viewport, scissor in zip(_VIEWPORTS, _SCISSORS, strict=True):
        copy[_VIEWPORT], copy[_SCISSOR] = registers[viewport], registers[scissor]
        records.append(bytes(copy))
    return b"".join(records)


def with_further_viewports(
    records: Array, places: Array, picks: Array, registers: bytearray
) -> tuple[Array, Array]:
    """Many records and their places, with the further ones after each that `picks` viewports."""
    sizes = np.where(picks, MAX_VIEWPORTS, 1)
    records, viewports = records.repeat(sizes), counted_off(sizes)
    further = np.flatnonzero(viewports)
    models = np.frombuffer(further_viewports(bytes(sizeof(Draw)), registers), np.uint8)
    sources, targets = (each.view(np.uint8).reshape(-1, sizeof(Draw)) for each in (models, records))
    for field in (_VIEWPORT, _SCISSOR, _COUNTS):
        targets[further, field] = sources[viewports[further] - 1, field]
    return records, places.repeat(sizes)
