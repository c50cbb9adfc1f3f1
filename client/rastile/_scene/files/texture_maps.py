"""The maps of older formats, such as height maps, as those that a `Material` takes."""

from typing import Any

import numpy as np

from rastile._scene.textures import Texels

_SOFT_SHARE = 0.05  # The blurred borders of a cut-out's holes take up less than this.
_CLEAR = 0.02
_RELIEF = 0.01  # How far white lies above black in a height map, as a share of its width.
_BAND = 256  # Rows that are worked on at once, so that a large image takes little more memory.


def grey(image: Texels) -> Texels:
    """An RGBA image's brightness."""
    result = np.empty(image.shape[:2], np.uint8)
    for top in range(0, len(image), _BAND):
        red, green, blue = np.moveaxis(image[top : top + _BAND, :, :3].astype(np.uint16), 2, 0)
        result[top : top + _BAND] = (54 * red + 183 * green + 19 * blue + 128) >> 8
    return result


def is_cutout(alpha: Texels) -> bool:
    """Whether nearly all of it is clear or solid."""
    return bool(np.count_nonzero((alpha >= 16) & (alpha < 240)) <= _SOFT_SHARE * alpha.size)


def transparency(opacity: float, alpha: Texels | None) -> dict[str, Any]:
    """A `Material`'s alpha arguments, for formats that do not tell cut-outs from glass."""
    if alpha is None or alpha.min() == 255:
        return {"alpha_mode": "blend"} if opacity < 1 else {}
    cutout = is_cutout(alpha)
    return {
        "alpha_texture": alpha,
        "alpha_mode": "mask" if cutout and opacity == 1 else "blend",
        "alpha_cutoff": opacity * (0.5 if cutout else _CLEAR),
    }


def roughness_of(shininess: float) -> float:
    """The roughness whose highlight is as wide as that of a Blinn-Phong exponent."""
    return float(np.sqrt(np.sqrt(2 / (max(shininess, 0) + 2))))


def is_normal_map(image: Texels) -> bool:
    """Whether it holds normals, which point up on the whole, and not heights, which are grey."""
    step = max(1, min(image.shape[:2]) // 64)
    red, green, blue = image[::step, ::step, :3].mean(axis=(0, 1))
    return bool(blue > 160 and blue - max(red, green) > 32)


def normals_of(heights: Texels) -> Texels:
    """The normal map of a height map that repeats."""
    rows, columns = heights.shape
    normals = np.full((rows, columns, 4), 255, np.uint8)
    scale = np.float32(_RELIEF * columns / (2 * 255))
    for top in range(0, rows, _BAND):
        around = np.arange(top - 1, min(top + _BAND, rows) + 1)
        band = heights.take(around, axis=0, mode="wrap").astype(np.float32)
        x = (np.roll(band[1:-1], 1, axis=1) - np.roll(band[1:-1], -1, axis=1)) * scale
        y = (band[2:] - band[:-2]) * scale  # Rows run against `v`.
        directions = np.dstack([x, y, np.ones_like(x)]) / np.sqrt(x * x + y * y + 1)[..., None]
        normals[top : top + _BAND, :, :3] = np.rint(127.5 * directions + 127.5)
    return normals


def metallic_roughness(metallic: Texels | None, roughness: Texels | None) -> Texels | None:
    """One texture from two grey ones, as large as the larger."""
    given = {channel: a for channel, a in ((1, roughness), (2, metallic)) if a is not None}
    if not given:
        return None
    rows, columns = np.max([array.shape for array in given.values()], axis=0)
    packed = np.full((rows, columns, 4), 255, np.uint8)
    for channel, array in given.items():
        nearest_rows = np.arange(rows) * array.shape[0] // rows
        packed[..., channel] = array[nearest_rows][
            :, np.arange(columns) * array.shape[1] // columns
        ]
    return packed
