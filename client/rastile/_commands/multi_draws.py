"""Records the entries of a multi-draw at once, if they come as an array."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from rastile._resources.arrays import Array
from rastile_proto.api.commands import DRAW_MULTI, DRAW_MULTI_INDEXED
from rastile_proto.api.operands import TYPE_RANGES, Command

from .recording import ApiCall

Entries: TypeAlias = Iterable[Sequence[int]] | Array

_FEWEST = 24  # entries; below this, NumPy's fixed costs outweigh the loop's
# The operands that an entry gives, in its order.
_ENTRY = {
    DRAW_MULTI: ("first_vertex", "vertex_count"),
    DRAW_MULTI_INDEXED: ("first_index", "index_count", "vertex_offset"),
}


def add_in_bulk(
    call: ApiCall,
    command: Command,
    draws: Entries,
    instance_count: int,
    first_instance: int,
    indices: int | None = None,
) -> Iterable[tuple[int, Sequence[int]]]:
    """Record an array's entries up to the first that is at fault, and give the rest, numbered.

    It refuses nothing: the caller takes the rest one by one, so each error has one source.
    `indices` is the length of the index buffer.
    """
    if not isinstance(draws, np.ndarray) or len(columns := _columns(draws)) != len(_ENTRY[command]):
        return enumerate(draws)
    shared = {"instance_count": instance_count, "first_instance": first_instance}
    values = dict(zip(_ENTRY[command], columns, strict=True), draw_index=np.arange(len(draws)))
    words = np.empty((len(draws), len(command.operands)), "<u4")
    is_faulty = np.zeros(len(draws), bool)
    for operand, column in zip(command.operands, words.T, strict=True):
        if operand.name in values:
            low, high = TYPE_RANGES[operand.type]
            column[:] = given = values[operand.name]
            is_faulty |= (given < low) | (given > high)
        elif operand.accepts(shared[operand.name]):
            column[:] = shared[operand.name]
        else:
            return enumerate(draws)
    if indices is not None:
        is_faulty |= values["first_index"] + values["index_count"] > indices
    done = int(is_faulty.argmax()) if is_faulty.any() else len(draws)
    call.add_many(command, words[:done])
    return enumerate(draws[done:], done)


def _columns(draws: Array) -> list[Array]:
    """The columns, or the fields, of a long array of whole numbers. Any other array has none."""
    fields = draws.dtype.names
    if draws.ndim != (1 if fields else 2) or len(draws) < _FEWEST:
        return []
    columns = [draws[field] for field in fields] if fields else list(draws.T)
    if not all(column.ndim == 1 and column.dtype.kind in "iu" for column in columns):
        return []
    # The largest `uint64` would wrap into the range of an offset.
    return [(c if c.itemsize < 8 else c.clip(max=2**32)).astype(np.int64) for c in columns]
