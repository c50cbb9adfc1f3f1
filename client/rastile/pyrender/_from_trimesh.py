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


class _Textures:
    """The textures of one call. An image that several meshes share is converted once."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, str], tuple[Any, Texture]] = {}

    def of(self, image: Any, channels: str) -> Any:
        if image is None:
            return None
        key = id(image), channels
        if key not in self._known:  # The image is kept so that its id is not used again.
            self._known[key] = image, Texture(source=image, source_channels=channels)
        return copy.deepcopy(self._known[key][1])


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
    primitives, textures = [], _Textures()
    for mesh in source:
        primitive = _primitive(mesh, smooth, copy.deepcopy(material), textures)
        primitive.material.wireframe = wireframe
        primitive.poses = poses
        primitives.append(primitive)
    return primitives


def looks_of(
    mesh: Any, smooth: bool, material: Material | None, textures: _Textures | None = None
) -> tuple[NDArray[np.uint8] | None, NDArray[np.float64] | None, Material | None]:
    """The mesh's colours, texture coordinates and material, with None for what it lacks.

    The arrays have a row for each vertex if `smooth`, and else for each corner. A given material
    replaces the mesh's own, and its colours too.
    """
    visual = mesh.visual
    kind = visual.kind if visual.defined else None

    def spread(rows: Any) -> NDArray[Any]:
        return np.array(rows) if smooth else np.asarray(rows).take(mesh.faces.ravel(), axis=0)

    if kind == "texture":
        uv = None if visual.uv is None else spread(np.asarray(visual.uv, np.float64))
        if material is None:
            material = _converted(visual.material, textures or _Textures())
        return None, uv, material
    if kind is None or material is not None:
        return None, None, material
    if kind == "vertex":
        return spread(visual.vertex_colors), None, _plain(1.0)
    if smooth:
        raise ValueError("a mesh with face colours needs smooth=False")
    return np.asarray(visual.face_colors).repeat(3, axis=0), None, _plain(1.0)


def _primitive(
    mesh: Any, smooth: bool, material: Material | None, textures: _Textures
) -> Primitive:
    vertices, faces = _geometry(mesh)
    colors, uv, material = looks_of(mesh, smooth, material, textures)
    primitive = Primitive(
        vertices if smooth else vertices.astype(np.float32).take(faces.ravel(), axis=0),
        _held(mesh, "vertex_normals", vertices.shape) if smooth else None,
        texcoord_0=uv,
        color_0=colors,
        indices=faces if smooth else None,
        material=_plain(0.3) if material is None else material,
    )
    primitive._lent.clear()  # Nobody else has these arrays.
    if primitive._peek("normals") is None:
        indices = primitive._peek("indices")
        primitive._deferred_normals = partial(
            vertex_normals if smooth else corner_normals,
            vertices.T.copy(),
            faces.astype(np.int32) if indices is None else indices,
            _held(mesh, "face_normals", faces.shape),
        )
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


def _plain(shade: float) -> Material:
    """The material of a mesh that has none."""
    return MetallicRoughnessMaterial(
        alphaMode="BLEND",
        baseColorFactor=(shade, shade, shade, 1.0),
        metallicFactor=0.2,
        roughnessFactor=0.8,
    )


def _converted(source: Any, textures: _Textures) -> Material | None:
    """One of trimesh's materials. As in pyrender, it blends whatever its own alpha mode is."""
    kinds = sys.modules["trimesh"].visual.material
    if isinstance(source, kinds.PBRMaterial):
        return MetallicRoughnessMaterial(
            alphaMode="BLEND",
            doubleSided=bool(source.doubleSided),
            **{name: getattr(source, name) for name in _FACTORS},
            **{name: textures.of(getattr(source, name), part) for name, part in _MAPS.items()},
        )
    if isinstance(source, kinds.SimpleMaterial):
        exponent = float(np.ravel(source.kwargs.get("Ns", 1))[0])  # of Phong's highlight
        return MetallicRoughnessMaterial(
            alphaMode="BLEND",
            baseColorFactor=source.diffuse,
            baseColorTexture=textures.of(source.image, "RGBA"),
            roughnessFactor=math.sqrt(math.sqrt(2 / (exponent + 2))),
        )
    return None
