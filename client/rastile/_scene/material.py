"""`Material`: what a surface does with light, checked and read-only."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from types import MappingProxyType
from typing import Any, Literal, get_args

from numpy.typing import ArrayLike

from rastile_proto.errors import ValidationError

from .checks import between, finite, flag, one_of, rgb, rgba
from .textures import Texels, TextureMapping, opacities, texels

AlphaMode = Literal["opaque", "mask", "blend"]
TEXTURES = (
    "texture",
    "metallic_roughness_texture",
    "normal_texture",
    "occlusion_texture",
    "emissive_texture",
    "alpha_texture",
)
_BLACK, _WHITE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False, init=False)
class Material:
    """A surface in glTF's metallic-roughness model.

    Its colour is `base_color` times `texture` times the vertex colours, and its alpha likewise.
    Colours are as in a picture (sRGB): floats from 0 to 1, or `uint8`. A texture is an array of
    shape `(h, w)`, `(h, w, 3)` or `(h, w, 4)`, or a Pillow image. It is kept as `uint8` RGBA with
    row 0 at the top, where `v` is 1. Every argument becomes an attribute of the same name.

    Args:
        base_color: RGB or RGBA.
        texture: It multiplies `base_color`.
        name: What the file calls it.
        metallic: From 0 to 1. Default: 0, or 1 with a `metallic_roughness_texture`.
        roughness: From 0, a mirror, to 1. Default: 0.5, or 1 with that texture.
        emissive: The RGB that it gives off. Default: black, or white with an `emissive_texture`.
        alpha_mode: `"opaque"` ignores alpha. `"mask"` is opaque but for holes, which are in every
            output. `"blend"` shows what is behind in `color`, and is a surface in all else.
        alpha_cutoff: Where alpha is less, there is a hole. Default: 0.5, or 0 with `"blend"`.
        double_sided: If not, a face's back yields to a face that coincides with it, and
            `cull_mode="material"` drops it.
        unlit: Its colour is shown as it is, under any light.
        linear: Without `lights` too, its colours are multiplied, and vertex colours interpolated,
            as light, as glTF defines. With `lights` they always are.
        metallic_roughness_texture: Green multiplies `roughness`, and blue `metallic`.
        normal_texture: Normals in tangent space: red along `u`, and green along `v`.
        normal_scale: It multiplies their lean.
        occlusion_texture: Red is the share of ambient light that arrives.
        occlusion_strength: From 0, where that has no effect, to 1.
        emissive_texture: It multiplies `emissive`.
        emissive_strength: It multiplies the light that is given off.
        alpha_texture: It takes the place of the alpha of `texture`. It is kept as `(h, w)`: an
            image's alpha, or its grey if it has none.
        mappings: A `TextureMapping` for all textures, or some by their arguments' names.
        transmission: From 0 to 1: how much light passes through, as through thin glass.
        ior: The index of refraction, which sets how much a non-metal reflects. It bends nothing.
        specular: From 0 to 1. It scales that reflection.
        specular_color: RGB. It tints that reflection.
        clearcoat: From 0 to 1: a layer of varnish.
        clearcoat_roughness: Its roughness.
        sheen_color: The RGB that cloth reflects at grazing angles.
        sheen_roughness: How far that spreads.
    """

    base_color: tuple[float, ...]
    texture: Texels | None
    name: str
    metallic: float
    roughness: float
    emissive: tuple[float, ...]
    alpha_mode: AlphaMode
    alpha_cutoff: float
    double_sided: bool
    unlit: bool
    linear: bool
    metallic_roughness_texture: Texels | None
    normal_texture: Texels | None
    normal_scale: float
    occlusion_texture: Texels | None
    occlusion_strength: float
    emissive_texture: Texels | None
    emissive_strength: float
    alpha_texture: Texels | None
    mappings: Mapping[str, TextureMapping]
    transmission: float
    ior: float
    specular: float
    specular_color: tuple[float, ...]
    clearcoat: float
    clearcoat_roughness: float
    sheen_color: tuple[float, ...]
    sheen_roughness: float

    def __init__(
        self,
        base_color: ArrayLike = (1.0, 1.0, 1.0, 1.0),
        texture: Any = None,
        name: str = "",
        *,
        metallic: float | None = None,
        roughness: float | None = None,
        emissive: ArrayLike | None = None,
        alpha_mode: AlphaMode = "opaque",
        alpha_cutoff: float | None = None,
        double_sided: bool = True,
        unlit: bool = False,
        linear: bool = False,
        metallic_roughness_texture: Any = None,
        normal_texture: Any = None,
        normal_scale: float = 1.0,
        occlusion_texture: Any = None,
        occlusion_strength: float = 1.0,
        emissive_texture: Any = None,
        emissive_strength: float = 1.0,
        alpha_texture: Any = None,
        mappings: TextureMapping | Mapping[str, TextureMapping] | None = None,
        transmission: float = 0.0,
        ior: float = 1.5,
        specular: float = 1.0,
        specular_color: ArrayLike = _WHITE,
        clearcoat: float = 0.0,
        clearcoat_roughness: float = 0.0,
        sheen_color: ArrayLike = _BLACK,
        sheen_roughness: float = 0.5,
    ) -> None:
        alpha_mode = one_of("alpha_mode", alpha_mode, get_args(AlphaMode))
        if alpha_cutoff is None:
            alpha_cutoff = 0.0 if alpha_mode == "blend" else 0.5
        if emissive is None:
            emissive = _BLACK if emissive_texture is None else _WHITE
        usual = (0.0, 0.5) if metallic_roughness_texture is None else (1.0, 1.0)
        shares = {
            "metallic": usual[0] if metallic is None else metallic,
            "roughness": usual[1] if roughness is None else roughness,
            "occlusion_strength": occlusion_strength,
            "transmission": transmission,
            "specular": specular,
            "clearcoat": clearcoat,
            "clearcoat_roughness": clearcoat_roughness,
            "sheen_roughness": sheen_roughness,
        }
        images = {
            "texture": texture,
            "metallic_roughness_texture": metallic_roughness_texture,
            "normal_texture": normal_texture,
            "occlusion_texture": occlusion_texture,
            "emissive_texture": emissive_texture,
        }
        textures = {k: None if v is None else texels(k, v) for k, v in images.items()}
        textures["alpha_texture"] = (
            None if alpha_texture is None else opacities("alpha_texture", alpha_texture)
        )
        vars(self).update(
            {key: between(key, share, 0, 1) for key, share in shares.items()},
            **textures,
            base_color=rgba("base_color", base_color),
            name=name,
            emissive=rgb("emissive", emissive),
            emissive_strength=between("emissive_strength", emissive_strength, 0),
            alpha_mode=alpha_mode,
            alpha_cutoff=between("alpha_cutoff", alpha_cutoff, 0),
            double_sided=flag("double_sided", double_sided),
            unlit=flag("unlit", unlit),
            linear=flag("linear", linear),
            normal_scale=float(finite("normal_scale", normal_scale, ())),
            mappings=_mappings(mappings),
            ior=between("ior", ior, 0),
            specular_color=rgb("specular_color", specular_color),
            sheen_color=rgb("sheen_color", sheen_color),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        return partial(Material, **{**arguments, "mappings": dict(self.mappings)}), ()

    def __repr__(self) -> str:
        color = ", ".join(f"{value:.3g}" for value in self.base_color)
        textures = "".join(f", {name}" for name in TEXTURES if getattr(self, name) is not None)
        return f"<rastile.Material {self.name!r}: ({color}), {self.alpha_mode}{textures}>"


def _mappings(given: Any) -> Mapping[str, TextureMapping]:
    """Each texture's mapping."""
    if given is None or isinstance(given, TextureMapping):
        return MappingProxyType(dict.fromkeys(TEXTURES, given or _PLAIN))
    if not isinstance(given, Mapping) or not all(
        name in TEXTURES and isinstance(mapping, TextureMapping) for name, mapping in given.items()
    ):
        raise ValidationError(
            f"mappings must be a TextureMapping, or a dict of them for any of {', '.join(TEXTURES)}"
        )
    return MappingProxyType({name: given.get(name, _PLAIN) for name in TEXTURES})


_PLAIN = TextureMapping()
