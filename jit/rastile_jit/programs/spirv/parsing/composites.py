"""Instructions that only rearrange scalars. They emit no code, so constants use them too."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .binary import require
from .types import SpirvType
from .values import Constant, Parts, SpirvValue

Lookup = Callable[[int], SpirvValue]
"""Gives the value of an ID."""

_UNDEFINED_COMPONENT = 0xFFFFFFFF  # in OpVectorShuffle


def _locate(type: SpirvType, indices: Sequence[int]) -> tuple[SpirvType, int]:
    """The type that literal indices lead to in a composite, and the number of its first scalar."""
    first = 0
    for index in indices:
        type, start = type.child(index)
        first += start
    return type, first


def _construct(result: SpirvType, operands: Sequence[int], lookup: Lookup) -> Parts:
    pieces = [lookup(id).data for id in operands]
    require(sum(map(len, pieces)) == len(result.scalars), "the constituents do not fill the type")
    return tuple(part for piece in pieces for part in piece)


def _extract(result: SpirvType, operands: Sequence[int], lookup: Lookup) -> Parts:
    whole = lookup(operands[0])
    type, first = _locate(whole.type, operands[1:])
    return whole.data[first : first + type.size]


def _insert(result: SpirvType, operands: Sequence[int], lookup: Lookup) -> Parts:
    piece, whole = lookup(operands[0]), lookup(operands[1])
    type, first = _locate(whole.type, operands[2:])
    return whole.data[:first] + piece.data + whole.data[first + type.size :]


def _shuffle(result: SpirvType, operands: Sequence[int], lookup: Lookup) -> Parts:
    both = lookup(operands[0]).data + lookup(operands[1]).data
    undefined = Constant(0, result.scalars[0])
    return tuple(undefined if pick == _UNDEFINED_COMPONENT else both[pick] for pick in operands[2:])


REARRANGEMENTS: dict[str, Callable[[SpirvType, Sequence[int], Lookup], Parts]] = {
    "CompositeConstruct": _construct,
    "CompositeExtract": _extract,
    "CompositeInsert": _insert,
    "CopyLogical": _construct,
    "VectorShuffle": _shuffle,
}
