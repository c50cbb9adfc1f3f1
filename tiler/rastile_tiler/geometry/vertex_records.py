"""Vertex records: a vertex on its way from one shader to the next, as the words of some slots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from rastile_jit import keys
from rastile_jit.interface import VertexOutputs
from rastile_jit.simd import F32, U32, Pointer, Value, columns_to_rows, const, gather_words, spill
from rastile_jit.simd.columns import store_columns

ROW_WORDS = 4


def words_of(outputs: VertexOutputs, slots: Iterable[int]) -> list[Value]:
    """What a program has written to these slots, or else zeros."""
    written = {
        **outputs.varyings,
        **dict(enumerate(outputs.position, keys.POSITION_SLOT)),
        **dict(enumerate(outputs.clip_distances, keys.CLIP_DISTANCE_SLOT)),
    }
    if outputs.point_size is not None:
        written[keys.POINT_SIZE_SLOT] = outputs.point_size
    return [written.get(slot, const(0, F32)) for slot in slots]


def outputs_of(words: Mapping[int, Value]) -> VertexOutputs:
    """The inverse of `words_of`, for words that include a position."""

    def between(first: int, end: int) -> list[Value]:
        return [words[slot] for slot in range(first, end) if slot in words]

    return VertexOutputs(
        position=between(keys.POSITION_SLOT, keys.POSITION_SLOT + 4),
        varyings=dict(words),
        clip_distances=between(keys.CLIP_DISTANCE_SLOT, keys.POINT_SIZE_SLOT),
        cull_distances=between(keys.CULL_DISTANCE_SLOT, keys.POSITION_SLOT),
    )


def in_rows(words: Sequence[Value]) -> list[Value]:
    """The words as vectors of U32, and zeros that fill their last row."""
    columns = [word.splat().bitcast(U32) for word in words]
    return columns + [const(0, U32.vector())] * (-len(columns) % ROW_WORDS)


def record_words(slots: tuple[int, ...]) -> int:
    return keys.record_rows(slots) * ROW_WORDS


def store_records(
    records: Pointer, first: Value, slots: tuple[int, ...], outputs: VertexOutputs
) -> None:
    """Store 16 records side by side, from the one of this number on."""
    if slots:
        store_columns(records + first * record_words(slots), in_rows(words_of(outputs, slots)))


def scatter_records(records: Pointer, starts: Value, words: Sequence[Value]) -> None:
    """Store each lane's record at its own word."""
    each_start, columns = spill(starts), in_rows(words)
    firsts = range(0, len(columns), ROW_WORDS)
    rows = [columns_to_rows(columns[first : first + ROW_WORDS]) for first in firsts]
    for lane, record in enumerate(zip(*rows, strict=True)):
        target = records + each_start[lane]
        for first, row in zip(firsts, record, strict=True):
            target.store(first, row)


def gather_records(
    records: Pointer, starts: Pointer, slots: tuple[int, ...], wanted: Sequence[int]
) -> list[Value]:
    """The `wanted` ones of the slots of 16 records, whose first words a list names."""
    places = [slots.index(slot) for slot in wanted]
    words: dict[int, Value] = {}
    for first in sorted(places):
        if first not in words:
            count = max(place - first for place in places if place - first < ROW_WORDS) + 1
            words.update(enumerate(gather_words(records + first, starts, count), first))
    return [words[place].bitcast(F32) for place in places]
