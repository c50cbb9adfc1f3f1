"""Vertices, what joins them, and their material."""

from collections.abc import Callable
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._bounded import Bounded, Box, box_around
from ._fields import Field, anything, field, instance_of
from .constants import GLTF, BufFlags
from .material import Material, MetallicRoughnessMaterial
from .utils import format_color_array

__all__ = ["Primitive"]

Singles = NDArray[np.float32]

_ARRAYS = (
    "positions", "normals", "tangents", "texcoord_0", "texcoord_1", "color_0", "indices", "poses"
)  # fmt: skip
_BUFFERS = {
    "_normals": BufFlags.NORMAL,
    "_tangents": BufFlags.TANGENT,
    "_texcoord_0": BufFlags.TEXCOORD_0,
    "_texcoord_1": BufFlags.TEXCOORD_1,
    "_color_0": BufFlags.COLOR_0,
    "_joints_0": BufFlags.JOINTS_0,
    "_weights_0": BufFlags.WEIGHTS_0,
}
_EXACT = 1 << 24  # Up to here, every integer is a float32.


def _singles(value: Any) -> Singles:
    return np.ascontiguousarray(value, np.float32)


def _shaped(name: str, value: Any, shape: tuple[int, ...]) -> Singles:
    array = _singles(value)
    if array.shape != shape:
        raise ValueError(f"Primitive.{name}: the positions need {shape}, not {array.shape}")
    return array


def _material(value: Any) -> Material:
    return MetallicRoughnessMaterial() if value is None else instance_of(Material)(value)


def _array(convert: Callable[[Any, Any], NDArray[Any] | None]) -> Field[Any]:
    """Make a property of a method that converts a value, and track who can change the array."""
    name = convert.__name__

    def lend(self: "Primitive") -> NDArray[Any] | None:
        return self._lend(name)

    def store(self: "Primitive", value: Any) -> None:
        if value is None and name != "positions":
            self._store(name, None, lent=False)
        else:
            given = np.asarray(value)
            array = convert(self, given)
            kept = not isinstance(value, list | tuple) and np.may_share_memory(array, given)
            self._store(name, array, lent=kept)

    return cast("Field[Any]", property(lend, store, doc=convert.__doc__))


