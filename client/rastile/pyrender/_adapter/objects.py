"""From a scene's nodes to the scene layer's objects: one for each instance of each primitive."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._scene.mesh import Mesh as RastileMesh
from rastile._scene.portable import Floats, dot, product
from rastile.pyrender.constants import RenderFlags
from rastile.pyrender.mesh import Mesh
from rastile.pyrender.node import Node
from rastile.pyrender.primitive import Primitive

from .meshes import Drawable, drawable

_UNSHADED = RenderFlags.DEPTH_ONLY | RenderFlags.SEG | RenderFlags.FLAT
_SOLID = RenderFlags.DEPTH_ONLY | RenderFlags.SEG | RenderFlags.ALL_SOLID


class Objects(NamedTuple):
    """A frame's objects, in the order of drawing.

    Attributes:
        nodes: The number of each one's node.
        parts: The number of its primitive in the node's mesh.
        surfaces: As in `Classic`.
        wired: Likewise.
    """

    meshes: list[RastileMesh]
    transforms: Floats
    nodes: NDArray[np.intp]
    parts: NDArray[np.intp]
    surfaces: NDArray[np.float32]
    wired: frozenset[int]


class _Copies(NamedTuple):
    """A primitive under some nodes, by their numbers."""

    primitive: Primitive
    part: int
    drawable: Drawable
    nodes: list[int]


def objects_of(
    nodes: Sequence[Node],
    poses: Floats,
    eye: Floats,
    flags: int,
    among: Container[Node] | None,
    needs_normals: bool,
) -> Objects:
    """The objects of all nodes, or of those `among` some."""
    users: dict[Mesh, list[int]] = {}
    for number, node in enumerate(nodes):
        if (mesh := node.mesh) is not None and (among is None or node in among):
            users.setdefault(mesh, []).append(number)
    shaded = needs_normals or not flags & _UNSHADED
    solid: list[_Copies] = []
    blended: list[_Copies] = []
    for mesh, numbers in users.items():
        for part, primitive in enumerate(mesh.primitives if mesh.is_visible else ()):
            if found := drawable(primitive, shaded):
                if found.blends and not flags & (RenderFlags.DEPTH_ONLY | RenderFlags.SEG):
                    blended += [_Copies(primitive, part, found, [number]) for number in numbers]
                else:  # Copies in a row are drawn as instances.
                    solid.append(_Copies(primitive, part, found, numbers))
    if len(blended) > 1:
        ways = poses[:, :3, 3] - eye
        distances = dot(ways, ways).tolist()
        blended.sort(key=lambda copies: (-distances[copies.nodes[0]], copies.nodes[0]))
    return _objects(solid + blended, poses, flags)


def _objects(rows: Sequence[_Copies], poses: Floats, flags: int) -> Objects:
    meshes: list[RastileMesh] = []
    numbers: list[int] = []
    counts: list[int] = []
    wired: set[int] = set()
    instanced: list[tuple[int, int, NDArray[np.float32]]] = []
    for primitive, _, found, nodes in rows:
        first = len(numbers)
        if (instances := primitive._peek("poses")) is None:
            numbers += nodes
        else:
            numbers += np.repeat(nodes, len(instances)).tolist()
            instanced.append((first, len(numbers), np.tile(instances, (len(nodes), 1, 1))))
        counts.append(len(numbers) - first)
        meshes += [found.mesh] * counts[-1]
        if counts[-1] and _is_wired(primitive, flags):
            wired.add(first)
    owners = np.array(numbers, np.intp)
    transforms = poses.take(owners, axis=0)
    for first, end, instances in instanced:
        transforms[first:end] = product(transforms[first:end], instances.astype(np.float64))
    surfaces = np.array([row.drawable.surface for row in rows], np.float32).reshape(-1, 12)
    parts = np.array([row.part for row in rows], np.intp).repeat(counts)
    return Objects(
        meshes, transforms, owners, parts, surfaces.repeat(counts, axis=0), frozenset(wired)
    )


def _is_wired(primitive: Primitive, flags: int) -> bool:
    if flags & _SOLID:
        return False
    is_flipped = bool(flags & RenderFlags.FLIP_WIREFRAME)
    return bool(flags & RenderFlags.ALL_WIREFRAME) or primitive.material.wireframe != is_flipped
