"""trimesh's meshes as primitives."""

import copy
import math
import sys
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._normals import corner_normals, vertex_normals
from .material import Material, MetallicRoughnessMaterial
from .primitive import Primitive
from .texture import Texture

_MAPS = {
    "baseColorTexture": "RGBA",
    "metallicRoughnessTexture": "GB",
    "normalTexture": "RGB",
    "occlusionTexture": "R",
    "emissiveTexture": "RGB",
}
_FACTORS = ("baseColorFactor", "metallicFactor", "roughnessFactor", "emissiveFactor", "alphaCutoff")


def primitives_of(
    source: Any, material: Material | None, poses: ArrayLike | None, wireframe: bool, smooth: bool
) -> list[Primitive]:
    """The work of `Mesh.from_trimesh`."""
    # Whoever has one of its meshes has imported trimesh.
    trimesh = sys.modules.get("trimesh")
    if trimesh and isinstance(source, trimesh.Trimesh):
        source = [source]
    elif not isinstance(source, list | tuple | set | np.ndarray):
        raise TypeError(f"expected a Trimesh or a list of them, not {type(source).__name__}")
    primitives, materials = [], _Materials()
    for mesh in source:
        visual = mesh.visual
        kind = visual.kind if visual.defined else None
        own = materials.of(visual, kind) if material is None else copy.deepcopy(material)
        own.wireframe = wireframe
        if material is not None and kind != "texture":
            kind = None
        primitive = _smooth(mesh, kind, own) if smooth else _faceted(mesh, kind, own)
        primitive.poses = poses
        primitives.append(primitive)
    return primitives


def _smooth(mesh: Any, kind: str | None, material: Material) -> Primitive:
    if kind == "face":
        raise ValueError("a mesh with face colours needs smooth=False")
    vertices, faces = _geometry(mesh)
    normals = _held(mesh, "vertex_normals", vertices.shape)
    primitive = Primitive(
        vertices, normals, indices=faces, material=material, **_of_vertices(mesh.visual, kind)
    )
    if normals is None:
        indices, known = primitive._indices, _held(mesh, "face_normals", faces.shape)
        primitive._deferred_normals = partial(vertex_normals, vertices.T.copy(), indices, known)
    return primitive


def _faceted(mesh: Any, kind: str | None, material: Material) -> Primitive:
    vertices, faces = _geometry(mesh)
    corners = faces.ravel()
    arrays = {name: a.take(corners, axis=0) for name, a in _of_vertices(mesh.visual, kind).items()}
    if kind == "face":
        arrays["color_0"] = np.asarray(mesh.visual.face_colors).repeat(3, axis=0)
    primitive = Primitive(vertices.take(corners, axis=0), material=material, **arrays)
    indices, known = faces.astype(np.int32), _held(mesh, "face_normals", faces.shape)
    primitive._deferred_normals = partial(corner_normals, vertices.T.copy(), indices, known)
    return primitive


def _geometry(mesh: Any) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The vertices and faces, checked now since the normals are worked out later."""
    vertices, faces = np.asarray(mesh.vertices, np.float64), np.asarray(mesh.faces, np.int64)
    if not vertices.size:
        vertices = vertices.reshape(0, 3)
    if not faces.size:
        faces = faces.reshape(0, 3)
    if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,):
        shapes = f"{vertices.shape} and {faces.shape}"
        raise ValueError(f"a mesh's vertices and faces must be (n, 3) and (m, 3), not {shapes}")
    count = len(vertices)
    if faces.size and faces.view(np.uint64).max() >= count:
        if len(strays := faces[(faces < -count) | (faces >= count)]):
            raise IndexError(f"a face has the vertex {strays[0]}, but there are only {count}")
        faces = faces % count
    return vertices, faces


def _held(mesh: Any, name: str, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
    """A copy of normals that the mesh has already. Its property would work out missing ones."""
    # The cache hashes the whole mesh before it answers, so first look behind it.
    if name in mesh._cache.cache and np.shape(normals := mesh._cache[name]) == shape:
        return np.array(normals, np.float64)
    return None


def _of_vertices(visual: Any, kind: str | None) -> dict[str, Any]:
    """The visual's rows for the vertices, by `Primitive`'s names and in types that it copies."""
    if kind == "vertex":
        return {"color_0": np.asarray(visual.vertex_colors)}
    if kind == "texture" and visual.uv is not None:
        return {"texcoord_0": np.asarray(visual.uv, np.float64)}
    return {}


class _Materials:
    """Makes the materials of one call, and converts an image that they share only once."""

    def __init__(self) -> None:
        self._textures: dict[tuple[int, str], tuple[Any, Texture]] = {}

    def of(self, visual: Any, kind: str | None) -> Material:
        source = visual.material if kind == "texture" else None
        kinds = sys.modules["trimesh"].visual.material
        settings: dict[str, Any]
        if isinstance(source, kinds.PBRMaterial):
            settings = {name: getattr(source, name) for name in _FACTORS}
            settings |= {name: self._texture(getattr(source, name), c) for name, c in _MAPS.items()}
            settings["doubleSided"] = bool(source.doubleSided)
        elif isinstance(source, kinds.SimpleMaterial):
            exponent = float(np.ravel(source.kwargs.get("Ns", 1))[0])
            settings = {
                "baseColorFactor": source.diffuse,
                "baseColorTexture": self._texture(source.image, "RGBA"),
                "roughnessFactor": math.sqrt(math.sqrt(2 / (exponent + 2))),
            }
        else:
            color = None if kind in ("vertex", "face") else (0.3, 0.3, 0.3, 1.0)
            settings = {"baseColorFactor": color, "metallicFactor": 0.2, "roughnessFactor": 0.8}
        return MetallicRoughnessMaterial(alphaMode="BLEND", **settings)

    def _texture(self, image: Any, channels: str) -> Texture | None:
        if image is None:
            return None
        key = id(image), channels
        if key not in self._textures:  # The image is kept so that its id is not used again.
            self._textures[key] = image, Texture(source=image, source_channels=channels)
        return copy.deepcopy(self._textures[key][1])
