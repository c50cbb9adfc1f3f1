"""Primitives that Draco has compressed."""

import io
from typing import Any

import numpy as np

from rastile._scene.files.assembly import Array
from rastile._scene.files.source import Damaged

from .accessors import layout
from .document import Document
from .fields import Json, brief, extension, integer

EXTENSION = "KHR_draco_mesh_compression"

# A stream may claim this many faces or vertices, and so many more for each of its bytes.
_FREE, _PER_BYTE = 1 << 20, 1 << 12
_HAS_METADATA = 0x8000
_DAMAGED = "its Draco data is cut off or damaged"


def is_needed(document: Document, primitive: Json) -> bool:
    """Whether a primitive is compressed, and the file does not also have it plainly."""
    if not extension(primitive, EXTENSION):
        return False
    positions = document.item("accessors", primitive["attributes"]["POSITION"])
    return EXTENSION in document.required or "bufferView" not in positions


def unpack(document: Document, primitive: Json) -> tuple[dict[str, Array], Array]:
    """The attributes that a primitive's stream holds, as if stored plainly, and its faces."""
    import DracoPy

    fields = extension(primitive, EXTENSION)
    data = bytes(document.view(integer(fields, "bufferView")))
    accessors = {k: document.item("accessors", v) for k, v in primitive["attributes"].items()}
    vertices = corners = integer(accessors["POSITION"], "count")
    if "indices" in primitive:
        corners = integer(document.item("accessors", primitive["indices"]), "count")
    # The decoder takes memory by the header's word. Exporters' accessors are often a little off.
    claimed = max(_Header(data).counts())
    if claimed > min(2 * max(vertices, corners) + 1024, _FREE + _PER_BYTE * len(data)):
        raise Damaged(f"{_DAMAGED}: its {len(data):,} bytes claim {claimed:,} faces or vertices")
    try:
        decoded = DracoPy.decode(data)
    except Exception as error:  # Its own errors share no class with those of C++.
        raise Damaged(_DAMAGED) from error

    by_id = {attribute["unique_id"]: attribute["data"] for attribute in decoded.attributes}
    arrays = {
        name: _stored(name, by_id.get(unique_id), accessors[name])
        for name, unique_id in fields["attributes"].items()
        if name in accessors
    }
    return arrays, getattr(decoded, "faces", np.zeros((0, 3), np.uint32))


def _stored(name: str, values: Any, accessor: Json) -> Array:
    """A decoded attribute in its accessor's type."""
    dtype, shape = layout(accessor)
    if values is None or values.shape[1] != np.prod(shape):
        raise Damaged(f"its Draco data lacks {brief(name)}, or has it with another type")
    if values.dtype.kind == "f" and dtype.kind != "f":
        # DracoPy widens signed integers to floats, which are fractions if the stream says so.
        if accessor.get("normalized") and np.abs(values).max() < 2:
            values = values * np.iinfo(dtype).max
        values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    stored: Array = values.astype(dtype, copy=False).reshape(-1, *shape)
    return stored


class _Header:
    """The start of a Draco stream, up to where it tells its size."""

    def __init__(self, data: bytes) -> None:
        self._stream = io.BytesIO(data)

    def counts(self) -> list[int]:
        """How many vertices it has, and how many faces if it is a mesh, in either order."""
        if self._stream.read(5) != b"DRACO":
            raise Damaged(_DAMAGED)
        major, minor, is_mesh, is_edgebreaker = (self._fixed(1) for _ in range(4))
        if major != 2:
            raise Damaged(f"its Draco data has version {major}.{minor}, and only 2 is read")
        if self._fixed(2) & _HAS_METADATA:
            for _ in range(self._varying()):
                self._varying()
                self._skip_metadata()
            self._skip_metadata()
        if not is_mesh:
            return [self._fixed(4)]
        if is_edgebreaker:
            self._fixed(1)
            return [self._varying() for _ in range(2 if minor >= 2 else 3)]
        return [self._varying() if minor >= 2 else self._fixed(4) for _ in range(2)]

    def _skip_metadata(self) -> None:
        for _ in range(self._varying()):
            self._stream.read(self._fixed(1))
            self._stream.read(self._varying())
        for _ in range(self._varying()):
            self._stream.read(self._fixed(1))
            self._skip_metadata()

    def _fixed(self, size: int) -> int:
        data = self._stream.read(size)
        if len(data) < size:
            raise Damaged(_DAMAGED)
        return int.from_bytes(data, "little")

    def _varying(self) -> int:
        """An integer of seven bits to a byte."""
        value = 0
        for shift in range(0, 35, 7):
            byte = self._fixed(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise Damaged(_DAMAGED)
