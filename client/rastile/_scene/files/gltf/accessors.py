"""Accessors: the typed arrays in a file's buffers."""

from typing import Any

import numpy as np

from rastile._scene.files.assembly import Array
from rastile._scene.files.source import Damaged

from .document import Document
from .fields import Json, brief, integer

# An accessor with no buffer view is all zeros, and costs its file nothing however long it is.
MAX_ZEROS = 1 << 20

_COMPONENTS = dict(enumerate(("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<f4"), start=5120))
_SHAPES: dict[str, tuple[int, ...]] = {
    "SCALAR": (),
    **{f"VEC{size}": (size,) for size in (2, 3, 4)},
    **{f"MAT{size}": (size, size) for size in (2, 3, 4)},
}


def read_accessor(document: Document, index: int, count: int | None = None) -> Array:
    """An accessor's numbers as they are stored; a matrix comes column by column.

    `count` is the length that it must have, if other data tells that.
    """
    accessor = document.item("accessors", index)
    length, sparse = integer(accessor, "count"), accessor.get("sparse")
    if count not in (None, length):
        raise Damaged(f"accessor {index} has the wrong size: {length:,} values, not {count:,}")
    dtype, shape = layout(accessor)
    if "bufferView" in accessor:
        values = _strided(document, accessor, dtype, (length, *shape))
    elif count is None and length > MAX_ZEROS:
        raise Damaged(
            f"accessor {index} has {length:,} values and no data, and the limit is {MAX_ZEROS:,}"
        )
    else:
        values = np.zeros((length, *shape), dtype)
    if sparse:
        changed = integer(sparse, "count")
        index_type, _ = layout({**sparse["indices"], "type": "SCALAR"})
        places = _strided(document, sparse["indices"], index_type, (changed,))
        if changed and places.max() >= length:
            raise Damaged(f"accessor {index} has {length:,} values, but sets value {places.max()}")
        values = values.copy()
        values[places] = _strided(document, sparse["values"], dtype, (changed, *shape))
    return values


def read_values(document: Document, index: int, count: int | None = None) -> Array:
    """An accessor's numbers as they are meant."""
    return meant(read_accessor(document, index, count), document.item("accessors", index))


def meant(stored: Array, accessor: Json) -> Array:
    """The numbers, with normalized integers as fractions."""
    if accessor.get("normalized") and stored.dtype.kind in "iu":
        fractions: Array = np.maximum(stored / np.iinfo(stored.dtype).max, -1)
        return fractions
    return stored


def layout(accessor: Json) -> tuple[np.dtype[Any], tuple[int, ...]]:
    """The type of an accessor's numbers, and the shape of one of its values."""
    component, kind = accessor.get("componentType"), accessor.get("type")
    if component not in _COMPONENTS or kind not in _SHAPES:
        raise Damaged(f"an accessor has the unknown type {brief(kind)} of {brief(component)}")
    return np.dtype(_COMPONENTS[component]), _SHAPES[kind]


def _strided(document: Document, place: Json, dtype: Any, shape: tuple[int, ...]) -> Array:
    """The array at a `bufferView` and `byteOffset`, which shares the buffer's memory."""
    index, start = integer(place, "bufferView"), integer(place, "byteOffset", 0)
    count, *inner = shape
    steps = [dtype.itemsize] if inner else []
    if len(inner) == 2:  # Each column of a matrix starts at a multiple of 4 bytes.
        steps.insert(0, -(-inner[1] * dtype.itemsize // 4) * 4)
    size = inner[0] * steps[0] if inner else dtype.itemsize
    stride = integer(document.item("bufferViews", index), "byteStride", 0) or size
    if not count:
        return np.zeros(shape, dtype)
    data, end = document.view(index), start + (count - 1) * stride + size
    if end > len(data):
        raise Damaged(
            f"an accessor has the wrong size: its {count:,} values end at byte {end:,}, "
            f"and buffer view {index} has {len(data):,}"
        )
    return np.ndarray(shape, dtype, data, start, (stride, *steps))
