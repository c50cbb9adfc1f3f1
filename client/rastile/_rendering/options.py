"""The keywords of `Device.render`, and their checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypedDict, get_args

from numpy.typing import ArrayLike

from rastile._scene.checks import numbers, one_of, positive, rgb, rgba
from rastile._scene.lights import Light
from rastile._scene.textures import Texels, texels
from rastile_proto.errors import ValidationError
from rastile_proto.limits import SAMPLE_POSITIONS

if TYPE_CHECKING:  # `import rastile` need not load it
    from .classic import Classic

Rig = Literal["studio", "file"]


class StyleOptions(TypedDict, total=False):
    """The keywords that say how things are drawn. `RenderOptions` describes them."""

    lights: Sequence[Light | Rig] | Light | Rig | None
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
        transforms: A 4x4 matrix from each mesh to the world, or `None` for the identity. For
            `render_views`, an array of shape `(views, meshes, 4, 4)` gives each view its own.
        object_ids: What `object_id` holds for each mesh. Default: its place in the list.
        lights: A list of lights, under which materials follow glTF. `"studio"`, alone or in the
            list, is a rig and an environment that move with the camera, and `"file"` is each mesh's
            own `lights`. Default: a plain look that needs none.
        samples: 1 (default), 2, 4, 8 or 16. More than 1 antialiases `color`, and nothing else.
        background: An RGB or RGBA colour behind `color`, or an image of the camera's size. Default:
            transparent.
        shading: `"smooth"` (default) takes the mesh's normals, or else rounds off all edges but
            the sharp ones. `"flat"` takes each face's normal. `"unlit"` leaves colours as they are.
        cull_mode: Drop `"none"` (default), `"back"` or `"front"` faces, or with `"material"` the
            backs of faces whose material is not `double_sided`.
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
    "cull_mode": ("none", "back", "front", "material"),
    "polygon_mode": ("fill", "line", "point"),
    **dict.fromkeys(("wireframe", "sharp_edges", "hidden_edges", "conservative"), (False, True)),
}


@dataclass(frozen=True, eq=False)
class Style:
    """The checked options that say how things are drawn, and not where they are."""

    samples: int = 1
    background: tuple[float, ...] | Texels | None = None  # RGB if it is an opaque colour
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
    lights: tuple[Light | Rig, ...] | None = None

    @property
    def classic(self) -> Classic | None:
        return None

    @property
    def normals(self) -> str:
        return "flat" if self.shading == "flat" else "smooth"

    @property
    def has_outlines(self) -> bool:
        return self.wireframe or self.sharp_edges or self.hidden_edges

    @property
    def structure(self) -> tuple[Any, ...]:
        """The options that are recorded as they are."""
        return tuple(v for name, v in vars(self).items() if name not in ("lights", "background"))

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Style:
        return cls(**{name: _checked(name, value) for name, value in options.items()})


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        return one_of(name, value, CHOICES[name])
    if name in ("line_width", "point_size"):
        return positive(name, value)
    if name == "edge_color":
        return rgb(name, value)
    if name in ("background", "lights"):
        return None if value is None else _lights(value) if name == "lights" else _background(value)
    known = ", ".join(StyleOptions.__annotations__)
    raise ValidationError(f"there is no option {name!r}; those of style are {known}")


def _background(value: Any) -> tuple[float, ...] | Texels:
    if hasattr(value, "getbands") or numbers("background", value).ndim > 1:
        return texels("background", value)
    color = rgba("background", value)
    return color[:3] if color[3] == 1 else color


def _lights(value: Any) -> tuple[Light | Rig, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    lights = tuple(value) if several else (value,)
    for light in lights:
        if not (isinstance(light, Light) or (isinstance(light, str) and light in get_args(Rig))):
            found = repr(light) if isinstance(light, str) else f"a {type(light).__name__}"
            raise ValidationError(
                f"lights holds {found}; use 'studio', 'file', or an AmbientLight, "
                "DirectionalLight, PointLight or SpotLight"
            )
    return lights
