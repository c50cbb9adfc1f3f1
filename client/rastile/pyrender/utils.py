"""How colours and images are read: integers run from 0 to 255, and floats from 0 to 1."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["format_color_array", "format_color_vector", "format_texture_source"]


def format_color_vector(value: Any, length: int) -> NDArray[np.float32]:
    """A new colour of `length` channels. One number fills them all, and missing ones are 1."""
    if isinstance(value, int | float):
        return np.full(length, value / 255 if isinstance(value, int) else value, np.float32)
    if not isinstance(value, list | tuple | np.ndarray):
        raise ValueError(f"a colour is a number, a list, a tuple or an array, not {value!r}")
    channels = _fractions(np.asarray(value).squeeze())
    if channels.ndim != 1:
        raise ValueError(f"a colour is one row of several numbers, not of shape {np.shape(value)}")
    if len(channels) >= length:
        return channels[:length].astype(np.float32)
    color = np.ones(length, np.float32)
    color[: len(channels)] = channels
    return color


def format_color_array(value: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """New rows of `shape[1]` channels, the missing ones 1. One colour fills `shape[0]` rows."""
    given = _fractions(np.asarray(value))
    if given.ndim == 0:
        raise IndexError(f"colours are rows of channels, not {value!r}")
    rows = np.atleast_2d(given)[:, : shape[1]]
    colors = np.ones((shape[0] if given.ndim == 1 else len(rows), shape[1]), np.float32)
    colors[:, : rows.shape[1]] = rows
    return colors


def format_texture_source(texture: Any, target_channels: str = "RGB") -> NDArray[np.uint8] | None:
    """An array or a Pillow image as a new array of bytes with those channels. None stays None."""
    if texture is None:
        return None
    texels = _texels(texture, target_channels)
    count = texels.shape[2]
    picks = _picks(count, target_channels)
    if target_channels == "R":
        return texels[:, :, 0].copy()
    if picks == list(range(count)):
        return texels.copy()
    # NumPy copies whole channels several times as fast as it copies many short texels.
    formatted = np.empty((*texels.shape[:2], len(picks)), np.uint8)
    for place, pick in enumerate(picks):
        formatted[:, :, place] = 255 if pick is None else texels[:, :, pick]
    return formatted


def _picks(count: int, target_channels: str) -> list[int | None]:
    """Which of an image's `count` channels each wanted one comes from. None is an opaque alpha."""
    match target_channels:
        case "R" | "RG" | "GB" | "RGB" if count == 1:
            return [0] * len(target_channels)
        case "RGB" | "RGBA" if count == 2:
            raise ValueError(f"an image of two channels cannot be read as {target_channels}")
        case "GB" if count > 2:
            return [1, 2]
        case "RGBA" if count < 4:
            return [*_picks(count, "RGB"), None]
        case "R" | "RG" | "GB" | "RGB" | "RGBA":
            return list(range(len(target_channels)))
    raise ValueError(f"the channels must be R, RG, GB, RGB or RGBA, not {target_channels!r}")


def _fractions(channels: NDArray[Any]) -> NDArray[Any]:
    return channels / 255 if channels.dtype.kind in "iu" else channels


def _texels(texture: Any, target_channels: str) -> NDArray[np.uint8]:
    """The image as bytes of shape (height, width, channels), perhaps in the caller's memory."""
    # Whoever has a Pillow image has imported Pillow.
    pillow = sys.modules.get("PIL.Image")
    if pillow and isinstance(texture, pillow.Image):
        if texture.mode == "P" and target_channels in ("RGB", "RGBA"):
            texture = texture.convert(target_channels)
    elif not isinstance(texture, np.ndarray):
        raise TypeError(f"an image is an array or a Pillow image, not {type(texture).__name__}")
    texels = np.asarray(texture)
    if texels.dtype.kind not in "fiu":
        raise TypeError(f"an image holds integers or floats, not {texels.dtype}")
    if texels.ndim not in (2, 3):
        raise IndexError(f"an image has two or three axes, not the shape {texels.shape}")
    if texels.dtype.kind == "f":
        # What a cast makes of a float that is out of range depends on the CPU. So wrap it first.
        texels = texels * 255
        with np.errstate(invalid="ignore"):
            texels = np.where(np.abs(texels) < np.float64(2**31), texels, 0).astype(np.int32)
    return np.atleast_3d(texels.astype(np.uint8, copy=False))
