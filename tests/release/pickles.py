"""One of each thing that a user can pickle, and what must be true of it once it is loaded."""

import dataclasses
import enum
import pickle
from collections.abc import Mapping
from unittest import mock

import numpy as np
import pytest

import rastile
from release.pictures import noise, texels
from release.stored import digest

PROTOCOLS = range(pickle.HIGHEST_PROTOCOL + 1)


def things(device):
    material = rastile.Material((1, 0.5, 0.25), texels(1, 2, 2, 3), "paint")
    mesh = rastile.Mesh(
        noise(2, 4, 3),
        [[0, 1, 2], [0, 2, 3]],
        edges=[[1, 3]],
        colors=noise(3, 4, 3),
        normals=noise(4, 4, 3),
        uv=noise(5, 4, 2),
        attributes={"heat": noise(6, 4)},
        materials=[material, rastile.Material()],
        face_materials=[1, 0],
    )
    camera = rastile.Camera.fit(mesh, 8, 6)
    workers, clients = (rastile.WorkerStatus(11, 1, True),), (rastile.ClientStatus(2, "a", 64, 3),)
    public = {name: getattr(rastile, name) for name in rastile.__all__ if name != "__version__"}
    enums = {name: kind for name, kind in public.items() if isinstance(kind, enum.EnumType)}
    return {
        "mesh": mesh,
        "material": material,
        "camera": rastile.Camera.orthographic(2.5, 8, 6, near=0.5, far=9),
        "frame": device.render(mesh, camera, ["depth", "face_id"]),  # it fills the mesh's caches
        "status": rastile.Status(10, "0.1.0", "haswell", 1.5, workers, clients, 64, 7, 8),
        "limits": device.limits,
        "enums": {f"{name}.{m.name}": m for name, kind in enums.items() for m in kind},
        "errors": {
            "plain": rastile.Error("plain"),
            "validation": rastile.ValidationError("misused", "VUID-vkCmdDraw-None-00000"),
            "shader": rastile.ShaderError("malformed"),
            "limit": rastile.LimitError("too large"),
        },
        "unwritable": _unwritable(),
        "missing tool": _missing_tool(device),
        "functions": {name: f for name, f in public.items() if not isinstance(f, type)},
        "classes": {name: kind for name, kind in public.items() if isinstance(kind, type)},
    }


def _unwritable():
    """An error whose class is private, as is the next one's."""
    with pytest.raises(rastile.Error, match="cannot make the folder") as raised:
        rastile.render_dataset("mesh.obj", "/dev/null/dataset")
    return raised.value


def _missing_tool(device):
    with mock.patch("shutil.which", return_value=None):
        with pytest.raises(rastile.ShaderError, match="install the extra") as raised:
            device.create_shader("// never compiled", "vertex")
    return raised.value


def describe(name, thing):
    """Yield facts about a thing and its parts, as its public attributes show them."""
    if callable(thing):
        yield name, thing.__name__ if thing is getattr(rastile, thing.__name__) else "a copy"
    elif isinstance(thing, np.ndarray):
        yield name, digest(thing)
    elif isinstance(thing, enum.Enum):
        yield name, [_public_class(thing), thing.value]
    elif parts := _parts(thing):
        yield name, _public_class(thing)
        for key, part in parts.items():
            yield from describe(f"{name}.{key}", part)
    else:
        yield name, repr(thing)


def _parts(thing):
    if dataclasses.is_dataclass(thing):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    if isinstance(thing, rastile.Frame):
        return {**thing, "camera": thing.camera}
    if isinstance(thing, Exception):
        return {"text": str(thing), "vuid": getattr(thing, "vuid", None)}
    if isinstance(thing, tuple) and any(map(dataclasses.is_dataclass, thing)):
        return dict(enumerate(thing))
    return thing if isinstance(thing, Mapping) else None


def _public_class(thing):
    """The name of its nearest class that `rastile` exports, if there is one."""
    exported = (kind for kind in type(thing).__mro__ if kind is vars(rastile).get(kind.__name__))
    return next((kind.__name__ for kind in exported), None)
