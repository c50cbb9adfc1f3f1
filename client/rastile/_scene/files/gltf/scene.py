"""A file's default scene as one mesh, with a part for each node that has a mesh."""

from functools import cache

import numpy as np

from rastile._scene.files.limits import check_bytes, check_counts
from rastile._scene.files.merging import Placed, merge
from rastile._scene.mesh import Mesh
from rastile._scene.portable import Floats

from .document import Document
from .fields import Json, integer
from .lights import read_lights
from .materials import Materials, Surface
from .nodes import Nodes, instance_count, instance_transforms
from .primitives import Primitive
from .skins import is_bind_pose, joint_transforms, skinned


def flatten(document: Document) -> Mesh:
    nodes = Nodes(document)
    owners = [
        (node, nodes.world[index], f"node {index}")
        for index in nodes.shown
        if "mesh" in (node := document.item("nodes", index))
    ]
    if not document.tree.get("nodes"):
        numbers = range(len(document.tree.get("meshes", ())))
        owners = [({"mesh": index}, np.eye(4), f"mesh {index}") for index in numbers]
    meshes = _Meshes(document, [node for node, _, _ in owners], nodes.world)
    names = [
        str(node.get("name") or document.item("meshes", node["mesh"]).get("name") or label)
        for node, _, label in owners
    ]
    placed = [meshes.place(node, world) for node, world, _ in owners]
    return merge(placed, names, read_lights(document, nodes))


class _Meshes:
    """The meshes of a scene's nodes. Each is read once, however many nodes share it."""

    def __init__(self, document: Document, nodes: list[Json], world: Floats) -> None:
        self._document = document
        self._fields = {
            index: [
                primitive
                for primitive in document.item("meshes", index)["primitives"]
                if "POSITION" in primitive["attributes"]
            ]
            for index in dict.fromkeys(node["mesh"] for node in nodes)
        }
        self._check_size(nodes)
        self._world = world
        every = [primitive for primitives in self._fields.values() for primitive in primitives]
        used = dict.fromkeys(p["material"] for p in every if "material" in p)
        self._materials = Materials(document, used)
        self._is_bare = not used and not any("COLOR_0" in p["attributes"] for p in every)
        self._primitives: dict[int, list[Primitive]] = {}
        self._morphed: dict[tuple[int, tuple[float, ...]], list[Mesh]] = {}

    def place(self, node: Json, world: Floats) -> Placed:
        """A node's primitives, and the transforms that take them to the world."""
        index, document = node["mesh"], self._document
        if index not in self._primitives:
            read = (Primitive(document, fields) for fields in self._fields[index])
            self._primitives[index] = [primitive for primitive in read if not primitive.is_empty]
        primitives = self._primitives[index]
        weights = tuple(node.get("weights") or document.item("meshes", index).get("weights") or ())
        if (index, weights) not in self._morphed:
            self._morphed[index, weights] = [p.mesh(self._surface(p), weights) for p in primitives]
        meshes = self._morphed[index, weights]
        if "skin" in node and any("JOINTS_0" in primitive.accessors for primitive in primitives):
            joints = joint_transforms(document, node["skin"], self._world)
            if not is_bind_pose(joints, world, meshes):
                pairs = zip(meshes, primitives, strict=True)
                meshes, world = [skinned(*pair, joints, world) for pair in pairs], np.eye(4)
        return meshes, instance_transforms(document, node, world)

    def _surface(self, primitive: Primitive) -> Surface | None:
        return None if self._is_bare else self._materials.get(primitive.fields.get("material"))

    def _check_size(self, nodes: list[Json]) -> None:
        """Refuse a scene that is too large by what its JSON says, before any of it is read."""

        def count(accessor: int) -> int:
            return integer(self._document.item("accessors", accessor), "count")

        @cache
        def size(mesh: int) -> tuple[int, int]:
            pairs = [(p["attributes"]["POSITION"], p.get("indices")) for p in self._fields[mesh]]
            corners = sum(count(own if indices is None else indices) for own, indices in pairs)
            return sum(count(positions) for positions, _ in pairs), corners

        vertices = corners = copies = 0
        for node in nodes:
            instances = instance_count(self._document, node)
            vertices += size(node["mesh"])[0] * instances
            corners += size(node["mesh"])[1] * instances
            copies += instances
        check_counts(vertices=vertices, primitives=corners // 3)
        check_bytes(24 * vertices + 4 * corners + 128 * copies, "its scene")
