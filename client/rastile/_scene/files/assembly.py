"""One `Mesh` from what files hold: values at face corners."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.mesh import Mesh, smooth_normals
from rastile._scene.portable import length

Array = NDArray[Any]


def assemble(
    vertices: Array,
    faces: Array,
    per_vertex: Mapping[str, Array],
    per_corner: Mapping[str, Array],
    attributes: Mapping[str, Array] | None = None,
    **rest: Any,
) -> Mesh:
    """A mesh whose `colors`, `normals` and `uv` are given per vertex, or as `(m, 3, c)` per corner.

    A vertex keeps its number and the values of its first corner. Corners that differ get copies.
    """
    values: dict[str, Any] = dict(per_vertex)
    attributes = dict(attributes or {})
    if per_corner and len(faces):
        corners = faces.ravel()
        columns = {name: array.reshape(len(corners), -1) for name, array in per_corner.items()}
        keys = np.column_stack([corners, *columns.values()]).astype(np.float64, order="C") + 0.0
        rows = keys.view(f"V{keys.strides[0]}").ravel()
        _, firsts, kind_of_corner = np.unique(rows, return_index=True, return_inverse=True)
        first_use = np.full(len(vertices), len(corners))
        np.minimum.at(first_use, corners[firsts], firsts)
        copies = np.flatnonzero(first_use[corners[firsts]] != firsts)
        copies = copies[np.argsort(firsts[copies])]
        numbers = corners[firsts]
        origin = np.concatenate([np.arange(len(vertices)), numbers[copies]])
        numbers[copies] = np.arange(len(vertices), len(origin))

        vertices, faces = vertices[origin], numbers[kind_of_corner].reshape(-1, 3)
        values = {name: array[origin] for name, array in values.items()}
        attributes = {name: array[origin] for name, array in attributes.items()}
        for name, column in columns.items():
            values[name] = np.zeros((len(origin), column.shape[1]), column.dtype)
            values[name][numbers] = column[firsts]
    if "normals" in values:
        values["normals"] = _completed_normals(values["normals"], vertices, faces)
    return Mesh(vertices, faces, attributes=attributes, **values, **rest)


def unit_colors(colors: Array) -> Array:
    """Colours from 0 to 1, where a file leaves it open whether they count to 1 or to 255."""
    if colors.dtype == np.uint8:
        return colors / 255
    top = np.nan_to_num(colors[:, :3]).max(initial=0)
    # Floats overshoot 1 a little after filtering; bytes this dark all over are not seen.
    full = 65535 if top > 255 else 255 if top >= 2 else 1
    unit = np.nan_to_num(colors.astype(np.float64)) / full
    if full > 1 and colors.shape[1] == 4 and colors[:, 3].max() <= 1:
        unit[:, 3] = colors[:, 3]
    return unit.clip(0, 1)


def _completed_normals(normals: Array, vertices: Array, faces: Array) -> Array:
    """Unit normals, with those that the file leaves out or at zero taken from the faces."""
    lengths = length(normals.astype(np.float64))[:, None]
    given = np.isfinite(lengths) & (lengths > 0)
    unit: Array = normals / np.where(given, lengths, 1)
    if given.all():
        return unit
    return np.where(given, unit, smooth_normals(vertices.astype(np.float64), faces))
