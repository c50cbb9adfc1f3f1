"""`Mesh`: checked, read-only geometry with its colours and materials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.errors import ValidationError

from .checks import frozen, numbers, unit_rgba
from .material import Material
from .portable import unit


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mesh:
    """Triangles, line segments or, with neither, a cloud of points.

    Every argument is copied into a read-only attribute of the same name.

    Args:
        vertices: `(n, 3)` positions, kept as `float64`. A primitive with a vertex that is not
            finite as `float32` is not drawn.
        faces: `(m, 3)` indices of vertices.
        edges: `(k, 2)` indices of vertices.
        colors: `(n, 3)` or `(n, 4)`; floats from 0 to 1, or `uint8`. Kept as `float32` RGBA.
        normals: `(n, 3)`.
        uv: `(n, 2)` texture coordinates, with (0, 0) at the texture's bottom left.
        attributes: Further arrays of shape `(n,)` or `(n, c)`, by name.
        materials: The materials that the faces use.
        face_materials: `(m,)` indices into `materials`; needed if there are several.
    """

    vertices: NDArray[np.float64]
    faces: NDArray[np.int32]
    edges: NDArray[np.int32]
    colors: NDArray[np.float32] | None
    normals: NDArray[np.float32] | None
    uv: NDArray[np.float32] | None
    attributes: Mapping[str, NDArray[Any]]
    materials: tuple[Material, ...]
    face_materials: NDArray[np.int32] | None

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike | None = None,
        *,
        edges: ArrayLike | None = None,
        colors: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        uv: ArrayLike | None = None,
        attributes: Mapping[str, ArrayLike] | None = None,
        materials: Sequence[Material] = (),
        face_materials: ArrayLike | None = None,
    ) -> None:
        positions = frozen(_table("vertices", vertices, (3,)), np.float64)
        count = len(positions)
        triangles = _vertex_indices("faces", faces, 3, count)
        if colors is not None:
            colors = unit_rgba("colors", _table("colors", colors, (3, 4), count))
        if normals is not None:
            normals = _table("normals", normals, (3,), count)
        if uv is not None:
            uv = _table("uv", uv, (2,), count)
        vars(self).update(
            vertices=positions,
            faces=triangles,
            edges=_vertex_indices("edges", edges, 2, count),
            colors=None if colors is None else frozen(colors, np.float32),
            normals=None if normals is None else frozen(normals, np.float32),
            uv=None if uv is None else frozen(uv, np.float32),
            attributes=MappingProxyType(
                {k: _attribute(k, v, count) for k, v in (attributes or {}).items()}
            ),
            face_materials=_face_materials(face_materials, materials, len(triangles)),
            materials=tuple(materials),
        )

    @cached_property
    def bounds(self) -> NDArray[np.float64]:
        """The least and the greatest corner of the box round all that is drawn; zeros if none."""
        points = self._drawn_vertices()
        corners = [points.min(axis=0), points.max(axis=0)] if len(points) else np.zeros((2, 3))
        return frozen(corners, np.float64)

    def _drawn_vertices(self) -> NDArray[np.float64]:
        used = np.full(len(self.vertices), not (len(self.faces) or len(self.edges)))
        used[self.faces] = used[self.edges] = True
        in_range = (np.abs(self.vertices) <= np.finfo(np.float32).max).all(axis=1)
        return self.vertices.compress(used & in_range, axis=0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as a call of the constructor, or the copy's arrays would be writeable."""
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        return partial(Mesh, **{**arguments, "attributes": dict(self.attributes)}), ()

    def __repr__(self) -> str:
        parts = {name: getattr(self, name) for name in ("faces", "edges", "materials")}
        counts = "".join(f", {len(part)} {name}" for name, part in parts.items() if len(part))
        return f"<rastile.Mesh: {len(self.vertices)} vertices{counts}>"


def same_contents(a: Any, b: Any) -> bool:
    """Whether two meshes, or like parts of them, hold the same bits."""
    if type(a) is not type(b):
        return False
    if isinstance(a, Mesh | Material):
        return all(same_contents(getattr(a, f.name), getattr(b, f.name)) for f in fields(a))
    if isinstance(a, Mapping):
        return same_contents(tuple(a.items()), tuple(b.items()))
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(same_contents, a, b))
    if isinstance(a, np.ndarray):
        return (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    return bool(a == b)


def face_areas(vertices: NDArray[np.float64], faces: NDArray[Any]) -> NDArray[np.float64]:
    """Each face's normal, as long as twice its area."""
    a, b, c = vertices[faces.T]
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.cross(b - a, c - a), posinf=0, neginf=0)


def smooth_normals(vertices: NDArray[np.float64], faces: NDArray[Any]) -> NDArray[np.float64]:
    """Unit vertex normals, weighted by the faces' areas; zero at a vertex with no face."""
    with np.errstate(all="ignore"):
        areas = face_areas(vertices, faces).repeat(3, axis=0)
        sums = np.column_stack([np.bincount(faces.ravel(), w, len(vertices)) for w in areas.T])
        return unit(sums.astype(np.float64))


def _table(
    name: str, value: ArrayLike, widths: tuple[int, ...], rows: int | None = None
) -> NDArray[Any]:
    array = numbers(name, value)
    if array.shape == (0,):
        array = array.reshape(0, widths[0])
    if array.ndim != 2 or array.shape[1] not in widths or rows not in (None, len(array)):
        shapes = " or ".join(f"({'n' if rows is None else rows}, {width})" for width in widths)
        raise ValidationError(f"{name} must have shape {shapes}, not {array.shape}")
    return array


def _indices(name: str, array: NDArray[Any], count: int, what: str) -> NDArray[np.int32]:
    if array.size and array.dtype.kind not in "iu":
        raise ValidationError(f"{name} must hold integers, not {array.dtype}")
    if array.size and (array.min() < 0 or array.max() >= count):
        place = tuple(np.argwhere((array < 0) | (array >= count))[0])
        raise ValidationError(
            f"{name}[{place[0]}] holds the index {array[place]}, but there are {count} {what}"
        )
    return frozen(array, np.int32)


def _vertex_indices(
    name: str, value: ArrayLike | None, width: int, count: int
) -> NDArray[np.int32]:
    return _indices(name, _table(name, () if value is None else value, (width,)), count, "vertices")


def _face_materials(
    value: ArrayLike | None, materials: Sequence[Material], faces: int
) -> NDArray[np.int32] | None:
    if not isinstance(materials, Sequence) or not all(isinstance(m, Material) for m in materials):
        raise ValidationError("materials must be a list of Material objects")
    if value is None:
        if len(materials) > 1:
            raise ValidationError("with several materials, face_materials must give each face's")
        return frozen(np.zeros(faces), np.int32) if materials else None
    array = numbers("face_materials", value)
    if array.shape != (faces,):
        raise ValidationError(f"face_materials must have shape ({faces},), not {array.shape}")
    return _indices("face_materials", array, len(materials), "materials")


def _attribute(name: str, value: ArrayLike, count: int) -> NDArray[Any]:
    array = numbers(f"attribute {name!r}", value)
    if array.ndim not in (1, 2) or len(array) != count:
        raise ValidationError(
            f"attribute {name!r} must have shape ({count},) or ({count}, c), not {array.shape}"
        )
    return frozen(array, array.dtype.newbyteorder("="))
