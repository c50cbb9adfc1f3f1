"""The header and tables of a PLY file, text or binary in either byte order.

trimesh is given each element as a file of its own, under a name that it attaches no meaning to.
It then returns the columns as they are, without regrouping faces or renumbering vertices.
"""

import codecs
import io
import re
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from trimesh.exchange.ply import load_ply

from ..assembly import Array, unit_colors
from ..limits import check_counts
from ..source import Damaged, check_rows, decode, quote, rows_of

_KINDS = {  # By their codes in `struct`.
    "b": "char int8",
    "B": "uchar uint8",
    "h": "short int16",
    "H": "ushort uint16",
    "i": "int int32",
    "I": "uint uint32",
    "q": "int64",
    "Q": "uint64",
    "f": "float float32",
    "d": "double float64",
}
_CODES = {kind: code for code, kinds in _KINDS.items() for kind in kinds.split()}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_END_OF_HEADER = re.compile(rb"([\r\n]+)[ \t]*end_header[ \t]*(\r\n|\n|\r|\Z)")


class _Property(NamedTuple):
    """One `property` line of the header: a number, or a list of numbers."""

    name: str
    kind: str
    length_kind: str | None = None  # Set for a list.


class Lists(NamedTuple):
    """A list property of all rows: their values end to end, and how many each row has."""

    values: Array
    sizes: Array


@dataclass
class Element:
    """One table of the file, such as `vertex`: its header, and its values once they are read."""

    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)
    columns: dict[str, Array] = field(default_factory=dict)
    lists: dict[str, Lists] = field(default_factory=dict)

    def take(self, *spellings: str) -> Array | None:
        """Remove and return, side by side, the first set of columns that is all there."""
        for names in map(str.split, spellings):
            if all(name in self.columns for name in names):
                return np.column_stack([self.columns.pop(name) for name in names])
        return None

    def take_colors(self) -> Array | None:
        colors = self.take(
            "red green blue alpha",
            "red green blue",
            "diffuse_red diffuse_green diffuse_blue",
            "r g b",
        )
        return None if colors is None else unit_colors(colors)

    def cut_off(self) -> Damaged:
        return Damaged(f"it is cut off within its {self.count} {self.name!r} entries")


def read_elements(data: bytes) -> tuple[str, dict[str, Element]]:
    """The header, and the elements that have entries."""
    header, body = _split(data)
    encoding, elements = _parse_header(header)
    _check_sizes(elements, encoding, len(body))
    if encoding == "ascii":
        _read_text(elements, rows_of(decode(body)))
    else:
        _read_binary(elements, encoding, body)
    return header, {element.name: element for element in elements}


def _check_sizes(elements: list[Element], encoding: str, room: int) -> None:
    """Refuse counts that the body has no room for, even if all lists are empty."""
    for element in elements:
        kinds = [p.length_kind or p.kind for p in element.properties]
        row = struct.calcsize("<" + "".join(_CODES[kind] for kind in kinds))
        room -= element.count * (len(kinds) if encoding == "ascii" else row)
        if room < 0:
            raise element.cut_off()
    counts = {element.name: element.count for element in elements}
    check_counts(counts.get("vertex", 0), counts.get("face", 0) + counts.get("edge", 0))


def _split(data: bytes) -> tuple[str, bytes]:
    if 0 in data[:4]:  # UTF-16 or UTF-32, so all of it is text.
        data = decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8).lstrip()
    if data[:3].lower() != b"ply":
        raise Damaged("it does not begin with 'ply'")
    end = _END_OF_HEADER.search(data)
    if end is None:
        raise Damaged("it is cut off: its header has no 'end_header'")
    # Where lines end in a lone CR, a newline after the last one is already data.
    newline_is_data = end.groups() == (b"\r", b"\r\n")
    start = end.end() - 1 if newline_is_data else end.end()
    return decode(data[: end.start()]), data[start:]


def _parse_header(header: str) -> tuple[str, list[Element]]:
    encoding = None
    elements: list[Element] = []
    for line in header.split("\n")[1:]:
        match line.split():
            case ["format", name, *_] if name in _BYTE_ORDERS:
                encoding = name
            case ["element", name, count] if count.isdecimal():
                elements.append(Element(name, int(count)))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= {
                *_CODES
            }:
                elements[-1].properties.append(_Property(name, kind, length))
            case ["property", kind, name] if elements and kind in _CODES:
                elements[-1].properties.append(_Property(name, kind))
            case ["format" | "element" | "property", *_]:
                raise Damaged(f"its header has the malformed line {line.strip()[:60]!r}")
    if encoding is None:
        raise Damaged("its header has no 'format' line")
    return encoding, [element for element in elements if element.count and element.properties]


