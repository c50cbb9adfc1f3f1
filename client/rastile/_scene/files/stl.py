"""STL, binary and text. The format shares no vertices: each triangle has three of its own."""

import io
import re

import numpy as np
from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

from rastile._scene.mesh import Mesh

from .limits import check_counts
from .source import Damaged, MeshFile, check_rows, decode, quote

_HEADER, _TRIANGLE = 84, 50


def read(data: bytes, source: MeshFile) -> Mesh:
    count = int.from_bytes(data[80:_HEADER], "little")
    size = _HEADER + count * _TRIANGLE
    # Binary headers begin with "solid" too, so the length decides first.
    if len(data) != size and (text := _as_text(data)) is not None:
        loaded = load_stl_ascii(io.StringIO(_mended(text)))
    elif len(data) < _HEADER:
        raise Damaged(f"it is cut off or no STL file: it has only {len(data)} bytes")
    elif len(data) < size:
        held = (len(data) - _HEADER) // _TRIANGLE
        raise Damaged(f"it is cut off: its header promises {count} triangles, and it holds {held}")
    elif len(data) >= size + _TRIANGLE and data[size:].strip(b"\0"):
        raise Damaged(f"{len(data) - size} bytes follow the {count} triangles that it declares")
    else:
        check_counts(3 * count, count)
        loaded = load_stl_binary(io.BytesIO(data[:size]))
    return Mesh(loaded.get("vertices", ()), loaded.get("faces"))


def _as_text(data: bytes) -> str | None:
    try:
        text = decode(data).lower()
    except Damaged:
        if b"endfacet" in data[_HEADER:]:  # Damaged text, then, and not binary.
            raise
        return None
    return text if re.search(r"(?m)^[ \t]*(solid|facet)", text) else None


def _mended(text: str) -> str:
    """The text as one unnamed solid of vertices alone.

    trimesh would take words in a solid's name for keywords.
    """
    ends = list(re.finditer(r"(?m)^[^\S\n]*end ?solid.*", text))
    if not ends or re.search(r"(?m)^\s*(sol|facet|vertex)", text[ends[-1].end() :]):
        raise Damaged("it is cut off: there is no 'endsolid' at its end")
    rows = [" ".join(row.split()) for row in re.findall(r"(?m)^[^\S\n]*vertex\b(.*)", text)]
    for index in np.flatnonzero(check_rows(rows, 3, "vertex") > 3)[:1]:
        raise Damaged(f"{quote('vertex', index, rows)} has more than 3 values")
    facets = len(re.findall(r"(?m)^[^\S\n]*facet\b", text))
    if len(rows) != 3 * facets:
        raise Damaged(f"its {facets} facets have {len(rows)} vertices, and need 3 each")
    return "solid\n" + "".join(f"vertex {row}\n" for row in rows) + "endsolid\n"
