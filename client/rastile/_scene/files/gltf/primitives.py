"""Primitives: their vertices' attributes, morphed, and how the vertices are joined."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from rastile._scene.colors import to_srgb
from rastile._scene.files.assembly import Array
from rastile._scene.files.polygons import strip_faces
from rastile._scene.files.source import Damaged
from rastile._scene.mesh import Mesh

from . import draco
from .accessors import meant, read_accessor, read_values
from .document import Document
from .fields import Json, brief
from .materials import Surface
from .textures import UvLayout

_POINTS, _LINES, _LINE_LOOP, _LINE_STRIP, _TRIANGLES, _TRIANGLE_STRIP, _TRIANGLE_FAN = range(7)
_BATCH = 4096  # So many colours stay in the cache through all the steps of `to_srgb`.


class Primitive:
    """A primitive's data. An attribute is read when it is asked for."""

    def __init__(self, document: Document, fields: Json) -> None:
        self.fields = fields
        self.accessors: dict[str, int] = fields["attributes"]
        self._document = document
        self._stored: dict[str, Array] = {}
        mode, order = fields.get("mode", _TRIANGLES), None
        if draco.is_needed(document, fields):
            self._stored, faces = draco.unpack(document, fields)
            if mode != _POINTS:  # Draco gives a strip as a list too.
                mode, order = _TRIANGLES, faces.ravel()
        elif "indices" in fields:
            order = read_accessor(document, fields["indices"]).astype(np.int64)
        if "POSITION" not in self._stored:
            self._stored["POSITION"] = read_accessor(document, self.accessors["POSITION"])
        self.count = len(self._stored["POSITION"])
        is_cloud = order is None and mode == _POINTS
        order = np.arange(self.count) if order is None else order
        self._connections = {} if is_cloud else _connect(mode, order)
        self.is_empty = not self.count or any(not len(rows) for rows in self._connections.values())

    def values(self, name: str, weights: Sequence[float] = ()) -> Array | None:
        """An attribute, with the morph targets added at these weights."""
        if name not in self.accessors:
            return None
        stored = self._read(name)
        values = meant(stored, self._document.item("accessors", self.accessors[name]))
        if name == "COLOR_0" and values.dtype.kind == "u":
            values = values / np.iinfo(values.dtype).max
        for target, weight in zip(self.fields.get("targets", ()), weights, strict=False):
            if weight and name in target:
                change = read_values(self._document, target[name], self.count)
                values = values.astype(np.float64)
                width = min(values.shape[-1], change.shape[-1])
                values[..., :width] += weight * change[..., :width].astype(np.float64)
        return values

    def mesh(self, surface: Surface | None, weights: Sequence[float]) -> Mesh:
        layout = surface.layout if surface else UvLayout()
        for number in layout.needed:
            if f"TEXCOORD_{number}" not in self.accessors:
                self._document.warn(f"a textured primitive lacks its TEXCOORD_{number}")
        custom = {name: self.values(name, weights) for name in self.accessors if name[:1] == "_"}
        arrays: dict[str, Any] = {
            "vertices": self.values("POSITION", weights),
            **self._connections,
            "colors": self._colors(weights),
            "normals": self.values("NORMAL", weights),
            "tangents": self._tangents(weights),
            **layout.coordinates(lambda number: self.values(f"TEXCOORD_{number}", weights)),
            "attributes": {k: v for k, v in custom.items() if v is not None and v.ndim <= 2},
        }
        return Mesh(**arrays, materials=[surface.material] if surface else [])

    def _read(self, name: str) -> Array:
        if name not in self._stored:
            self._stored[name] = read_accessor(self._document, self.accessors[name], self.count)
        return self._stored[name]

    def _colors(self, weights: Sequence[float]) -> Array | None:
        linear = self.values("COLOR_0", weights)
        if linear is None:
            return None
        colors, stored = linear.clip(0, 1), self._read("COLOR_0")
        if stored.dtype.kind == "u" and stored.itemsize <= 2 and not any(weights):
            colors[:, :3] = _encodings(np.iinfo(stored.dtype).max)[stored[:, :3]]
        else:
            for start in range(0, len(colors), _BATCH):
                batch = colors[start : start + _BATCH, :3]
                batch[:] = to_srgb(batch)
        return colors

    def _tangents(self, weights: Sequence[float]) -> Array | None:
        """The tangents, if they are of use. Without them, `uv` gives their ways."""
        if not {"NORMAL", "TANGENT"} <= self.accessors.keys():
            return None
        try:
            tangents = self.values("TANGENT", weights)
        except Damaged as error:
            self._document.warn(f"tangents are ignored: {error}")
            return None
        return tangents if tangents is not None and tangents.shape[1:] == (4,) else None


@cache
def _encodings(full: int) -> Array:
    """The colour of each integer from 0 to `full`."""
    return to_srgb(np.arange(full + 1) / full)


def _connect(mode: int, order: Array) -> dict[str, Array]:
    """The `faces`, `edges` or `points` of a primitive."""
    if mode == _POINTS:
        return {"points": order}
    if mode in (_LINES, _TRIANGLES):
        name, size = ("edges", 2) if mode == _LINES else ("faces", 3)
        if len(order) % size:
            raise Damaged(f"a primitive has {len(order)} indices, which is no multiple of {size}")
        return {name: order.reshape(-1, size)}
    if mode in (_LINE_LOOP, _LINE_STRIP):
        loop = np.column_stack([order, np.roll(order, -1)])
        return {"edges": loop if mode == _LINE_LOOP else loop[:-1]}
    if mode == _TRIANGLE_STRIP:
        return {"faces": strip_faces(order)}
    if mode == _TRIANGLE_FAN:
        return {"faces": np.column_stack(np.broadcast_arrays(order[1:-1], order[2:], order[:1]))}
    raise Damaged(f"a primitive has the unknown mode {brief(mode)}")
