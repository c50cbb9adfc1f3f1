"""MTL libraries, with the statements for metal and roughness that Blender and others add."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rastile._scene.checks import frozen
from rastile._scene.material import Material
from rastile._scene.textures import Texels, TextureMapping

from ..assembly import Array, unit_colors
from ..source import Damaged, MeshFile, decode, parse_rows
from ..texture_maps import (
    is_cutout,
    is_normal_map,
    metallic_roughness,
    normals_of,
    roughness_of,
    transparency,
)
from .maps import Map

Fields = dict[str, list[str]]

_NO_MATERIAL = ("", "None", "(null)")  # The last two are Blender's.
_BUMPS = ("norm", "map_kn", "map_normal", "map_bump", "bump")
_MAPS = ("map_kd", "map_ke", "map_d", "map_pr", "map_pm", *_BUMPS)


def read_materials(
    libraries: list[str], used: list[str], source: MeshFile, has_uv: bool
) -> dict[str, Material]:
    """Those of the `used` materials that the files of some `mtllib` statements define."""
    materials: dict[str, Material] = {}
    ignored: dict[str, None] = {}
    complete = bool(libraries)
    for text in dict.fromkeys(libraries):
        try:
            # A statement holds one name with spaces as often as it holds several names.
            for name in re.split(r"(?<=\.mtl)\s+", text, flags=re.IGNORECASE):
                library = _Library(source.find(name), source, has_uv)
                materials |= {n: library.material(n) for n in used if n in library.definitions}
                ignored |= library.ignored
        except (Damaged, OSError) as error:
            source.warnings.append(f"a material library cannot be read: {error}")
            complete = False
    for name in used if complete else ():
        if name not in materials and name not in _NO_MATERIAL:
            source.warnings.append(f"the material {name!r} is not defined")
    if ignored:
        listed = ", ".join(repr(statement[:30]) for statement in list(ignored)[:12])
        source.warnings.append(f"these statements of its materials are ignored: {listed}")
    return materials


class _Library:
    """One MTL file.

    Attributes:
        definitions: Each material's statements, by their keywords in lower case.
        ignored: The statements so far that would have changed the picture.
    """

    def __init__(self, path: Path, source: MeshFile, has_uv: bool) -> None:
        self.definitions: dict[str, Fields] = {}
        self.ignored: dict[str, None] = {}
        self._folder, self._source, self._has_uv = path.parent, source, has_uv
        self._normals: dict[tuple[str, ...], Texels | None] = {}

        fields: Fields = {}
        text = re.sub(r"(?m)^[ \t]*#.*|[ \t]#[ \t].*", "", decode(path.read_bytes()))
        for keyword, *words in (w for w in map(str.split, text.splitlines()) if len(w) > 1):
            if keyword.lower() == "newmtl":
                fields = self.definitions[" ".join(words)] = {}
            else:
                fields[keyword.lower()] = words
        self._opaque_by = {
            keyword
            for keyword, opaque in (("d", 1), ("tr", 0))
            if any(_number(f, keyword) == opaque for f in self.definitions.values())
        }

    def material(self, name: str) -> Material:
        fields = self.definitions[name]
        maps = {
            keyword: Map(fields[keyword], self._folder, self._source)
            for keyword in _MAPS
            if keyword in fields and (self._has_uv or keyword == "map_kd")
        }
        texture = maps["map_kd"].colors() if "map_kd" in maps else None
        diffuse = _color(fields, "kd")
        color = np.ones(3) if diffuse is None else unit_colors(diffuse[None])[0]
        if texture is not None and not color.any():  # Maya's way to say "the texture alone".
            color = np.ones(3)
        opacity = self._opacity(fields)
        self._note_ignored(fields, maps, opacity)
        return Material(
            [*color, opacity],
            texture,
            name,
            mappings=_mappings(maps),
            **transparency(opacity, _alpha(maps)),
            **_emission(fields, maps),
            **_finish(fields, maps),
            **self._bump(fields, maps),
        )

    def _opacity(self, fields: Fields) -> float:
        """`d`, or else 1 - `Tr`.

        Some exporters mean the opposite by either. So a material is only wholly clear in a library
        that shows, by a wholly opaque one, which way it counts.
        """
        clearness = _number(fields, "tr")
        if "d" not in fields:
            if clearness is None or (clearness >= 1 and "tr" not in self._opaque_by):
                return 1.0
            return 1 - _share(clearness)
        opacity = _share(parse_rows(fields["d"][-1:], np.float64, "opacity")[0])
        if opacity == 0 and ("map_d" in fields or clearness == 0):
            return 1.0
        if opacity == 0 and "d" not in self._opaque_by:
            self.ignored["d 0"] = None
            return 1.0
        return opacity

    def _bump(self, fields: Fields, maps: dict[str, Map]) -> dict[str, Any]:
        keyword = next((keyword for keyword in _BUMPS if keyword in maps), None)
        if keyword is None:
            return {}
        bump, key = maps[keyword], (keyword, *fields[keyword])
        if key not in self._normals:
            image = bump.image()
            if image is not None and "bump" in keyword and not is_normal_map(image):
                heights = bump.values()
                image = None if heights is None else normals_of(heights)
            self._normals[key] = None if image is None else frozen(image, np.uint8)
        return {"normal_texture": self._normals[key], "normal_scale": bump.numbers("bm", 1)[0]}

    def _note_ignored(self, fields: Fields, maps: dict[str, Map], opacity: float) -> None:
        for keyword, words in fields.items():
            is_map = keyword.startswith("map_") or keyword in ("disp", "decal", "refl")
            repeats_diffuse = keyword == "map_ka" and words[-1:] == fields.get("map_kd", [])[-1:]
            if is_map and keyword not in (*_MAPS, "map_aat") and not repeats_diffuse:
                if self._has_uv or "refl" in keyword:
                    self.ignored[keyword] = None
            elif keyword in ("kd", "ks", "ke") and words[0].lower() in ("spectral", "xyz"):
                self.ignored[f"{keyword} {words[0]}"] = None
        if any(any(each.numbers("t", 0, 0)) for each in maps.values()):
            self.ignored["-t"] = None
        if _number(fields, "aniso"):
            self.ignored["aniso"] = None
        # Exporters write black as well as white for "no filter".
        tint = _color(fields, "tf")
        if opacity == 1 and tint is not None and tint.max() > 0 and tint.min() < 1:
            self.ignored["tf"] = None


def _numbers(fields: Fields, keyword: str) -> Array | None:
    """A statement's values. None if it is absent, or holds anything else."""
    try:
        values = np.array(" ".join(fields[keyword]).partition("#")[0].split(), np.float64)
    except (KeyError, ValueError):
        return None
    return values if len(values) and np.isfinite(values).all() else None


