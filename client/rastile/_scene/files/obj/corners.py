"""The corners of faces, lines and points, which are written `v`, `v/vt`, `v//vn` or `v/vt/vn`."""

from typing import NamedTuple

import numpy as np

from ..assembly import Array
from ..polygons import Indices
from ..rows import Rows, Words, integers
from ..source import parse_rows
from .statements import Statements


class Corners(NamedTuple):
    """The corners of all statements of one keyword, end to end. Indices count from 0.

    Attributes:
        v: Each corner's vertex.
        vt: Its texture coordinate, or -1. None if no corner has one.
        vn: Its normal, likewise.
        sizes: How many corners each statement has.
    """

    v: Indices
    vt: Indices | None
    vn: Indices | None
    sizes: Indices


def read_corners(statements: Statements, keyword: str, least: int) -> Corners:
    rows = statements.rows[keyword]
    fields, counts = [np.zeros((0, 3), np.int64)], [np.zeros(0, np.int64)]
    for words, widths, first in rows.each(least, "corners"):
        fields.append(_written(rows, words, widths, first))
        counts.append(widths)
    sizes = np.concatenate(counts)

    def indices(axis: int, table: str) -> Indices:
        given = np.concatenate([block[:, axis] for block in fields])
        count, found = len(statements.places(table)), given - 1
        if given.min(initial=0) < 0:
            before = statements.count_before(table, keyword).repeat(sizes)
            found = np.where(given < 0, given + before, found)
        wrong = (found >= count) | ((found < 0) & ((given != 0) | (axis == 0)))
        for place in np.flatnonzero(wrong)[:1]:
            raise rows.refuse(
                np.searchsorted(sizes.cumsum(), place, "right"),
                f"uses {statements.rows[table].what} {given[place]}, "
                f"but the file has {count}, numbered from 1",
            )
        return found

    def optional(axis: int, table: str) -> Indices | None:
        # Some exporters write indices for a table that they leave out.
        if statements.rows[table].blocks and any(block[:, axis].any() for block in fields):
            return indices(axis, table)
        return None

    return Corners(indices(0, "v"), optional(1, "vt"), optional(2, "vn"), sizes)


def _written(rows: Rows, words: Words, widths: Indices, first: int) -> Indices:
    """A block's three indices for each corner as the file has them, and 0 for none."""
    present = _present(rows, words, widths, first)
    block = words.block.replace(b"/", b" ")
    try:
        values = integers(block)
    except ValueError:
        try:
            values = np.array(block.decode().split(), np.int64)
        except (ValueError, OverflowError):  # `parse_rows` raises too, and names the row.
            values = parse_rows([row.replace("/", " ") for row in rows.lines], np.int64, rows.what)
    if len(values) == present.size:
        return values.reshape(-1, 3)
    written = np.zeros(present.shape, np.int64)
    written[present] = values
    return written


def _present(rows: Rows, words: Words, widths: Indices, first: int) -> Array:
    """Which of its three indices each corner has."""
    present = np.zeros((len(words.starts), 3), bool)
    present[:, 0] = True
    slashes = words.find("/")
    if not len(slashes):
        return present
    row_ends = widths.cumsum()
    firsts = slashes.searchsorted(words.starts)
    counts = np.diff(firsts, append=len(slashes))
    for corner in np.flatnonzero((counts > 2) | (words.bytes[words.starts] == ord("/")))[:1]:
        word = words.block[words.starts[corner] : words.ends[corner]].decode()
        row = first + np.searchsorted(row_ends, corner, "right")
        raise rows.refuse(row, f"has the malformed corner {word[:30]!r}")

    following = words.bytes[slashes + 1]
    filled = (following > ord(" ")) & (following != ord("/"))
    for k in (0, 1):
        present[:, k + 1] = (counts > k) & filled.take(firsts + k, mode="clip")
    changes = np.diff(present[:, 1]) | np.diff(present[:, 2])
    changes[row_ends[:-1] - 1] = False
    for corner in np.flatnonzero(changes)[:1]:
        row = first + np.searchsorted(row_ends, corner, "right")
        raise rows.refuse(row, "has corners of different forms; is it cut off?")
    return present
