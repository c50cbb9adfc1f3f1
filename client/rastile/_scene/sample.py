"""The model that `rastile render` draws when it is given no file."""

import numpy as np
from numpy.typing import NDArray

from .mesh import Mesh, smooth_normals
from .portable import cos, product, sin, unit
from .poses import direction, facing

_RINGS, _SIDES = 480, 48
_PALETTE = np.array(
    [
        (0.98, 0.42, 0.30),
        (1.00, 0.78, 0.28),
        (0.16, 0.76, 0.68),
        (0.26, 0.48, 0.95),
        (0.78, 0.38, 0.86),
    ]
)


def sample_mesh() -> Mesh:
    """A trefoil knot of twisted rope: closed, wound outwards, with normals and vertex colours."""
    along = np.arange(_RINGS) * (360 / _RINGS)
    around = np.arange(_SIDES) * (360 / _SIDES)

    # The (2, 3) knot lies on a torus, whose normal gives the rope a frame that closes on itself.
    radial = np.column_stack([sin(2 * along), cos(2 * along), np.zeros(_RINGS)])
    outward = cos(3 * along)[:, None] * radial + np.outer(sin(3 * along), [0, 0, 1])
    spine = 2 * radial + outward
    tangent = np.roll(spine, -1, axis=0) - np.roll(spine, 1, axis=0)
    sideways = unit(np.cross(tangent, outward))

    radius = 0.52 + 0.045 * cos(6 * around + 30 * along[:, None])
    spokes = cos(around)[:, None] * outward[:, None] + sin(around)[:, None] * sideways[:, None]
    vertices = (spine[:, None] + radius[..., None] * spokes).reshape(-1, 3)
    # Turn it nearly to face `Camera.fit`, which would otherwise look straight down one strand.
    up = (0, 1, 0)
    vertices = product(vertices * (1, -1, -1), facing(-direction(22, 12, up), up))

    stop, rest = np.divmod(np.arange(_RINGS) * len(_PALETTE), _RINGS)
    steps = np.roll(_PALETTE, -1, axis=0) - _PALETTE
    colors = _PALETTE[stop] + steps[stop] * (rest[:, None] / _RINGS)
    faces = _torus_faces()
    normals = smooth_normals(vertices, faces)
    return Mesh(vertices, faces, colors=colors.repeat(_SIDES, axis=0), normals=normals)


def _torus_faces() -> NDArray[np.int64]:
    here = np.arange(_RINGS * _SIDES, dtype=np.int64).reshape(_RINGS, _SIDES)
    beside, ahead = np.roll(here, -1, axis=1), np.roll(here, -1, axis=0)
    across = np.roll(ahead, -1, axis=1)
    return np.stack([here, beside, ahead, beside, across, ahead], axis=-1).reshape(-1, 3)
