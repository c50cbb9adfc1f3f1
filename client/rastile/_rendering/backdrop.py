"""A picture's alpha: made straight, and put over a background.

Most pixels are opaque or empty, so these look at whole pixels as words, and do arithmetic only on
the others. With `linear`, colours are sRGB, and are mixed as the light that they stand for.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.colors import to_linear
from rastile._scene.portable import Floats

Pixels = NDArray[np.uint8]

_WORD = np.dtype("<u4")
_LEVELS = 65535  # of light: the darkest two bytes of sRGB lie 20 apart


def straighten_alpha(pixels: Pixels, linear: bool) -> None:
    """Divide colour by alpha, in place.

    Averaging samples with transparent black has premultiplied it, and PNG's alpha is straight.
    """
    words = _words(pixels)
    _, partial = _coverage(words)
    found = words[partial].view(np.uint8).reshape(-1, 4)
    start = found[:, 3].astype(np.intp) << 8
    for channel in found.T[:3]:
        channel[:] = _quotients(linear).take(start + channel)
    words[partial] = _words(found)


def composite(pixels: Pixels, background: tuple[float, ...] | Pixels, linear: bool) -> None:
    """Put the picture over an RGBA colour or image, in place. All three have straight alpha."""
    words = _words(pixels)
    empty, partial = _coverage(words)
    if isinstance(background, tuple):
        behind = under = _words(np.rint(np.multiply(background, 255)).astype(np.uint8))
    else:
        behind = _words(np.ascontiguousarray(background))
        under = behind[partial]
    mixed = _over(words[partial], under, linear)
    np.copyto(words, behind, where=empty)
    words[partial] = mixed


def _over(upper: NDArray[Any], lower: NDArray[Any], linear: bool) -> NDArray[Any]:
    """The words `upper`, of which none is empty, over the words `lower`."""
    top, bottom = (words.view(np.uint8).reshape(-1, 4).T for words in (upper, lower))
    cover = top[3].astype(np.float32)
    alpha = cover + bottom[3] * (255 - cover) / 255
    share = cover / alpha
    mixed = np.empty((len(upper), 4), np.uint8)
    mixed[:, 3] = np.rint(alpha)
    for channel in range(3):
        near, far = (_light(linear).take(layer[channel]) for layer in (top, bottom))
        level = np.rint(far + (near - far) * share).astype(np.intp)
        mixed[:, channel] = _bytes(linear).take(level)
    return _words(mixed)


def _words(pixels: Pixels) -> NDArray[Any]:
    """A flat view of contiguous pixels, with alpha in the highest byte."""
    assert pixels.flags.c_contiguous
    return pixels.reshape(-1).view(_WORD)


def _coverage(words: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """Which pixels are empty, and the indices of those that are partly covered."""
    empty, partial = words < np.uint32(1 << 24), words < np.uint32(255 << 24)
    partial ^= empty
    return empty, np.flatnonzero(partial)


def _levels(values: Floats, linear: bool) -> Floats:
    return (to_linear(values / 255) if linear else values / 255) * _LEVELS


@cache
def _light(linear: bool) -> NDArray[np.float32]:
    """The level of each byte."""
    return _levels(np.arange(256.0), linear).astype(np.float32)


@cache
def _bytes(linear: bool) -> Pixels:
    """The nearest byte to each level."""
    return _nearest_bytes(np.arange(_LEVELS + 1.0), linear)


def _nearest_bytes(levels: Floats, linear: bool) -> Pixels:
    halfway = _levels(np.arange(0.5, 255, dtype=np.float64), linear)
    return np.searchsorted(halfway, levels, side="right").astype(np.uint8)


@cache
def _quotients(linear: bool) -> Pixels:
    """The straight byte for each alpha, by row, and each premultiplied byte."""
    color, alpha = np.arange(256), np.arange(256).clip(1)[:, None]
    if linear:
        return _nearest_bytes(_levels(np.arange(256.0), linear) * 255 / alpha, linear)
    quotients: Pixels = np.minimum((color * 255 + alpha // 2) // alpha, 255).astype(np.uint8)
    return quotients
