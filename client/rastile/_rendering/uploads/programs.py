"""The shaders of `shaders/`, and the constants and textures that a finish gives them."""

from __future__ import annotations

import enum
import functools
import struct
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from rastile._commands.binding_commands import Descriptor
from rastile._rendering.device import RenderDevice
from rastile._resources.buffer import Buffer
from rastile._resources.image import Image, Sampler
from rastile._resources.shader import Shader
from rastile._scene.colors import to_linear
from rastile._scene.material import TEXTURES, Material
from rastile._scene.textures import Texels, TextureMapping
from rastile_proto.limits import Limits

from .classic_mips import classic_mips
from .memo import Memo, MemoByOwner
from .runs import Finish

Texture = tuple[Image, Sampler]

_MATERIAL, _PLACE, _MAPPINGS = map(struct.Struct, ("23f", "3i8x", "36f"))
_PLAIN = TextureMapping()
_OF_MATERIALS = MemoByOwner()


class Feature(enum.IntFlag):
    """The bits of `FEATURES` in draw.glsl."""

    NONE = 0
    SHADED = enum.auto()
    COLORED = enum.auto()
    LINEAR = enum.auto()
    CUT_OUT = enum.auto()
    EMITS = enum.auto()
    TRANSMITS = enum.auto()
    COATED = enum.auto()
    HAS_SHEEN = enum.auto()
    HAS_TANGENTS = enum.auto()
    REORDERED = enum.auto()
    LAYERED = enum.auto()
    STUDIO = enum.auto()
    PUNCTUAL = enum.auto()
    SHADOWED = enum.auto()
    PERSPECTIVE = enum.auto()
    SINGLE_SIDED = enum.auto()
    COUNTS = enum.auto()
    HAS_NORMALS = enum.auto()
    CHOOSES = enum.auto()


class Varying(enum.IntFlag):
    """The bits of `VARYINGS` in surface.vert."""

    NONE = 0
    PLACE = enum.auto()
    NORMAL = enum.auto()
    UV = enum.auto()
    UV2 = enum.auto()
    DEPTH = enum.auto()
    EXTRA = enum.auto()
    OBJECT_ID = enum.auto()


_OF_VERTICES = Feature.COLORED | Feature.LINEAR | Feature.HAS_TANGENTS


class Paint(NamedTuple):
    """What a pass asks of a finish."""

    shader: str
    features: Feature
    textures: tuple[str, ...] = ()  # the names of those that it reads, if the finish has them
    decoded: tuple[str, ...] = ()  # those of them that the sampler turns from sRGB to light
    varyings: Varying = Varying.NONE  # besides those for its features and textures
    labels: int = 0  # as in labels.frag
    least_cutoff: float = 0.0
    classic_mips: bool = False


class Program(NamedTuple):
    """A finish as a pass draws it."""

    shaders: tuple[Shader, Shader]
    textures: list[Descriptor]
    material: bytes
    mappings: bytes

    def constants(
        self, first_primitive: int = 0, first_row: int = 0, first_object: int = 0
    ) -> bytes:
        """`Draw` of draw.glsl."""
        return self.material + _PLACE.pack(first_primitive, first_row, first_object) + self.mappings


