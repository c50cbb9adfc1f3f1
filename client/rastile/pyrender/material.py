"""glTF's materials. Factors are linear; integers run from 0 to 255, and floats from 0 to 1."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ._copying import deep_copy
from ._fields import Field, default, field, instance_of, name_field
from .constants import TexFlags
from .texture import Texture
from .utils import format_color_vector

__all__ = ["Material", "MetallicRoughnessMaterial", "SpecularGlossinessMaterial"]


def _fraction(value: Any) -> float:
    if value < 0 or value > 1:
        raise ValueError(f"must be from 0 to 1, not {value}")
    return float(value)


def _alpha_mode(value: Any) -> str:
    if value not in {"OPAQUE", "MASK", "BLEND"}:
        raise ValueError(f"must be 'OPAQUE', 'MASK' or 'BLEND', not {value!r}")
    return str(value)


def _color(name: str, length: int, fallback: float, doc: str) -> Field[NDArray[np.float32]]:
    return field(name, default(fallback, lambda value: format_color_vector(value, length)), doc)


def _map(name: str, channels: str, doc: str) -> Field[Texture | None]:
    """A property that takes a texture, or an image from which it makes one."""

    def check(value: Any) -> Texture | None:
        if value is None or isinstance(value, Texture):
            return value
        return Texture(source=value, source_channels=channels)

    return field(name, check, doc)


class Material:
    """What both kinds of material have. A texture may be given as an array or a Pillow image."""

    name = name_field()
    normalTexture = _map("normalTexture", "RGB", "Normals in tangent space.")
    occlusionTexture = _map("occlusionTexture", "R", "The share of light that reaches a point.")
    emissiveTexture = _map("emissiveTexture", "RGB", "An sRGB image that scales `emissiveFactor`.")
    emissiveFactor = _color("emissiveFactor", 3, 0.0, "The light that the surface gives off.")
    alphaMode = field("alphaMode", _alpha_mode, "'OPAQUE', 'MASK' or 'BLEND'.")
    alphaCutoff = field("alphaCutoff", _fraction, "The least alpha that 'MASK' keeps.")
    doubleSided = field("doubleSided", instance_of(bool), "Whether back faces are drawn.")
    smooth = field("smooth", instance_of(bool), "Whether the mesh is meant to look smooth.")
    wireframe = field("wireframe", instance_of(bool), "Whether only edges are drawn.")

    _MAPS: ClassVar[dict[str, int]] = {
        "normalTexture": TexFlags.NORMAL,
        "occlusionTexture": TexFlags.OCCLUSION,
        "emissiveTexture": TexFlags.EMISSIVE,
    }

    def __init__(
        self,
        name: str | None = None,
        normalTexture: Any = None,
        occlusionTexture: Any = None,
        emissiveTexture: Any = None,
        emissiveFactor: Any = None,
        alphaMode: str | None = None,
        alphaCutoff: float | None = None,
        doubleSided: bool = False,
        smooth: bool = True,
        wireframe: bool = False,
    ) -> None:
        self.name = name
        self.normalTexture = normalTexture
        self.occlusionTexture = occlusionTexture
        self.emissiveTexture = emissiveTexture
        self.emissiveFactor = emissiveFactor
        self.alphaMode = "OPAQUE" if alphaMode is None else alphaMode
        self.alphaCutoff = 0.5 if alphaCutoff is None else alphaCutoff
        self.doubleSided = doubleSided
        self.smooth = smooth
        self.wireframe = wireframe

    @property
    def is_transparent(self) -> bool:
        """Whether its alpha, in its alpha mode, lets anything show through."""
        return False

    @property
    def tex_flags(self) -> int:
        """The `TexFlags` of the textures that it has."""
        return sum(flag for name, flag in self._MAPS.items() if getattr(self, name) is not None)

    @property
    def textures(self) -> set[Texture]:
        """The textures that it has."""
        return {getattr(self, name) for name in self._MAPS} - {None}

    def _shows_through(self, factor: NDArray[np.float32], texture: Texture | None) -> bool:
        if (mode := self.alphaMode) == "OPAQUE":
            return False
        cutoff = self.alphaCutoff if mode == "MASK" else 1.0
        return bool(factor[3] < cutoff) or (texture is not None and texture.is_transparent(cutoff))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return deep_copy(self, memo)


class MetallicRoughnessMaterial(Material):
    """A material with a base colour, which is more or less metallic and more or less rough."""

    baseColorFactor = _color("baseColorFactor", 4, 1.0, "The colour and alpha.")
    baseColorTexture = _map("baseColorTexture", "RGBA", "An sRGB image that scales the colour.")
    metallicFactor = field("metallicFactor", default(1, _fraction), "1 for a metal, else 0.")
    roughnessFactor = field("roughnessFactor", default(1, _fraction), "0 is polished, 1 is matt.")
    metallicRoughnessTexture = _map(
        "metallicRoughnessTexture", "GB", "An image whose green scales roughness, and blue metal."
    )

    _MAPS = Material._MAPS | {
        "baseColorTexture": TexFlags.BASE_COLOR,
        "metallicRoughnessTexture": TexFlags.METALLIC_ROUGHNESS,
    }

    def __init__(
        self,
        name: str | None = None,
        normalTexture: Any = None,
        occlusionTexture: Any = None,
        emissiveTexture: Any = None,
        emissiveFactor: Any = None,
        alphaMode: str | None = None,
        alphaCutoff: float | None = None,
        doubleSided: bool = False,
        smooth: bool = True,
        wireframe: bool = False,
        baseColorFactor: Any = None,
        baseColorTexture: Any = None,
        metallicFactor: float | None = 1.0,
        roughnessFactor: float | None = 1.0,
        metallicRoughnessTexture: Any = None,
    ) -> None:
        super().__init__(
            name, normalTexture, occlusionTexture, emissiveTexture, emissiveFactor,
            alphaMode, alphaCutoff, doubleSided, smooth, wireframe,
        )  # fmt: skip
        self.baseColorFactor = baseColorFactor
        self.baseColorTexture = baseColorTexture
        self.metallicFactor = metallicFactor
        self.roughnessFactor = roughnessFactor
        self.metallicRoughnessTexture = metallicRoughnessTexture

    @property
    def is_transparent(self) -> bool:
        """Whether the base colour's alpha, in the alpha mode, lets anything show through."""
        return self._shows_through(self.baseColorFactor, self.baseColorTexture)


