"""The trees of nodes that XML formats place their meshes with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rastile._scene.mesh import Mesh
from rastile._scene.portable import Floats, product

from .limits import MAX_NODES
from .merging import merge
from .source import Damaged


@dataclass(frozen=True, eq=False)
class Node:
    """Meshes and further nodes under one transform. It may be the child of several."""

    name: str
    matrix: Floats
    meshes: Sequence[Mesh] = ()
    children: Sequence["Node"] = ()

    @cached_property
    def size(self) -> int:
        """How many nodes it unfolds to."""
        return 1 + sum(child.size for child in self.children)

    def flattened(self) -> Mesh:
        """All that it holds, depth first, with a part for each node that has meshes."""
        if self.size > MAX_NODES:
            raise Damaged(f"it would have {self.size:,} nodes, and the limit is {MAX_NODES:,}")
        placed = list(self._placed(np.eye(4), ""))
        return merge([entry for _, entry in placed], [name for name, _ in placed])

    def _placed(self, above: Floats, name: str) -> Iterator[tuple[str, tuple[Any, Floats]]]:
        matrix, name = product(above, self.matrix), self.name or name
        if self.meshes:
            yield name, (self.meshes, matrix)
        for child in self.children:
            yield from child._placed(matrix, name)


def parse_xml(data: bytes) -> Any:
    """The root element. No entity is expanded, and nothing else is opened."""
    from lxml import etree

    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, huge_tree=True, remove_comments=True
    )
    try:
        root = etree.fromstring(data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise Damaged(f"its XML is cut off or damaged: {error.msg[:200]}") from error
    declarations = root.getroottree().docinfo.internalDTD
    if declarations is not None and declarations.entities():
        raise Damaged("its XML declares entities, and those are never expanded")
    return root
