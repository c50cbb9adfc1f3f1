"""Lights, in the world's frame and in the units of glTF's `KHR_lights_punctual`."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto.errors import ValidationError

from .checks import between, finite, flag, positive, rgb
from .portable import Floats, product

_WHITE = (1.0, 1.0, 1.0)


@dataclass(frozen=True)
class AmbientLight:
    """Light from everywhere. It adds the base colour times `intensity` times the occlusion.

    Attributes:
        intensity: At 1, a surface shows its own colour.
        color: RGB, as in a picture.
    """

    intensity: float = 1.0
    color: ArrayLike = _WHITE

    def __post_init__(self) -> None:
        _check(self)


@dataclass(frozen=True)
class DirectionalLight:
    """Light from far away, like the sun's.

    Attributes:
        direction: That in which the light travels.
        intensity: In lux. At π, a matt white surface that faces it is about white.
        color: RGB, as in a picture.
        shadows: Whether surfaces block it.
    """

    direction: ArrayLike
    intensity: float = 1.0
    color: ArrayLike = _WHITE
    _: KW_ONLY
    shadows: bool = False

    def __post_init__(self) -> None:
        _check(self)


@dataclass(frozen=True)
class PointLight:
    """Light from a point, which falls with the square of the distance.

    Attributes:
        position: In the world.
        intensity: In candela: the lux at a distance of 1.
        color: RGB, as in a picture.
        range: The distance at which it has faded to nothing.
        shadows: Whether surfaces block it.
    """

    position: ArrayLike
    intensity: float = 1.0
    color: ArrayLike = _WHITE
    _: KW_ONLY
    range: float | None = None
    shadows: bool = False

    def __post_init__(self) -> None:
        _check(self)


@dataclass(frozen=True)
class SpotLight:
    """A point light that shines in a cone.

    Attributes:
        position: In the world.
        direction: The cone's axis, along which the light travels.
        intensity: In candela, within `inner_angle`.
        color: RGB, as in a picture.
        inner_angle: From the axis to where it starts to fade, in degrees.
        outer_angle: From the axis to where it ends, in degrees and at most 90.
        range: The distance at which it has faded to nothing.
        shadows: Whether surfaces block it.
    """

    position: ArrayLike
    direction: ArrayLike
    intensity: float = 1.0
    color: ArrayLike = _WHITE
    _: KW_ONLY
    inner_angle: float = 0.0
    outer_angle: float = 45.0
    range: float | None = None
    shadows: bool = False

    def __post_init__(self) -> None:
        _check(self)
        outer = between("outer_angle", positive("outer_angle", self.outer_angle), 0, 90)
        inner = between("inner_angle", self.inner_angle, 0, outer)
        vars(self).update(inner_angle=inner, outer_angle=outer)


Light: TypeAlias = AmbientLight | DirectionalLight | PointLight | SpotLight


def moved(light: Light, transform: Floats) -> Light:
    """The light under a 4x4 transform. As in glTF, a scale leaves its intensity and range."""
    changes: dict[str, Any] = {}
    if isinstance(light, PointLight | SpotLight):
        position = product(np.array(light.position), transform[:3, :3].T) + transform[:3, 3]
        changes["position"] = position
    if isinstance(light, DirectionalLight | SpotLight):
        direction = product(np.array(light.direction), transform[:3, :3].T)
        changes["direction"] = direction if direction.any() else light.direction
    return replace(light, **changes)


def _check(light: Light) -> None:
    """Check the fields that the kinds share, and keep them as plain numbers."""
    given = vars(light)
    given.update(
        intensity=between("intensity", light.intensity, 0), color=rgb("color", light.color)
    )
    for name in {"position", "direction"} & given.keys():
        given[name] = tuple(finite(name, given[name], (3,)).tolist())
    if not any(given.get("direction", [1])):
        raise ValidationError("direction must not be zero")
    if (reach := given.get("range")) is not None:
        given["range"] = None if np.array_equal(reach, np.inf) else positive("range", reach)
    if "shadows" in given:
        given["shadows"] = flag("shadows", given["shadows"])
