"""Poses and seeded trimesh objects for the programs."""

from collections.abc import Callable

import numpy as np
import trimesh
from PIL import Image

Arrays = tuple[np.ndarray, np.ndarray]  # vertices and faces


def look(eye, target=(0, 0, 0)) -> np.ndarray:
    """A pose that looks along its -z."""
    back = np.subtract(eye, target, dtype=float)
    right = np.cross((0, 1, 0), back)
    axes = np.column_stack([right, np.cross(back, right), back])
    pose = np.eye(4)
    pose[:3] = np.column_stack([axes / np.linalg.norm(axes, axis=0), eye])
    return pose


def plain(vertices: np.ndarray, faces: np.ndarray) -> trimesh.Trimesh:
    return trimesh.Trimesh(vertices, faces, process=False)


def ring(phase: float = 0, sections: int = 120) -> Arrays:
    """A lumpy torus. At the default size it has the triangles of a human body model."""
    torus = trimesh.creation.torus(0.8, 0.3, sections, sections // 2)
    return lumpy((torus.vertices, np.array(torus.faces)), phase)


def lumpy(shape: Arrays, phase: float) -> Arrays:
    vertices, faces = shape
    x, y, _ = vertices.T
    lumps = np.sin([4 * y + phase, 5 * x - phase, 3 * x * y + phase]).T * (1, 1, 2)
    return vertices + 0.06 * lumps, faces


def solids(rng: np.random.Generator) -> list[trimesh.Trimesh]:
    make = trimesh.creation
    kinds = [
        make.icosphere(3, 0.5),
        make.box((0.8, 0.6, 0.7)),
        make.cylinder(0.35, 0.9),
        make.torus(0.4, 0.15),
        make.cone(0.4, 0.9),
    ]
    models = [kind.copy() for kind in kinds * 2]
    for model in models:
        model.visual.vertex_colors = [*rng.integers(40, 255, 3), 255]
    return models


def drifting(rng: np.random.Generator, count: int, spread) -> Callable[[int], np.ndarray]:
    """A function from a frame's number to `count` poses."""
    turn = trimesh.transformations.random_rotation_matrix
    turned = np.array([turn(rng.random(3)) for _ in range(count)])
    homes = rng.uniform(-1, 1, (count, 3)) * spread

    def poses(number: int) -> np.ndarray:
        result = turned.copy()
        result[:, :3, 3] = homes + 0.3 * np.sin(number * 0.1 + homes[:, ::-1])
        return result

    return poses


def painted(rng: np.random.Generator, shape: Arrays, side: int) -> trimesh.Trimesh:
    """The shape with four maps of a glTF material."""

    def blotches(low, high) -> Image.Image:
        coarse = rng.integers(low, high, (24, 24, 3)).astype(np.uint8)
        return Image.fromarray(coarse).resize((side, side), Image.BICUBIC)

    material = trimesh.visual.material.PBRMaterial(
        baseColorTexture=blotches(0, 256),
        metallicRoughnessTexture=blotches(90, 256),
        emissiveTexture=blotches(0, 70),
        emissiveFactor=[1.0, 0.5, 0.2],
        normalTexture=blotches((108, 108, 245), (148, 148, 256)),
        metallicFactor=0.7,
        roughnessFactor=1.0,
    )
    mesh = plain(*shape)
    uv = mesh.vertices[:, :2] * 0.4 + mesh.vertices[:, 2:] * 0.1 + 0.5
    mesh.visual = trimesh.visual.TextureVisuals(uv=uv, material=material)
    return mesh


def room(side: int = 708) -> trimesh.Trimesh:
    """A closed, bumpy room of a million triangles that face inwards."""
    around, down = np.linspace((0, 0.001), (2 * np.pi, np.pi - 0.001), side + 1).T
    u, v = np.meshgrid(around, down)
    ways = np.stack([np.sin(v) * np.cos(u), np.cos(v), np.sin(v) * np.sin(u)], -1)
    points = ways / np.linalg.norm(ways, 8, -1, keepdims=True) * (4, 1.6, 3)
    points *= 1 + 0.06 * np.prod(np.sin(points * (5, 3, 4)), -1, keepdims=True)
    corners = np.arange(u.size).reshape(u.shape)[:-1, :-1].reshape(-1, 1)
    square = np.array([0, side + 1, 1, 1, side + 1, side + 2])
    return plain(points.reshape(-1, 3), (corners + square).reshape(-1, 3))
