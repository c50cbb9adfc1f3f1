"""A set of nodes that tells its scene what is taken out of it."""

from collections.abc import Callable, Iterable
from typing import Any

from .node import Node


class Holders(set[Node]):
    """The nodes that hold one kind of object, as they were when the scene was asked.

    pyrender hands out the very sets that it draws from, and programs empty a scene with
    `scene.mesh_nodes.clear()` or a loop of `pop()`. So `release` hears of each node that goes.
    """

    def __init__(self, nodes: Iterable[Node], release: Callable[[Node], None]) -> None:
        super().__init__(nodes)
        self._release = release

    def __reduce__(self) -> tuple[Any, ...]:
        return set, (list(self),)

    def __repr__(self) -> str:
        return repr(set(self))

    def remove(self, node: Node) -> None:
        super().remove(node)
        self._release(node)

    def discard(self, node: object) -> None:
        if isinstance(node, Node) and node in self:
            self.remove(node)

    def pop(self) -> Node:
        node = super().pop()
        self._release(node)
        return node

    def clear(self) -> None:
        while self:
            self.pop()
