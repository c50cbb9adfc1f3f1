"""Materials. glTF's colour factors are amounts of light, and ours are as in a picture."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rastile._scene.colors import to_srgb
from rastile._scene.files.source import Damaged
from rastile._scene.material import Material

from . import specular_glossiness
from .document import Document
from .extensions import warn_of_unknown
from .fields import Json, brief, clamped, extension
from .layers import Layers
from .textures import LIGHT, Placement, Texture, Textures, UvLayout

_ALPHA_MODES = {"OPAQUE": "opaque", "MASK": "mask", "BLEND": "blend"}
_COLORS = ("emissive", "specular_color", "sheen_color")


@dataclass(frozen=True)
class Surface:
    """A material, and the coordinates that its textures need."""

    material: Material
    layout: UvLayout


class Materials:
    """A file's materials. Each is read once, and only if it is used."""

    def __init__(self, document: Document, used: Iterable[int]) -> None:
        self._document = document
        self._textures = Textures(document)
        self._textures.expect(document.item("materials", index) for index in used)
        self._surfaces: dict[int | None, Surface] = {}

    def get(self, index: int | None) -> Surface:
        """A material by its number, or glTF's default one."""
        if index not in self._surfaces:
            fields = {} if index is None else self._document.item("materials", index)
            self._surfaces[index] = self._read(fields)
        return self._surfaces[index]

    def _read(self, fields: Json) -> Surface:
        extensions = fields.get("extensions") or {}
        warn_of_unknown(self._document, extensions)
        unlit = "KHR_materials_unlit" in extensions
        if specular_glossiness.EXTENSION in extensions:
            model = extension(fields, specular_glossiness.EXTENSION)
            reference = model.get("diffuseTexture")
            values = specular_glossiness.convert(self._document, self._textures, model, unlit)
        else:
            model = fields.get("pbrMetallicRoughness") or {}
            reference = model.get("baseColorTexture")
            values = self._metallic_roughness(model, unlit)
        for read in () if unlit else (self._emission, self._relief, self._layers):
            try:
                values = read(fields) | values
            except Damaged as error:
                self._document.warn(f"a part of a material is ignored: {error}")
        values["base_color"][:3] *= values.pop("tint", 1)

        layout = UvLayout(Placement.of(reference or {}))
        values["mappings"] = self._lay_out(values, layout)
        values["base_color"][:3] = to_srgb(values["base_color"][:3])
        values |= {name: to_srgb(values[name]) for name in _COLORS if np.any(values.get(name))}
        material = Material(
            **values,
            **self._alpha(fields),
            name=str(fields.get("name", "")),
            double_sided=bool(fields.get("doubleSided")),
            unlit=unlit,
            linear=True,
        )
        return Surface(material, layout)

    def _metallic_roughness(self, model: Json, unlit: bool) -> dict[str, Any]:
        reference = None if unlit else model.get("metallicRoughnessTexture")
        return {
            "base_color": clamped(model, "baseColorFactor", (1, 1, 1, 1)),
            "texture": self._textures.get(model.get("baseColorTexture")),
            "metallic": clamped(model, "metallicFactor", 1),
            "roughness": clamped(model, "roughnessFactor", 1),
            "metallic_roughness_texture": self._textures.get(reference),
        }

    def _emission(self, fields: Json) -> dict[str, Any]:
        color = clamped(fields, "emissiveFactor", (0, 0, 0), most=math.inf)
        texture = self._textures.get(fields.get("emissiveTexture"))
        if texture is None and fields.get("emissiveTexture"):
            return {}  # The factor alone, which is mostly white, would make all of it glow.
        scaling = extension(fields, "KHR_materials_emissive_strength")
        excess = max(color.max(), 1)
        return {
            "emissive": color / excess,
            "emissive_texture": texture,
            "emissive_strength": clamped(scaling, "emissiveStrength", 1, most=math.inf) * excess,
        }

    def _relief(self, fields: Json) -> dict[str, Any]:
        normal, occlusion = (fields.get(f"{name}Texture") or {} for name in ("normal", "occlusion"))
        return {
            "normal_texture": self._textures.get(normal),
            "normal_scale": clamped(normal, "scale", 1, -math.inf, math.inf),
            "occlusion_texture": self._textures.get(occlusion),
            "occlusion_strength": clamped(occlusion, "strength", 1),
        }

    def _layers(self, fields: Json) -> dict[str, Any]:
        if not fields.get("extensions"):
            return {}
        layers = Layers(self._document, self._textures, fields)
        values = layers.values()
        return values | {"tint": layers.tint(values["transmission"])}

    def _alpha(self, fields: Json) -> dict[str, Any]:
        mode = str(fields.get("alphaMode") or "OPAQUE").upper()
        if mode not in _ALPHA_MODES:
            self._document.warn(f"the unknown alphaMode {brief(mode)} is taken as opaque")
        cutoff = clamped(fields, "alphaCutoff", 0.5, most=math.inf) if mode == "MASK" else None
        return {"alpha_mode": _ALPHA_MODES.get(mode, "opaque"), "alpha_cutoff": cutoff}

    def _lay_out(self, values: dict[str, Any], layout: UvLayout) -> dict[str, Any]:
        """Put texels in the place of each `Texture` among the values, and give their mappings."""
        mappings = {}
        for name, texture in values.items():
            if not isinstance(texture, Texture):
                continue
            if mapping := layout.add(texture):
                values[name], mappings[name] = texture.texels, mapping
                continue
            self._document.warn("textures on a material's third set of coordinates are ignored")
            values[name] = None
            if name == "emissive_texture":
                values["emissive"] *= texture.mean(np.s_[:3], LIGHT)
        return mappings
