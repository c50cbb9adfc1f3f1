"""The passes and the tables that outputs other than `color` need."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.mesh import Mesh
from rastile_proto.errors import ValidationError

from .names import FIXED, LABELS, OUTPUTS, PARTS
from .options import Style
from .passes.base import Pass, Setting
from .passes.channels import NO_CHANNELS, Channels
from .passes.color import takes_labels
from .passes.labels import AttributePass, ConservativePass, LabelPass
from .uploads.stage import Stage


class Labels:
    """All of some outputs but `color`, checked against the meshes.

    Attributes:
        with_color: Those that the pass for colour writes, which saves drawing all twice.
    """

    def __init__(self, names: Sequence[str], stage: Stage, style: Style) -> None:
        self._shapes: dict[str, tuple[int, ...]] = {}
        tables: dict[str, NDArray[Any]] = {}
        for name in (name for name in names if name not in FIXED):
            found = stage.memo.once(("output", name), partial(_find, name, stage))
            if isinstance(found, tuple):
                self._shapes[name] = found
            else:
                tables[name] = found
        self._conservative = style.conservative and "mask" in names
        plain = [n for n in LABELS if n in names and not (n == "mask" and self._conservative)]
        self.with_color, self._apart = NO_CHANNELS, Channels(plain, tables)
        if "color" in names and takes_labels(stage, style, self._apart):
            self.with_color, self._apart = self._apart, NO_CHANNELS

    def passes(self, setting: Setting) -> list[Pass]:
        passes: list[Pass] = [ConservativePass(setting)] if self._conservative else []
        if self._apart.kinds:
            passes.append(LabelPass(setting, self._apart))
        for name, shape in self._shapes.items():
            firsts = range(0, shape[0] if shape else 1, 4)
            passes += [AttributePass(setting, name, shape, first) for first in firsts]
        return passes


def _find(name: str, stage: Stage) -> tuple[int, ...] | NDArray[Any]:
    """The shape of one vertex's value of an attribute, or the table of a value of primitives."""
    meshes = [geometry.mesh for geometry in stage.members]
    if found := [mesh.attributes[name] for mesh in meshes if name in mesh.attributes]:
        return _row_shape(name, found)
    if found := [mesh.face_attributes[name] for mesh in meshes if name in mesh.face_attributes]:
        values = {g: g.mesh.face_attributes.get(name) for g in stage.first_rows}
        return _table(stage, values, _row_shape(name, found), _type(found))
    if name == PARTS:
        return _table(stage, {g: _part_ids(g.mesh) for g in stage.first_rows}, (), np.int32)
    own = sorted({key for mesh in meshes for key in (*mesh.attributes, *mesh.face_attributes)})
    known = ", ".join(dict.fromkeys([*OUTPUTS, *own]))
    raise ValidationError(f"there is no output {name!r}; the outputs are {known}")


def _row_shape(name: str, arrays: Sequence[NDArray[Any]]) -> tuple[int, ...]:
    shapes = {array.shape[1:] for array in arrays}
    if len(shapes) > 1 or shapes == {(0,)}:
        raise ValidationError(
            f"the attribute {name!r} must have the same channels, at least one, in every mesh"
        )
    return shapes.pop()


def _type(arrays: Sequence[NDArray[Any]]) -> Any:
    if any(array.dtype.kind == "f" for array in arrays):
        return np.float32
    fits = all(np.array_equal(array.astype(np.int32), array) for array in arrays)
    return np.int32 if fits else np.int64


def _part_ids(mesh: Mesh) -> NDArray[np.int32]:
    return np.zeros(mesh._primitive_count, np.int32) if mesh.part_ids is None else mesh.part_ids


def _table(
    stage: Stage, values: Mapping[Any, NDArray[Any] | None], shape: tuple[int, ...], dtype: Any
) -> NDArray[Any]:
    """A row for each primitive, and a last one for the background, which fills the gaps too."""
    count = sum(geometry.mesh._primitive_count for geometry in values)
    table = np.full((count + 1, *shape), 0 if dtype == np.float32 else -1, dtype)
    for geometry, array in values.items():
        if array is not None:
            table[stage.first_rows[geometry] :][: len(array)] = array
    return table
