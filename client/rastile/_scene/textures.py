"""Textures: their texels, and how they are laid on a surface."""

import io
import warnings
import weakref
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeGuard, cast, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.limits import MAX_SIDE

from . import pixels
from .checks import finite, one_of

Texels = NDArray[np.uint8]
Wrap = Literal["repeat", "mirrored_repeat", "clamp_to_edge"]
Filter = Literal["linear", "nearest"]

# By OpenGL's numbers, which glTF uses too. A filter is that within a level, and that between them.
GL_WRAPS: dict[Any, Wrap] = {10497: "repeat", 33071: "clamp_to_edge", 33648: "mirrored_repeat"}
GL_FILTERS: dict[Any, tuple[Filter, Filter | None]] = {
    None: ("linear", "linear"),
    9728: ("nearest", None),
    9729: ("linear", None),
    9984: ("nearest", "nearest"),
    9985: ("linear", "nearest"),
    9986: ("nearest", "linear"),
    9987: ("linear", "linear"),
}

_IN_USE: weakref.WeakValueDictionary[object, Texels] = weakref.WeakValueDictionary()


@dataclass(frozen=True)
class TextureMapping:
    """Where a texture lies on a surface, and how it is filtered.

    Attributes:
        wrap_u: Beyond 0 and 1: `"repeat"`, `"mirrored_repeat"` or `"clamp_to_edge"`.
        wrap_v: Likewise.
        mag_filter: `"linear"` or `"nearest"`, where a texel is larger than a pixel.
        min_filter: Likewise, where it is smaller.
        mipmap_mode: Likewise, between mip levels. With `None`, only the image itself is used.
        uv_set: 0 for `Mesh.uv`, and 1 for `Mesh.uv2`.
        transform: The 2x3 matrix that takes `(u, v, 1)` to the texture's coordinates.
    """

    wrap_u: Wrap = "repeat"
    wrap_v: Wrap = "repeat"
    mag_filter: Filter = "linear"
    min_filter: Filter = "linear"
    mipmap_mode: Filter | None = "linear"
    uv_set: int = 0
    transform: ArrayLike = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0))

    def __post_init__(self) -> None:
        choices = {
            **dict.fromkeys(("wrap_u", "wrap_v"), get_args(Wrap)),
            **dict.fromkeys(("mag_filter", "min_filter"), get_args(Filter)),
            "mipmap_mode": (*get_args(Filter), None),
            "uv_set": (0, 1),
        }
        vars(self).update(
            {name: one_of(name, getattr(self, name), among) for name, among in choices.items()},
            transform=tuple(map(tuple, finite("transform", self.transform, (2, 3)).tolist())),
        )


def texels(name: str, texture: Any) -> Texels:
    """An array or a Pillow image as read-only RGBA bytes, shrunk with a warning if too large."""
    if _is_kept(texture) and texture.shape[2:] == (4,):
        return texture
    image = pixels.rgba_bands(name, texture)
    if excess := shrinking(image.size):
        warnings.warn(f"{name} {excess}", stacklevel=3)
    return fitted(image)


def opacities(name: str, texture: Any) -> Texels:
    """An image's alpha as `(h, w)` bytes, or its grey if it is opaque all over."""
    if _is_kept(texture) and texture.ndim == 2:
        return texture
    rgba = texels(name, texture)
    channel = rgba[..., 3 if rgba[..., 3].min() < 255 else 1]
    return _kept([channel], channel.shape)


def shrinking(size: tuple[int, int]) -> str | None:
    """What to tell of an image of this width and height, if a device cannot take it."""
    if max(size) <= MAX_SIDE:
        return None
    was, becomes = ("{}x{}".format(*sides) for sides in (size, _fitting(size)))
    return f"is {was}, and is shrunk to {becomes}, the most that a device takes"


def fitted(image: pixels.Bands) -> Texels:
    """An image's texels, with each side shrunk to what a device takes."""
    width, height = _fitting(image.size)
    return _kept(pixels.shrunk(image, width, height), (height, width, 4))


def _fitting(size: tuple[int, int]) -> tuple[int, int]:
    return min(size[0], MAX_SIDE), min(size[1], MAX_SIDE)


def _is_kept(texture: Any) -> TypeGuard[Texels]:
    """Whether it is bytes that fit a device and that nobody can change, and so needs no copy."""
    return (
        type(texture) is np.ndarray
        and texture.dtype == np.uint8
        and isinstance(texture.base, bytes)
        and texture.flags.c_contiguous
        and not texture.flags.writeable
        and all(0 < side <= MAX_SIDE for side in texture.shape)
    )


def _kept(bands: Iterable[Texels], shape: tuple[int, ...]) -> Texels:
    """The bands as one array, which is a view of `bytes` as in `frozen`.

    Equal images give the same array, so memory and each device hold them once.
    """
    stream = io.BytesIO()  # which hands over its bytes without a copy
    stream.writelines(np.ascontiguousarray(band).data for band in bands)
    data = stream.getvalue()
    array: Texels = np.ndarray(shape, np.uint8, data)
    twin = _IN_USE.setdefault((shape, zlib.crc32(data)), array)
    return twin if cast(bytes, twin.base) == data else array
