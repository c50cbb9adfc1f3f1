"""PLY: what its elements and their properties mean."""

import re
from typing import Any

import numpy as np

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh

from ..assembly import Array, assemble, unit_colors
from ..polygons import strip_faces, triangulate
from ..source import Damaged, MeshFile
from .elements import Element, Lists, read_elements

_UV_NAMES = ("s t", "u v", "texture_u texture_v", "texture_s texture_t")


def read(data: bytes, source: MeshFile) -> Mesh:
    header, elements = read_elements(data)
    vertex, face, edge = (elements.get(n, Element(n, 0)) for n in ("vertex", "face", "edge"))
    vertices = vertex.take("x y z")
    if vertices is None:
        raise Damaged("it has no vertices with 'x', 'y' and 'z'")
    found = {
        "normals": vertex.take("nx ny nz", "normal_x normal_y normal_z"),
        "colors": vertex.take_colors(),
        "uv": vertex.take(*_UV_NAMES),
    }
    per_vertex = {name: values for name, values in found.items() if values is not None}
    outlines = face.lists.pop("vertex_indices", None) or face.lists.pop("vertex_index", None)
    if outlines is None and face.count:
        raise Damaged("its faces have no 'vertex_indices'")
    if outlines is None:
        outlines = _strips(elements.get("tristrips"))
    corners = outlines.values.astype(np.int64)
    triangles, polygon = triangulate(vertices, corners, outlines.sizes)

    per_corner = {}
    if (uv := _at_corners(face, "texcoord", outlines, 2)) is not None:
        per_corner["uv"] = uv[triangles]
    if (colors := face.take_colors()) is not None and "colors" not in per_vertex:
        per_corner["colors"] = colors[polygon, None].repeat(3, axis=1)
    if (colors := _at_corners(face, "color", outlines, 3)) is not None:
        per_corner["colors"] = unit_colors(colors)[triangles]
    materials = _materials(header, face, polygon, source)

    edges, attributes = edge.take("vertex1 vertex2"), vertex.columns
    colors = edge.take_colors()
    if edges is not None and colors is not None and "colors" not in per_vertex:
        # Only vertices have colours, so each edge gets two of its own.
        origin = np.append(np.arange(len(vertices)), Mesh(vertices, edges=edges).edges)
        per_vertex = {name: values[origin] for name, values in per_vertex.items()}
        attributes = {name: values[origin] for name, values in attributes.items()}
        per_vertex["colors"] = np.vstack([np.ones((len(vertices), 3)), colors[:, :3].repeat(2, 0)])
        vertices, edges = vertices[origin], np.arange(len(vertices), len(origin)).reshape(-1, 2)
    return assemble(
        vertices,
        corners[triangles],
        per_vertex,
        per_corner,
        attributes,
        edges=edges,
        face_attributes={name: values[polygon] for name, values in _labels(face).items()},
        **materials,
    )


def _at_corners(face: Element, name: str, outlines: Lists, width: int) -> Array | None:
    """Remove and return a list with `width` values a corner, or none for some faces, which get 0."""
    given = face.lists.get(name)
    if given is None or not given.sizes.any():
        return None
    whole = given.sizes == width * outlines.sizes
    if given.sizes[~whole].any():
        return None
    values = np.zeros((len(outlines.values), width), given.values.dtype)
    values[whole.repeat(outlines.sizes)] = face.lists.pop(name).values.reshape(-1, width)
    return values


def _labels(face: Element) -> dict[str, Array]:
    """The properties that are left: numbers, and lists that are all of one length."""
    lists = {
        name: values.reshape(face.count, -1)
        for name, (values, sizes) in face.lists.items()
        if sizes.min() == sizes.max() > 0
    }
    return face.columns | lists


def _materials(header: str, face: Element, polygon: Array, source: MeshFile) -> dict[str, Any]:
    """A material for each texture that the header names, as MeshLab writes them."""
    names = re.findall(r"(?im)^\s*comment\s+texturefile\s+(.*\S)", header)
    given = face.columns.pop("texnumber", None)
    if not names:
        return {}
    materials = [Material(texture=source.texture(name), name=name) for name in names]
    numbers = np.zeros(len(polygon), np.int64) if given is None else given[polygon].astype(np.int64)
    if numbers.max(initial=0) >= len(names):
        source.warnings.append(f"a face uses texture {numbers.max()}, which the file does not name")
    if (bare := (numbers < 0) | (numbers >= len(names))).any():
        numbers[bare] = len(materials)
        materials.append(Material())
    return {"materials": materials, "face_materials": numbers}


def _strips(element: Element | None) -> Lists:
    """The triangles of Stanford's `tristrips` element, in which -1 starts a new strip."""
    faces = [np.zeros((0, 3), np.int64)]
    if element is not None:
        values, sizes = element.lists["vertex_indices"]
        values = np.insert(values.astype(np.int64), np.cumsum(sizes), -1)
        faces += [
            strip_faces(run[run >= 0]) for run in np.split(values, np.flatnonzero(values < 0))
        ]
    corners = np.concatenate(faces).ravel()
    return Lists(corners, np.full(len(corners) // 3, 3))
