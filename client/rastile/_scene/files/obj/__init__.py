"""Wavefront OBJ, with its MTL libraries."""

from typing import Any

import numpy as np

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh

from ..assembly import Array, assemble, unit_colors
from ..limits import check_counts
from ..polygons import Indices, triangulate
from ..rows import Rows
from ..source import Damaged, MeshFile
from .corners import Corners, read_corners
from .mtl import read_materials
from .statements import Statements

_FREE_FORM = ("surf", "curv")
_IGNORED = {
    **dict.fromkeys(_FREE_FORM, "free-form curves and surfaces"),
    "usemap": "texture maps that 'usemap' names",
    "call": "files that 'call' names",
}


def read(data: bytes, source: MeshFile) -> Mesh:
    statements = Statements(data)
    rows = statements.rows
    if not rows["v"].blocks:
        raise Damaged("it has no vertices ('v' lines)")
    vertices, per_vertex = _vertices(rows["v"])
    uv, normals = rows["vt"].table(1, 2)[0], rows["vn"].table(3, 3)[0]

    if not rows["f"].blocks and not rows["l"].blocks:
        if any(statements.texts[keyword] for keyword in _FREE_FORM):
            raise Damaged("it holds only free-form curves or surfaces; export it as polygons")
        if len(uv) and not rows["p"].blocks:
            raise Damaged("it has texture coordinates but no faces, so it seems cut off")
        if len(normals) == len(vertices):
            per_vertex["normals"] = normals
    if ignored := {what: 0 for keyword, what in _IGNORED.items() if statements.texts[keyword]}:
        source.warnings.append(f"its {' and its '.join(ignored)} are ignored")

    faces, per_corner, polygon = _faces(read_corners(statements, "f", 3), vertices, uv, normals)
    edges, polyline = _edges(read_corners(statements, "l", 2))
    points = read_corners(statements, "p", 0)
    check_counts(len(vertices), len(faces) + len(edges) + len(points.v))
    if not rows["p"].blocks and statements.open_line.lstrip().startswith(("v", "f")):
        _check_whole(len(vertices), np.count_nonzero(np.bincount(np.append(faces, edges))))

    places = {
        "face": statements.places("f")[polygon],
        "edge": statements.places("l")[polyline],
        "point": statements.places("p").repeat(points.sizes),
    }
    materials = _materials(statements, places, source, "uv" in per_corner)
    drawn = np.concatenate([*places.values()])
    parts = _parts(statements, drawn if len(drawn) else statements.places("v"))
    del statements, rows  # The text takes as much memory as the mesh will.

    is_cloud = len(drawn) == len(points.v) and np.array_equal(points.v, np.arange(len(vertices)))
    return assemble(
        vertices,
        faces,
        per_vertex,
        per_corner,
        edges=edges,
        points=None if is_cloud and not materials else points.v,
        **materials,
        **parts,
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


def _vertices(rows: Rows) -> tuple[Array, dict[str, Array]]:
    """Positions, and the colours that some programs write after them."""
    table, widths = rows.table(3, 6)
    vertices, colored = table[:, :3].copy(), widths[:, None] >= 6
    if not colored.any():
        return vertices, {}
    return vertices, {
        "colors": np.where(colored, unit_colors(np.where(colored, table[:, 3:], 0)), 1)
    }


def _faces(
    corners: Corners, vertices: Array, uv: Array, normals: Array
) -> tuple[Indices, dict[str, Array], Indices]:
    """Triangles, the values at their corners, and the polygon that each came from."""
    triangles, polygon = triangulate(vertices, corners.v, corners.sizes)
    per_corner = {
        # A corner with no entry has index -1, and so reads the row of zeros.
        name: np.pad(table, [(0, 1), (0, 0)]).take(indices[triangles], axis=0)
        for name, table, indices in (("uv", uv, corners.vt), ("normals", normals, corners.vn))
        if indices is not None
    }
    return corners.v[triangles], per_corner, polygon


def _edges(corners: Corners) -> tuple[Indices, Indices]:
    """Segments, and the polyline that each came from."""
    polyline = np.arange(len(corners.sizes)).repeat(corners.sizes - 1)
    starts = np.arange(len(polyline)) + polyline
    return np.column_stack([corners.v[starts], corners.v[starts + 1]]), polyline


def _numbered(names: list[str], uses: Indices) -> tuple[list[str], Array]:
    """The different names that `uses` picks, in order of first use, and each use's number."""
    picked = uses[np.flatnonzero(np.diff(uses, prepend=-1))].tolist()
    numbers: dict[str, int] = {}
    table = np.zeros(len(names), np.int32)
    table[picked] = [numbers.setdefault(names[use], len(numbers)) for use in picked]
    return list(numbers), table[uses]


def _materials(
    statements: Statements, places: dict[str, Indices], source: MeshFile, has_uv: bool
) -> dict[str, Any]:
    """The arguments of `Mesh` that give materials to the primitives of these lines of the file."""
    names = ["", *(" ".join(text.split()) for text in statements.texts["usemtl"])]
    uses = {kind: statements.places("usemtl").searchsorted(own) for kind, own in places.items()}
    if not any(own.any() for own in uses.values()):
        return {}
    uses = {kind: own for kind, own in uses.items() if own.any() or kind == "face"}
    used, numbers = _numbered(names, np.concatenate([*uses.values()]))
    library = read_materials(statements.texts["mtllib"], used, source, has_uv) if any(used) else {}
    if not library and not (any(used) and uses["face"].any()):
        return {}
    split = np.split(numbers, np.cumsum([len(own) for own in uses.values()]))
    return {
        "materials": [library.get(name) or Material(name=name) for name in used],
        **{f"{kind}_materials": own for kind, own in zip(uses, split, strict=False)},
    }


def _parts(statements: Statements, places: Indices) -> dict[str, Any]:
    """The arguments of `Mesh` that give parts to the primitives of these lines of the file."""
    changes = np.concatenate([statements.places("o"), statements.places("g")])
    texts = statements.texts["o"] + statements.texts["g"]
    order, objects = changes.argsort(), len(statements.texts["o"])
    names, thing = [""], ""
    for index in order.tolist():
        name = " ".join(texts[index].split())
        if index < objects:
            thing = name
        names.append(f"{thing}/{name}" if thing and name and name != thing else name or thing)
    used, numbers = _numbered(names, changes[order].searchsorted(places))
    return {"part_names": used, "part_ids": numbers if len(used) > 1 else None}
