"""Checks of a mesh's arrays, which have a row for each vertex or primitive."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.errors import ValidationError

from .checks import frozen, numbers


def table(
    name: str, value: ArrayLike, widths: tuple[int, ...], rows: int | None = None
) -> NDArray[Any]:
    """`value` as an array with one of these widths, and with `rows` rows if that is given."""
    array = numbers(name, value)
    if array.shape == (0,):
        array = array.reshape(0, widths[0])
    if array.ndim != 2 or array.shape[1] not in widths or rows not in (None, len(array)):
        shapes = " or ".join(f"({'n' if rows is None else rows}, {width})" for width in widths)
        raise ValidationError(f"{name} must have shape {shapes}, not {array.shape}")
    return array


def floats(name: str, value: ArrayLike | None, width: int, rows: int) -> NDArray[np.float32] | None:
    return None if value is None else frozen(table(name, value, (width,), rows), np.float32)


def vertex_indices(name: str, value: ArrayLike | None, width: int, count: int) -> NDArray[np.int32]:
    return _indices(name, table(name, () if value is None else value, (width,)), count, "vertices")


def choices(
    name: str, value: ArrayLike, rows: int | None, count: int, what: str
) -> NDArray[np.int32]:
    """`value` as a flat array of indices into `count` things, which are called `what`."""
    array = numbers(name, value)
    if array.ndim != 1 or rows not in (None, len(array)):
        wanted = "n" if rows is None else rows
        raise ValidationError(f"{name} must have shape ({wanted},), not {array.shape}")
    return _indices(name, array, count, what)


def named_arrays(
    kind: str, arrays: Mapping[str, ArrayLike] | None, rows: int
) -> Mapping[str, NDArray[Any]]:
    checked = {}
    for name, value in (arrays or {}).items():
        array = numbers(f"{kind} {name!r}", value)
        if array.ndim not in (1, 2) or len(array) != rows:
            raise ValidationError(
                f"{kind} {name!r} must have shape ({rows},) or ({rows}, c), not {array.shape}"
            )
        checked[name] = frozen(array, array.dtype.newbyteorder("="))
    return MappingProxyType(checked)


def objects(name: str, value: Any, kind: Any, what: str) -> tuple[Any, ...]:
    """`value`, a list of objects of one kind, as a tuple."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    if not is_list or not all(isinstance(item, kind) for item in value):
        raise ValidationError(f"{name} must be a list of {what}")
    return tuple(value)


def _indices(name: str, array: NDArray[Any], count: int, what: str) -> NDArray[np.int32]:
    if array.size and array.dtype.kind not in "iu":
        raise ValidationError(f"{name} must hold integers, not {array.dtype}")
    if array.size and (array.min() < 0 or array.max() >= count):
        place = tuple(np.argwhere((array < 0) | (array >= count))[0])
        raise ValidationError(
            f"{name}[{place[0]}] holds the index {array[place]}, but there are {count} {what}"
        )
    return frozen(array, np.int32)
