"""Meshes and matrices. Matrices follow Vulkan: clip y points down, depth runs from 0 to 1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class TriangleMesh(NamedTuple):
    positions: np.ndarray  # (n, 3) float32, centred, inside the unit sphere
    triangles: np.ndarray  # (m, 3) uint32


def unit_mesh(positions: np.ndarray, triangles: np.ndarray) -> TriangleMesh:
    positions = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    positions /= np.linalg.norm(positions, axis=1).max()
    return TriangleMesh(positions.astype(np.float32), triangles.astype(np.uint32))


def bumpy_surface(triangle_count: int, seed: int) -> TriangleMesh:
    """A closed surface of about so many triangles, with lobes that hide one another."""
    directions, triangles = _sphere(max(1, round((triangle_count / 12) ** 0.5)))
    rng = np.random.default_rng(seed)
    height = np.zeros(len(directions))
    for frequency in np.geomspace(4, 30, 16):
        axis = rng.normal(size=3)
        along = directions @ axis / np.linalg.norm(axis)
        height += 0.6 / frequency * np.sin(frequency * along + rng.uniform(0, 2 * np.pi))
    return unit_mesh(directions * (1 + 0.5 * np.tanh(height))[:, None], triangles)


def _sphere(side: int) -> tuple[np.ndarray, np.ndarray]:
    """A cube with `side` squares along each edge, blown up into the unit sphere."""
    u, v = np.indices((side + 1, side + 1)).reshape(2, -1)
    top = np.column_stack([u, v, np.full_like(u, side)])
    bottom = np.column_stack([v, u, np.zeros_like(u)])
    lattice = np.vstack([np.roll(face, k, axis=1) for face in (top, bottom) for k in range(3)])
    grid = np.arange(len(lattice)).reshape(6, side + 1, side + 1)
    a, b, c, d = grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)

    # Weld the faces' borders, and leave the vertices in the order in which triangles use them.
    keys = np.ravel_multi_index(tuple(lattice.T), (side + 1,) * 3)
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    kept, renumbered = np.unique(first[same], return_inverse=True)
    points = np.tan((lattice[kept] / side - 0.5) * np.pi / 2)
    return points / np.linalg.norm(points, axis=1, keepdims=True), renumbered[triangles]


def vertex_normals(mesh: TriangleMesh) -> np.ndarray:
    a, b, c = mesh.positions[mesh.triangles.T]
    normals = np.zeros(mesh.positions.shape)
    np.add.at(normals, mesh.triangles, np.cross(b - a, c - a)[:, None])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return normals


def normal_colors(mesh: TriangleMesh) -> np.ndarray:
    """An opaque colour per vertex, from its normal."""
    return opaque(vertex_normals(mesh) / 2 + 0.5)


def opaque(rgb: np.ndarray) -> np.ndarray:
    """(..., 3) colours as (n, 4) float32."""
    rgb = rgb.reshape(-1, 3)
    return np.column_stack([rgb, np.ones(len(rgb))]).astype(np.float32)


def with_restarts(strips: np.ndarray) -> np.ndarray:
    """Join the rows into one uint32 index array, with a restart after each."""
    restarts = np.full((len(strips), 1), 0xFFFFFFFF, np.uint32)
    return np.hstack([strips.astype(np.uint32), restarts]).ravel()


def perspective(fov_degrees: float, aspect: float, near: float, far: float) -> np.ndarray:
    focal = 1 / np.tan(np.radians(fov_degrees) / 2)
    depth = far / (near - far)
    return np.array(
        [[focal / aspect, 0, 0, 0], [0, -focal, 0, 0], [0, 0, depth, near * depth], [0, 0, -1, 0]]
    )


def translation(offset: ArrayLike) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def orbit(yaw: float, pitch: float, distance: float) -> np.ndarray:
    """The view from `distance` towards the origin, y up. Angles are in radians."""
    cy, sy, cp, sp = np.cos(yaw), np.sin(yaw), np.cos(pitch), np.sin(pitch)
    return np.array(
        [
            [cy, 0, -sy, 0],
            [-sp * sy, cp, -sp * cy, 0],
            [cp * sy, sp, cp * cy, -distance],
            [0, 0, 0, 1],
        ]
    )


def from_pixels(width: int, height: int) -> np.ndarray:
    """From the pixel coordinates of a viewport to clip space."""
    return np.array([[2 / width, 0, 0, -1], [0, 2 / height, 0, -1], [0, 0, 1, 0], [0, 0, 0, 1]])
