"""The keywords of `Device.render`, and their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from rastile._scene.checks import positive, rgba
from rastile_proto.errors import ValidationError
from rastile_proto.limits import SAMPLE_POSITIONS


class StyleOptions(TypedDict, total=False):
    """The keywords that say how things are drawn. `RenderOptions` describes them."""

    samples: int
    background: ArrayLike | None
    shading: Literal["smooth", "flat", "unlit"]
    cull_mode: str
    polygon_mode: str
    wireframe: bool
    sharp_edges: bool
    hidden_edges: bool
    edge_color: ArrayLike
    conservative: bool
    line_width: float
    point_size: float


class RenderOptions(StyleOptions, total=False):
    """The keywords of `Device.render` and `Device.render_views`.

    Attributes:
        transforms: A 4x4 matrix from each mesh to the world, or `None` for the identity.
        object_ids: What `object_id` holds for each mesh. Default: its place in the list.
        samples: 1 (default), 2, 4, 8 or 16. More than 1 antialiases `color`, and nothing else.
        background: An RGB colour behind `color`. Default: transparent.
        shading: `"smooth"` (default) takes the mesh's normals, or else rounds off all edges but
            the sharp ones. `"flat"` takes each face's normal. `"unlit"` leaves colours as they are.
        cull_mode: Drop `"none"` (default), `"back"` or `"front"` faces.
        polygon_mode: Draw faces as `"fill"` (default), `"line"` or `"point"`, in every output.
        wireframe: Draw every triangle's edges over `color`.
        sharp_edges: Draw only creases and borders over `color`.
        hidden_edges: Draw the hidden ones of those edges too, dashed. Alone, it takes sharp ones.
        edge_color: RGB, for those edges. Default: nearly black.
        conservative: `mask` holds every pixel that is touched, and not only at its centre.
        line_width: In pixels. Default: 1.
        point_size: In pixels. Default: 2.
    """

    transforms: Sequence[ArrayLike | None] | ArrayLike | None
    object_ids: ArrayLike | None


CHOICES: dict[str, tuple[Any, ...]] = {
    "samples": tuple(SAMPLE_POSITIONS),
    "shading": ("smooth", "flat", "unlit"),
    "cull_mode": ("none", "back", "front"),
    "polygon_mode": ("fill", "line", "point"),
    **dict.fromkeys(("wireframe", "sharp_edges", "hidden_edges", "conservative"), (False, True)),
}


@dataclass(frozen=True)
class Style:
    """The checked options that say how things are drawn, and not where they are."""

    samples: int = 1
    background: tuple[float, ...] | None = None
    shading: str = "smooth"
    cull_mode: str = "none"
    polygon_mode: str = "fill"
    wireframe: bool = False
    sharp_edges: bool = False
    hidden_edges: bool = False
    edge_color: tuple[float, ...] = (0.08, 0.09, 0.12)
    conservative: bool = False
    line_width: float = 1.0
    point_size: float = 2.0

    @property
    def normals(self) -> str:
        return "flat" if self.shading == "flat" else "smooth"

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Style:
        return cls(**{name: _checked(name, value) for name, value in options.items()})


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        choices = CHOICES[name]
        try:
            return choices[choices.index(value)]
        except ValueError:
            listed = ", ".join(map(repr, choices))
            raise ValidationError(f"{name} is {value!r}; use one of {listed}") from None
    if name in ("line_width", "point_size"):
        return positive(name, value)
    if name == "background" and value is None:
        return None
    if name in ("background", "edge_color"):
        *color, alpha = rgba(name, value)
        if alpha != 1:
            raise ValidationError(f"{name} must be opaque; give three components")
        return tuple(color)
    known = ", ".join(StyleOptions.__annotations__)
    raise ValidationError(f"there is no option {name!r}; those of style are {known}")
