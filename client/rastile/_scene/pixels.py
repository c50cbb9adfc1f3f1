"""Images of any kind as RGBA bytes, a band of rows at a time: a whole one may take a gigabyte."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile_proto.errors import ValidationError

from .checks import numbers

Bytes = NDArray[np.uint8]

ROUNDING = 1e-3  # how far beyond 0 and 1 a value may lie
_BAND_PIXELS = 1 << 18


class Bands(NamedTuple):
    """An image's width and height, and a function that gives its rows from one up to another."""

    size: tuple[int, int]
    rows: Callable[[int, int], Bytes]


def rgba_bands(name: str, image: Any, *, clip: bool = False) -> Bands:
    """The bands of an array or a Pillow image. Values beyond 0 and 1 are refused, or clipped."""
    if hasattr(image, "getbands"):
        shape, rows = (image.height, image.width), partial(_pillow_rows, image)
    else:
        array = numbers(name, image)
        shape, rows = array.shape, lambda first, end: array[first:end]  # type: ignore[assignment]
    if len(shape) < 2 or shape[2:] not in ((), (3,), (4,)) or 0 in shape:
        raise ValidationError(f"{name} must have shape (h, w), (h, w, 3) or (h, w, 4), not {shape}")

    def rgba_rows(first: int, end: int) -> Bytes:
        values = rows(first, end)
        if values.dtype != np.uint8 and not clip and not is_unit(values.min(), values.max()):
            raise ValidationError(
                f"{name} must lie from 0 to 1, or be uint8; "
                f"found {values.dtype} from {values.min()} to {values.max()}"
            )
        return _rgba(_bytes(values))

    return Bands((shape[1], shape[0]), rgba_rows)


def is_unit(least: float, most: float) -> bool:
    return least >= -ROUNDING and most <= 1 + ROUNDING


def white_of(image: Any) -> int | None:
    """The value of white in a Pillow image of deep grey, which `convert` would clip."""
    return 65535 if image.mode.startswith("I") else 1 if image.mode == "F" else None


def _pillow_rows(image: Any, first: int, end: int) -> NDArray[Any]:
    band, white = image.crop((0, first, image.width, end)), white_of(image)
    if white is None:
        return np.asarray((band.convert("LA") if band.mode == "La" else band).convert("RGBA"))
    stored = np.asarray(band)
    grey: NDArray[Any] = stored / white
    if "transparency" in image.info:
        return np.dstack([grey, grey, grey, stored != image.info["transparency"]])
    return grey


def _bytes(values: NDArray[Any]) -> Bytes:
    if values.dtype == np.uint8:
        return values
    unit = np.fmin(np.fmax(values.astype(np.float64), 0), 1)  # which takes NaN to 0
    rounded: Bytes = np.rint(unit * 255).astype(np.uint8)
    return rounded


def _rgba(values: Bytes) -> Bytes:
    if values.shape[2:] == (4,):
        return values
    rgba = np.full((*values.shape[:2], 4), 255, np.uint8)
    for channel in range(3):  # which is far quicker than all three at once
        rgba[..., channel] = values if values.ndim == 2 else values[..., channel]
    return rgba


def shrunk(image: Bands, width: int, height: int) -> Iterator[Bytes]:
    """The image's bands at this size or at its own. A pixel is the mean of the area it covers."""
    old_width, old_height = image.size
    step = max(_BAND_PIXELS * height // (old_width * old_height), 1)
    for first in range(0, height, step):
        end = min(first + step, height)
        band = image.rows(first * old_height // height, -(-end * old_height // height))
        if height < old_height:
            band = _means(band, range(first, end), old_height, height)
        if width < old_width:
            band = _turned(_means(_turned(band), range(width), old_width, width))
        yield band


def _means(rows: Bytes, wanted: range, old: int, new: int) -> Bytes:
    """Some of the `new` rows that take the place of `old` ones, from the rows that they cover.

    Lengths are whole numbers, in which an old row is `new` long, and a new row `old`.
    """
    starts = np.array(wanted) * old
    firsts, dtype = starts // new, np.min_scalar_type(256 * old)
    totals = np.full((len(wanted), rows[0].size), old // 2, dtype)
    for offset in range(-(-old // new) + 1):
        taken = firsts + offset
        overlaps = np.minimum((taken + 1) * new, starts + old) - np.maximum(taken * new, starts)
        values = rows.take(taken - firsts[0], axis=0, mode="clip").reshape(totals.shape)
        totals += values * overlaps.clip(0).astype(dtype)[:, None]
    means: Bytes = (totals // old).astype(np.uint8)
    return means.reshape(len(wanted), -1, 4)


def _turned(rgba: Bytes) -> Bytes:
    """Columns for rows. Whole pixels move far quicker than their bytes."""
    whole = np.ascontiguousarray(rgba).view(np.uint32)
    return np.ascontiguousarray(whole.swapaxes(0, 1)).view(np.uint8)
