"""What may be given in place of a `Mesh`, and its conversion to one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol, TypeAlias

from rastile_proto.errors import ValidationError

from .mesh import Mesh


class MeshLike(Protocol):
    """A `Mesh`, or a trimesh object, whose classes are not imported to say so."""

    @property
    def bounds(self) -> Any: ...


Meshes: TypeAlias = MeshLike | Iterable[MeshLike]


def as_mesh(source: Any) -> Mesh:
    """A `Mesh` as it is, or a trimesh `Trimesh`, `PointCloud`, `Path3D` or `Scene` as one."""
    if isinstance(source, Mesh):
        return source
    if any(kind.__module__.partition(".")[0] == "trimesh" for kind in type(source).__mro__):
        from .files.trimesh_objects import from_trimesh

        return from_trimesh(source)
    raise ValidationError(
        f"expected a rastile.Mesh or a trimesh object, not {type(source).__name__}; "
        "rastile.load_mesh reads a file"
    )
