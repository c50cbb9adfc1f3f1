"""trimesh's own objects as meshes, with their faces in the same order."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import trimesh

from rastile._scene.colors import to_srgb
from rastile._scene.textures import Texels, texels
from rastile._scene.material import Material
from rastile._scene.mesh import Mesh
from rastile_proto.errors import ValidationError

from .assembly import Array, assemble
from .merging import merge


_LINEAR_BYTES = to_srgb(np.arange(256) / 255)
_MAPS = {
    "texture": "baseColorTexture",
    "metallic_roughness_texture": "metallicRoughnessTexture",
    "normal_texture": "normalTexture",
    "occlusion_texture": "occlusionTexture",
    "emissive_texture": "emissiveTexture",
}


def from_trimesh(source: Any) -> Mesh:
    materials = _Materials()
    if not isinstance(source, trimesh.Scene):
        return _geometry(source, materials)
    nodes = source.graph.nodes_geometry
    placed = [source.graph[node] for node in nodes]
    meshes = {name: _geometry(geometry, materials) for name, geometry in source.geometry.items()}
    return merge([(meshes[name], matrix) for matrix, name in placed], [*map(str, nodes)])


class _Materials:
    """The materials of one conversion. One that geometries share is converted once, as is an image."""

    def __init__(self) -> None:
        self._materials: dict[int, Material] = {}
        self._images: dict[int, Texels] = {}

    def of(self, material: Any, source: Any) -> Material:
        if id(material) not in self._materials:
            if hasattr(material, "baseColorFactor"):
                # trimesh puts COLLADA's materials, which are not linear, into the same class.
                from_collada = source.source.file_type in ("dae", "zae")
                self._materials[id(material)] = self._pbr(material, not from_collada)
            else:
                self._materials[id(material)] = self._simple(material)
        return self._materials[id(material)]

    def _texels(self, image: Any) -> Texels | None:
        if image is not None and id(image) not in self._images:
            self._images[id(image)] = texels("texture", image)
        return self._images.get(id(image))

    def _simple(self, material: Any) -> Material:
        color, image = material.diffuse, material.image
        # trimesh fills in a dark grey where none was given, which is not meant to dim a texture.
        if image is not None and np.array_equal(color, trimesh.visual.color.DEFAULT_COLOR):
            color = (1, 1, 1)
        return Material(color, self._texels(image), material.name or "")

    def _pbr(self, material: Any, linear: bool) -> Material:
        factor, glow = material.baseColorFactor, material.emissiveFactor
        factor = np.full(4, 255, np.uint8) if factor is None else factor
        glow = np.zeros(3) if glow is None else glow.clip(0)
        strength = max(glow.max(), 1)
        shares = {"metallic": material.metallicFactor, "roughness": material.roughnessFactor}
        arguments: dict[str, Any] = {
            **{name: 1 if v is None else min(max(v, 0), 1) for name, v in shares.items()},
            **{name: self._texels(getattr(material, own)) for name, own in _MAPS.items()},
            "alpha_mode": (material.alphaMode or "opaque").lower(),
            "alpha_cutoff": material.alphaCutoff if material.alphaMode == "MASK" else None,
        }
        return Material(
            _encoded(factor) if linear else factor,
            name=material.name or "",
            emissive=to_srgb(glow / strength) if linear and glow.any() else glow / strength,
            emissive_strength=strength,
            double_sided=bool(material.doubleSided) or not linear,
            linear=linear,
            **arguments,
        )


def _encoded(linear: Array) -> Array:
    """Linear RGBA bytes as the colours of a picture."""
    return np.concatenate([_LINEAR_BYTES[linear[..., :3]], linear[..., 3:] / 255], axis=-1)


def _geometry(source: Any, materials: _Materials) -> Mesh:
    if isinstance(source, trimesh.Trimesh):
        return _surface(source, materials)
    if isinstance(source, trimesh.PointCloud):
        colors = np.asarray(source.colors)
        return Mesh(source.vertices, colors=colors if colors.ndim == 2 and len(colors) else None)
    if hasattr(source, "entities"):
        return _polylines([entity.discrete(source.vertices) for entity in source.entities])
    raise ValidationError(f"trimesh's {type(source).__name__} is no mesh, point cloud or path")


def _polylines(lines: list[Array]) -> Mesh:
    lines = [line for line in lines if len(line)]  # A text has no points.
    if not lines:
        return Mesh(())
    points = np.concatenate(lines)
    starts = np.delete(np.arange(len(points)), np.cumsum([*map(len, lines)]) - 1)
    vertices = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    return Mesh(vertices, edges=np.column_stack([starts, starts + 1]))


def _surface(source: Any, known: _Materials) -> Mesh:
    visual = source.visual
    per_vertex, per_corner = {}, {}
    rest: dict[str, Any] = {}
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
        materials = [
            known.of(m, source) for m in getattr(visual.material, "materials", [visual.material])
        ]
        rest = {"materials": materials, "face_materials": visual.face_materials}
        if "color" in visual.vertex_attributes:
            colors = trimesh.visual.color.to_rgba(visual.vertex_attributes["color"])
            linear = any(material.linear for material in materials)
            per_vertex["colors"] = _encoded(colors) if linear else colors
    vertices, faces = np.asarray(source.vertices), np.asarray(source.faces)
    attributes = _attributes(source.vertex_attributes, len(vertices))
    rest["face_attributes"] = _attributes(source.face_attributes, len(faces))
    return assemble(vertices, faces, per_vertex, per_corner, attributes, **rest)


def _attributes(given: Mapping[str, Any], count: int) -> dict[str, Array]:
    """Those that hold a number, or a row of numbers, for each of `count` things."""
    found = {}
    for name, values in given.items():
        with contextlib.suppress(ValueError):  # Rows of different lengths.
            array = np.asarray(values)
            if array.dtype.kind in "biuf" and array.ndim in (1, 2) and len(array) == count:
                found[name] = array
    return found
