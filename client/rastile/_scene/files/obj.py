"""Wavefront OBJ, with its MTL libraries.

trimesh reads the tables of numbers and the materials. It is not given the faces, which it would
regroup, fan out whatever their shape, and count from the file's end if their indices are negative.
"""

import io
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from trimesh.exchange.obj import load_obj, parse_mtl

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh

from .assembly import Array, assemble, unit_colors
from .polygons import Indices, triangulate
from .source import Damaged, MeshFile, check_rows, decode, parse_rows, quote

_TABLES = {"v": "vertex", "vt": "texture coordinate", "vn": "normal"}
_CORNER = re.compile(r"([^/]+)(?:/([^/]*))?(?:/([^/]*))?")
_MAP_OPTIONS = re.compile(
    r"(?:-(?:imfchan|type)\s+\S+\s+|-[a-z]+(?:\s+(?:on|off|[-+.\d]+)(?=\s))+\s+)*", re.IGNORECASE
)


class _Statements:
    """A file's statements by keyword: the arguments of each, and its place in the file."""

    def __init__(self, text: str) -> None:
        self.rows: defaultdict[str, list[str]] = defaultdict(list)
        self._places: defaultdict[str, list[int]] = defaultdict(list)
        text = re.sub(r"#(?<!\S#).*", "", text)  # A name may hold a `#`: "Material#25".
        for place, line in enumerate(re.sub(r"\\[ \t]*\n", " ", text).split("\n")):
            if words := line.split(None, 1):
                keyword = words[0].lower()
                self.rows[keyword].append(words[1] if len(words) > 1 else "")
                self._places[keyword].append(place)
        for keyword in (*_TABLES, "f", "l") if "#" in text else ():
            self.rows[keyword] = [row.partition("#")[0] for row in self.rows[keyword]]

    def count_before(self, counted: str, keyword: str) -> Indices:
        """For each `keyword` statement, how many `counted` ones come before it."""
        return np.searchsorted(self._places[counted], self._places[keyword]).astype(np.int64)


def read(data: bytes, source: MeshFile) -> Mesh:
    text = decode(data)
    statements = _Statements(text)
    rows = statements.rows
    if not rows["v"]:
        raise Damaged("it has no vertices ('v' lines)")
    vertices, colors = _vertices(rows["v"])
    per_vertex = {} if colors is None else {"colors": colors}
    tables = {"uv": _table(rows["vt"], "vt", 1)[:, :2], "normals": _table(rows["vn"], "vn", 3)}

    if not rows["f"] and not rows["l"]:
        if rows["surf"] or rows["curv"]:
            raise Damaged("it holds only free-form curves or surfaces; export it as polygons")
        if rows["vt"] and not rows["p"]:
            raise Damaged("it has texture coordinates but no faces, so it seems cut off")
        if len(tables["normals"]) == len(vertices):
            per_vertex["normals"] = tables["normals"]

    corners, sizes = _corners(statements, "f", "face", 3)
    edges = _edges(statements)
    if not rows["p"] and text.rpartition("\n")[2].lstrip().startswith(("v", "f")):
        _check_whole(len(vertices), np.union1d(corners[0], edges).size)
    triangles, polygon = triangulate(vertices, corners[0], sizes)
    per_corner = {
        # A corner with no entry has index -1, and so reads the row of zeros.
        name: np.vstack([table, np.zeros(table.shape[1])])[indices[triangles]]
        for (name, table), indices in zip(tables.items(), corners[1:], strict=True)
        if (indices >= 0).any()
    }
    return assemble(
        vertices,
        corners[0][triangles],
        per_vertex,
        per_corner,
        edges=edges,
        **_materials(statements, polygon, source),
    )


