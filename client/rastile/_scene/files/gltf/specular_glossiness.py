"""Materials of the specular-glossiness model, converted to metallic-roughness."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from rastile._scene.colors import to_srgb
from rastile._scene.files.assembly import Array
from rastile._scene.textures import Texels

from .document import Document
from .fields import Json, clamped
from .textures import LIGHT, Textures

EXTENSION = "KHR_materials_pbrSpecularGlossiness"

_DIELECTRIC = 0.04  # What a non-metal reflects in the metallic-roughness model.
# What reflects less than the first is no metal, however dark its diffuse colour. From the second
# on, it may be all metal.
_DULL, _BRIGHT = 0.08, 0.2
_BAND = 1 << 16  # How many texels are converted at a time.
_WHITE = np.full((1, 1, 4), 255, np.uint8)


def convert(document: Document, textures: Textures, fields: Json, unlit: bool) -> dict[str, Any]:
    """Arguments of `Material`, with colours as amounts of light."""
    color = clamped(fields, "diffuseFactor", (1, 1, 1, 1))
    diffuse = textures.get(fields.get("diffuseTexture"))
    values = {"base_color": color, "texture": diffuse, "metallic": 0}
    if unlit:
        return values
    specular = clamped(fields, "specularFactor", (1, 1, 1))
    glossiness = clamped(fields, "glossinessFactor", 1)
    shine = textures.get(fields.get("specularGlossinessTexture"))
    if not shine and (fields.get("specularGlossinessTexture") or _is_only_diffuse(fields)):
        specular = np.minimum(specular, _DIELECTRIC)
    if diffuse and shine and diffuse.placement != shine.placement:
        document.warn(
            "a specularGlossinessTexture with its own coordinates is replaced by its mean"
        )
        specular = specular * shine.mean(np.s_[:3], LIGHT)
        glossiness, shine = glossiness * shine.mean(np.s_[3:])[0], None
    values["roughness"] = 1 - glossiness

    if not shine and specular.max() <= _DULL:
        return values | _dielectric(specular)
    if not (like := diffuse or shine):
        color[:3], values["metallic"], _ = _split(color[:3], specular)
        return values
    base, surface = _bake(
        (diffuse.texels if diffuse else _WHITE, color[:3]),
        (shine.texels if shine else _WHITE, specular),
        glossiness,
    )
    if base is not None:
        color[:3], values["texture"] = 1, replace(like, texels=base)
    texture = replace(shine or like, texels=surface)
    return values | {"metallic": 1, "roughness": 1, "metallic_roughness_texture": texture}


def _is_only_diffuse(fields: Json) -> bool:
    """Whether a colour is all that is given. The default, a perfect mirror, would hide it."""
    return "specularFactor" not in fields and bool({"diffuseFactor", "diffuseTexture"} & {*fields})


def _dielectric(specular: Array) -> dict[str, Any]:
    """The arguments that make a non-metal reflect this much."""
    most = max(specular.max(), _DIELECTRIC)
    root = math.sqrt(most)
    return {"ior": (1 + root) / (1 - root), "specular_color": specular / most}


def _split(diffuse: Array, specular: Array) -> tuple[Array, Array, Array]:
    """The base colour and `metallic` that reflect alike, and whether that colour is a new one.

    The colours' first axis is red, green and blue.
    """
    shine = specular.max(axis=0)
    scattered = diffuse.max(axis=0) * (1 - shine) / (1 - _DIELECTRIC)
    # With the base colour b: scattered = b (1 - m), and shine = 0.04 (1 - m) + b m. Solve for m.
    half = (scattered + shine) / 2 - _DIELECTRIC
    root = np.sqrt(np.maximum(half * half + _DIELECTRIC * (shine - _DIELECTRIC), 0))
    metallic = np.minimum((root - half) / _DIELECTRIC, (shine - _DULL) / (_BRIGHT - _DULL))
    metallic = metallic.clip(0, 1)
    # What is mostly a non-metal keeps its diffuse colour exactly.
    share = (2 * metallic - 1).clip(0, 1)
    return diffuse + share * (specular - diffuse), metallic, share > 0


def _bake(
    diffuse: tuple[Texels, Array], specular: tuple[Texels, Array], glossiness: float
) -> tuple[Texels | None, Texels]:
    """The base colour texture, unless it is the diffuse one, and the metallic-roughness one.

    `diffuse` and `specular` are each an image and its factor.
    """
    height, width, _ = np.maximum(diffuse[0].shape, specular[0].shape)
    base, surface = (np.full((height, width, 4), 255, np.uint8) for _ in range(2))
    roughness = np.rint(255 - glossiness * np.arange(256)).astype(np.uint8)
    changed, step = False, _BAND // width + 1
    for top in range(0, height, step):
        rows = np.arange(top, min(top + step, height))
        lights, alphas = [], []
        for image, factor in (diffuse, specular):
            band = image.take(rows * len(image) // height, axis=0)
            if band.shape[1] != width:
                band = band.take(np.arange(width) * band.shape[1] // width, axis=1)
            tables = (LIGHT * factor[:, None]).astype(np.float32)
            lights.append(np.array([tables[c].take(band[..., c]) for c in range(3)]))
            alphas.append(band[..., 3])
        color, metallic, is_new = _split(*lights)
        changed |= bool(is_new.any())
        encoded = _bytes().take(np.rint(color * 65535).astype(np.uint16))
        for channel, plane in enumerate((*encoded, alphas[0])):
            base[top : top + step, :, channel] = plane
        surface[top : top + step, :, 1] = roughness.take(alphas[1])
        surface[top : top + step, :, 2] = np.rint(metallic * 255)
    return base if changed else None, surface


@cache
def _bytes() -> Texels:
    """A texel's byte for each 65,535th of full light."""
    return np.rint(to_srgb(np.arange(65536) / 65535) * 255).astype(np.uint8)
