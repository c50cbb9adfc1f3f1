"""Which nodes a scene has, which is below which, and where that puts each."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._scene.portable import Floats, product
from ._transforms import IDENTITY
from .mesh import Mesh
from .node import Node

# The places, among all nodes, of those at one depth and of their parents.
Level = tuple[NDArray[np.intp], NDArray[np.intp]]


class Tree:
    """A forest of nodes, in the order in which they came. Nothing here recurses."""

    def __init__(self) -> None:
        self.parents: dict[Node, Node | None] = {}
        # Only nodes that have children are keys. `Node.children` is the user's to change.
        self._below: dict[Node, dict[Node, None]] = {}
        self._levels: list[Level] | None = None
        # The nodes by name. It holds while `_naming` is `Node._naming`.
        self._named: dict[str | None, set[Node]] = {}
        self._naming: object = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Children come before their parents, so that pickling a long chain does not recurse.
        return Tree, (), (list(reversed(self.parents)), list(self.parents.values()))

    def __setstate__(self, state: tuple[list[Node], list[Node | None]]) -> None:
        nodes, parents = state
        for node, parent in zip(reversed(nodes), parents, strict=True):
            self._attach(node, parent)

    def add(self, root: Node, parent: Node | None) -> Iterable[Node]:
        """Add a node and its descendants, all or none, and return them."""
        found: dict[Node, Node | None] = {}
        pending = [(root, parent)]
        while pending:
            node, above = pending.pop()
            if node in self.parents or node in found:
                raise ValueError(f"the node named {node.name!r} would be in the scene twice")
            found[node] = above
            if node.children:
                pending += [(child, node) for child in reversed(list(node.children))]
        for node, above in found.items():
            self._attach(node, above)
        return found

    def remove(self, root: Node) -> list[Node]:
        """Remove a node and its descendants, and return them."""
        parent = self.parents[root]
        if parent is not None:
            del self._below[parent][root]
            if not self._below[parent]:
                del self._below[parent]
        gone = [root]
        for node in gone:
            gone += self._below.pop(node, ())
            del self.parents[node]
        self._forget_names(gone)
        self._levels = None
        return gone

    def named(self, name: str) -> set[Node]:
        """The nodes of that name, in a set that the caller must not change."""
        if self._naming is not Node._naming:
            self._naming, self._named = Node._naming, {}
            for node in self.parents:
                self._named.setdefault(node._name, set()).add(node)
        return self._named.get(name, set())

    def pose(self, node: Node) -> Floats:
        """One node's pose in the world, to the same bits as `poses` gives."""
        line = [node]
        while (parent := self.parents[line[-1]]) is not None:
            line.append(parent)
        pose = np.array(line.pop().matrix, np.float64)
        while line:
            pose = product(pose, np.asarray(line.pop().matrix, np.float64))
        return pose

    def poses(self) -> tuple[list[Node], Floats]:
        """All nodes, and a new array of their poses in the world."""
        nodes = list(self.parents)
        # A subclass may have a `matrix` of its own. Otherwise most poses need not even a call.
        local = [
            node.matrix
            if type(node) is not Node
            else node._pose()
            if node._matrix is None or node._seen is not None
            else node._matrix
            for node in nodes
        ]
        return nodes, self._in_world(local)

    def mesh_poses(self) -> tuple[list[Mesh], Floats]:
        """The meshes that have primitives, and their poses in the world."""
        # To read the pose of a camera or a light would part it from the caller's array too soon.
        local = [
            node.matrix if node.mesh is not None or node in self._below else IDENTITY
            for node in self.parents
        ]
        meshes = {
            place: node.mesh
            for place, node in enumerate(self.parents)
            if node.mesh is not None and node.mesh.primitives
        }
        return list(meshes.values()), self._in_world(local)[list(meshes)]

    def _in_world(self, local: list[NDArray[Any]]) -> Floats:
        poses = np.array(local, np.float64).reshape(-1, 4, 4)
        if self._below:
            if self._levels is None:
                self._levels = self._sort_by_depth()
            for children, parents in self._levels:
                poses[children] = product(poses[parents], poses[children])
        return poses

    def _attach(self, node: Node, parent: Node | None) -> None:
        self.parents[node] = parent
        if parent is not None:
            self._below.setdefault(parent, {})[node] = None
        if self._naming is Node._naming:
            self._named.setdefault(node._name, set()).add(node)
        self._levels = None

    def _forget_names(self, nodes: list[Node]) -> None:
        if self._naming is not Node._naming:
            self._named.clear()
            return
        for node in nodes:
            self._named[node._name].remove(node)
            if not self._named[node._name]:
                del self._named[node._name]

    def _sort_by_depth(self) -> list[Level]:
        places = {node: place for place, node in enumerate(self.parents)}
        levels = []
        above = [node for node in self._below if self.parents[node] is None]
        while above:
            children = [child for node in above for child in self._below[node]]
            parents = [places[node] for node in above for _ in self._below[node]]
            levels.append((np.array([places[child] for child in children]), np.array(parents)))
            above = [child for child in children if child in self._below]
        return levels


def roots(nodes: Iterable[Node]) -> list[Node]:
    """Those of the nodes that are not children of others among them."""
    listed = dict.fromkeys(nodes)
    children: set[Node] = set()
    for node in listed:
        for child in node.children or ():
            if child in children:
                raise ValueError(f"the node named {child.name!r} has more than one parent")
            children.add(child)
    return [node for node in listed if node not in children]
