"""`Mesh`: checked, read-only geometry with its colours and materials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.errors import ValidationError

from .checks import frozen, unit_rgba
from .lights import Light
from .material import Material
from .portable import unit
from .tables import choices, floats, named_arrays, objects, table, vertex_indices


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mesh:
    """Triangles, line segments and points. With none of them, it is a cloud of all its vertices.

    Every argument is copied into a read-only attribute of the same name. The *primitives* are the
    faces, then the edges, then the points, and `face_id` counts them.

    Args:
        vertices: `(n, 3)` positions, kept as `float64`. A primitive with a vertex that is not
            finite as `float32` is not drawn.
        faces: `(m, 3)` indices of vertices.
        edges: `(k, 2)` indices of vertices.
        points: `(p,)` indices of vertices.
        colors: `(n, 3)` or `(n, 4)`; floats from 0 to 1, or `uint8`. Kept as `float32` RGBA.
        normals: `(n, 3)`.
        tangents: `(n, 4)`, for normal textures: the way of `u`, and the sign that makes the cross
            product of normal and tangent the way of `v`. Without them, `uv` gives both.
        uv: `(n, 2)` texture coordinates, with (0, 0) at the texture's bottom left.
        uv2: A second set of those, for textures whose `TextureMapping` names it.
        attributes: Further arrays of shape `(n,)` or `(n, c)`, by name.
        face_attributes: Arrays of shape `(m,)` or `(m, c)`, such as labels, by name.
        materials: The materials that the primitives use.
        face_materials: `(m,)` indices into `materials`; needed if there are several.
        edge_materials: `(k,)` such indices. Without them, edges beside faces have no material,
            and others have the first.
        point_materials: `(p,)` such indices, likewise.
        part_names: The names of its parts. Default: one part, named `""`.
        part_ids: An index into `part_names` for each primitive; needed if there are several.
        lights: The lights that came with it, which `lights="file"` turns on.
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
    points: NDArray[np.int32]
    tangents: NDArray[np.float32] | None
    uv2: NDArray[np.float32] | None
    face_attributes: Mapping[str, NDArray[Any]]
    edge_materials: NDArray[np.int32] | None
    point_materials: NDArray[np.int32] | None
    part_names: tuple[str, ...]
    part_ids: NDArray[np.int32] | None
    lights: tuple[Light, ...]

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike | None = None,
        *,
        edges: ArrayLike | None = None,
        points: ArrayLike | None = None,
        colors: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        tangents: ArrayLike | None = None,
        uv: ArrayLike | None = None,
        uv2: ArrayLike | None = None,
        attributes: Mapping[str, ArrayLike] | None = None,
        face_attributes: Mapping[str, ArrayLike] | None = None,
        materials: Sequence[Material] = (),
        face_materials: ArrayLike | None = None,
        edge_materials: ArrayLike | None = None,
        point_materials: ArrayLike | None = None,
        part_names: Sequence[str] = ("",),
        part_ids: ArrayLike | None = None,
        lights: Sequence[Light] = (),
    ) -> None:
        positions = frozen(table("vertices", vertices, (3,)), np.float64)
        count = len(positions)
        if colors is not None:
            colors = unit_rgba("colors", table("colors", colors, (3, 4), count))
        vars(self).update(
            vertices=positions,
            faces=vertex_indices("faces", faces, 3, count),
            edges=vertex_indices("edges", edges, 2, count),
            points=choices("points", () if points is None else points, None, count, "vertices"),
            colors=floats("colors", colors, 4, count),
            normals=floats("normals", normals, 3, count),
            tangents=floats("tangents", tangents, 4, count),
            uv=floats("uv", uv, 2, count),
            uv2=floats("uv2", uv2, 2, count),
            attributes=named_arrays("attribute", attributes, count),
            materials=objects("materials", materials, Material, "Material objects"),
            part_names=objects("part_names", part_names, str, "strings") or ("",),
            lights=objects("lights", lights, Light, "lights"),
        )
        if face_materials is None and self.materials:
            others_choose = edge_materials is not None or point_materials is not None
            if len(self.materials) > 1 and (len(self.faces) or not others_choose):
                raise ValidationError(
                    "with several materials, face_materials must give each face's"
                )
            face_materials = np.zeros(len(self.faces), np.int32)
        if part_ids is None and len(self.part_names) > 1:
            raise ValidationError("with several parts, part_ids must give each primitive's")
        indices: dict[str, tuple[Any, int, int, str]] = {
            "face_materials": (face_materials, len(self.faces), len(materials), "materials"),
            "edge_materials": (edge_materials, len(self.edges), len(materials), "materials"),
            "point_materials": (point_materials, len(self.points), len(materials), "materials"),
            "part_ids": (part_ids, self._primitive_count, len(self.part_names), "parts"),
        }
        vars(self).update(
            {k: None if v[0] is None else choices(k, *v) for k, v in indices.items()},
            face_attributes=named_arrays("face attribute", face_attributes, len(self.faces)),
        )

    def with_vertices(self, vertices: ArrayLike, normals: ArrayLike | None = None) -> "Mesh":
        """This mesh with its vertices moved. It shares all else, on a device too.

        Without `normals`, they are worked out quickly: the surface is smooth and creased where
        this one is. Tangents, which would no longer fit, are dropped.
        """
        count, moved = len(self.vertices), object.__new__(Mesh)
        vars(moved).update(
            {field.name: getattr(self, field.name) for field in fields(self)},
            vertices=frozen(table("vertices", vertices, (3,), count), np.float64),
            normals=floats("normals", normals, 3, count),
            tangents=None,
            _moved_from=self._rest,
        )
        return moved

    @property
    def _rest(self) -> "Mesh":
        """The mesh that `with_vertices` began with, or this one."""
        rest: Mesh = vars(self).get("_moved_from", self)
        return rest

    @property
    def _is_cloud(self) -> bool:
        return not (len(self.faces) or len(self.edges) or len(self.points))

    @property
    def _primitive_count(self) -> int:
        return len(self.faces) + len(self.edges) + len(self.points) or len(self.vertices)

    @cached_property
    def bounds(self) -> NDArray[np.float64]:
        """The least and the greatest corner of the box round all that is drawn; zeros if none."""
        columns = np.ascontiguousarray(self._drawn_vertices().T)  # which is far quicker to reduce
        corners = [columns.min(axis=1), columns.max(axis=1)] if columns.size else np.zeros((2, 3))
        return frozen(corners, np.float64)

    @cached_property
    def _used(self) -> NDArray[np.bool_] | None:
        """Which vertices belong to a primitive. None if all do."""
        used = np.full(len(self.vertices), self._is_cloud)
        used[self.faces] = used[self.edges] = used[self.points] = True
        return None if used.all() else used

    def _drawn_vertices(self) -> NDArray[np.float64]:
        used = self._rest._used
        points = self.vertices if used is None else self.vertices.compress(used, axis=0)
        in_range = np.abs(points) <= np.finfo(np.float32).max
        return points if in_range.all() else points.compress(in_range.all(axis=1), axis=0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as a call of the constructor, or the copy's arrays would be writeable."""
        if self._rest is not self:
            return Mesh.with_vertices, (self._rest, self.vertices, self.normals)
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        arguments |= {name: dict(arguments[name]) for name in ("attributes", "face_attributes")}
        return partial(Mesh, **arguments), ()

    def __repr__(self) -> str:
        parts = {name: getattr(self, name) for name in ("faces", "edges", "points", "materials")}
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
