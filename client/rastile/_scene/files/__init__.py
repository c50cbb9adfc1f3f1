"""`load_mesh`: mesh files, read through trimesh.

trimesh's parsers trust their input, and its scene builder regroups faces. So each format's module
checks and mends a file, calls the parser directly, and assembles the result in the file's order.
"""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rastile._scene.mesh import Mesh
from rastile_proto.errors import Error, ValidationError

from .source import Damaged, MeshFile

__all__ = ["SUFFIXES", "load_mesh", "read_mesh"]

SUFFIXES = (".glb", ".gltf", ".obj", ".off", ".ply", ".stl")


def load_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read an OBJ (with its MTL), PLY, STL, OFF, glTF or GLB file as one mesh.

    Faces keep the file's order, and a polygon of `n` corners becomes `n - 2` triangles in a row.
    Vertices keep their numbers; copies for seams in colour, normal or `uv` follow the last one.
    A glTF scene is flattened depth first, with its transforms applied. A missing texture or
    material library gives a warning. Nothing is ever fetched from a network.

    Raises:
        rastile.Error: The file is missing, empty, damaged or of another format.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValidationError(f"load_mesh takes a file's path, not {type(path).__name__}")
    mesh, source = read_mesh(path)
    for message in dict.fromkeys(source.warnings):
        warnings.warn(f"{os.fspath(path)}: {message}", stacklevel=2)
    return mesh


def read_mesh(path: str | os.PathLike[str]) -> tuple[Mesh, MeshFile]:
    """The mesh of `load_mesh`, and its file, which holds the warnings."""
    name = os.fspath(path)
    try:
        if "://" in name:
            raise Damaged("only local files are read; download it first")
        source = MeshFile(Path(name))
        return _read(source), source
    except OSError as error:
        raise Error(f"{name}: {error.strerror or error}") from error
    except (Damaged, ValidationError) as error:
        raise Error(f"{name}: {error}") from error


def _read(source: MeshFile) -> Mesh:
    suffix = source.path.suffix.lower()
    if source.path.is_file() and suffix not in SUFFIXES:
        raise Damaged(f"not a known kind of mesh file; the kinds are {', '.join(SUFFIXES)}")
    data = source.read()
    read = _reader(suffix)
    try:
        with np.errstate(all="ignore"):
            mesh = read(data, source)
    except (Damaged, ValidationError, ImportError):
        raise
    except Exception as error:  # trimesh meets a malformed file with any exception at all.
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise Damaged(f"not a valid {suffix[1:].upper()} file ({cause})") from error
    if not len(mesh.vertices):
        raise Damaged("the file holds no geometry")
    return mesh


def _reader(suffix: str) -> Callable[[bytes, MeshFile], Mesh]:
    """The reader of a format. It is imported late, since it imports trimesh, which is slow."""
    match suffix:
        case ".glb" | ".gltf":
            from .gltf import read
        case ".obj":
            from .obj import read
        case ".off":
            from .off import read
        case ".ply":
            from .ply import read
        case ".stl":
            from .stl import read
        case _:
            raise KeyError(suffix)
    return read
