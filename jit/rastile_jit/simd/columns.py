"""Sixteen rows of words that lie side by side in memory, as a vector for each column.

AVX2 is slow to move words between the halves of a register. So there each half is loaded or stored
by itself, and words move only within it.
"""

from __future__ import annotations

from collections.abc import Sequence

from .functions import concatenate, deinterleave, transpose_quads
from .memory import Pointer
from .module import current
from .types import F32, LANES
from .value import Value, instruction, opaque

_QUAD = 4  # the words in 128 bits


def load_columns(memory: Pointer, count: int) -> list[Value]:
    """The columns of 16 rows of `count` words, up to four."""
    if count == 1 or current().instruction_set != "avx2":
        return deinterleave(memory.load(0, count * LANES), count)
    quads = [memory.cast(F32).load(first, _QUAD) for first in range(0, count * LANES, _QUAD)]
    parts = [_hidden(concatenate(quads[first::count])) for first in range(count)]
    if count == 2:
        columns = [_pick(parts[0], parts[1], (k, k + 2), (k, k + 2)) for k in range(2)]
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
    if current().instruction_set != "avx2":
        store, quads = memory.stream if streams else memory.store, _quads_in_order(columns)
        for first in range(0, len(quads), _QUAD):
            store(first * _QUAD, concatenate(quads[first : first + _QUAD]))
        return
    hint = "align 16, !nontemporal !{i32 1}" if streams else "align 1"
    for half in range(2):  # one after the other, for want of registers
        quads = _quads_in_order([_pinned(column.halves()[half]) for column in columns])
        for number, quad in enumerate(quads, half * len(quads)):
            target = memory + number * _QUAD
            # Volatile, or LLVM would join them again.
            current().emit(f"store volatile {quad.typed}, {target.typed}, {hint}")


def _quads_in_order(columns: Sequence[Value]) -> list[Value]:
    if len(columns) == 2:
        parts = _zipped(columns[0], columns[1], 1)
    else:
        groups = [_transposed(*columns[k : k + _QUAD]) for k in range(0, len(columns), _QUAD)]
        parts = [group[row] for row in range(_QUAD) for group in groups]
    quads = range(0, columns[0].type.lanes, _QUAD)
    return [part.shuffle(range(quad, quad + _QUAD)) for quad in quads for part in parts]


def _transposed(a: Value, b: Value, c: Value, d: Value) -> list[Value]:
    """Like `transpose_quads`, for any number of lanes."""
    pairs = zip(_zipped(a, b, 1), _zipped(c, d, 1), strict=True)
    return [part for ab, cd in pairs for part in _zipped(ab, cd, 2)]


def _zipped(a: Value, b: Value, run: int) -> list[Value]:
    """In each 128 bits, runs of words from `a` and `b` in turn: of their low and high pairs."""
    lanes = a.type.lanes
    picks = (0, lanes, 1, lanes + 1) if run == 1 else (0, 1, lanes, lanes + 1)
    quads = range(0, lanes, _QUAD)
    parts = [a.shuffle([quad + first + k for quad in quads for k in picks], b) for first in (0, 2)]
    return [opaque(part) for part in parts] if current().instruction_set == "avx2" else parts


def _pinned(value: Value) -> Value:
    """Like `opaque`, and what is computed from it stays in this branch."""
    call = f'call {value.type.ir} asm sideeffect "", "=x,0"({value.typed}) nomerge'
    return instruction(call, value.type)


def _pick(a: Value, b: Value, of_a: tuple[int, int], of_b: tuple[int, int]) -> Value:
    """In each 128 bits, two words of `a` and then two of `b`."""
    picks = [*of_a, *(LANES + k for k in of_b)]
    return a.shuffle([quad + k for quad in range(0, LANES, _QUAD) for k in picks], b)


def _hidden(value: Value) -> Value:
    """The same, but LLVM cannot merge the shuffles before and after into slower ones."""
    return concatenate([opaque(half) for half in value.halves()])
