"""Sixteen rows of words that lie side by side in memory, as a vector for each column.

AVX2 is slow to move words between the halves of a register. So there each half is loaded or stored
by itself, and words move only within it.
"""

from __future__ import annotations

from collections.abc import Sequence

from .functions import columns_to_rows, concatenate, deinterleave, transpose_quads
from .memory import Pointer
from .module import current
from .types import F32, LANES
from .value import Value, opaque

_QUAD = 4  # the words in 128 bits


def load_columns(memory: Pointer, count: int) -> list[Value]:
    """The columns of 16 rows of `count` words, up to four."""
    if count == 1 or current().instruction_set != "avx2":
        return deinterleave(memory.load(0, count * LANES), count)
    quads = [memory.cast(F32).load(first, _QUAD) for first in range(0, count * LANES, _QUAD)]
    parts = [_hidden(concatenate(quads[first::count])) for first in range(count)]
    if count == 2:
        columns = [_pick(*parts, (k, k + 2), (k, k + 2)) for k in range(2)]
    elif count == 3:
        xyzx, yzxy, zxyz = parts
        yzyz = _hidden(_pick(xyzx, yzxy, (1, 2), (0, 1)))
        xyxy = _hidden(_pick(yzxy, zxyz, (2, 3), (1, 2)))
        columns = [
            _pick(xyzx, xyxy, (0, 3), (0, 2)),
            _pick(yzyz, xyxy, (0, 2), (1, 3)),
            _pick(yzyz, zxyz, (1, 3), (0, 3)),
        ]
    else:
        columns = transpose_quads(parts)
    return [column.bitcast(memory.element) for column in columns]


def store_columns(memory: Pointer, columns: Sequence[Value], *, streams: bool = False) -> None:
    """Store two columns, or a multiple of four, as rows. For `streams`, see `Pointer.stream`."""
    quads = _quads_in_order(columns)
    if current().instruction_set != "avx2":
        store = memory.stream if streams else memory.store
        for first in range(0, len(quads), _QUAD):
            store(first * _QUAD, concatenate(quads[first : first + _QUAD]))
        return
    hint = "align 16, !nontemporal !{i32 1}" if streams else "align 1"
    for number, quad in enumerate(quads):  # volatile, or LLVM would join them again
        current().emit(f"store volatile {quad.typed}, {(memory + number * _QUAD).typed}, {hint}")


def _quads_in_order(columns: Sequence[Value]) -> list[Value]:
    if len(columns) == 2:
        x, y = columns
        quads = range(0, LANES, _QUAD)
        pairs = [
            _hidden(x.shuffle([q + k + j for q in quads for j in (0, LANES, 1, LANES + 1)], y))
            for k in (0, 2)
        ]
        return [pair.shuffle(range(quad, quad + _QUAD)) for quad in quads for pair in pairs]
    groups = [columns_to_rows(columns[k : k + _QUAD]) for k in range(0, len(columns), _QUAD)]
    return [group[row] for row in range(LANES) for group in groups]


def _pick(a: Value, b: Value, of_a: tuple[int, int], of_b: tuple[int, int]) -> Value:
    """In each 128 bits, two words of `a` and then two of `b`."""
    picks = [*of_a, *(LANES + k for k in of_b)]
    return a.shuffle([quad + k for quad in range(0, LANES, _QUAD) for k in picks], b)


def _hidden(value: Value) -> Value:
    """The same, but LLVM cannot merge the shuffles before and after into slower ones."""
    if current().instruction_set != "avx2":
        return value
    return concatenate([opaque(half) for half in value.halves()])
