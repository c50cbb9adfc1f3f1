"""Textures: their texels, and how they are laid on a surface."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.errors import ValidationError

from .checks import finite, frozen, numbers, one_of, unit_rgba

Texels = NDArray[np.uint8]
Wrap = Literal["repeat", "mirrored_repeat", "clamp_to_edge"]
Filter = Literal["linear", "nearest"]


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
    """An array or a Pillow image as read-only RGBA bytes."""
    if hasattr(texture, "getbands"):  # A Pillow image, whose `convert` would clip 16-bit grey.
        deep = texture.mode.startswith("I")
        texture = np.asarray(texture) / 65535 if deep else texture.convert("RGBA")
    array = numbers(name, texture)
    if array.ndim == 2:
        array = np.dstack([array] * 3)
    if array.ndim != 3 or array.shape[2] not in (3, 4) or not array.size:
        raise ValidationError(
            f"{name} must have shape (h, w), (h, w, 3) or (h, w, 4), not {array.shape}"
        )
    if array.dtype != np.uint8 or array.shape[2] == 3:
        array = np.rint(unit_rgba(name, array) * 255)
    return frozen(array, np.uint8)


def opacities(name: str, texture: Any) -> Texels:
    """An image's alpha as `(h, w)` bytes, or its grey if it is opaque all over."""
    is_bytes = isinstance(texture, np.ndarray) and texture.dtype == np.uint8
    if is_bytes and texture.ndim == 2 and texture.size:
        return frozen(texture, np.uint8)
    rgba = texels(name, texture)
    return frozen(rgba[..., 3 if rgba[..., 3].min() < 255 else 1], np.uint8)
