"""One `Mesh` from a scene of several.

All the copies of a mesh are moved at once, so the time spent in Python grows with the number of
different meshes, and hardly with that of their copies.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rastile._scene.lights import Light, moved
from rastile._scene.material import Material
from rastile._scene.mesh import Mesh
from rastile._scene.portable import dot, product, unit

from .assembly import Array, assemble
from .limits import check_bytes, check_counts

Placed = tuple[Mesh | Sequence[Mesh], Array]

_PRIMITIVES = ("faces", "edges", "points")
_FILLS = {"colors": 1, "uv": 0, "uv2": 0}


def merge(
    parts: Sequence[Placed], names: Sequence[str] | None = None, lights: Sequence[Light] = ()
) -> Mesh:
    """One mesh from several, with their faces, their edges and their points in order.

    Args:
        parts: Each is a mesh or a list of them, and a 4x4 transform or a stack of them. A stack
            makes a copy for each.
        names: A part's name for each entry. Without them, the meshes keep their own parts.
        lights: More lights than the meshes have.
    """
    if not any(meshes and matrices.size for meshes, matrices in parts):
        return Mesh((), lights=lights)
    scene = _Scene(parts)
    meshes = scene.meshes
    values = {
        name: scene.joined("vertices", [getattr(mesh, name) for mesh in meshes], fill)
        for name, fill in _FILLS.items()
        if any(getattr(mesh, name) is not None for mesh in meshes)
    }
    primitives = {kind: scene.primitives(kind) for kind in _PRIMITIVES}
    materials = _materials(scene)
    if all(mesh._is_cloud for mesh in meshes) and len(materials.get("materials", ())) < 2:
        primitives["points"] = np.zeros(0, np.int32)
        materials.pop("point_materials", None)
    return assemble(
        scene.vertices(),
        primitives.pop("faces"),
        values | scene.directions(),
        {},
        scene.named("vertices", [mesh.attributes for mesh in meshes]),
        face_attributes=scene.named("faces", [mesh.face_attributes for mesh in meshes]),
        lights=[*scene.lights(), *lights],
        **primitives,
        **materials,
        **(_own_parts(scene) if names is None else _named_parts(scene, names)),
    )


class _Scene:
    """Copies of meshes, each with its transform and its rows in the merged arrays.

    Attributes:
        meshes: The different meshes.
        entries: For each copy, the entry that it comes from.
        sizes: For each copy, how many `"vertices"`, `"faces"`, `"edges"` and `"points"` it has.
    """

    def __init__(self, parts: Sequence[Placed]) -> None:
        groups = [[meshes] if isinstance(meshes, Mesh) else meshes for meshes, _ in parts]
        stacks = [matrices.reshape(-1, 4, 4) for _, matrices in parts]
        repeats: dict[Mesh, int] = {}
        for group, stack in zip(groups, stacks, strict=True):
            for mesh in group if len(stack) else ():
                repeats[mesh] = repeats.get(mesh, 0) + len(stack)
        _check_size(repeats)

        self.meshes = list(repeats)
        numbers = {mesh: number for number, mesh in enumerate(self.meshes)}
        chosen: list[int] = []
        for group, stack in zip(groups, stacks, strict=True):
            if len(stack):
                chosen += [numbers[mesh] for mesh in group] * len(stack)
        widths, depths = np.array([*map(len, groups)]), np.array([*map(len, stacks)])
        self.entries = np.arange(len(parts)).repeat(widths * depths)
        self._matrices = np.concatenate(stacks).astype(float).repeat(widths.repeat(depths), axis=0)
        self._copies = np.split(np.argsort(chosen, kind="stable"), np.cumsum([*repeats.values()]))
        self.sizes = {
            kind: np.array([len(_rows(mesh, kind)) for mesh in self.meshes])[chosen]
            for kind in ("vertices", *_PRIMITIVES)
        }
        self._starts = {kind: sizes.cumsum() - sizes for kind, sizes in self.sizes.items()}
        self._totals = {kind: int(sizes.sum()) for kind, sizes in self.sizes.items()}

        linear = self._matrices[:, :3, :3]
        minors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
        self._signs = np.where(dot(linear[:, 0], minors[:, 0]) < 0, -1, 1)[:, None, None]
        self._linear = linear.swapaxes(1, 2)
        self._to_normal = minors.swapaxes(1, 2) * self._signs

    def vertices(self) -> Array:
        placed = (
            product(mesh.vertices, self._linear[copies]) + self._matrices[copies, None, :3, 3]
            for mesh, copies in self._each()
        )
        return self._gather("vertices", placed, (3,), np.float64)

    def directions(self) -> dict[str, Array]:
        """The `normals` and `tangents`, if any mesh has them. They are zero for the others."""
        found = {}
        if any(mesh.normals is not None for mesh in self.meshes):
            normals = (
                0 if mesh.normals is None else product(mesh.normals, self._to_normal[copies])
                for mesh, copies in self._each()
            )
            found["normals"] = self._gather("vertices", normals, (3,), np.float64)
        if any(mesh.tangents is not None for mesh in self.meshes):
            tangents = (self._tangents(mesh.tangents, copies) for mesh, copies in self._each())
            found["tangents"] = self._gather("vertices", tangents, (4,), np.float32)
        return found

    def _tangents(self, tangents: Array | None, copies: Array) -> Array | int:
        if tangents is None:
            return 0
        ways = unit(product(tangents[:, :3], self._linear[copies]))
        return np.concatenate([ways, tangents[:, 3:] * self._signs[copies]], axis=2)

    def primitives(self, kind: str) -> Array:
        """The `"faces"`, `"edges"` or `"points"`. A mirrored face keeps its front."""

        def renumbered(mesh: Mesh, copies: Array) -> Array:
            rows = _rows(mesh, kind)
            if kind == "faces" and (mirrored := self._signs[copies] < 0).any():
                rows = np.where(mirrored, rows[:, [0, 2, 1]], rows)
            starts: Array = self._starts["vertices"][copies].astype(np.int32)
            return rows + starts.reshape(-1, *[1] * (1 + len(shape)))

        shape = getattr(self.meshes[0], kind).shape[1:]
        return self._gather(kind, (renumbered(*pair) for pair in self._each()), shape, np.int32)

    def joined(self, kind: str, arrays: Sequence[Array | None], fill: int = 0) -> Array:
        """Each mesh's array, in every copy's rows, with `fill` for a mesh that has none."""
        given = [array for array in arrays if array is not None]
        dtype = np.result_type(*{array.dtype for array in given})
        return self._gather(
            kind, (fill if a is None else a for a in arrays), given[0].shape[1:], dtype
        )

    def named(self, kind: str, tables: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        """Arrays by name, but for those whose width differs from mesh to mesh."""
        return {
            name: self.joined(kind, [table.get(name) for table in tables])
            for name in dict.fromkeys(name for table in tables for name in table)
            if len({table[name].shape[1:] for table in tables if name in table}) == 1
        }

    def lights(self) -> list[Light]:
        return [
            moved(light, self._matrices[copy])
            for mesh, copies in self._each()
            for light in mesh.lights
            for copy in copies
        ]

    def _each(self) -> Iterable[tuple[Mesh, Array]]:
        return zip(self.meshes, self._copies, strict=False)

    def _gather(
        self, kind: str, blocks: Iterable[Array | int], shape: tuple[int, ...], dtype: Any
    ) -> Array:
        """One array from a block for each mesh, which broadcasts to `(copies, rows, *shape)`."""
        whole = np.empty((self._totals[kind], *shape), dtype)
        for copies, block in zip(self._copies, blocks if len(whole) else (), strict=False):
            starts, size = self._starts[kind][copies], self.sizes[kind][copies[0]]
            end = starts[-1] + size
            if end - starts[0] == len(copies) * size:
                whole[starts[0] : end].reshape(len(copies), size, *shape)[:] = block
            else:
                whole[starts[:, None] + np.arange(size)] = block
        return whole


def _rows(mesh: Mesh, kind: str) -> Array:
    """A mesh's array of this name. A cloud's points are all its vertices."""
    if kind == "points" and mesh._is_cloud:
        return np.arange(len(mesh.vertices), dtype=np.int32)
    rows: Array = getattr(mesh, kind)
    return rows


def _check_size(repeats: Mapping[Mesh, int]) -> None:
    vertices = sum(len(mesh.vertices) * count for mesh, count in repeats.items())
    primitives = sum(mesh._primitive_count * count for mesh, count in repeats.items())
    check_counts(vertices=vertices, primitives=primitives)
    # A value that one mesh has takes room at the vertices of all.
    widths = {
        name: array[:1].nbytes
        for mesh in repeats
        for name, array in (*vars(mesh).items(), *mesh.attributes.items())
        if name in ("vertices", "normals", "tangents", *_FILLS, *mesh.attributes)
        and array is not None
    }
    size = vertices * sum(widths.values()) + primitives * 12 + sum(repeats.values()) * 128
    check_bytes(size, "its scene, with every copy of each mesh,")


def _materials(scene: _Scene) -> dict[str, Any]:
    """The materials, in the order of their first use, and each primitive's."""
    if not any(mesh.materials for mesh in scene.meshes):
        return {}
    plain = Material()
    numbers: dict[Material, int] = {}
    tables = [
        np.array([numbers.setdefault(m, len(numbers)) for m in mesh.materials or (plain,)])
        for mesh in scene.meshes
    ]

    def chosen(mesh: Mesh, table: Array, kind: str) -> Array:
        own, count = getattr(mesh, f"{kind[:-1]}_materials"), len(_rows(mesh, kind))
        if own is not None and len(own) == count:
            return np.asarray(table[own])
        bare = count and len(mesh.faces)
        return np.full(count, numbers.setdefault(plain, len(numbers)) if bare else table[0])

    indices = {
        f"{kind[:-1]}_materials": scene.joined(
            kind, [chosen(*pair, kind) for pair in zip(scene.meshes, tables, strict=True)]
        )
        for kind in _PRIMITIVES
        if kind == "faces" or scene.sizes[kind].any()
    }
    return {"materials": list(numbers), **indices}


def _named_parts(scene: _Scene, names: Sequence[str]) -> dict[str, Any]:
    if len(names) == 1:
        return {"part_names": names}
    ids = [scene.entries.repeat(scene.sizes[kind]) for kind in _PRIMITIVES]
    return {"part_names": names, "part_ids": np.concatenate(ids)}


def _own_parts(scene: _Scene) -> dict[str, Any]:
    """The parts of each different mesh. Those without a name become one."""
    numbers: dict[tuple[str, object], int] = {}
    pieces = []
    for mesh in scene.meshes:
        keys = [(name, name and (mesh, i)) for i, name in enumerate(mesh.part_names)]
        table = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        ids = table.repeat(mesh._primitive_count) if mesh.part_ids is None else table[mesh.part_ids]
        pieces.append(np.split(ids, [len(mesh.faces), len(mesh.faces) + len(mesh.edges)]))
    names = [name for name, _ in numbers]
    if len(names) == 1:
        return {"part_names": names}
    joined = [scene.joined(kind, [p[i] for p in pieces]) for i, kind in enumerate(_PRIMITIVES)]
    return {"part_names": names, "part_ids": np.concatenate(joined)}