def _check_whole(vertices: int, used: int) -> None:
    """Refuse a file whose last line has no line break, if it seems cut off.

    OBJ has no counts and no end mark to go by. Many whole files end so, and many have a few stray
    vertices, but hardly any has a great many.
    """
    if not used or vertices - used > max(100, vertices // 20):
        raise Damaged(
            f"it seems cut off: it stops within a line, and {vertices - used} of its {vertices} "
            "vertices are in no face; if it is whole, end it with a line break"
        )


def _load(rows: list[str]) -> dict[str, Any]:
    text = "v " + "\nv ".join(" ".join(row.split()) for row in rows)
    return load_obj(io.StringIO(text), skip_materials=True)


def _vertices(rows: list[str]) -> tuple[Array, Array | None]:
    widths = check_rows(rows, 3, "vertex")
    colored = widths >= 6
    # Rows of one width, or trimesh cuts them all to the shortest.
    if widths.min() != widths.max():
        rows = [
            " ".join(row.split()[:6] if has else [*row.split()[:3], "0 0 0"])
            for row, has in zip(rows, colored, strict=True)
        ]
    loaded = _load(rows)
    if not colored.any():
        return loaded["vertices"], None
    return loaded["vertices"], np.where(colored[:, None], unit_colors(loaded["vertex_colors"]), 1)


def _table(rows: list[str], keyword: str, least: int) -> Array:
    if not rows:
        return np.zeros((0, 3))
    check_rows(rows, least, _TABLES[keyword])
    table: Array = _load([" ".join([*row.split(), "0", "0"][:3]) for row in rows])["vertices"]
    return table


def _corners(
    statements: _Statements, keyword: str, what: str, least: int
) -> tuple[Indices, Indices]:
    """All corners' indices into `v`, `vt` and `vn`, from 0 and -1 for none; and each row's size."""
    rows = statements.rows[keyword]
    sizes = np.fromiter(map(len, map(str.split, rows)), np.int64, len(rows))
    for index in np.flatnonzero(sizes < least)[:1]:
        raise Damaged(f"{quote(what, index, rows)} has fewer than {least} corners; is it cut off?")
    owner = np.repeat(np.arange(len(rows)), sizes)
    written = np.zeros((3, len(owner)), np.int64)
    if any("/" in row for row in rows):
        filled = [_with_all_fields(rows, index, what) for index in range(len(rows))]
        written[:] = parse_rows(filled, np.int64, what).reshape(-1, 3).T
    else:
        written[0] = parse_rows(rows, np.int64, what)

    corners = np.full_like(written, -1)
    for axis, (table, name) in enumerate(_TABLES.items()):
        count = len(statements.rows[table])
        if axis and not count:  # Some exporters write indices for a table that they leave out.
            continue
        given = written[axis]
        corners[axis] = np.where(
            given < 0, given + statements.count_before(table, keyword)[owner], given - 1
        )
        wrong = (corners[axis] >= count) | ((corners[axis] < 0) & ((given != 0) | (axis == 0)))
        for place in np.flatnonzero(wrong)[:1]:
            raise Damaged(
                f"{quote(what, owner[place], rows)} uses {name} {given[place]}, "
                f"but the file has {count}, numbered from 1"
            )
    return corners, sizes


def _with_all_fields(rows: list[str], index: int, what: str) -> str:
    """`1//2 3//4` as `1 0 2 3 0 4`."""
    fields: list[str] = []
    forms = set()
    for corner in rows[index].split():
        match = _CORNER.fullmatch(corner)
        if match is None:
            raise Damaged(f"{quote(what, index, rows)} has the malformed corner {corner[:30]!r}")
        vertex, uv, normal = match.groups()
        fields += vertex, uv or "0", normal or "0"
        forms.add((not uv, not normal))
    if len(forms) > 1:
        raise Damaged(f"{quote(what, index, rows)} has corners of different forms; is it cut off?")
    return " ".join(fields)


def _edges(statements: _Statements) -> Indices:
    corners, sizes = _corners(statements, "l", "line", 2)
    starts = np.delete(np.arange(sizes.sum()), np.cumsum(sizes) - 1)
    return np.column_stack([corners[0][starts], corners[0][starts + 1]])


def _materials(statements: _Statements, polygon: Indices, source: MeshFile) -> dict[str, Any]:
    names = ["", *(" ".join(row.split()) for row in statements.rows["usemtl"])]
    uses = statements.count_before("usemtl", "f")[polygon]
    used = list(dict.fromkeys(names[use] for use in np.unique(uses)))
    if not any(used):
        return {}
    library: dict[str, Material] = {}
    complete = bool(statements.rows["mtllib"])
    for row in statements.rows["mtllib"]:
        try:
            for path in _libraries(row.strip(), source):
                library |= _read_library(path, used, source)
        except (Damaged, OSError) as error:
            source.warnings.append(f"a material library cannot be read: {error}")
            complete = False
    for name in used if complete else ():
        if name not in library and name not in ("", "None", "(null)"):  # Blender's "no material"
            source.warnings.append(f"the material {name!r} is not defined")
    number = {name: index for index, name in enumerate(used)}
    return {
        "materials": [library.get(name) or Material(name=name) for name in used],
        "face_materials": np.array([number.get(name, 0) for name in names])[uses],
    }


def _libraries(row: str, source: MeshFile) -> list[Path]:
    """The files that an `mtllib` line names.

    It holds one name with spaces as often as it holds several names.
    """
    return [source.find(name) for name in re.split(r"(?<=\.mtl)\s+", row, flags=re.IGNORECASE)]


def _read_library(path: Path, used: list[str], source: MeshFile) -> dict[str, Material]:
    text = re.sub(r"(?m)^[ \t]*#.*|[ \t]#[ \t].*", "", decode(path.read_bytes()))
    # Under another keyword trimesh hands the texture's name back, and does not open it.
    text = re.sub(r"(?im)^[ \t]*map_kd\b", "texture", text)
    materials = {}
    for name, fields in parse_mtl(text).items():  # type: ignore[no-untyped-call]
        if name not in used:
            continue
        texture = None
        if "texture" in fields:
            reference = _MAP_OPTIONS.sub("", " ".join(fields["texture"]), count=1)
            texture = source.texture(reference, path.parent)
        color = unit_colors(np.resize(fields.get("kd", 1.0), (1, 3)))[0]
        if texture is not None and not color.any():  # Maya's way to say "the texture alone".
            color = np.ones(3)
        opacity = parse_rows(fields.get("d", ["1"])[-1:], np.float64, "opacity").clip(0, 1)
        materials[name] = Material([*color, *opacity], texture, name)
    return materials