def _read_text(elements: list[Element], rows: list[str]) -> None:
    for element in elements:
        own, rows = rows[: element.count], rows[element.count :]
        if len(own) < element.count:
            raise element.cut_off()
        widths = check_rows(own, len(element.properties), element.name)
        if any(p.length_kind for p in element.properties):
            widths -= [_listed(row.split(), element.properties) for row in own]
        for index in np.flatnonzero(widths != len(element.properties))[:1]:
            raise Damaged(f"{quote(element.name, index, own)} is cut off or unlike its header")
        _load_rows(element, own)
    if rows:
        raise Damaged(f"{len(rows)} lines follow the entries that its header declares")


def _listed(words: list[str], properties: list[_Property]) -> int:
    """How many values the lists of one row declare."""
    total = 0
    for place, p in enumerate(properties):
        if p.length_kind and place + total < len(words):
            total += max(int(words[place + total]), 0)
    return total


def _read_binary(elements: list[Element], encoding: str, body: bytes) -> None:
    order, start = _BYTE_ORDERS[encoding], 0
    for element in elements:
        try:
            _, size, lengths = _unpack_row(element, order, body, start)
            end = start + size * element.count
            if end <= len(body) and _is_regular(body[start:end], size, lengths):
                _load(element, encoding, body[start:end])
                start = end
                continue
            if not lengths:
                raise element.cut_off()
            # trimesh reads lists of mixed lengths, such as triangles among quads, only from text.
            rows = []
            for _ in range(element.count):
                values, size, _ = _unpack_row(element, order, body, start)
                rows.append(" ".join(map(str, values)))
                start += size
            _load_rows(element, rows)
        except struct.error:
            raise element.cut_off() from None
    if body[start:].strip(b"\0\r\n "):
        raise Damaged(f"{len(body) - start} bytes follow the entries that its header declares")


def _unpack_row(
    element: Element, order: str, body: bytes, start: int
) -> tuple[list[Any], int, list[slice]]:
    """A binary row's values, its size, and the bytes in it that give the lengths of lists."""
    values: list[Any] = []
    size, lengths = 0, []
    for p in element.properties:
        count = 1
        if p.length_kind:
            code = order + _CODES[p.length_kind]
            (count,) = struct.unpack_from(code, body, start + size)
            values.append(count)
            lengths.append(slice(size, size + struct.calcsize(code)))
            size = lengths[-1].stop
        code = f"{order}{count}{_CODES[p.kind]}"
        values += struct.unpack_from(code, body, start + size)
        size += struct.calcsize(code)
    return values, size, lengths


def _is_regular(block: bytes, size: int, lengths: list[slice]) -> bool:
    rows = np.frombuffer(block, np.uint8).reshape(-1, size)
    return all((rows[:, length] == rows[0, length]).all() for length in lengths)


def _load_rows(element: Element, rows: list[str]) -> None:
    # Text may hold more digits than the `float` that it declares, and far from the origin it must.
    element.properties = [
        p._replace(kind="double") if _CODES[p.kind] == "f" else p for p in element.properties
    ]
    _load(element, "ascii", "\n".join(" ".join(row.split()) for row in rows).encode())


def _load(element: Element, encoding: str, body: bytes) -> None:
    lines = ["ply", f"format {encoding} 1.0", f"element table {element.count}"]
    for index, p in enumerate(element.properties):
        kind = f"list {p.length_kind} {p.kind}" if p.length_kind else p.kind
        lines.append(f"property {kind} column{index}")
    file = io.BytesIO("\n".join([*lines, "end_header\n"]).encode() + body)
    table = load_ply(file, skip_materials=True)["metadata"]["_ply_raw"]["table"]["data"]
    for index, p in enumerate(element.properties):
        column = table[f"column{index}"]
        if not p.length_kind:
            element.columns[p.name] = column.reshape(element.count)
        elif column.dtype == object:
            element.lists[p.name] = Lists(np.concatenate(column), np.array([*map(len, column)]))
        else:
            values = (column["f1"] if column.dtype.names else column).ravel()
            sizes = np.full(element.count, len(values) // element.count)
            element.lists[p.name] = Lists(values, sizes)
