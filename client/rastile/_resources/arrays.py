"""Users' arrays as the bytes that the server stores, which has no 64-bit types."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.api.formats import FORMATS, Format
from rastile_proto.errors import ValidationError

Array: TypeAlias = NDArray[Any]

_UNCONVERTED = frozenset(map(np.dtype, ("u1", "i1", "<u2", "<i2", "<f2", "<u4", "<i4", "<f4")))


class Contents(NamedTuple):
    """What a command needs to know of stored data."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    nbytes: int
    holds_indices: bool


def as_array(data: ArrayLike) -> Array:
    if isinstance(data, bytes):
        return np.frombuffer(data, np.uint8)
    try:
        array = np.asarray(data)
    except (TypeError, ValueError) as error:
        raise ValidationError(f"the data is no array of numbers: {error}") from None
    if array.dtype.kind not in "biufV" or array.dtype.hasobject:
        raise ValidationError(f"the dtype is {array.dtype}; use real numbers, or a record of them")
    return array


def stored(array: Array) -> Array:
    """The array as the server stores it: contiguous, little-endian, and at most 32 bits wide."""
    dtype = array.dtype
    if dtype in _UNCONVERTED:
        return np.asarray(array, order="C")
    if dtype.kind == "f" and dtype.itemsize > 4:
        with np.errstate(over="ignore"):
            return array.astype("<f4", order="C")
    if dtype.kind in "iu" and dtype.itemsize > 4:
        low, high = (int(array.min()), int(array.max())) if array.size else (0, 0)
        if low < -(2**31) or high >= (2**31 if low < -1 else 2**32):
            raise ValidationError(f"the integers run from {low} to {high}, and do not fit 32 bits")
        dtype = np.dtype(np.int32 if dtype.kind == "i" and high < 2**31 else np.uint32)
    return np.asarray(array, dtype.newbyteorder("<"), order="C")


def few_bytes(data: object, most: int) -> bytes | None:
    """What the server stores of bytes or of a plain array, if that is no more than so many."""
    if type(data) is not np.ndarray:
        return data if type(data) is bytes and len(data) <= most else None
    if data.dtype in _UNCONVERTED:
        return data.tobytes() if data.nbytes <= most else None
    return stored(data).tobytes() if data.dtype == np.float64 and data.nbytes <= 2 * most else None


def contents_of(array: Array) -> Contents:
    """The `Contents` of an array that `stored` gave."""
    kind = array.dtype.kind
    holds_indices = kind == "u" or (kind == "i" and (not array.size or int(array.min()) >= -1))
    return Contents(array.dtype, array.shape, array.nbytes, holds_indices)


def raw(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def is_narrow_signed(dtype: np.dtype[Any]) -> bool:
    """Whether it is `int8` or `int16`. As indices these become `uint32`, so -1 is all ones."""
    return dtype.kind == "i" and dtype.itemsize < 4


@functools.cache
def format_for(dtype: np.dtype[Any], channels: int, *, normalized: bool) -> Format | None:
    """The format with this type and number of channels, if there is one.

    `normalized` says how to take 8 and 16-bit integers.
    """
    fixed = normalized and dtype.itemsize < 4
    numerics = {"f": "sfloat", "u": "unorm" if fixed else "uint", "i": "snorm" if fixed else "sint"}
    layout = "".join(f"{letter}{8 * dtype.itemsize}" for letter in "rgba"[:channels])
    return FORMATS.get(f"{layout}_{numerics.get(dtype.kind)}") if channels <= 4 else None