class Library:
    """The shaders, samplers and textures of one device. An image is freed with its texels."""

    def __init__(self, device: RenderDevice, shared: Memo, images: MemoByOwner) -> None:
        self._device, self._shared, self._images = device, shared, images

    @property
    def limits(self) -> Limits:
        return self._device.limits

    def program(self, finish: Finish, paint: Paint) -> Program:
        material, kinds, transforms = finish.material, 0, []
        textures: list[Descriptor] = []
        varyings = paint.varyings
        for number, (name, texels) in enumerate(zip(TEXTURES, finish.textures, strict=True)):
            if texels is None or name not in paint.textures:
                textures.append(self.filled(1.0))
                transforms += [0.0] * 6
                continue
            is_borrowed = name == "alpha_texture" and material.alpha_texture is None
            mapping = material.mappings["texture" if is_borrowed else name]
            is_plain = (mapping.uv_set, mapping.transform) == (0, _PLAIN.transform)
            kinds |= (1 if is_plain else 2 + mapping.uv_set) << (2 * number)
            varyings |= Varying.UV2 if mapping.uv_set else Varying.UV
            textures.append(self._texture(name, texels, mapping, paint))
            transforms += np.ravel(mapping.transform).tolist()
        key = Feature.LINEAR in paint.features, paint.least_cutoff
        constants = _OF_MATERIALS.of(material).once(key, lambda: _constants(material, *key))
        shaders = (
            self.shader("surface.vert", paint.features & _OF_VERTICES, varyings),
            self.shader(paint.shader, paint.features, kinds, paint.labels),
        )
        return Program(
            shaders, textures, constants, _packed(_MAPPINGS, transforms) if kinds else b""
        )

    def zeros(self) -> Buffer:
        """For inputs that a mesh lacks. Past its end, a buffer reads as zeros too."""
        return self._shared.once("zeros", lambda: self._device.create_buffer(np.zeros(4, "f4")))

    def filled(self, value: float) -> Texture:
        """A texture of one texel."""
        image = self._shared.once(
            ("filled", value),
            lambda: self._device.create_image(np.full((1, 1), value, "f4")),
        )
        return image, self.sampler()

    def sampler(self, **fields: Any) -> Sampler:
        key = ("sampler", *fields.items())
        return self._shared.once(key, lambda: self._device.create_sampler(**fields))

    def _texture(self, name: str, texels: Texels, mapping: TextureMapping, paint: Paint) -> Texture:
        format = "r8g8b8a8_srgb" if name in paint.decoded else None
        levels = None if mapping.mipmap_mode else 1
        is_classic = paint.classic_mips and not levels

        def create() -> Image:
            given = classic_mips(texels) if is_classic else texels
            return self._device.create_image(given, format, mip_levels=levels)

        image = self._images.of(texels).once((format, levels, is_classic), create)
        return image, self.sampler(
            mag_filter=mapping.mag_filter,
            min_filter=mapping.min_filter,
            mipmap_mode=mapping.mipmap_mode or "nearest",
            address_mode_u=mapping.wrap_u,
            address_mode_v=mapping.wrap_v,
        )

    def shader(self, name: str, *constants: int) -> Shader:
        def create() -> Shader:
            words = {id: int(value) for id, value in enumerate(constants)}
            return self._device.create_shader(_code(name), specialization=words)

        return self._shared.once((name, constants), create)


@functools.cache
def _code(name: str) -> bytes:
    return (resources.files("rastile._rendering") / "shaders" / f"{name}.spv").read_bytes()


def _constants(material: Material, linear: bool, least_cutoff: float) -> bytes:
    """The material's part of `Draw`."""
    m, color = material, material.base_color[:3]
    alpha, cutoff = (1, 0) if m.alpha_mode == "opaque" else (m.base_color[3], m.alpha_cutoff)
    base, emissive, tint, sheen = to_linear([color, m.emissive, m.specular_color, m.sheen_color])
    step = (m.ior - 1) / (m.ior + 1)
    values = [
        *(base if linear else color), alpha,
        *emissive * m.emissive_strength, max(cutoff, least_cutoff),
        *np.minimum(step * step * tint, 1), m.specular, *sheen, m.sheen_roughness,
        m.metallic, m.roughness, m.normal_scale, m.occlusion_strength,
        m.transmission, m.clearcoat, m.clearcoat_roughness,
    ]  # fmt: skip
    return _packed(_MATERIAL, values)


def _packed(layout: struct.Struct, values: list[float]) -> bytes:
    return layout.pack(*(min(max(value, -1e30), 1e30) for value in values))
