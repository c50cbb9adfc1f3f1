"""A surface voxelizer on conservative rasterization.

The near and far planes cut the mesh to one layer of the grid. Overestimation then sets each pixel
that what is left touches, so a voxel is set just when the surface passes through it.

Usage: python voxelizer.py [OUT.png]
"""

import sys

import numpy as np
from PIL import Image

import rastile

GRID = 56  # voxels a side
SIZE = 640  # pixels a side


def voxelize(device, vertices, faces, mode):
    """Booleans by [z, y, x], for vertices in grid units. The layers lie one below the other."""
    fb = device.create_framebuffer(GRID, GRID * GRID, {"color": "r8_unorm"})
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb)
    cmd.bind_attributes(vertices)
    cmd.bind_index_buffer(faces)
    cmd.set_conservative_rasterization_mode(mode)
    to_clip = np.diag([2 / GRID, 2 / GRID, 1, 1])
    for layer in range(GRID):
        to_clip[:3, 3] = -1, -1, -layer
        cmd.set_transform(to_clip)
        cmd.set_viewport(0, layer * GRID, GRID, GRID)
        cmd.set_scissor(0, layer * GRID, GRID, GRID)
        cmd.draw_indexed(faces.size)
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb.read("color").reshape(GRID, GRID, GRID) > 0


def draw_cubes(device, voxels):
    """The three faces of each cube that an oblique view sees, each as a strip of four."""
    cells = np.argwhere(voxels)[:, ::-1]
    square = np.array([(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 1)])
    sides = np.array([np.roll(square, axis, axis=1) for axis in range(3)])
    corners = (cells[:, None, None] + sides) / GRID * 2 - 1
    tint = 0.35 + 0.65 * cells / GRID
    color = tint[:, None, :] * np.array([0.55, 0.78, 1.0])[:, None]
    indices = np.pad(
        np.arange(corners.size // 3).reshape(-1, 4), ((0, 0), (0, 1)), constant_values=-1
    )

    forward = np.array([0.35, 0.42, 0.84])
    right = np.cross((0, 1, 0), forward) / np.hypot(forward[0], forward[2])
    view = np.eye(4)
    view[:3, :3], view[2, 3] = 0.85 * np.array([right, np.cross(forward, right), forward / 4]), 0.5

    fb = device.create_framebuffer(SIZE, SIZE, depth="d32_sfloat", samples=4)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": (0.07, 0.08, 0.11, 1), "depth": 1})
    cmd.bind_attributes(corners.reshape(-1, 3), color.reshape(-1, 3).repeat(4, axis=0))
    cmd.bind_index_buffer(indices)
    cmd.set_transform(view)
    cmd.set_depth_test_enable(True)
    cmd.set_primitive_topology("triangle_strip")
    cmd.set_primitive_restart_enable(True)
    cmd.draw_indexed(indices.size)
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb.read("color")


def main(path="voxels.png"):
    mesh = rastile.sample_mesh()
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    vertices = (mesh.vertices - (low + high) / 2) * (GRID - 2) / (high - low).max() + GRID / 2

    with rastile.connect() as device:
        voxels = voxelize(device, vertices, mesh.faces, "overestimate")
        plain = voxelize(device, vertices, mesh.faces, "disabled")
        Image.fromarray(draw_cubes(device, voxels)).save(path)

    weights = np.random.default_rng(0).dirichlet((1, 1, 1), 8)
    x, y, z = (weights @ vertices[mesh.faces]).reshape(-1, 3).astype(int).T
    assert voxels[z, y, x].all()
    print(f"{voxels.sum():,} voxels hold all of {len(x):,} points on the surface;")
    print(f"without overestimation, {plain.sum():,} hold {plain[z, y, x].mean():.0%} of them")


if __name__ == "__main__":
    main(*sys.argv[1:])
