"""Primitives that Draco has compressed."""

import numpy as np

from rastile._scene.files.assembly import Array
from rastile._scene.files.source import Damaged

from .accessors import layout
from .document import Document
from .fields import Json, brief, extension, integer

EXTENSION = "KHR_draco_mesh_compression"


def unpack(document: Document, primitive: Json) -> tuple[dict[str, Array], Array | None]:
    """The attributes that a primitive's stream holds, as if stored plainly, and its faces."""
    import DracoPy

    fields = extension(primitive, EXTENSION)
    data = bytes(document.view(integer(fields, "bufferView")))
    try:
        decoded = DracoPy.decode(data)
    except Exception as error:  # Its own errors share no class with those of C++.
        raise Damaged("its Draco data is cut off or damaged") from error
    by_id = {attribute["unique_id"]: attribute["data"] for attribute in decoded.attributes}
    arrays = {}
    for name, unique_id in fields["attributes"].items():
        if name not in primitive["attributes"]:
            continue
        dtype, shape = layout(document.item("accessors", primitive["attributes"][name]))
        values = by_id.get(unique_id)
        if values is None or values.shape[1] != np.prod(shape):
            raise Damaged(f"its Draco data lacks {brief(name)}, or has it with another type")
        arrays[name] = values.astype(dtype, copy=False).reshape(-1, *shape)
    return arrays, getattr(decoded, "faces", None)
