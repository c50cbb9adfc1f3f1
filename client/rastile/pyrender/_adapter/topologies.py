"""From OpenGL's seven modes to lists of faces, edges and points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile.pyrender.constants import GLTF


def listed(mode: int, indices: NDArray[Any]) -> tuple[str, NDArray[Any]]:
    """The argument of `Mesh` that these flat indices come to. An unfinished last one is dropped."""
    count = len(indices)
    match mode:
        case GLTF.POINTS:
            return "points", indices
        case GLTF.LINES:
            return "edges", indices[: count - count % 2].reshape(-1, 2)
        case GLTF.LINE_LOOP | GLTF.LINE_STRIP:
            edges = np.column_stack([indices, np.roll(indices, -1)])
            return "edges", edges if mode == GLTF.LINE_LOOP and count > 1 else edges[:-1]
        case GLTF.TRIANGLES:
            return "faces", indices[: count - count % 3].reshape(-1, 3)
    corners = np.arange(count - 2)[:, None] + (0, 1, 2)
    if mode == GLTF.TRIANGLE_FAN:
        corners[:, 0] = 0
    else:  # Every other face of a strip is turned, to wind as the first does.
        corners[1::2] = corners[1::2, [1, 0, 2]]
    return "faces", indices[corners]
