"""The attachments that labels.glsl writes, and the outputs that are read from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._rendering.uploads.geometry import Geometry
from rastile._rendering.uploads.programs import Feature, Paint, Varying
from rastile._scene.portable import Floats

from .base import Arrays

# What labels.glsl can write, numbered from 1: its components, and the varying that it needs.
_KINDS = {
    "face_id": (1, Varying.NONE),
    "object_id": (1, Varying.OBJECT_ID),
    "row": (1, Varying.NONE),
    "depth": (1, Varying.NONE),
    "normal": (3, Varying.NORMAL),
    "position": (3, Varying.PLACE),
    "uv": (2, Varying.UV),
    "barycentric": (3, Varying.NONE),
    "attribute": (4, Varying.EXTRA),
}
_IDS = ("face_id", "object_id", "row")
_WORDS = ("r32_sint", "r32g32_sint", "r32g32b32_sint", "r32g32b32a32_sint")


class Channels:
    """Attachments that each hold the bits of one kind of label.

    Args:
        outputs: Any of `LABELS`.
        tables: For further outputs, a value for each of `Stage.first_rows` and then the background.
        attribute: How many components of a vertex attribute there are besides.
    """

    def __init__(
        self, outputs: Sequence[str], tables: Mapping[str, NDArray[Any]] = {}, attribute: int = 0
    ) -> None:
        self._outputs, self._tables = outputs, tables
        wanted = {*outputs, *["row"] * bool(tables), *["attribute"] * bool(attribute)}
        if wanted & {"mask", "position"} and wanted.isdisjoint(_IDS):
            wanted.add("face_id")
        self.kinds = [kind for kind in _KINDS if kind in wanted]
        widths = {kind: _KINDS[kind][0] for kind in self.kinds} | {"attribute": attribute}
        self.attachments = tuple((f"{kind}_bits", _WORDS[widths[kind] - 1]) for kind in self.kinds)
        self.needs_world_frame = not wanted.isdisjoint(("normal", "position"))

    def clear_values(self) -> dict[str, Any]:
        return {f"{kind}_bits": -1 if kind in _IDS else 0 for kind in self.kinds}

    def added_to(self, paint: Paint, geometry: Geometry, perspective: bool) -> Paint:
        features, varyings, labels = paint.features, paint.varyings, 0
        for place, kind in enumerate(self.kinds):
            labels |= (list(_KINDS).index(kind) + 1) << (4 * place)
            varyings |= _KINDS[kind][1]
        if "depth" in self.kinds and perspective:
            features |= Feature.PERSPECTIVE
        elif "depth" in self.kinds:
            varyings |= Varying.DEPTH
        if self.kinds and geometry.order.face_ids is not None:
            features |= Feature.REORDERED
        return paint._replace(features=features, varyings=varyings, labels=labels)

    def read(self, pixels: Arrays, arrays: Arrays, origin: Floats | None = None) -> None:
        """Add the outputs to `arrays`. Positions were drawn from `origin`."""
        for name in self._outputs:
            if name == "mask":
                arrays[name] = values(pixels, self.kinds[0]) >= 0
            elif name == "position":
                covered = values(pixels, self.kinds[0])[..., None] >= 0
                arrays[name] = np.where(covered, values(pixels, name) + origin, 0.0)
            else:
                arrays[name] = values(pixels, name).copy()
        for name, table in self._tables.items():
            arrays[name] = table.take(values(pixels, "row"), axis=0)


NO_CHANNELS = Channels(())


def values(pixels: Arrays, kind: str) -> NDArray[Any]:
    """A view of what was written."""
    bits = pixels[f"{kind}_bits"]
    return bits if kind in _IDS else bits.view(np.float32)
