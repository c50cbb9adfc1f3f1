"""OFF, with the optional normals, colours and texture coordinates of its vertices.

trimesh reads the vertices. It is not given the faces, of which it would put the triangles first.
"""

import io
import re

import numpy as np
from trimesh.exchange.off import load_off

from rastile._scene.mesh import Mesh

from .assembly import Array, assemble, unit_colors
from .limits import check_counts
from .polygons import triangulate
from .source import Damaged, MeshFile, check_rows, decode, parse_rows, quote, rows_of

# ModelNet's files have no break between the keyword and the counts.
_HEADER = re.compile(r"(ST)?(C)?(N)?OFF\s*(\d+)\s+(\d+).*\n?", re.IGNORECASE)


def read(data: bytes, source: MeshFile) -> Mesh:
    text = "\n".join(rows_of(decode(data)))
    header = _HEADER.match(text)
    if header is None:
        raise Damaged("it does not begin with 'OFF' and the numbers of vertices and faces")
    has_uv, has_colors, has_normals = map(bool, header.group(1, 2, 3))
    vertex_count, face_count = map(int, header.group(4, 5))
    rows = rows_of(text[header.end() :])
    if len(rows) < vertex_count + face_count:
        raise Damaged(
            f"it is cut off: {vertex_count} vertices and {face_count} faces are promised, "
            f"and {len(rows)} lines follow"
        )
    check_counts(vertex_count, face_count)
    vertex_rows, face_rows = rows[:vertex_count], rows[vertex_count:][:face_count]
    least = 3 + (3 if has_normals else 0) + (3 if has_colors else 0) + (2 if has_uv else 0)
    widths = check_rows(vertex_rows, least, "vertex")
    mended = "\n".join([f"OFF\n{vertex_count} 0 0", *vertex_rows])
    vertices = load_off(io.StringIO(mended))["vertices"]

    per_vertex = {}
    if vertex_count and (has_uv or has_colors or has_normals):
        for index in np.flatnonzero(widths != widths[0])[:1]:
            raise Damaged(f"{quote('vertex', index, rows)} is not as long as the first one")
        extra = parse_rows(vertex_rows, np.float64, "vertex").reshape(vertex_count, -1)[:, 3:]
        if has_normals:
            per_vertex["normals"], extra = extra[:, :3], extra[:, 3:]
        if has_uv:
            per_vertex["uv"], extra = extra[:, -2:], extra[:, :-2]
        if has_colors:
            per_vertex["colors"] = unit_colors(extra[:, :4])
    elif vertex_count and widths[0] in (6, 7) and (widths == widths[0]).all():
        # Many programs write colours without saying so. Normals would have negative components.
        extra = parse_rows(vertex_rows, np.float64, "vertex").reshape(vertex_count, -1)[:, 3:]
        if extra.min() >= 0:
            per_vertex["colors"] = unit_colors(extra)

    corners, sizes, colors = _faces(face_rows)
    triangles, polygon = triangulate(vertices, corners, sizes)
    per_corner = {} if colors is None else {"colors": colors[polygon, None].repeat(3, axis=1)}
    return assemble(vertices, corners[triangles], per_vertex, per_corner)


def _faces(rows: list[str]) -> tuple[Array, Array, Array | None]:
    """Corners, sizes and colours from rows of the form `size index... [red green blue]`."""
    widths = check_rows(rows, 4, "face")
    words = [row.split() for row in rows]
    sizes = parse_rows([row[0] for row in words], np.int64, "face")
    for index in np.flatnonzero(widths <= sizes)[:1]:
        raise Damaged(f"{quote('face', index, rows)} lacks some of its corners; is it cut off?")
    lists = [" ".join(row[1 : size + 1]) for row, size in zip(words, sizes, strict=True)]
    colors = None
    if len(colored := np.flatnonzero(widths - sizes > 3)):
        colors = np.ones((len(rows), 3))
        given = [words[index][sizes[index] + 1 :][:3] for index in colored]
        colors[colored] = unit_colors(np.array(given, np.float64))
    return parse_rows(lists, np.int64, "face"), sizes, colors