def _number(fields: Fields, keyword: str) -> float | None:
    values = _numbers(fields, keyword)
    return None if values is None else float(values[0])


def _color(fields: Fields, keyword: str) -> Array | None:
    values = _numbers(fields, keyword)
    return None if values is None else np.resize(values, 3).clip(0)


def _share(value: float) -> float:
    return float(min(max(value, 0), 1))


def _mappings(maps: dict[str, Map]) -> dict[str, TextureMapping]:
    keywords = {
        "texture": ("map_kd",),
        "emissive_texture": ("map_ke",),
        "alpha_texture": ("map_d",),
        "metallic_roughness_texture": ("map_pr", "map_pm"),
        "normal_texture": _BUMPS,
    }
    found = {name: [maps[k] for k in own if k in maps] for name, own in keywords.items()}
    return {name: own[0].mapping() for name, own in found.items() if own}


def _alpha(maps: dict[str, Map]) -> Texels | None:
    """What `map_d` gives: its image's alpha, or its brightness if it has none."""
    if "map_d" not in maps or (image := maps["map_d"].image()) is None:
        return None
    if "imfchan" in maps["map_d"].options or image[..., 3].min() < 255:
        return maps["map_d"].values("m")
    alpha = maps["map_d"].values()
    # Blender names the colour texture here for the sake of its alpha, even if it has none.
    if alpha is not None and "map_kd" in maps and maps["map_kd"].image() is image:
        is_stencil = np.array_equal(image[..., 0], image[..., 2]) and alpha.max() == 255
        return alpha if is_stencil and is_cutout(alpha) else None
    return alpha


def _emission(fields: Fields, maps: dict[str, Map]) -> dict[str, Any]:
    texture = maps["map_ke"].colors() if "map_ke" in maps else None
    color = _color(fields, "ke")
    if "map_ke" in maps and texture is None:  # Without its texture, all of it would glow.
        return {}
    if color is None or not color.any():
        return {"emissive_texture": texture}
    strength = max(color.max(), 1)
    return {
        "emissive": color / strength,
        "emissive_strength": strength,
        "emissive_texture": texture,
    }


def _finish(fields: Fields, maps: dict[str, Map]) -> dict[str, Any]:
    """How it reflects light."""
    found: dict[str, Any] = {}
    if (shininess := _number(fields, "ns")) is not None:
        found["roughness"] = roughness_of(shininess)
    shares = {"pr": "roughness", "pm": "metallic", "pc": "clearcoat", "pcr": "clearcoat_roughness"}
    found |= {n: _share(v) for k, n in shares.items() if (v := _number(fields, k)) is not None}
    if (sheen := _color(fields, "ps")) is not None:
        found["sheen_color"] = sheen.clip(0, 1)
    if (index := _number(fields, "ni")) is not None and index > 1:  # 1 is written for "not set".
        found["ior"] = index
    if _number(fields, "illum") in (0, 1):
        found["specular"] = 0.0
    elif (specular := _color(fields, "ks")) is not None:
        found["specular"] = _share(2 * specular.max())  # Blender writes 0.5 for a usual non-metal.
        found["specular_color"] = specular / specular.max() if specular.any() else np.ones(3)

    metallic, roughness = (maps[k].values() if k in maps else None for k in ("map_pm", "map_pr"))
    if (texture := metallic_roughness(metallic, roughness)) is not None:
        found["metallic_roughness_texture"] = texture
        # A map takes the place of its number, which exporters leave at whatever it was.
        found["metallic"] = found.get("metallic", 0.0) if metallic is None else 1.0
        found["roughness"] = found.get("roughness", 0.5) if roughness is None else 1.0
    return found
