"""What extensions add to a material: glass, varnish, cloth and the strength of reflections."""

import math
from typing import Any

import numpy as np

from rastile._scene.portable import Floats

from .document import Document
from .fields import Json, clamped, extension
from .textures import LIGHT, SHARE, Textures

_RED, _GREEN, _ALPHA, _RGB = np.s_[:1], np.s_[1:2], np.s_[3:], np.s_[:3]
# Extensions that are not followed, and the number without which each does nothing.
_IGNORED = {
    "anisotropy": "anisotropyStrength",
    "diffuse_transmission": "diffuseTransmissionFactor",
    "dispersion": "dispersion",
    "iridescence": "iridescenceFactor",
}


class Layers:
    """One material's `KHR_materials_*` extensions. Colours are amounts of light."""

    def __init__(self, document: Document, textures: Textures, material: Json) -> None:
        self._warn = document.warn
        self._textures = textures
        self._material = material

    def values(self) -> dict[str, Any]:
        """Arguments of `Material`."""
        for name, key in _IGNORED.items():
            if self._fields(name).get(key):
                self._warn(f"the extension 'KHR_materials_{name}' is ignored")
        values = {
            "ior": clamped(self._fields("ior"), "ior", 1.5, most=math.inf),
            "transmission": self._factor("transmission", "transmission", 0, _RED),
            "specular": self._factor("specular", "specular", 1, _ALPHA),
            "specular_color": self._factor("specular", "specularColor", (1, 1, 1), _RGB),
            "clearcoat": self._factor("clearcoat", "clearcoat", 0, _RED),
            "sheen_color": self._factor("sheen", "sheenColor", (0, 0, 0), _RGB),
        }
        if values["clearcoat"]:
            roughness = self._factor("clearcoat", "clearcoatRoughness", 0, _GREEN)
            values["clearcoat_roughness"] = roughness
            if self._fields("clearcoat").get("clearcoatNormalTexture"):
                self._warn("the clearcoatNormalTexture of 'KHR_materials_clearcoat' is ignored")
        if values["sheen_color"].any():
            values["sheen_roughness"] = self._factor("sheen", "sheenRoughness", 0, _ALPHA)
        return values

    def tint(self, transmission: float) -> Floats:
        """About what share of light is left after it has crossed the material's volume."""
        volume = self._fields("volume")
        thickness = clamped(volume, "thicknessFactor", 0, most=math.inf)
        if not (thickness and transmission):
            return np.ones(3)
        self._warn("'KHR_materials_volume' is drawn as thin, tinted glass, which bends no light")
        distance = clamped(volume, "attenuationDistance", 0, most=math.inf) or math.inf
        color = np.maximum(clamped(volume, "attenuationColor", (1, 1, 1)), 1e-3)
        # The depth is bounded, since the scale of the nodes, which should multiply it, is unknown.
        depth = min(thickness / distance, 1) * transmission
        left: Floats = color / (color + depth * (1 - color))
        return left

    def _fields(self, name: str) -> Json:
        return extension(self._material, f"KHR_materials_{name}")

    def _factor(self, name: str, key: str, default: Any, channels: slice) -> Any:
        """A factor of an extension, times the mean of its texture."""
        fields = self._fields(name)
        factor = clamped(fields, f"{key}Factor", default)
        if factor.any() and (texture := self._textures.get(fields.get(f"{key}Texture"))):
            if not texture.is_even(channels):
                self._warn(f"the {key}Texture of 'KHR_materials_{name}' is replaced by its mean")
            mean = texture.mean(channels, LIGHT if channels == _RGB else SHARE)
            factor = factor * mean.reshape(factor.shape)
        return factor
