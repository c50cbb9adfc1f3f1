"""Loading a lane from each of 16 places, by indices that lie in memory.

Without AVX-512, LLVM makes `Pointer.gather` take each index out of a vector register, which costs
more than the load that it is for.
"""

from __future__ import annotations

from .functions import concatenate, rows_to_columns
from .memory import Pointer, spill
from .module import current
from .types import F64, I64, LANES, U32
from .value import Value, instruction, opaque


def gather_words(memory: Pointer, indices: Pointer, count: int) -> list[Value]:
    """`count` words, up to four, from each of the elements that a list of 16 U32 names.

    Three words are read as four.
    """
    if count == 1 and current().has_mask_registers:
        return [memory.cast(U32).gather_bytes(indices.load().to(I64) * memory.element.size)]
    places = [memory + indices[lane] for lane in range(LANES)]
    if count == 1:
        return [
            concatenate(
                [
                    from_scalars([p.cast(U32)[0] for p in places[k : k + 4]])
                    for k in range(0, LANES, 4)
                ]
            )
        ]
    if count > 2:
        return rows_to_columns([place.cast(U32).load(0, 4) for place in places])[:count]
    # Pairs of lanes in the order from which both words can be picked within 128 bits.
    pairs = [
        opaque(from_scalars([p.cast(F64)[0] for p in places[k : k + 2]]))
        for k in range(0, LANES, 2)
    ]
    even, odd = (concatenate(pairs[first::2]).bitcast(U32) for first in range(2))
    picks = [quad + k for quad in range(0, LANES, 4) for k in (0, 2, LANES, LANES + 2)]
    return [even.shuffle([pick + word for pick in picks], odd) for word in range(2)]


def look_up(table: Pointer, indices: Value) -> Value:
    """Like `table.gather(indices)`, for indices that are not negative and a table of words."""
    if current().has_mask_registers or indices.type.lanes != LANES:
        return table.gather(indices)
    return gather_words(table, spill(indices.to(U32)), 1)[0].bitcast(table.element)


def from_scalars(scalars: list[Value]) -> Value:
    """A vector with these lanes."""
    result = Value("poison", scalars[0].type.vector(len(scalars)))
    for lane, scalar in enumerate(scalars):
        result = instruction(
            f"insertelement {result.typed}, {scalar.typed}, i32 {lane}", result.type
        )
    return result
