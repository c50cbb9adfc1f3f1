"""Flags and bit fields of integer values, by name."""

from __future__ import annotations

from .types import I32
from .value import Operand, Value


def has_bit(value: Value, bit: Operand) -> Value:
    """Whether the bit of this number is set."""
    return ((value >> bit) & 1) != 0


def has_any(value: Value, flags: Operand) -> Value:
    return (value & flags) != 0


def has_none(value: Value, flags: Operand) -> Value:
    return (value & flags) == 0


def low_bits(value: Value, count: int) -> Value:
    return value & ((1 << count) - 1)


def bit_field(value: Value, first: int, count: int) -> Value:
    """The number in `count` bits from bit `first` up."""
    return low_bits(value >> first, count)


def signed_field(word: Value, first: int, count: int) -> Value:
    """The signed number in `count` bits of a word from bit `first` up, as an I32."""
    at_the_top = word.to(I32) << (32 - first - count)
    return at_the_top >> (32 - count)


def sign_mask(value: Value) -> Value:
    """All ones where a signed value is negative, else 0."""
    return value >> (value.type.bits - 1)


def remainder(value: Value, power_of_two: int) -> Value:
    """What `align_down` leaves over. Unlike `%`, it is never negative."""
    return value & (power_of_two - 1)


def align_down(value: Value, power_of_two: int) -> Value:
    """The nearest multiple that is not greater."""
    return value & -power_of_two
