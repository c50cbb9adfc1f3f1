"""Small meshes and cameras whose pictures can be worked out by hand."""

import numpy as np

import rastile

CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
_SIDES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
CUBE_FACES = np.array([t for a, b, c, d in _SIDES for t in ((a, b, c), (a, c, d))])


def cube(half=1.0, centre=(0, 0, 0), **arrays):
    return rastile.Mesh(CORNERS * half + centre, CUBE_FACES, **arrays)


def quad(corners, **arrays):
    return rastile.Mesh(corners, [(0, 1, 2), (0, 2, 3)], **arrays)


def square(z, half=100.0, **arrays):
    """It faces a camera at the origin. The corners run from the top left, down first."""
    return quad(
        [(x * half, y * half, z) for x, y in ((-1, -1), (-1, 1), (1, 1), (1, -1))], **arrays
    )


def pinhole(width=64, height=48, focal=50.0, **options):
    K = [[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]
    return rastile.Camera.from_intrinsics(K, width, height, **options)


def parallel(width=64, height=48, **options):
    return rastile.Camera.orthographic(2.0, width, height, **options)


def moved(x, y, z):
    matrix = np.eye(4)
    matrix[:3, 3] = x, y, z
    return matrix


def obj_text(mesh):
    lines = [f"v {x} {y} {z}" for x, y, z in mesh.vertices.tolist()]
    return "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in (mesh.faces + 1).tolist()]) + "\n"


def linear(color):
    color = np.asarray(color, float)
    return np.where(color <= 0.04045, color / 12.92, ((color + 0.055) / 1.055) ** 2.4)


def srgb(light):
    """From 0 to 255."""
    light = np.clip(light, 0, 1)
    return 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def near(color, expected, by=2):
    assert np.abs(color[..., :3] - np.asarray(expected, float)[..., :3]).max() <= by
