"""Outputs that are looked up by a pixel's object. A table's last row is the background's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile.pyrender.node import Node

from .objects import Objects


def node_table(
    nodes: Sequence[Node], objects: Objects, ids: Mapping[Node, int] | None
) -> NDArray[np.int32]:
    """Without `ids`, the nodes that have a mesh are counted."""
    if ids is None:
        ids = {node: k for k, node in enumerate(n for n in nodes if n.mesh is not None)}
    if not isinstance(ids, Mapping):
        raise TypeError(
            f"node_ids must be a dict from nodes to numbers, not a {type(ids).__name__}"
        )
    values = [ids.get(node, -1) for node in nodes]
    for node, value in zip(nodes, values, strict=True):
        if not (isinstance(value, int | np.integer) and -(2**31) <= value < 2**31):
            raise ValueError(
                f"node_ids holds {value!r} for the node named {node.name!r}; use a 32-bit integer"
            )
    return _by_object(np.array([*values, -1], np.int32), objects)


def part_table(objects: Objects) -> NDArray[np.int32]:
    return np.append(objects.parts, -1).astype(np.int32)


def segment_table(
    nodes: Sequence[Node], objects: Objects, colors: Mapping[Node, ArrayLike]
) -> NDArray[np.uint8]:
    values = np.zeros((len(nodes) + 1, 4))
    values[:, 3] = 255
    for number, node in enumerate(nodes):
        if node in colors:
            color = np.asarray(colors[node], np.float64).ravel()
            if len(color) not in (1, 3, 4) or np.isnan(color).any():
                raise ValueError(
                    f"seg_node_map holds {colors[node]!r}; use a number or RGB, from 0 to 255"
                )
            values[number, :3] = color[:3]
    return _by_object(np.rint(values.clip(0, 255)).astype(np.uint8), objects)


def _by_object(of_nodes: NDArray[Any], objects: Objects) -> NDArray[Any]:
    return of_nodes.take(np.append(objects.nodes, -1), axis=0)
