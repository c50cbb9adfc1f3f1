"""Buffer views that meshoptimizer has compressed.

The library unpacks the streams. The filters are undone here, as its own have code for each kind of
CPU, which need not round alike.
"""

from collections.abc import Callable

import numpy as np

from rastile._scene.files.assembly import Array
from rastile._scene.files.limits import check_bytes
from rastile._scene.files.source import Damaged
from rastile._scene.portable import dot, unit

from .fields import Json, brief, integer

EXTENSIONS = ("KHR_meshopt_compression", "EXT_meshopt_compression")

# For each mode: its strides, and the most bytes that one byte of a stream can stand for.
_MODES = {
    "ATTRIBUTES": (range(4, 257, 4), 1024),
    "TRIANGLES": (range(2, 5, 2), 12),
    "INDICES": (range(2, 5, 2), 4),
}


def unpack(data: memoryview, fields: Json, taken: int) -> memoryview:
    """A view's plain bytes. The views unpacked so far have `taken` bytes."""
    from meshopt import decode_gltf_buffer

    count, stride = integer(fields, "count"), integer(fields, "byteStride")
    mode, name = fields.get("mode"), fields.get("filter", "NONE")
    if mode not in _MODES or name not in _FILTERS:
        raise Damaged(f"meshopt's mode {brief(mode)} with the filter {brief(name)} is unknown")
    (strides, ratio), (filter_strides, undo) = _MODES[mode], _FILTERS[name]
    if stride not in strides or stride not in filter_strides:
        raise Damaged(f"meshopt's mode {mode} with the filter {name} has no stride of {stride}")
    if count * stride > len(data) * ratio:
        raise Damaged(f"its {len(data):,} bytes of meshopt data cannot hold {count:,} elements")
    check_bytes(taken + count * stride, "its meshopt data")
    if not count:
        return memoryview(b"")
    try:
        rows = decode_gltf_buffer(bytes(data), count, stride, mode)
    except (RuntimeError, ValueError) as error:
        raise Damaged("its meshopt data is cut off or damaged") from error
    return memoryview(undo(rows.view(np.uint8).reshape(count, stride)).tobytes())


def _octahedral(rows: Array) -> Array:
    stored = rows.view(f"<i{rows.shape[1] // 4}")
    flat = stored[:, :2] / stored[:, 2:3]
    z = 1 - np.abs(flat[:, :1]) - np.abs(flat[:, 1:])
    ways = unit(np.hstack([flat - np.copysign(np.minimum(z, 0), flat), z]))
    scaled = np.rint(ways * np.iinfo(stored.dtype).max).astype(stored.dtype)
    return np.hstack([scaled, stored[:, 3:]])


def _quaternion(rows: Array) -> Array:
    stored = rows.view("<i2")
    smaller = stored[:, :3] / (stored[:, 3:] | 3) * np.sqrt(0.5)
    largest = np.sqrt(np.maximum(1 - dot(smaller, smaller), 0))
    order = (np.arange(4) - (stored[:, 3:] & 3)) % 4
    parts = np.take_along_axis(np.column_stack([largest, smaller]), order, axis=1)
    scaled: Array = np.rint(parts * 32767).astype("<i2")
    return scaled


def _exponential(rows: Array) -> Array:
    stored = rows.view("<i4")
    values: Array = np.ldexp(((stored << 8) >> 8).astype("<f4"), stored >> 24)
    return values


def _color(rows: Array) -> Array:
    size = rows.shape[1] // 4
    luma, _, _, marked = rows.view(f"<u{size}").T.astype(np.int32)
    _, orange, green, _ = rows.view(f"<i{size}").T.astype(np.int32)
    # The highest bit of the last number tells how many bits each has. The others are alpha's.
    full = (1 << np.frexp(np.maximum(marked, 1))[1]) - 1
    alpha = ((marked << 1) & full) | (marked & 1)
    rgba = np.column_stack([luma + orange - green, luma + green, luma - orange - green, alpha])
    scaled: Array = np.rint((rgba / full[:, None]).clip(0, 1) * (256**size - 1))
    return scaled.astype(f"<u{size}")


# For each filter: its strides, and what undoes it.
_FILTERS: dict[str, tuple[range, Callable[[Array], Array]]] = {
    "NONE": (range(257), np.asarray),
    "OCTAHEDRAL": (range(4, 9, 4), _octahedral),
    "QUATERNION": (range(8, 9), _quaternion),
    "EXPONENTIAL": (range(4, 257, 4), _exponential),
    "COLOR": (range(4, 9, 4), _color),
}
