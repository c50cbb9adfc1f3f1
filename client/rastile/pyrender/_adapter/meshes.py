"""From a primitive to a `Mesh`, which is kept for as long as the primitive stays the same.

Many programs make a new primitive for each frame, of the same faces as the last. So the latest few
meshes are kept beyond their primitives, and one that fits is only moved, by `with_vertices`. That
keeps its buffers and the recordings that draw it.
"""

import weakref
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._scene.checks import frozen
from rastile._scene.material import TEXTURES, Material
from rastile._scene.mesh import Mesh
from rastile.pyrender.primitive import Primitive

from . import topologies
from .materials import checked, material_of, surface_of

_DRAWN = ("positions", "normals", "texcoord_0", "color_0", "indices")
_MOST_KEPT, _MOST_KEPT_BYTES = 8, 128 << 20


class Drawable(NamedTuple):
    """A primitive as the classic look takes it."""

    mesh: Mesh
    surface: list[float]
    blends: bool


class _Snapshot:
    """A primitive's arrays at one time, and their mesh for the material that it last had."""

    def __init__(self, primitive: Primitive, shaded: bool) -> None:
        self._revision, self._shaded = primitive._revision, shaded
        self._arrays: dict[str, Any] = {}
        for name in _DRAWN:
            array: Any = primitive._peek(name) if shaded or name != "normals" else None
            is_lent = array is not None and name in primitive._lent
            self._arrays[name] = frozen(array, array.dtype) if is_lent else array
        self.gain, self.has_alpha, self._colors = 1.0, False, self._arrays["color_0"]
        if self._colors is not None and self._colors.size:
            if not (self._colors.min() >= 0 and self._colors.max() <= 1):
                self._colors = np.nan_to_num(self._colors, posinf=1).clip(0)
                self.gain = max(float(self._colors[:, :3].max()), 1.0)
                self._colors = np.minimum(self._colors / ([self.gain] * 3 + [1]), 1)
            self.has_alpha = bool(self._colors[:, 3].min() < 1)
        self.has_uv, self._mode = self._arrays["texcoord_0"] is not None, primitive.mode
        self._made: tuple[Material, Mesh | None] | None = None

    def serves(self, primitive: Primitive, shaded: bool) -> bool:
        if primitive._revision != self._revision or shaded > self._shaded:
            return False
        for name in tuple(primitive._lent):
            kept = self._arrays.get(name)
            if kept is not None and not _equal(kept, primitive._peek(name)):
                return False
        return True

    def mesh(self, material: Material) -> Mesh | None:
        """None if there is nothing to draw."""
        made = self._made
        if made is None or made[0] is not material:
            made = self._made = material, self._make(material)
        return made[1]

    def _make(self, material: Material) -> Mesh | None:
        positions, normals, uv, _, indices = self._arrays.values()
        if indices is None:
            indices = np.arange(len(positions), dtype=np.int32)
        kind, rows = topologies.listed(self._mode, indices.ravel().astype(np.int32, copy=False))
        if not len(rows):
            return None
        rest = {kind: rows, "colors": self._colors, "uv": uv}
        # Normals that have to be worked out would take their creases from the kept mesh.
        may_move = normals is not None or not self._shaded or kind != "faces"
        for kept, size in tuple(_kept) if may_move else ():
            if (
                kept.materials[0] is material
                and kept.vertices.shape == positions.shape
                and all(_equal(getattr(kept, name), array) for name, array in rest.items())
            ):
                return _keep(kept, size).with_vertices(positions, normals)
        rest[f"{kind[:-1]}_materials"] = np.zeros(len(rows), np.int32)
        mesh = Mesh(positions, normals=normals, materials=[material], **rest)
        return _keep(mesh, _nbytes(mesh))


_snapshots = weakref.WeakKeyDictionary[Primitive, _Snapshot]()
_kept: list[tuple[Mesh, int]] = []  # with their bytes, and the latest first


def drawable(primitive: Primitive, shaded: bool) -> Drawable | None:
    """None if there is nothing to draw. Unless it is `shaded`, it may lack its normals."""
    snapshot = _snapshots.get(primitive)
    if snapshot is None or not snapshot.serves(primitive, shaded):
        snapshot = _snapshots[primitive] = _Snapshot(primitive, shaded)
    given = checked(primitive.material)
    material = material_of(given, snapshot.has_uv, snapshot.has_alpha)
    if (mesh := snapshot.mesh(material)) is None:
        return None
    return Drawable(mesh, surface_of(given, snapshot.gain), material.alpha_mode == "blend")


def _keep(mesh: Mesh, size: int) -> Mesh:
    """Make it the latest. Threads that race may lose each other's, which costs only time."""
    latest: dict[Mesh, int] = {}
    room = _MOST_KEPT_BYTES
    for each, nbytes in {mesh: size, **dict(_kept)}.items():
        if nbytes <= room and len(latest) < _MOST_KEPT:
            latest[each] = nbytes
            room -= nbytes
    _kept[:] = latest.items()
    return mesh


def _nbytes(mesh: Mesh) -> int:
    textures = (getattr(mesh.materials[0], name) for name in TEXTURES)
    arrays = (array for array in (*vars(mesh).values(), *textures) if isinstance(array, np.ndarray))
    return sum(array.nbytes for array in arrays)


def _equal(a: NDArray[Any] | None, b: NDArray[Any] | None) -> bool:
    if a is None or b is None:
        return a is b
    if a.dtype == b.dtype == np.float32:  # by their bits, or a NaN would always be news
        a, b = a.view(np.int32), b.view(np.int32)
    return a.shape == b.shape and bool((a == b).all())
