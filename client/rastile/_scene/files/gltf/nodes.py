"""The tree of nodes: which are in the scene, and where each is."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rastile._scene.files.assembly import Array
from rastile._scene.files.source import Damaged
from rastile._scene.portable import Floats, product

from .accessors import read_values
from .document import Document
from .fields import Json, extension, integer

INSTANCING = "EXT_mesh_gpu_instancing"
VISIBILITY = "KHR_node_visibility"

_WORLD = -1  # The parent of a root.
_DEFAULTS: dict[str, Sequence[float]] = {
    "translation": (0, 0, 0),
    "rotation": (0, 0, 0, 1),
    "scale": (1, 1, 1),
    "matrix": np.eye(4).ravel().tolist(),
}


class Nodes:
    """A file's nodes.

    Attributes:
        in_scene: The numbers of those in the default scene, depth first.
        shown: Those of them that are not hidden.
        world: Every node's 4x4 transform to the world, as a joint may be outside the scene.
    """

    def __init__(self, document: Document) -> None:
        self._document = document
        nodes = document.tree.get("nodes") or []
        children = {child for node in nodes for child in node.get("children", ())}
        roots = tops = [index for index in range(len(nodes)) if index not in children]
        if document.tree.get("scenes") and nodes:
            roots = document.item("scenes", document.tree.get("scene", 0)).get("nodes", [])
        self._parents: dict[int, int] = {}
        self.in_scene = list(self._walk(roots, strict=True))
        order = self.in_scene + list(self._walk(tops, strict=False))

        hidden: set[int] = set()
        depths = {_WORLD: -1}
        levels: dict[int, list[int]] = {}
        for index in order:
            parent = self._parents[index]
            if parent in hidden or not extension(nodes[index], VISIBILITY).get("visible", True):
                hidden.add(index)
            depths[index] = depths[parent] + 1
            levels.setdefault(depths[index], []).append(index)
        self.shown = [index for index in self.in_scene if index not in hidden]
        self.world = _local_transforms(nodes)
        for depth, level in levels.items():
            above = self.world[[self._parents[index] for index in level]] if depth else np.eye(4)
            self.world[level] = product(above, self.world[level])

    def _walk(self, roots: Sequence[Any], strict: bool) -> Iterator[int]:
        stack: list[tuple[Any, int]] = [(root, _WORLD) for root in reversed(roots)]
        while stack:
            index, parent = stack.pop()
            node = self._document.item("nodes", index)
            if index not in self._parents:
                index = int(index)
                self._parents[index] = parent
                yield index
                stack += [(child, index) for child in reversed(node.get("children", ()))]
            elif strict:
                raise Damaged(f"its nodes form no tree: node {index} is reached twice")


def instance_count(document: Document, node: Json) -> int:
    """How many copies of its mesh a node says that it has."""
    accessors = extension(node, INSTANCING).get("attributes", {}).values()
    return next((integer(document.item("accessors", index), "count") for index in accessors), 1)


def instance_transforms(document: Document, node: Json, world: Floats) -> Floats:
    """The transform of each copy of a node's mesh, given that of the node."""
    accessors = extension(node, INSTANCING).get("attributes")
    if not accessors:
        return world
    count = len(read_values(document, next(iter(accessors.values()))))
    columns = []
    for name in ("translation", "rotation", "scale"):
        values = np.broadcast_to(_DEFAULTS[name], (count, len(_DEFAULTS[name])))
        if name.upper() in accessors:
            shape, values = values.shape, read_values(document, accessors[name.upper()], count)
            if values.shape != shape:
                raise Damaged(f"an instance's {name} has the wrong size")
        columns.append(values.astype(np.float64))
    return product(world, _composed(*columns))


def _local_transforms(nodes: Sequence[Json]) -> Floats:
    columns = []
    for name, default in _DEFAULTS.items():
        try:
            values = np.array([node.get(name, default) for node in nodes], np.float64)
            columns.append(values.reshape(len(nodes), len(default)))
        except (TypeError, ValueError) as error:
            raise Damaged(f"a node's {name} has the wrong size, or holds no numbers") from error
    matrices = columns.pop().reshape(-1, 4, 4).swapaxes(1, 2)
    return product(matrices, _composed(*columns))


def _composed(translations: Array, rotations: Array, scales: Array) -> Floats:
    """The 4x4 matrices that scale, then turn by a quaternion of any length, then move."""
    x, y, z, w = rotations.T
    norm = (w * w + y * y) + (x * x + z * z)
    x, y, z, w = rotations.T * np.sqrt(2 / np.where(norm < 1e-15, np.inf, norm))
    turns = [
        [1 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 1 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 1 - x * x - y * y],
    ]
    matrices = np.zeros((len(rotations), 4, 4))
    matrices[:, :3, :3] = np.moveaxis(np.array(turns), 2, 0) * scales[:, None]
    matrices[:, :3, 3] = translations
    matrices[:, 3, 3] = 1
    return matrices
