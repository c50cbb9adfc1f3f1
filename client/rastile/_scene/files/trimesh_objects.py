"""trimesh's own objects as meshes, with their faces in the same order."""

from typing import Any

import numpy as np
import trimesh

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh
from rastile_proto.errors import ValidationError

from .assembly import Array, assemble
from .merging import merge


def from_trimesh(source: Any) -> Mesh:
    if isinstance(source, trimesh.Scene):
        placed = [source.graph[node] for node in source.graph.nodes_geometry]
        meshes = {name: from_trimesh(geometry) for name, geometry in source.geometry.items()}
        return merge([(meshes[name], matrix) for matrix, name in placed])
    if isinstance(source, trimesh.Trimesh):
        return _surface(source)
    if isinstance(source, trimesh.PointCloud):
        colors = np.asarray(source.colors)
        return Mesh(source.vertices, colors=colors if colors.ndim == 2 and len(colors) else None)
    if hasattr(source, "entities"):
        return merge([(_polyline(e.discrete(source.vertices)), np.eye(4)) for e in source.entities])
    raise ValidationError(f"trimesh's {type(source).__name__} is no mesh, point cloud or path")


def _polyline(points: Array) -> Mesh:
    starts = np.arange(len(points) - 1)
    vertices = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    return Mesh(vertices, edges=np.column_stack([starts, starts + 1]))


def _surface(source: Any) -> Mesh:
    visual, count = source.visual, len(source.vertices)
    per_vertex, per_corner, rest = {}, {}, {}
    # Asking for normals that it does not have would make trimesh smooth every sharp edge.
    if "vertex_normals" in source._cache:
        per_vertex["normals"] = source.vertex_normals
    if visual.kind == "vertex":
        per_vertex["colors"] = visual.vertex_colors
    elif visual.kind == "face":
        per_corner["colors"] = visual.face_colors[:, None].repeat(3, axis=1)
    elif visual.kind == "texture":
        if visual.uv is not None:
            per_vertex["uv"] = visual.uv[:, :2]
        if "color" in visual.vertex_attributes:
            per_vertex["colors"] = trimesh.visual.color.to_rgba(visual.vertex_attributes["color"])
        materials = getattr(visual.material, "materials", [visual.material])
        rest = {
            "materials": [_material(material) for material in materials],
            "face_materials": visual.face_materials,
        }
    arrays = {name: np.asarray(values) for name, values in source.vertex_attributes.items()}
    attributes = {
        name: array
        for name, array in arrays.items()
        if array.dtype.kind in "biuf" and array.ndim in (1, 2) and len(array) == count
    }
    vertices, faces = np.asarray(source.vertices), np.asarray(source.faces)
    return assemble(vertices, faces, per_vertex, per_corner, attributes, **rest)


def _material(material: Any) -> Material:
    if hasattr(material, "baseColorFactor"):
        color, image = material.baseColorFactor, material.baseColorTexture
    else:
        color, image = material.diffuse, material.image
        # trimesh fills in a dark grey where none was given, which is not meant to dim a texture.
        if image is not None and np.array_equal(color, trimesh.visual.color.DEFAULT_COLOR):
            color = None
    return Material((1, 1, 1) if color is None else color, image, material.name or "")
