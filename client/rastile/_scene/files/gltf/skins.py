"""Skins, in the pose that their joints' nodes have with no animation."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from rastile._scene.files.assembly import Array
from rastile._scene.files.source import Damaged
from rastile._scene.mesh import Mesh
from rastile._scene.portable import Floats, dot, product

from .accessors import read_values
from .document import Document
from .primitives import Primitive

# Bind matrices are float32, so they undo their joints only so well, as a share of a mesh's size.
_ROUNDING = 1e-4


def joint_transforms(document: Document, index: int, world: Floats) -> Floats:
    """What takes the mesh to the world, for each joint of a skin. `world` is each node's."""
    skin = document.item("skins", index)
    for joint in skin["joints"]:
        document.item("nodes", joint)
    joints = world[np.array(skin["joints"], np.intp)]
    if "inverseBindMatrices" not in skin:
        return joints
    binds = read_values(document, skin["inverseBindMatrices"])
    if binds.shape[1:] != (4, 4) or len(binds) < len(joints):
        raise Damaged(f"skin {index} lacks a 4x4 bind matrix for each of {len(joints)} joints")
    return product(joints, binds[: len(joints)].swapaxes(1, 2).astype(np.float64))


def is_bind_pose(joints: Floats, node: Floats, meshes: Sequence[Mesh]) -> bool:
    """Whether every joint puts the meshes where their node would, but for rounding."""
    low, high = np.sort(np.concatenate([mesh.bounds for mesh in meshes]), axis=0)[[0, -1]]
    corners = np.array(np.meshgrid(*zip(low, high, strict=True), 1.0)).reshape(4, -1)
    size = (high - low).max() * np.abs(node[:3, :3]).max()
    return bool(np.abs(product((joints - node)[:, :3], corners)).max(initial=0) < _ROUNDING * size)


def skinned(mesh: Mesh, primitive: Primitive, joints: Floats, node: Floats) -> Mesh:
    """A primitive's mesh in the world. If it names no joints, it follows its node."""
    matrices = _blended(primitive, joints[:, :3]) if "JOINTS_0" in primitive.accessors else node[:3]
    matrices = np.broadcast_to(matrices, (primitive.count, 3, 4))
    linear = matrices[:, :, :3]
    minors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    signs = np.where(dot(linear[:, 0], minors[:, 0]) < 0, -1, 1)[:, None]
    normals: Any = mesh.normals
    tangents: Any = mesh.tangents
    if normals is not None:
        normals = dot(minors, normals[:, None].astype(np.float64)) * signs
    if tangents is not None:
        ways = dot(linear, tangents[:, None].astype(np.float64))
        tangents = np.hstack([ways, tangents[:, 3:] * signs])
    mirrored = signs[mesh.faces].sum(axis=1) < 0
    return replace(
        mesh,
        vertices=dot(linear, mesh.vertices[:, None]) + matrices[:, :, 3],
        faces=np.where(mirrored, mesh.faces[:, [0, 2, 1]], mesh.faces),
        normals=normals,
        tangents=tangents,
    )


def _blended(primitive: Primitive, joints: Floats) -> Floats:
    """Each vertex's mean of its joints' transforms."""
    influences: list[tuple[Array, Array]] = []
    for number in count():
        chosen, weights = (primitive.values(f"{name}_{number}") for name in ("JOINTS", "WEIGHTS"))
        if chosen is None or weights is None:
            break
        columns = (np.atleast_2d(chosen.T).astype(np.intp), np.atleast_2d(weights.T).astype(float))
        influences += zip(*columns, strict=True)
    if not influences:
        raise Damaged("a skinned primitive has joints, but no weights")
    total = sum((weights for _, weights in influences), np.zeros(primitive.count))
    unweighted = total == 0  # Such a vertex follows its first joint.
    influences[0][1][unweighted] = total[unweighted] = 1
    blend = np.zeros((primitive.count, 3, 4))
    for chosen, weights in influences:
        used = chosen[weights != 0]
        if not len(used):
            continue
        if used.min() < 0 or used.max() >= len(joints):
            raise Damaged(f"a vertex follows joint {used.max()}, but its skin has {len(joints)}")
        blend += joints.take(chosen, axis=0, mode="clip") * (weights / total)[:, None, None]
    return blend
