"""One `Mesh` from a scene of several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh
from rastile._scene.portable import cofactors, product

from .assembly import Array, assemble


def merge(parts: Sequence[tuple[Mesh, Array]]) -> Mesh:
    """One mesh from several, each moved by its 4x4 transform, with their faces in order."""
    if not parts:
        return Mesh(())
    meshes = [mesh for mesh, _ in parts]
    offsets = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    vertices, faces, edges, normals = [], [], [], []
    for (mesh, matrix), offset in zip(parts, offsets, strict=False):
        linear = matrix[:3, :3]
        minors, determinant = cofactors(linear)
        mirrored = determinant < 0
        vertices.append(product(mesh.vertices, linear.T) + matrix[:3, 3])
        faces.append((mesh.faces[:, [0, 2, 1]] if mirrored else mesh.faces) + offset)
        edges.append(mesh.edges + offset)
        to_normal = -minors.T if mirrored else minors.T
        normals.append(None if mesh.normals is None else product(mesh.normals, to_normal))

    def joined(arrays: Sequence[Array | None], fill: int) -> Array | None:
        like = next((array for array in arrays if array is not None), None)
        if like is None:
            return None
        return np.concatenate(
            [
                np.full((len(mesh.vertices), *like.shape[1:]), fill, like.dtype) if a is None else a
                for mesh, a in zip(meshes, arrays, strict=True)
            ]
        )

    values = {
        "colors": joined([mesh.colors for mesh in meshes], 1),
        "normals": joined(normals, 0),
        "uv": joined([mesh.uv for mesh in meshes], 0),
    }
    names = dict.fromkeys(name for mesh in meshes for name in mesh.attributes)
    attributes = {name: joined([m.attributes.get(name) for m in meshes], 0) for name in names}
    return assemble(
        np.concatenate(vertices),
        np.concatenate(faces),
        {name: array for name, array in values.items() if array is not None},
        {},
        {name: array for name, array in attributes.items() if array is not None},
        edges=np.concatenate(edges),
        **_merged_materials(meshes),
    )


def _merged_materials(meshes: Sequence[Mesh]) -> dict[str, Any]:
    if not any(mesh.materials for mesh in meshes):
        return {}
    plain = (Material(),)
    numbers: dict[Material, int] = {}
    indices = []
    for mesh in meshes:
        table = np.array([numbers.setdefault(m, len(numbers)) for m in mesh.materials or plain])
        own = mesh.face_materials
        indices.append(table.repeat(len(mesh.faces)) if own is None else table[own])
    return {"materials": list(numbers), "face_materials": np.concatenate(indices)}
