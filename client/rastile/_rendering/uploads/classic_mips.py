"""Mip levels as Mesa's `glGenerateMipmap` makes them, for the classic look.

It filters across and then down, and rounds halves up each time. So each level is half a step
brighter than the exact average, which shows in a texture that is seen from far away.
"""

import numpy as np

from rastile._scene.textures import Texels


def classic_mips(texels: Texels) -> list[Texels]:
    """All levels, from the image itself down to one texel."""
    levels = [texels]
    while max(levels[-1].shape[:2]) > 1:
        levels.append(_halved(_halved(levels[-1], 1), 0))
    return levels


def _halved(texels: Texels, axis: int) -> Texels:
    """Linear samples at the centres of half as many texels."""
    side = texels.shape[axis]
    if side == 1:
        return texels
    if side % 2 == 0:
        words = texels.view(np.uint32)
        a, b = (words[(slice(None),) * axis + (slice(k, None, 2),)] for k in range(2))
        means: Texels = ((a | b) - (((a ^ b) >> 1) & 0x7F7F7F7F)).view(np.uint8)
        return means
    half = side // 2
    places = ((2 * np.arange(half) + 1) * side * 256 + half) // (2 * half) - 128  # in 256ths
    weights = (places & 255).astype(np.uint16).reshape(-1, *[1] * (2 - axis))
    first, second = (texels.take((places >> 8) + k, axis, mode="clip") for k in range(2))
    mixed: Texels = ((first * (256 - weights) + second * weights + 128) >> 8).astype(np.uint8)
    return mixed
