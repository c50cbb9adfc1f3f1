"""A place in a scene's tree: a pose, and the mesh, light and camera that stand there."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._scene.portable import Floats
from ._fields import Field, anything, field, instance_of, optional
from ._transforms import IDENTITY, compose, decompose, straighten
from .camera import Camera
from .light import Light
from .mesh import Mesh

__all__ = ["Node"]

_UNIT_TOLERANCE = 1e-3


def _vector(name: str, value: ArrayLike, length: int = 3) -> NDArray[Any]:
    vector = np.asarray(value)
    if vector.shape != (length,):
        raise ValueError(f"a node's {name} has the shape ({length},), not {vector.shape}")
    return vector


def _quaternion(name: str, value: ArrayLike) -> NDArray[Any]:
    quaternion = _vector(name, value, 4)
    x, y, z, w = quaternion.tolist()
    length = math.sqrt(x * x + y * y + z * z + w * w)
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise ValueError(f"a node's {name} is a quaternion of length 1, not of length {length}")
    return quaternion


def _part(
    name: str, check: Callable[[str, ArrayLike], NDArray[Any]], doc: str
) -> Field[NDArray[Any]]:
    """The property of a pose's translation, rotation or scale."""
    private = f"_{name}"

    def lend(node: "Node") -> Any:
        node._watch()
        return getattr(node, private)

    def store(node: "Node", value: ArrayLike) -> None:
        part = check(name, value)
        if name != "translation":
            node._split()
        setattr(node, private, part)
        node._override(None)

    return cast("Field[NDArray[Any]]", property(lend, store, doc=doc))


class Node:
    """A pose relative to a parent, with perhaps a mesh, a light and a camera.

    The pose is a `scale`, then a `rotation`, then a `translation`. Given a `matrix`, the node takes
    the three from it, so shear and mirroring are lost. `Scene.set_pose` keeps them.

    As in pyrender, the translation stays a view of the caller's array until the pose is first used.
    Programs that place several lights with one array owe their look to that.
    """

    # A new object whenever a node is renamed, by which scenes know that their index is old.
    _naming: ClassVar[object] = object()

    # The pose in effect, or None if it has to be made from the parts.
    _matrix: NDArray[Any] | None = None
    # Stands for `_rotation` and `_scale` until one is needed, as most programs never ask.
    _whole: Floats | None = None
    # The parts as they last were, once the user holds them and may change them in place.
    _seen: list[Any] | None = None

    _translation: NDArray[Any]
    _rotation: NDArray[Any]
    _scale: NDArray[Any]

    mesh = field("mesh", optional(instance_of(Mesh)), "The mesh that is drawn here, or None.")
    light: Field[Light | None] = field(
        "light", optional(instance_of(cast(Any, Light))), "The light that shines here, or None."
    )
    camera: Field[Camera | None] = field(
        "camera", optional(instance_of(cast(Any, Camera))), "The camera that stands here, or None."
    )
    children: "Field[list[Node]]" = field(
        "children", anything, "The nodes below this one. They enter and leave a scene with it."
    )
    skin = field("skin", anything, "The index of a glTF skin. Unused.")
    translation = _part("translation", _vector, "The offset along x, y and z.")
    rotation = _part("rotation", _quaternion, "A quaternion of length 1, as (x, y, z, w).")
    scale = _part("scale", _vector, "The factors along x, y and z.")

    def __init__(
        self,
        name: str | None = None,
        camera: Camera | None = None,
        children: "list[Node] | None" = None,
        skin: int | None = None,
        matrix: ArrayLike | None = None,
        mesh: Mesh | None = None,
        rotation: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        translation: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        light: Light | None = None,
    ) -> None:
        self._name = None if name is None else str(name)
        self._children = [] if children is None else children
        self._skin = skin
        self.weights = weights
        self._matrix = self._seen = self._mesh = self._light = self._camera = None
        if mesh is not None:
            self.mesh = mesh
        if light is not None:
            self.light = light
        if camera is not None:
            self.camera = camera
        if matrix is not None:
            self.matrix = matrix
            return
        self._whole = IDENTITY
        self.translation = np.zeros(3) if translation is None else translation
        if rotation is not None:
            self.rotation = rotation
        if scale is not None:
            self.scale = scale

    @property
    def name(self) -> str | None:
        """A name of the user's choice, or None."""
        return self._name

    @name.setter
    def name(self, value: object) -> None:
        self._name = None if value is None else str(value)
        Node._naming = object()

    @property
    def matrix(self) -> NDArray[Any]:
        """A copy of the pose, as a 4x4 matrix."""
        return np.array(self._pose(), order="C")

    @matrix.setter
    def matrix(self, value: ArrayLike) -> None:
        given = np.asarray(value)
        self._whole = straighten(given)
        self._translation = given[:3, 3]
        self._matrix = self._seen = None

    def _pose(self) -> NDArray[Any]:
        """The pose itself, which the caller must not change."""
        if self._seen is not None and self._seen != (parts := self._parts()):
            self._seen, self._matrix = parts, None
        matrix = self._matrix
        if matrix is None:
            whole = self._whole
            matrix = compose(self._rotation, self._scale) if whole is None else whole.copy()
            matrix[:3, 3] = self._translation
            self._matrix = matrix
        return matrix

    def _override(self, matrix: NDArray[Any] | None) -> None:
        """Make that very array the pose, until a part changes. The parts stay as they are."""
        self._matrix = matrix
        if self._seen is not None:
            self._seen = self._parts()

    def _split(self) -> None:
        """Work out `_rotation` and `_scale`, if `_whole` still stands for them."""
        whole = self._whole
        if whole is IDENTITY:
            self._rotation, self._scale = np.array([0.0, 0.0, 0.0, 1.0]), np.ones(3)
        elif whole is not None:
            self._rotation, self._scale = decompose(whole)
        self._whole = None

    def _watch(self) -> None:
        """Look out for changes to the parts from now on."""
        if self._seen is None:
            self._split()
            if self._matrix is not None:
                # The pose has been used, so the caller's arrays no longer have a say.
                self._translation = self._translation.copy()
                self._rotation, self._scale = self._rotation.copy(), self._scale.copy()
            self._seen = self._parts()

    def _parts(self) -> list[Any]:
        return [self._translation.tolist(), self._rotation.tolist(), self._scale.tolist()]
