"""Generated mip levels: each texel is the average of the area that it covers in the level above."""

from __future__ import annotations

import numpy as np

from rastile_proto.api.formats import Format, srgb_to_linear
from rastile_proto.errors import ValidationError

from .arrays import Array


def mip_chain(top: Array, format: Format, count: int) -> list[Array]:
    """The `count` levels below `top`. It uses only exactly rounded arithmetic and a table."""
    if count <= 0:
        return []
    if format.packed or format.is_integer:
        raise ValidationError(
            f"mip levels of {format.name} cannot be averaged; give them as a list"
        )
    linear, levels = top.astype(np.float64), []
    colour = np.s_[..., :3] if top.ndim == 3 else np.s_[...]
    if format.numeric == "srgb":
        linear[colour] = _linear(np.arange(256))[top[colour]]
    for _ in range(count):
        linear = _halve(_halve(linear).swapaxes(0, 1)).swapaxes(0, 1)
        level = linear.copy()
        if format.numeric == "srgb":
            level[colour] = _linear(np.arange(255) + 0.5).searchsorted(linear[colour])
        rounded = level if format.numeric == "sfloat" else np.rint(level)
        levels.append(np.ascontiguousarray(rounded, top.dtype))
    return levels


def _halve(image: Array) -> Array:
    """The image at half its size along the first axis.

    At an odd size, each new texel covers parts of three old ones.
    """
    size, half = len(image), len(image) // 2
    if size == 1:
        return image
    halved: Array = (image[0 : 2 * half : 2] + image[1::2]) / 2
    if size % 2:
        place = np.arange(half).reshape(-1, *[1] * (image.ndim - 1))
        halved = (
            image[:-1:2] * (half - place) + image[1::2] * half + image[2::2] * (place + 1)
        ) / size
    return halved


def _linear(codes: Array) -> Array:
    """The linear values of sRGB codes.

    They are rounded to `float32`, which hides any last-digit difference between machines' `pow`.
    """
    linear = [srgb_to_linear(code) for code in codes.tolist()]
    return np.array(linear, np.float32).astype(np.float64)
