"""What a node shows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._bounded import Bounded, Box
from ._fields import anything, field, name_field
from ._from_trimesh import looks_of, primitives_of
from .constants import GLTF
from .material import Material
from .primitive import Primitive

__all__ = ["Mesh"]


class Mesh(Bounded):
    """Primitives that are placed, shown and hidden together."""

    name = name_field()
    primitives = field("primitives", anything, "The list of its primitives.")
    weights = field("weights", anything, "The weights of morph targets. They have no effect.")
    is_visible = field("is_visible", anything, "Whether it is drawn.")

    def __init__(
        self,
        primitives: list[Primitive],
        name: str | None = None,
        weights: ArrayLike | None = None,
        is_visible: bool = True,
    ) -> None:
        self.primitives = primitives
        self.name = name
        self.weights = weights
        self.is_visible = is_visible

    @property
    def bounds(self) -> Box:
        """(2, 3): the lowest and the highest corner. With no vertices, they are inf and -inf."""
        bounds = np.array([[np.inf] * 3, [-np.inf] * 3])
        for primitive in self.primitives:
            low, high = primitive.bounds
            bounds[:] = np.minimum(bounds[0], low), np.maximum(bounds[1], high)
        return bounds

    @property
    def is_transparent(self) -> bool:
        """Whether any of its primitives is."""
        return any(primitive.is_transparent for primitive in self.primitives)

    @staticmethod
    def from_points(
        points: ArrayLike,
        colors: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        is_visible: bool = True,
        poses: ArrayLike | None = None,
    ) -> "Mesh":
        """A cloud of (n, 3) points, with RGB or RGBA colours, and an instance for each pose."""
        cloud = Primitive(points, normals, color_0=colors, mode=GLTF.POINTS, poses=poses)
        return Mesh([cloud], is_visible=is_visible)

    @staticmethod
    def from_trimesh(
        mesh: Any,
        material: Material | None = None,
        is_visible: bool = True,
        poses: ArrayLike | None = None,
        wireframe: bool = False,
        smooth: bool = True,
    ) -> "Mesh":
        """A copy of a `trimesh.Trimesh`, or of a list of them, with a primitive for each.

        Args:
            material: It is copied, and replaces the mesh's own material and colours.
            poses: (k, 4, 4): a pose for each instance.
            wireframe: Whether only edges are drawn, whatever the material says.
            smooth: Whether normals belong to vertices or to faces. Face colours need False.
        """
        return Mesh(primitives_of(mesh, material, poses, wireframe, smooth), is_visible=is_visible)

    @staticmethod
    def _get_trimesh_props(
        mesh: Any, smooth: bool = False, material: Material | None = None
    ) -> tuple[Any, Any, Material | None]:
        """Colours, texture coordinates and material. It is private, but programs call it."""
        return looks_of(mesh, smooth, material)
