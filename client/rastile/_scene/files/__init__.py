"""`load_mesh`: mesh files of every format.

trimesh's parsers trust their input, and its scene builder regroups faces. So each common format's
module checks a file, parses it or has it parsed, and assembles the result in the file's order.
"""

import importlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rastile._scene.mesh import Mesh
from rastile_proto.errors import Error, ValidationError

from .source import Damaged, MeshFile

__all__ = ["SUFFIXES", "load_mesh", "read_mesh"]

# What a search of a folder takes for meshes. Other suffixes often mean other things.
SUFFIXES = (".3mf", ".dae", ".glb", ".gltf", ".obj", ".off", ".ply", ".stl")

_READERS = {
    ".3dxml": "through_trimesh",
    ".3mf": "threemf",
    ".dae": "collada",
    ".dxf": "through_trimesh",
    ".glb": "gltf",
    ".gltf": "gltf",
    ".obj": "obj",
    ".off": "off",
    ".ply": "ply",
    ".step": "through_trimesh",
    ".stl": "stl",
    ".stp": "through_trimesh",
    ".xaml": "through_trimesh",
    ".xyz": "xyz",
    ".zae": "collada",
}


def load_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a glTF, OBJ, PLY, STL, OFF, COLLADA, 3MF, XYZ, 3DXML, XAML, DXF or STEP file.

    Faces keep the file's order, and a polygon of `n` corners becomes `n - 2` triangles in a row.
    Vertices keep their numbers; copies for seams in colour, normal or `uv` follow the last one.
    A scene is flattened depth first, with its transforms applied, and its nodes become parts.
    What is missing or ignored, and would change the picture, gives a warning. Nothing is ever
    fetched from a network.

    Raises:
        rastile.Error: The file is missing, empty, damaged, too large or of another format.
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
    if source.path.is_file() and suffix not in _READERS:
        raise Damaged(f"not a known kind of mesh file; the kinds are {', '.join(_READERS)}")
    data = source.read()
    read = _reader(suffix)
    try:
        with np.errstate(all="ignore"):
            mesh = read(data, source)
    except (Damaged, ValidationError):
        raise
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if not package:
            raise
        raise Damaged(f"reading it needs one more package: pip install {package}") from error
    except Exception as error:  # trimesh meets a malformed file with any exception at all.
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise Damaged(f"not a valid {suffix[1:].upper()} file ({cause})") from error
    if not len(mesh.vertices):
        raise Damaged("the file holds no geometry")
    return mesh


def _reader(suffix: str) -> Callable[[bytes, MeshFile], Mesh]:
    """The reader of a format. It is imported late, since the libraries that it uses are slow to."""
    module = importlib.import_module(f".{_READERS[suffix]}", __name__)
    read: Callable[[bytes, MeshFile], Mesh] = module.read
    return read
