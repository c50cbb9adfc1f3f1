"""COLLADA's nodes and their geometry."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
from collada import controller, lineset, polylist, scene

from rastile._scene.mesh import Mesh
from rastile._scene.portable import Floats, cos, product, sin, unit

from ..assembly import Array, assemble, unit_colors
from ..polygons import triangulate
from ..source import Damaged
from ..trees import Node
from .effects import Effects, ImageLoader


class Nodes:
    """pycollada's nodes as `Node`s. One that is instanced many times is converted once."""

    def __init__(self, roots: Sequence[Any], image: ImageLoader, faults: list[str]) -> None:
        self._effects, self._faults = Effects(image, faults), faults
        self._nodes: dict[int, Node] = {}
        self._meshes: dict[tuple[Any, ...], Mesh] = {}
        self._joints = dict(_joints(roots, np.eye(4)))
        self._skins: list[Node] = []
        self.roots = [*map(self._node, roots), *self._skins]

    def _node(self, node: Any) -> Node:
        if isinstance(node, scene.NodeNode):
            node = node.node
        if id(node) not in self._nodes:
            name = node.xmlnode.get("name") or node.id or ""
            meshes, children = [], []
            for child in node.children:
                if isinstance(child, scene.GeometryNode):
                    meshes += self._geometry(child.geometry, child.materials)
                elif isinstance(child, scene.ControllerNode):
                    meshes += self._controlled(child, name)
                elif isinstance(child, scene.Node):
                    children.append(self._node(child))
            self._nodes[id(node)] = Node(name, _matrix(node), meshes, children)
        return self._nodes[id(node)]

    def _controlled(self, instance: Any, name: str) -> list[Mesh]:
        """A morph's base mesh. A skin is placed by its joints, and not by its node."""
        control = instance.controller
        if isinstance(control, controller.Morph):
            if any(weight for _, weight in control.target_list):
                self._faults.append("morph weights")
            return self._geometry(control.source_geometry, instance.materials)
        poses = [
            product(self._joints[joint], inverse.astype(float))
            for joint, inverse in control.joint_matrices.items()
            if joint in self._joints
        ] or [np.eye(4)]
        if np.ptp(poses, axis=0).max() > 1e-3 * np.abs(poses).max():
            self._faults.append("the pose of a skin")
        matrix = product(poses[0], control.bind_shape_matrix.astype(float))
        self._skins.append(Node(name, matrix, self._geometry(control.geometry, instance.materials)))
        return []

    def _geometry(self, geometry: Any, bindings: Sequence[Any]) -> list[Mesh]:
        bound = {binding.symbol: binding for binding in bindings}
        meshes = []
        for primitive in geometry.primitives:
            binding = bound.get(primitive.material)
            key = (id(primitive), binding and id(binding.target))
            if key not in self._meshes:
                self._meshes[key] = self._primitive(primitive, binding)
            meshes.append(self._meshes[key])
        return meshes

    def _primitive(self, primitive: Any, binding: Any) -> Mesh:
        indices = primitive.index.reshape(-1, primitive.nindices)

        def at_corners(entry: Any, chosen: Array) -> Array:
            offset, *_, values = entry
            picked = chosen[:, offset]
            if ((picked < 0) | (picked >= len(values.data))).any():
                raise Damaged(f"an index lies outside the source {values.id[:60]!r}")
            found: Array = values.data[picked].astype(np.float64)
            return found

        inputs = {name: entries[0] for name, entries in primitive.sources.items() if entries}
        _, firsts, corners = np.unique(indices[:, inputs["VERTEX"][0]], True, True)
        vertices = at_corners(inputs["VERTEX"], indices[firsts])
        uv_sets = primitive.sources.get("TEXCOORD", [])
        materials = [self._effects.material(binding.target, bool(uv_sets))] if binding else []
        if isinstance(primitive, lineset.LineSet):
            colors = None
            if "COLOR" in inputs:
                colors = unit_colors(at_corners(inputs["COLOR"], indices[firsts]))
            return Mesh(vertices, edges=corners.reshape(-1, 2), colors=colors, materials=materials)

        triangles = np.arange(len(corners) - len(corners) % 3).reshape(-1, 3)
        if isinstance(primitive, polylist.Polylist):
            sizes = primitive.vcounts.astype(np.int64)
            if sizes.min(initial=0) < 0 or sizes.sum() != len(corners):
                raise Damaged("a list of polygons holds more or fewer corners than it counts")
            kept = np.flatnonzero((sizes >= 3).repeat(sizes))
            triangles = kept[triangulate(vertices, corners[kept], sizes[sizes >= 3])[0]]
        chosen, per_corner = indices[triangles.ravel()], {}
        if "NORMAL" in inputs:
            per_corner["normals"] = at_corners(inputs["NORMAL"], chosen)
        if "COLOR" in inputs:
            per_corner["colors"] = unit_colors(at_corners(inputs["COLOR"], chosen)[:, :3])
        if uv_sets:
            per_corner["uv"] = at_corners(_uv_set(uv_sets, binding), chosen)[:, :2]
        return assemble(vertices, corners[triangles], {}, per_corner, materials=materials)


def _uv_set(sets: Sequence[Any], binding: Any) -> Any:
    """The texture coordinates that the diffuse texture is bound to, or else the first."""
    wanted = binding and getattr(binding.target.effect.diffuse, "texcoord", None)
    numbers = [number for name, _, number in binding.inputs if name == wanted] if wanted else []
    return next((entry for entry in sets if entry[3] in numbers), sets[0])


def _joints(nodes: Sequence[Any], above: Floats) -> Iterator[tuple[str, Floats]]:
    """Where each node lies, by both names that a skin may know it by."""
    for node in nodes:
        if type(node) is scene.Node:
            matrix = product(above, _matrix(node))
            yield from ((node.xmlnode.get(key), matrix) for key in ("id", "sid"))
            yield from _joints(node.children, matrix)


def _matrix(node: Any) -> Floats:
    """A node's transform. pycollada's own is `float32`, and its last digit depends on the CPU."""
    return reduce(product, map(_step, node.transforms), np.eye(4))


def _step(transform: Any) -> Floats:
    numbers, matrix = np.array(transform.xmlnode.text.split(), np.float64), np.eye(4)
    match transform.xmlnode.tag.rpartition("}")[2]:
        case "matrix":
            matrix = numbers.reshape(4, 4)
        case "translate":
            matrix[:3, 3] = numbers
        case "scale":
            matrix[:3, :3] = np.diag(numbers)
        case "rotate" if numbers[:3].any():
            axis, sine, cosine = unit(numbers[:3]), sin(numbers[3]), cos(numbers[3])
            along = np.outer(axis, axis)
            matrix[:3, :3] = along + cosine * (np.eye(3) - along) + sine * np.cross(np.eye(3), axis)
        case "lookat":
            eye, target, up = numbers.reshape(3, 3)
            back = unit(eye - target)
            right = unit(np.cross(up, back))
            matrix[:3] = np.column_stack([right, np.cross(back, right), back, eye])
    return matrix
