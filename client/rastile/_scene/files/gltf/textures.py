"""Textures: their images and samplers, and the coordinates that place them."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rastile._scene.colors import to_linear
from rastile._scene.files.assembly import Array
from rastile._scene.files.source import Damaged
from rastile._scene.portable import Floats, cofactors, cos, product, sin
from rastile._scene.textures import GL_FILTERS, GL_WRAPS, Texels, TextureMapping

from .document import Document, resolve
from .fields import Json, clamped, extension, integer

# What each byte of a texture stands for: in a colour, and in anything else.
LIGHT, SHARE = to_linear(np.arange(256) / 255), np.arange(256) / 255

# glTF counts `v` from the top, and a `Mesh` from the bottom.
_FLIP = np.array([[1.0, 0, 0], [0, -1, 1], [0, 0, 1]])


@dataclass(frozen=True)
class Placement:
    """Where a texture lies: a set of a primitive's coordinates, and their transform."""

    number: int = 0
    scale: tuple[float, ...] = (1, 1)
    degrees: float = 0
    offset: tuple[float, ...] = (0, 0)

    @classmethod
    def of(cls, reference: Json) -> "Placement":
        transform = extension(reference, "KHR_texture_transform")
        number = integer(transform, "texCoord", integer(reference, "texCoord", 0))
        if not transform:
            return cls(number)
        unbounded = (-math.inf, math.inf)
        return cls(
            number,
            tuple(clamped(transform, "scale", (1, 1), *unbounded)),
            math.degrees(clamped(transform, "rotation", 0, *unbounded)),
            tuple(clamped(transform, "offset", (0, 0), *unbounded)),
        )

    def applied(self, uv: Array) -> Floats:
        """A set as the file has it, transformed and with `v` running up."""
        moved = product(uv * np.array(self.scale, np.float64), _turn(self.degrees)) + self.offset
        return np.column_stack([moved[:, 0], 1 - moved[:, 1]])

    def matrix(self) -> Floats:
        """The transform as a 3x3 matrix, between coordinates whose `v` runs up."""
        matrix = np.eye(3)
        matrix[:2, :2] = (_turn(self.degrees).T if self.degrees else np.eye(2)) * self.scale
        matrix[:2, 2] = self.offset
        return product(product(_FLIP, matrix), _FLIP)


