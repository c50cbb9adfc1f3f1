"""COLLADA's effects as materials. Their colours are as in a picture, like an MTL file's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from collada.material import Map

from rastile._scene.material import Material
from rastile._scene.textures import Texels, TextureMapping, Wrap

from ..assembly import Array
from ..texture_maps import grey, is_normal_map, normals_of, roughness_of, transparency

ImageLoader = Callable[[str], Texels | None]

_WRAPS: dict[str, Wrap] = {
    "MIRROR": "mirrored_repeat",
    "CLAMP": "clamp_to_edge",
    "BORDER": "clamp_to_edge",
}


class Effects:
    """A file's materials, each converted once."""

    def __init__(self, image: ImageLoader, faults: list[str]) -> None:
        self._load, self._faults = image, faults
        self._materials: dict[tuple[int, bool], Material] = {}

    def material(self, material: Any, has_uv: bool) -> Material:
        key = id(material), has_uv
        if key not in self._materials:
            name = material.name or material.id or ""
            self._materials[key] = self._converted(material.effect, name, has_uv)
        return self._materials[key]

    def _converted(self, effect: Any, name: str, has_uv: bool) -> Material:
        unlit = effect.shadingtype == "constant"
        base, glow = (effect.emission, None) if unlit else (effect.diffuse, effect.emission)
        # pycollada takes any texture among the extras for a bump map.
        is_bump = effect.bumpmap and effect.bumpmap.xmlnode.getparent().tag.endswith("bump")
        slots = {
            "texture": base,
            "emissive_texture": glow,
            "alpha_texture": effect.transparent,
            "normal_texture": effect.bumpmap if is_bump else None,
        }
        maps = {slot: value for slot, value in slots.items() if has_uv and isinstance(value, Map)}
        images = {slot: self._load(each.sampler.surface.image.path) for slot, each in maps.items()}
        if (bump := images.get("normal_texture")) is not None and not is_normal_map(bump):
            images["normal_texture"] = normals_of(grey(bump))
        if has_uv and any(isinstance(v, Map) for v in (effect.specular, effect.reflective)):
            self._faults.append("specular and reflection maps")

        opacity, alpha = _opacity(effect, images.pop("alpha_texture", None))
        color, specular = _color(base), _color(effect.specular)
        arguments: dict[str, Any] = images | transparency(opacity, alpha)
        if isinstance(effect.shininess, float):
            arguments["roughness"] = roughness_of(np.nan_to_num(effect.shininess))
        if specular is not None:
            arguments["specular"] = min(2 * specular.max(), 1)
        elif effect.specular is None:
            arguments["specular"] = 0.0
        return Material(
            [*((1, 1, 1) if color is None else color), opacity],
            name=name,
            emissive=_color(glow),
            unlit=unlit,
            mappings={slot: _mapping(each.sampler.xmlnode) for slot, each in maps.items()},
            **arguments,
        )


def _color(value: Any) -> Array | None:
    return np.nan_to_num(value[:3]).clip(0, 1) if isinstance(value, tuple) else None


def _opacity(effect: Any, image: Texels | None) -> tuple[float, Texels | None]:
    """How opaque it is all over, and texel by texel."""
    inverted = effect.opaque_mode == "RGB_ZERO"
    stated = effect.xmlnode.find(".//{*}transparency") is not None
    amount = effect.transparency if stated and isinstance(effect.transparency, float) else 1.0
    if image is not None:
        alpha = image[..., 3]
        # Exporters say RGB_ZERO of images whose alpha they mean.
        return 1.0, 255 - grey(image) if inverted and alpha.min() == 255 else alpha
    if isinstance(effect.transparent, Map):
        return 1.0, None
    *color, share = effect.transparent if isinstance(effect.transparent, tuple) else (1, 1, 1, 1)
    opacity = 1 - amount * sum(color) / 3 if inverted else amount * share
    # Many exporters have it backwards, so 0 is what they write for an opaque surface.
    return opacity if 0 < opacity < 1 else 1.0, None


def _mapping(sampler: Any) -> TextureMapping:
    u, v = (sampler.findtext(f".//{{*}}wrap_{axis}", "").strip() for axis in "st")
    sharp = sampler.findtext(".//{*}magfilter", "").strip() == "NEAREST"
    return TextureMapping(
        _WRAPS.get(u, "repeat"), _WRAPS.get(v, "repeat"), "nearest" if sharp else "linear"
    )
