"""PLY, text and binary in either byte order.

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

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh

from .assembly import Array, assemble, unit_colors
from .polygons import strip_faces, triangulate
from .source import Damaged, MeshFile, check_rows, decode, quote, rows_of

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
_UV_NAMES = ("s t", "u v", "texture_u texture_v", "texture_s texture_t")
_END_OF_HEADER = re.compile(rb"([\r\n]+)[ \t]*end_header[ \t]*(\r\n|\n|\r|\Z)")


class _Property(NamedTuple):
    """One `property` line of the header: a number, or a list of numbers."""

    name: str
    kind: str
    length_kind: str | None = None  # Set for a list.


class _Lists(NamedTuple):
    """A list property of all rows: their values end to end, and how many each row has."""

    values: Array
    sizes: Array


@dataclass
class _Element:
    """One table of the file, such as `vertex`: its header, and its values once they are read."""

    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)
    columns: dict[str, Array] = field(default_factory=dict)
    lists: dict[str, _Lists] = field(default_factory=dict)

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


def read(data: bytes, source: MeshFile) -> Mesh:
    header, body = _split(data)
    encoding, elements = _parse_header(header)
    if encoding == "ascii":
        _read_text(elements, rows_of(decode(body)))
    else:
        _read_binary(elements, encoding, body)
    textures = re.findall(r"(?im)^\s*comment\s+texturefile\s+(.*\S)", header)
    materials = [Material(texture=source.texture(name), name=name) for name in textures]
    return _mesh({element.name: element for element in elements if element.count}, materials)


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


def _parse_header(header: str) -> tuple[str, list[_Element]]:
    encoding = None
    elements: list[_Element] = []
    for line in header.split("\n")[1:]:
        match line.split():
            case ["format", name, *_] if name in _BYTE_ORDERS:
                encoding = name
            case ["element", name, count] if count.isdecimal():
                elements.append(_Element(name, int(count)))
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


def _read_text(elements: list[_Element], rows: list[str]) -> None:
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


def _read_binary(elements: list[_Element], encoding: str, body: bytes) -> None:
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
    element: _Element, order: str, body: bytes, start: int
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


def _load_rows(element: _Element, rows: list[str]) -> None:
    # Text may hold more digits than the `float` that it declares, and far from the origin it must.
    element.properties = [
        p._replace(kind="double") if _CODES[p.kind] == "f" else p for p in element.properties
    ]
    _load(element, "ascii", "\n".join(" ".join(row.split()) for row in rows).encode())


def _load(element: _Element, encoding: str, body: bytes) -> None:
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
            element.lists[p.name] = _Lists(np.concatenate(column), np.array([*map(len, column)]))
        else:
            values = (column["f1"] if column.dtype.names else column).ravel()
            sizes = np.full(element.count, len(values) // element.count)
            element.lists[p.name] = _Lists(values, sizes)


def _mesh(elements: dict[str, _Element], materials: list[Material]) -> Mesh:
    vertex, face, edge = (elements.get(n, _Element(n, 0)) for n in ("vertex", "face", "edge"))
    vertices = vertex.take("x y z")
    if vertices is None:
        raise Damaged("it has no vertices with 'x', 'y' and 'z'")
    per_vertex = {
        "normals": vertex.take("nx ny nz", "normal_x normal_y normal_z"),
        "colors": vertex.take_colors(),
        "uv": vertex.take(*_UV_NAMES),
    }
    outlines = face.lists.get("vertex_indices", face.lists.get("vertex_index"))
    if outlines is None and face.count:
        raise Damaged("its faces have no 'vertex_indices'")
    if outlines is None:
        outlines = _strips(elements.get("tristrips"))
    corners = outlines.values.astype(np.int64)
    triangles, polygon = triangulate(vertices, corners, outlines.sizes)

    per_corner = {}
    if (uv := face.lists.get("texcoord")) and np.array_equal(uv.sizes, 2 * outlines.sizes):
        per_corner["uv"] = uv.values.reshape(-1, 2)[triangles]
    if (colors := face.take_colors()) is not None and per_vertex["colors"] is None:
        per_corner["colors"] = colors[polygon, None].repeat(3, axis=1)
    texture_numbers = face.columns.get("texnumber", np.zeros(len(outlines.sizes), int))
    return assemble(
        vertices,
        corners[triangles],
        {name: values for name, values in per_vertex.items() if values is not None},
        per_corner,
        vertex.columns,
        edges=edge.take("vertex1 vertex2"),
        materials=materials,
        face_materials=texture_numbers[polygon].clip(0) if materials else None,
    )


def _strips(element: _Element | None) -> _Lists:
    """The triangles of Stanford's `tristrips` element, in which -1 starts a new strip."""
    faces = [np.zeros((0, 3), np.int64)]
    if element is not None:
        values, sizes = element.lists["vertex_indices"]
        values = np.insert(values.astype(np.int64), np.cumsum(sizes), -1)
        faces += [
            strip_faces(run[run >= 0]) for run in np.split(values, np.flatnonzero(values < 0))
        ]
    corners = np.concatenate(faces).ravel()
    return _Lists(corners, np.full(len(corners) // 3, 3))