@dataclass(frozen=True)
class Texture:
    """An image as a material uses it."""

    texels: Texels
    sampler: TextureMapping
    placement: Placement

    def mean(self, channels: slice, meaning: Floats = SHARE) -> Floats:
        """The mean of some channels, where `meaning` is `LIGHT` or `SHARE`."""
        height, width, _ = self.texels.shape
        samples = self.texels[:: height // 256 + 1, :: width // 256 + 1, channels]
        columns = samples.reshape(-1, samples.shape[2]).T
        sums = [math.fsum(np.bincount(column, minlength=256) * meaning) for column in columns]
        return np.array([total / columns.shape[1] for total in sums])

    def is_even(self, channels: slice) -> bool:
        return bool((self.texels[..., channels] == self.texels[0, 0, channels]).all())


class UvLayout:
    """What `Mesh.uv` and `Mesh.uv2` hold for the primitives of one material.

    Attributes:
        needed: The numbers of the sets that its textures use.
    """

    def __init__(self, base: Placement | None = None) -> None:
        self.needed: list[int] = []
        self._base = base or Placement()
        self._second: int | None = None

    def add(self, texture: Texture) -> TextureMapping | None:
        """Find room for a texture's coordinates, and give its mapping. None if there is none."""
        own = texture.placement
        if own == self._base:
            mapping = texture.sampler
        else:
            minors, determinant = cofactors(self._base.matrix())
            if own.number == self._base.number and determinant:
                relative = product(own.matrix(), minors.T / determinant)
                mapping = replace(texture.sampler, transform=relative[:2])
            elif self._second in (None, own.number):
                self._second = own.number
                mapping = replace(texture.sampler, uv_set=1, transform=own.matrix()[:2])
            else:
                return None
        self.needed.append(own.number)
        return mapping

    def coordinates(self, read: Callable[[int], Array | None]) -> dict[str, Floats]:
        """A primitive's `uv` and `uv2`. `read` gives a set by its number."""
        placements = {"uv": self._base}
        if self._second is not None:
            placements["uv2"] = Placement(self._second)
        sets = {name: read(placement.number) for name, placement in placements.items()}
        return {name: placements[name].applied(uv) for name, uv in sets.items() if uv is not None}


class Textures:
    """A file's textures. An image is decoded once, and only if it is used."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._images: dict[int, tuple[Texels | None, list[str]]] = {}

    def expect(self, materials: Iterable[Json]) -> None:
        """Refuse the file before any image is decoded, if these materials' are too large."""
        images = {}
        for reference in (found for material in materials for found in _references(material)):
            with contextlib.suppress(Damaged):  # `get` warns of it.
                first = self._choices(self._document.item("textures", reference.get("index")))[0]
                if first not in images:
                    images[first] = self._locate(first)
        self._document.source.expect_textures(images.values())

    def get(self, reference: Json | None) -> Texture | None:
        """The texture that a material refers to; a warning and `None` if it cannot be had."""
        if not reference:
            return None
        try:
            texture = self._document.item("textures", reference.get("index"))
            texels, sampler = self._texels(texture), self._sampler(texture)
            return None if texels is None else Texture(texels, sampler, Placement.of(reference))
        except Damaged as error:
            self._document.warn(f"a texture is ignored: {error}")
            return None

    def _choices(self, texture: Json) -> list[int]:
        """A texture's images: the plain one, and then those of extensions."""
        choices = (texture, *(texture.get("extensions") or {}).values())
        images = [choice["source"] for choice in choices if "source" in choice]
        if not images:
            raise Damaged("it has no image")
        return images

    def _texels(self, texture: Json) -> Texels | None:
        """The first of a texture's images that can be read."""
        images = self._choices(texture)
        readable = (image for image in images if self._image(image)[0] is not None)
        texels, warnings = self._image(next(readable, images[0]))
        for warning in warnings:
            self._document.warn(warning)
        return texels

    def _image(self, index: int) -> tuple[Texels | None, list[str]]:
        """An image, and its warnings, which are held back as another may take its place."""
        if index not in self._images:
            source = self._document.source
            earlier = len(source.warnings)
            self._images[index] = source.texture(self._locate(index)), source.warnings[earlier:]
            del source.warnings[earlier:]
        return self._images[index]

    def _locate(self, index: int) -> str | bytes:
        """An image's file name, or its bytes."""
        image = self._document.item("images", index)
        if uri := image.get("uri"):
            return resolve(uri)
        return bytes(self._document.view(integer(image, "bufferView")))

    def _sampler(self, texture: Json) -> TextureMapping:
        index = texture.get("sampler")
        # Some exporters write -1 for none, or leave out the list.
        listed = index in range(len(self._document.tree.get("samplers") or ()))
        sampler = self._document.item("samplers", index) if listed else {}
        smooth = GL_FILTERS[None]
        return TextureMapping(
            GL_WRAPS.get(sampler.get("wrapS"), "repeat"),
            GL_WRAPS.get(sampler.get("wrapT"), "repeat"),
            GL_FILTERS.get(sampler.get("magFilter"), smooth)[0],
            *GL_FILTERS.get(sampler.get("minFilter"), smooth),
        )


def _references(fields: Json) -> Iterator[Json]:
    """The references to textures in a material, at any depth."""
    for key, value in fields.items():
        if isinstance(value, dict) and key != "extras":
            yield from [value] if key.endswith("Texture") else _references(value)


@lru_cache
def _turn(degrees: float) -> Floats:
    """The rotation of row vectors."""
    return np.array([[cos(degrees), -sin(degrees)], [sin(degrees), cos(degrees)]])