class SpecularGlossinessMaterial(Material):
    """A material with a diffuse and a specular colour, which is more or less glossy."""

    diffuseFactor = _color("diffuseFactor", 4, 1.0, "The diffuse colour and alpha.")
    diffuseTexture = _map("diffuseTexture", "RGBA", "An sRGB image that scales `diffuseFactor`.")
    specularFactor = _color("specularFactor", 3, 1.0, "The colour of reflections.")
    glossinessFactor = field("glossinessFactor", _fraction, "0 is matt, 1 is polished.")
    specularGlossinessTexture = _map(
        "specularGlossinessTexture", "RGBA", "Its sRGB scales reflections, and its alpha gloss."
    )

    _MAPS = Material._MAPS | {
        "diffuseTexture": TexFlags.DIFFUSE,
        "specularGlossinessTexture": TexFlags.SPECULAR_GLOSSINESS,
    }

    def __init__(
        self,
        name: str | None = None,
        normalTexture: Any = None,
        occlusionTexture: Any = None,
        emissiveTexture: Any = None,
        emissiveFactor: Any = None,
        alphaMode: str | None = None,
        alphaCutoff: float | None = None,
        doubleSided: bool = False,
        smooth: bool = True,
        wireframe: bool = False,
        diffuseFactor: Any = None,
        diffuseTexture: Any = None,
        specularFactor: Any = None,
        glossinessFactor: float = 1.0,
        specularGlossinessTexture: Any = None,
    ) -> None:
        super().__init__(
            name, normalTexture, occlusionTexture, emissiveTexture, emissiveFactor,
            alphaMode, alphaCutoff, doubleSided, smooth, wireframe,
        )  # fmt: skip
        self.diffuseFactor = diffuseFactor
        self.diffuseTexture = diffuseTexture
        self.specularFactor = specularFactor
        self.glossinessFactor = glossinessFactor
        self.specularGlossinessTexture = specularGlossinessTexture

    @property
    def is_transparent(self) -> bool:
        """Whether the diffuse colour's alpha, in the alpha mode, lets anything show through."""
        return self._shows_through(self.diffuseFactor, self.diffuseTexture)
