"""From a pyrender material to the numbers and the `Material` of the classic look."""

import functools
import weakref
from typing import Any

import numpy as np

from rastile._rendering.uploads.memo import MemoByOwner
from rastile._scene.material import Material
from rastile._scene.textures import GL_FILTERS, GL_WRAPS, Texels, TextureMapping, texels
from rastile.pyrender.material import MetallicRoughnessMaterial
from rastile.pyrender.texture import Texture

_MAPS = {
    "texture": "baseColorTexture",
    "metallic_roughness_texture": "metallicRoughnessTexture",
    "normal_texture": "normalTexture",
    "occlusion_texture": "occlusionTexture",
    "emissive_texture": "emissiveTexture",
}

_OF_SOURCES = MemoByOwner()
_SNAPSHOTS = weakref.WeakKeyDictionary[Texture, Texels]()
_IN_USE = weakref.WeakValueDictionary[tuple[Any, ...], Material]()


def checked(material: Any) -> MetallicRoughnessMaterial:
    if not isinstance(material, MetallicRoughnessMaterial):
        raise NotImplementedError(
            f"a {type(material).__name__} cannot be drawn; use a MetallicRoughnessMaterial"
        )
    return material


def surface_of(material: MetallicRoughnessMaterial, gain: float) -> list[float]:
    """Its row of `Classic.surfaces`. As in pyrender, the emissive factor counts twice."""
    red, green, blue = material.emissiveFactor.tolist()
    return [
        *material.baseColorFactor.tolist(),
        *(red * red, green * green, blue * blue, gain),
        *(material.metallicFactor, material.roughnessFactor, 0.0, 0.0),
    ]


def material_of(material: MetallicRoughnessMaterial, has_uv: bool, has_alpha: bool) -> Material:
    """Its textures, its sides and whether it blends, on vertices that may have uv and alpha.

    While those stay the same, so does the object that is returned.
    """
    maps: dict[str, tuple[Texels, TextureMapping]] = {}
    base = material.baseColorTexture if has_uv else None
    for name, attribute in _MAPS.items() if has_uv else ():
        texture = getattr(material, attribute)
        if texture is not None and (image := _texels(name, texture)) is not None:
            s = texture.sampler
            maps[name] = image, _mapping(s.magFilter, s.minFilter, s.wrapS, s.wrapT)
    blends = material.alphaMode == "BLEND" and bool(
        has_alpha or material.baseColorFactor[3] < 1 or (base and base.is_transparent())
    )
    key = material.doubleSided, blends, *[(k, id(image), m) for k, (image, m) in maps.items()]
    if (found := _IN_USE.get(key)) is None:
        images: dict[str, Any] = {name: image for name, (image, _) in maps.items()}
        found = _IN_USE[key] = Material(
            (1.0, 1.0, 1.0, 0.5 if blends else 1.0),
            alpha_mode="blend" if blends else "opaque",
            double_sided=material.doubleSided,
            mappings={name: mapping for name, (_, mapping) in maps.items()},
            **images,
        )
    return found


def _texels(name: str, texture: Texture) -> Texels | None:
    if (source := texture._peek()) is None:
        return None
    if texture._lent:  # so it can change unseen
        last = _SNAPSHOTS.get(texture)
        if last is None or not _equal(last, source):
            last = _SNAPSHOTS[texture] = source.copy()
        source = last
    first = 1 if name == "metallic_roughness_texture" else 0  # where glTF has the roughness
    return _OF_SOURCES.of(source).once(first, functools.partial(_rgba, name, source, first))


def _equal(a: Texels, b: Texels) -> bool:
    """Eight bytes at a time, where the size allows."""
    unit = np.uint8 if a.size % 8 else np.uint64
    return a.shape == b.shape and bool((a.ravel().view(unit) == b.ravel().view(unit)).all())


def _rgba(name: str, source: Texels, first: int) -> Texels:
    """The source's channels from the `first` on. As in OpenGL, missing colours are 0."""
    channels = np.atleast_3d(source)[..., : 4 - first]
    if channels.shape[2] == 4:
        return texels(name, channels)
    rgba = np.full(source.shape[:2], 255 << 24, "<u4")[..., None].view(np.uint8)
    for number in range(channels.shape[2]):
        rgba[..., first + number] = channels[..., number]
    return texels(name, rgba)


@functools.lru_cache(64)
def _mapping(mag: int | None, min: int | None, wrap_s: int, wrap_t: int) -> TextureMapping:
    given = {"magFilter": mag, "minFilter": min, "wrapS": wrap_s, "wrapT": wrap_t}
    for name, value in given.items():
        if value not in (GL_WRAPS if "wrap" in name else GL_FILTERS):
            raise ValueError(f"Sampler.{name} is {value!r}, which is none of GLTF's values for it")
    return TextureMapping(GL_WRAPS[wrap_s], GL_WRAPS[wrap_t], GL_FILTERS[mag][0], *GL_FILTERS[min])
