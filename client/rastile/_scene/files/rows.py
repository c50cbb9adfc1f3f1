"""Lines of numbers, parsed many at a time, with no Python object for a line or a word."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .assembly import Array
from .polygons import Indices
from .source import Damaged, parse_rows, quote

Bytes = NDArray[np.uint8]

_BLOCK = 1 << 18  # A block and the arrays made from it stay in the processor's cache.
_EXACT_DIGITS = 15  # `float64` holds any integer this long, and the power of ten that divides it.
_POWERS = np.array([10**k for k in range(_EXACT_DIGITS + 1)], np.float64)


def blocks_of(text: str) -> Iterator[str]:
    """The text in pieces of whole lines, each of which ends with a line break."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1
        yield text[start:end] if end else text[start:] + "\n"
        start = end or len(text)


class Words:
    """A block of whole lines, and where each of its words starts and ends."""

    def __init__(self, block: bytes) -> None:
        self.block = block
        self.bytes: Bytes = np.frombuffer(block, np.uint8)
        borders = np.flatnonzero(np.diff(self.bytes > ord(" "), prepend=False))
        self.starts, self.ends = borders[0::2], borders[1::2]

    def find(self, character: str) -> Indices:
        return np.flatnonzero(self.bytes == ord(character))

    def widths(self) -> Indices:
        """How many words each line has."""
        return np.diff(np.searchsorted(self.starts, self.find("\n")), prepend=0)

    def floats(self) -> Array:
        """Each word as the nearest `float64`, or `ValueError`."""
        plain = self._plain_decimals()
        if plain is not None:
            return plain
        return np.loadtxt([self.block.replace(b"\n", b" ").decode()], comments=None, ndmin=1)

    def _plain_decimals(self) -> Array | None:
        """Words like `-1.25`, if all are such, as -125 / 100, which is quicker and as exact."""
        if self.block.translate(None, b"0123456789-. \t\n"):
            return None
        points = self.find(".")
        pointed: Any = slice(None)
        if len(points) != len(self.starts) or ((points < self.starts) | (points > self.ends)).any():
            pointed = np.searchsorted(self.ends, points, "right")
            if not np.diff(pointed).all():
                return None
        negative = self.bytes[self.starts] == ord("-")
        digits = self.ends - self.starts - negative
        digits[pointed] -= 1
        if (
            np.count_nonzero(negative) != np.count_nonzero(self.bytes == ord("-"))
            or digits.min() < 1
            or digits.max() > _EXACT_DIGITS
        ):
            return None
        values = np.fromstring(self.block.translate(None, b"-."), np.int64, sep=" ").astype(float)
        values[pointed] /= _POWERS[self.ends[pointed] - points - 1]
        return np.where(negative, -values, values)


def integers(block: bytes) -> Indices:
    """The block's words as integers. `ValueError` if any is more than digits and a minus sign."""
    if block.translate(None, b"0123456789- \t\n"):
        raise ValueError("a word is no integer")
    if b"-" in block:
        data = np.frombuffer(block, np.uint8)
        signs = np.flatnonzero(data == ord("-"))
        if ((data[signs - 1] > ord(" ")) | (data[signs + 1] < ord("0"))).any():
            raise ValueError("a sign is out of place")
    values = np.fromstring(block, np.int64, sep=" ")
    if max(int(values.max()), -int(values.min())) >= 10**18:
        raise ValueError("an integer may have overflowed")
    return values


class Rows:
    """Lines that each give one thing, such as a vertex. An error calls that thing `what`."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.blocks: list[bytes] = []

    def add(self, block: bytes) -> None:
        """Take more whole lines. A `#` begins a comment."""
        if b"#" in block or not block.isascii():
            rows = (row.partition("#")[0] for row in block.decode().split("\n"))
            block = "\n".join(" ".join(row.split()) for row in rows).encode()
        self.blocks.append(block)

    @cached_property
    def lines(self) -> list[str]:
        """The rows as text. It is slow to make, and meant for errors and rare spellings."""
        return b"".join(self.blocks).decode().split("\n")[:-1]

    def refuse(self, row: Any, fault: str) -> Damaged:
        return Damaged(f"{quote(self.what, row, self.lines)} {fault}")

    def each(self, least: int, parts: str) -> Iterator[tuple[Words, Indices, int]]:
        """Each block, its rows' widths and its first row's number. A short row is refused."""
        first = 0
        for words in map(Words, self.blocks):
            widths = words.widths()
            for row in np.flatnonzero(widths < least)[:1]:
                raise self.refuse(first + row, f"has fewer than {least} {parts}; is it cut off?")
            yield words, widths, first
            first += len(widths)

    def table(self, least: int, most: int) -> tuple[Array, Indices]:
        """Each row's first `most` numbers, with 0 for those it lacks, and how many it has."""
        values, counts = [np.zeros(0)], [np.zeros(0, np.int64)]
        for words, widths, _ in self.each(least, "values"):
            counts.append(widths)
            try:
                values.append(words.floats())
            except ValueError:
                values.append(self._slowly(words))
        flat, widths = np.concatenate(values), np.concatenate(counts)
        table = np.zeros((len(widths), most))
        if len(widths) and widths.min() == widths.max():
            table[:, : widths[0]] = flat.reshape(len(widths), -1)[:, :most]
        else:
            starts = widths.cumsum() - widths
            for column in range(most):
                table[widths > column, column] = flat[starts[widths > column] + column]
        return table, widths

    def _slowly(self, words: Words) -> Array:
        try:
            return np.array(words.block.decode().split(), np.float64)
        except ValueError:
            return parse_rows(self.lines, np.float64, self.what)  # It raises, and names the row.
