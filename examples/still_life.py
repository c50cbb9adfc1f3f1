"""Metal, glass, varnish and cloth under a lamp that casts shadows, beside their labels.

Usage: python examples/still_life.py [OUT.png]
"""

import sys

import numpy as np
import trimesh
from PIL import Image

import rastile
from rastile import Material, Mesh

WIDTH, HEIGHT = 900, 450


def placed(x: float, y: float, z: float, size: float = 1.0) -> np.ndarray:
    matrix = np.diag([size, size, size, 1.0])
    matrix[:3, 3] = x, y, z
    return matrix


def made_of(shape: trimesh.Trimesh | Mesh, material: Material) -> Mesh:
    return Mesh(shape.vertices, shape.faces, materials=[material])


def tiled_floor() -> Mesh:
    """Its colour and normal textures are two tiles a side."""
    across = (np.arange(512) + 0.5) / 256
    within = across % 1 - 0.5
    bevel = np.sign(within) * np.clip((np.abs(within) - 0.475) * 30, 0, 0.6)
    lean = np.dstack(np.broadcast_arrays(bevel, -bevel[:, None], 1.0))
    normals = lean / np.linalg.norm(lean, axis=2, keepdims=True)
    is_dark = (across // 1 + across[:, None] // 1) % 2 == 1
    colors = np.where(is_dark[..., None], (0.25, 0.28, 0.33), (0.38, 0.39, 0.41))
    tiles = Material(texture=colors, normal_texture=normals / 2 + 0.5, roughness=0.55)
    corners = np.array([(-1, 0, -1), (-1, 0, 1), (1, 0, 1), (1, 0, -1)]) * 60.0
    return Mesh(
        corners, [(0, 1, 2), (0, 2, 3)], uv=corners[:, ::2] * (0.22, -0.22), materials=[tiles]
    )


def lattice() -> Mesh:
    """One card, whose holes let light and labels through."""
    within = (np.arange(128) + 0.5) / 128 - 0.5
    solid = np.hypot(within, within[:, None]) > 0.4
    brass = Material((0.85, 0.6, 0.4), alpha_texture=solid * 1.0, alpha_mode="mask", metallic=0.6)
    corners = np.array([(-6.4, 0, -0.6), (-2.8, 0, -0.2), (-2.8, 2.9, -0.2), (-6.4, 2.9, -0.6)])
    uv = [(0, 0), (5, 0), (5, 4), (0, 4)]
    return Mesh(corners, [(0, 1, 2), (0, 2, 3)], uv=uv, materials=[brass])


def main(output: str = "still_life.png") -> None:
    ball, knot = trimesh.creation.icosphere(5), rastile.sample_mesh()
    gold = Material((1.0, 0.86, 0.57), metallic=1, roughness=0.28)
    lacquer = Material((0.62, 0.05, 0.08), roughness=0.5, clearcoat=1)
    velvet = Material((0.05, 0.12, 0.35), roughness=0.9, sheen_color=(0.4, 0.6, 1.0))
    things = [
        (tiled_floor(), None),
        (lattice(), None),
        (made_of(knot, gold), placed(0, -0.68 * knot.bounds[0, 1], -0.3, 0.68)),
        (made_of(ball, lacquer), placed(3.7, 1.1, 0.2, 1.1)),
        (made_of(ball, Material(metallic=1, roughness=0.08)), placed(-2.5, 0.7, 2.0, 0.7)),
        (made_of(ball, velvet), placed(4.6, 0.6, 2.6, 0.6)),
        (
            made_of(ball, Material((0.7, 0.95, 0.92), transmission=1, roughness=0.05)),
            placed(1.9, 0.8, 2.8, 0.8),
        ),
    ]
    lamp = rastile.SpotLight(
        (-9, 12, -7),
        (9, -12, 8),
        2600,
        (1, 0.95, 0.86),
        inner_angle=16,
        outer_angle=36,
        shadows=True,
    )
    meshes, transforms = zip(*things, strict=True)
    camera = rastile.Camera.look_at((0, 7.5, 14), (-0.2, 1.4, 0), WIDTH, HEIGHT, fov=26)
    with rastile.connect() as device:
        frame = device.render(
            meshes,
            camera,
            ("color", "depth", "normal", "object_id"),
            transforms=transforms,
            lights=["studio", lamp],
            samples=8,
        )
    picture = Image.new("RGB", (WIDTH + WIDTH // 3, HEIGHT))
    picture.paste(frame.picture("color"))
    for row, name in enumerate(("depth", "normal", "object_id")):
        picture.paste(frame.picture(name).reduce(3), (WIDTH, row * HEIGHT // 3))
    picture.save(output, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