class Primitive(Bounded):
    """Points, lines or triangles with one material.

    Arrays are kept as contiguous float32. One that is so already is not copied, except for
    `color_0`. A change to any of them, even in place, shows in the next frame.
    """

    joints_0 = field("joints_0", anything, "The joints of a skin. They have no effect.")
    weights_0 = field("weights_0", anything, "The weights of a skin. They have no effect.")
    targets = field("targets", anything, "Morph targets. They have no effect.")
    material = field("material", _material, "The material. None sets the default one.")

    _positions: Singles
    _color_0: Singles | None
    _poses: Singles | None

    def __init__(
        self,
        positions: ArrayLike,
        normals: ArrayLike | None = None,
        tangents: ArrayLike | None = None,
        texcoord_0: ArrayLike | None = None,
        texcoord_1: ArrayLike | None = None,
        color_0: ArrayLike | None = None,
        joints_0: Any = None,
        weights_0: Any = None,
        indices: ArrayLike | None = None,
        material: Material | None = None,
        mode: int | None = None,
        targets: Any = None,
        poses: ArrayLike | None = None,
    ) -> None:
        self._revision = 0  # Rises whenever an array or the mode is set.
        self._lent: set[str] = set()  # The arrays that the user may hold, and so change in place.
        self._deferred_normals: Callable[[], Singles] | None = None
        self._bounds: Box | None = None
        self.positions = positions
        self.normals = normals
        self.tangents = tangents
        self.texcoord_0 = texcoord_0
        self.texcoord_1 = texcoord_1
        self.color_0 = color_0
        self.joints_0 = joints_0
        self.weights_0 = weights_0
        self.indices = indices
        self.material = material
        self.mode = GLTF.TRIANGLES if mode is None else mode
        self.targets = targets
        self.poses = poses

    @_array
    def positions(self, value: NDArray[Any]) -> Singles:
        """(n, 3): where the vertices are."""
        return _singles(value)

    @_array
    def normals(self, value: NDArray[Any]) -> Singles:
        """(n, 3): the vertices' unit normals, or None."""
        return _shaped("normals", value, self._positions.shape)

    @_array
    def tangents(self, value: NDArray[Any]) -> Singles:
        """(n, 4): the vertices' tangents, each with its handedness as 1 or -1, or None."""
        return _shaped("tangents", value, (len(self._positions), 4))

    @_array
    def texcoord_0(self, value: NDArray[Any]) -> Singles:
        """(n, 2): the vertices' texture coordinates, or None. Further columns are dropped."""
        uv = value[:, :2] if value.ndim == 2 else value
        return _shaped("texcoord_0", uv, (len(self._positions), 2))

    @_array
    def texcoord_1(self, value: NDArray[Any]) -> Singles:
        """(n, 2): a second set of texture coordinates, or None."""
        return _shaped("texcoord_1", value, (len(self._positions), 2))

    @_array
    def color_0(self, value: NDArray[Any]) -> Singles:
        """(n, 4): the vertices' colours, or None. It can be set to RGB, or to one colour."""
        return format_color_array(value, (len(self._positions), 4))

    @_array
    def indices(self, value: NDArray[Any]) -> NDArray[Any]:
        """The vertices to draw, read row by row whatever the shape. None draws all, in order."""
        # Drawing needs integers, so they stay such until the user asks for them.
        if value.dtype.kind in "iu":
            return np.array(value, np.int32, order="C", ndmin=1)
        return _singles(value)

    @_array
    def poses(self, value: NDArray[Any]) -> Singles:
        """(k, 4, 4): a pose for each instance, or None. It can be set to one matrix."""
        poses = _singles(value)
        if poses.ndim > 3 or poses.shape[-2:] != (4, 4):
            kind = IndexError if poses.ndim == 1 else ValueError
            raise kind(f"Primitive.poses: must be (k, 4, 4) or (4, 4), not {value.shape}")
        return poses[None] if poses.ndim == 2 else poses

    @property
    def mode(self) -> int:
        """What joins the vertices, from `GLTF.POINTS` to `GLTF.TRIANGLE_FAN`."""
        return self._mode

    @mode.setter
    def mode(self, value: int) -> None:
        if not GLTF.POINTS <= int(value) <= GLTF.TRIANGLE_FAN:
            raise ValueError(f"Primitive.mode: must be from 0 to 6, not {value!r}")
        self._mode = int(value)
        self._revision += 1

    @property
    def bounds(self) -> Box:
        """(2, 3): the lowest and the highest corner. Poses move the box, but do not turn it."""
        if self._bounds is None or "positions" in self._lent:
            self._bounds = box_around(self._positions)
        if self._poses is None:
            return self._bounds.copy()
        return self._bounds + box_around(self._poses[:, :3, 3])

    @property
    def buf_flags(self) -> int:
        """The `BufFlags` of the arrays that it has."""
        flags = sum(flag for name, flag in _BUFFERS.items() if getattr(self, name) is not None)
        return flags | BufFlags.NORMAL if self._deferred_normals else flags

    @property
    def is_transparent(self) -> bool:
        """Whether its material is transparent, or any vertex has an alpha other than 1."""
        colors = self._color_0
        return self.material.is_transparent or (
            colors is not None and bool((colors[:, 3] != 1).any())
        )

    def delete(self) -> None:
        """Do nothing: a renderer frees its copy of a primitive by itself."""

    def _peek(self, name: str) -> NDArray[Any] | None:
        """An array, for a caller that only reads. Unless it is lent, it will never change.

        Indices are int32 or float32, and all others float32.
        """
        if name == "normals" and (work_out := self._deferred_normals):
            self._normals = work_out()
            self._deferred_normals = None
        array: NDArray[Any] | None = getattr(self, f"_{name}")
        return array

    def _lend(self, name: str) -> NDArray[Any] | None:
        if (array := self._peek(name)) is None:
            return None
        if name not in self._lent:
            # The user gets a copy, since whoever peeked relies on the original.
            too_many = name == "indices" and len(self._positions) > _EXACT
            array = array.astype(array.dtype if too_many else np.float32)
            setattr(self, f"_{name}", array)
            self._lent.add(name)
        return array

    def _store(self, name: str, array: NDArray[Any] | None, lent: bool) -> None:
        setattr(self, f"_{name}", array)
        self._revision += 1
        if lent:
            self._lent.add(name)
        else:
            self._lent.discard(name)
        if name == "positions":
            self._bounds = None
        elif name == "normals":
            self._deferred_normals = None

    def __copy__(self) -> Self:
        # Each of the two can now hand out arrays that the other one has too.
        for name in _ARRAYS:
            self._lend(name)
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _lent=set(self._lent))
        return twin
