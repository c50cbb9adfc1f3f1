"""Meshes whose every pixel has a known number of hits."""

import numpy as np


def grid_faces(columns, rows):
    """Two triangles for each cell of a grid of `columns + 1` by `rows + 1` vertices."""
    corner = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).reshape(-1, 1)
    below = columns + 1
    offsets = np.array([0, below, 1, 1, below, below + 1])
    return (corner + offsets).reshape(-1, 3).astype(np.uint32)


def screen_grid(rng, columns, rows):
    """Positions and faces that tile the viewport, with the inner vertices moved at random."""
    xy = np.stack(np.meshgrid(np.linspace(-1, 1, columns + 1), np.linspace(-1, 1, rows + 1)), -1)
    xy[1:-1, 1:-1] += rng.uniform(-0.3, 0.3, (rows - 1, columns - 1, 2)) / (columns, rows)
    return xy.reshape(-1, 2).astype(np.float32), grid_faces(columns, rows)


def sphere(cells):
    """A closed mesh: a cube's six grids, blown up. Seam vertices are equal bit for bit."""
    u, v = (axis.ravel() for axis in np.mgrid[-cells : cells + 1 : 2, -cells : cells + 1 : 2])
    sides = [
        np.roll(np.column_stack([u * sign, v, np.full_like(u, cells * sign)]), axis, axis=1)
        for axis in range(3)
        for sign in (1, -1)
    ]
    points = np.concatenate(sides)
    faces = np.concatenate([grid_faces(cells, cells) + side * len(u) for side in range(6)])
    return (points / np.sqrt((points**2).sum(axis=1, keepdims=True))).astype(np.float32), faces


def view_from_inside(rng, near=1e-3):
    """A transform for an eye somewhere within `sphere`, with any direction and field of view."""
    pose = np.eye(4)
    pose[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    pose[:3, 3] = rng.uniform(-0.3, 0.3, 3)
    zoom = np.exp(rng.uniform(-2, 4))
    return np.array([[zoom, 0, 0, 0], [0, zoom, 0, 0], [0, 0, 1, -near], [0, 0, 1, 0]]) @ pose
