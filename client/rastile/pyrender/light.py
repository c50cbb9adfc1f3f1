"""The lights of glTF's `KHR_lights_punctual`. Each stands at its node and shines along its -z."""

import math
from abc import ABC, abstractmethod
from typing import Any

from ._fields import anything, field, name_field, optional, positive
from .camera import Camera, OrthographicCamera, PerspectiveCamera
from .constants import SHADOW_TEX_SZ
from .texture import Texture
from .utils import format_color_vector

__all__ = ["DirectionalLight", "Light", "PointLight", "SpotLight"]

# A shadow map's near and far planes, as multiples of the scene's diagonal.
_SHADOW_NEAR, _SHADOW_FAR = 0.01, 10
# How much wider than its cone a spot light's shadow map is, in radians.
_SHADOW_MARGIN = math.pi / 16
# A right angle, and a little for rounding.
_WIDEST_CONE = math.pi / 2 + 1e-9
_GL_FLOAT = 0x1406


class Light(ABC):
    """The base of all lights. By default a light is white, with an intensity of 1."""

    name = name_field()
    color = field(
        "color", lambda value: format_color_vector(value, 3), "Linear RGB. Integers run to 255."
    )
    intensity = field("intensity", float, "In lux for a directional light, or else in candela.")
    shadow_texture = field("shadow_texture", anything, "Kept for programs that set it. Unused.")

    def __init__(
        self, color: Any = None, intensity: float | None = None, name: str | None = None
    ) -> None:
        self.name = name
        self.color = 1.0 if color is None else color
        self.intensity = 1.0 if intensity is None else intensity
        self._shadow_texture = None

    def _generate_shadow_texture(self, size: int | None = None) -> None:
        """Describe a square shadow map in `shadow_texture`."""
        side = SHADOW_TEX_SZ if size is None else size
        self.shadow_texture = Texture(
            source_channels="D", width=side, height=side, data_format=_GL_FLOAT
        )

    @abstractmethod
    def _get_shadow_camera(self, scene_scale: float) -> Camera:
        """The camera of the light's shadow map, in a scene with that diagonal."""


class DirectionalLight(Light):
    """A light from infinitely far away, such as the sun. Its position has no effect."""

    def _get_shadow_camera(self, scene_scale: float) -> Camera:
        return OrthographicCamera(
            scene_scale, scene_scale, _SHADOW_NEAR * scene_scale, _SHADOW_FAR * scene_scale
        )


class PointLight(Light):
    """A light that shines every way, and fades with the square of the distance."""

    range = field("range", optional(positive), "How far the light reaches, or None for no limit.")

    def __init__(
        self,
        color: Any = None,
        intensity: float | None = None,
        range: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(color, intensity, name)
        self.range = range

    def _generate_shadow_texture(self, size: int | None = None) -> None:
        raise NotImplementedError("no one shadow map holds all that a point light shines on")

    def _get_shadow_camera(self, scene_scale: float) -> Camera:
        raise NotImplementedError("no one camera sees all that a point light shines on")


class SpotLight(Light):
    """A point light within a cone. It fades out between the inner angle and the outer."""

    range = field("range", optional(positive), "How far the light reaches, or None for no limit.")

    def __init__(
        self,
        color: Any = None,
        intensity: float | None = None,
        range: float | None = None,
        innerConeAngle: float = 0.0,
        outerConeAngle: float = math.pi / 4,
        name: str | None = None,
    ) -> None:
        super().__init__(color, intensity, name)
        self.outerConeAngle = outerConeAngle
        self.innerConeAngle = innerConeAngle
        self.range = range

    @property
    def innerConeAngle(self) -> float:
        """The angle from the axis at which the light begins to fade, in radians."""
        return self._innerConeAngle

    @innerConeAngle.setter
    def innerConeAngle(self, value: float) -> None:
        self._innerConeAngle = _angle("innerConeAngle", value, self.outerConeAngle)

    @property
    def outerConeAngle(self) -> float:
        """The angle from the axis at which the light is gone, in radians."""
        return self._outerConeAngle

    @outerConeAngle.setter
    def outerConeAngle(self, value: float) -> None:
        self._outerConeAngle = _angle("outerConeAngle", value, _WIDEST_CONE)

    def _get_shadow_camera(self, scene_scale: float) -> Camera:
        yfov = min(2 * self.outerConeAngle + _SHADOW_MARGIN, math.pi)
        return PerspectiveCamera(yfov, _SHADOW_NEAR * scene_scale, _SHADOW_FAR * scene_scale, 1.0)


def _angle(name: str, value: float, limit: float) -> float:
    if value < 0 or value > limit:
        raise ValueError(f"SpotLight.{name}: must be from 0 to {limit:.6g} radians, not {value}")
    return float(value)
