"""The mip levels that a sample reads, chosen for each lane or once for each quad."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.simd import I32, Pointer, Value

from . import quads


class ChosenLevel(NamedTuple):
    """A level's width and height as floats, and its first texel."""

    width: Value
    height: Value
    start: Value


class LevelChoice:
    """What follows from a level of detail. Each word is a value, or the address of four quads'."""

    def __init__(self, words: Sequence[Value] | Sequence[Pointer]) -> None:
        self._magnified, self._fraction, self._levels = words[0], words[1], words[2:]

    @staticmethod
    def words(magnified: Value, fraction: Value, levels: Sequence[ChosenLevel]) -> list[Value]:
        return [magnified.to(I32), fraction, *(word for level in levels for word in level)]

    def magnified(self) -> Value:
        return _in_lanes(self._magnified) != 0

    def fraction(self) -> Value:
        """The second level's weight."""
        return _in_lanes(self._fraction)

    def has_fraction(self) -> Value:
        fraction = self._fraction
        return ((fraction.load(0, 4) if isinstance(fraction, Pointer) else fraction) > 0.0).any()

    def level(self, number: int) -> ChosenLevel:
        size = len(ChosenLevel._fields)
        return ChosenLevel(*map(_in_lanes, self._levels[number * size :][:size]))


def _in_lanes(word: Value | Pointer) -> Value:
    return quads.load_spread(word) if isinstance(word, Pointer) else word
