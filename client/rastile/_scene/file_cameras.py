"""`load_cameras`: the cameras that a mesh file holds."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from rastile_proto.errors import Error, ValidationError

from .camera import Camera
from .checks import positive, whole
from .files.source import Damaged, MeshFile
from .portable import Floats, product


def load_cameras(
    path: str | os.PathLike[str], width: int = 640, height: int | None = None
) -> list[Camera]:
    """The cameras in the scene of a glTF or GLB file, depth first. Other formats have none.

    Each keeps its vertical field of view, and has square pixels. Without `height`, a camera's own
    aspect ratio gives it; it is 480 for a camera that has none.

    Raises:
        rastile.Error: The file is missing or damaged.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValidationError(f"load_cameras takes a file's path, not {type(path).__name__}")
    name = os.fspath(path)
    width, height = whole("width", width), None if height is None else whole("height", height)
    try:
        with np.errstate(all="ignore"):
            return [_camera(*found, width, height) for found in _read(Path(name))]
    except OSError as error:
        raise Error(f"{name}: {error.strerror or error}") from error
    except (Damaged, ValidationError) as error:
        raise Error(f"{name}: {error}") from error
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise Error(f"{name}: not a valid glTF file ({type(error).__name__}: {error})") from error


def _read(path: Path) -> list[tuple[dict[str, Any], Floats]]:
    """Each camera's JSON, and its transform to the world."""
    from .files.gltf.document import Document
    from .files.gltf.nodes import Nodes

    if path.is_file() and path.suffix.lower() not in (".glb", ".gltf"):
        return []
    source = MeshFile(path)
    document = Document(source.read(), source)
    nodes = Nodes(document)
    return [
        (document.item("cameras", node["camera"]), nodes.world[index])
        for index in nodes.in_scene
        if "camera" in (node := document.item("nodes", index))
    ]


def _camera(fields: dict[str, Any], world: Floats, width: int, height: int | None) -> Camera:
    is_parallel = fields["type"] == "orthographic"
    lens = fields[fields["type"]]
    if is_parallel:
        half_height = positive("ymag", abs(lens["ymag"]))
        aspect = abs(lens["xmag"]) / half_height
    else:
        aspect = lens.get("aspectRatio")
    if height is None:
        height = max(round(width / positive("aspectRatio", aspect)), 1) if aspect else 480
    planes: dict[str, Any] = {key: lens.get(f"z{key}") or None for key in ("near", "far")}
    fov = 90 if is_parallel else math.degrees(lens["yfov"])

    # Only the ways of its axes count, so that a node's scale does not.
    _, up, back, eye = world[:3].T
    aimed = Camera.look_at((0, 0, 0), -back, width, height, up=up, fov=fov)
    rotation = aimed.world_to_camera[:3, :3]
    pose = np.column_stack([rotation, -product(eye, rotation.T)])
    if is_parallel:
        return Camera.orthographic(2 * half_height, width, height, world_to_camera=pose, **planes)
    return Camera(aimed.intrinsics, width, height, pose, **planes)
