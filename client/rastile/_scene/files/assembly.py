"""One `Mesh` from what files hold: values at face corners."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.mesh import Mesh, smooth_normals
from rastile._scene.portable import length

Array = NDArray[Any]

_BATCH = 8192  # Corners whose values fit in the processor's cache.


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
        columns = {
            name: np.ascontiguousarray(array).reshape(len(corners), -1)
            for name, array in per_corner.items()
        }
        twins = _first_twins(corners, [*columns.values()])
        firsts = np.flatnonzero(twins == np.arange(len(corners)))
        numbers = corners[firsts]
        first_use = np.full(len(vertices), len(corners))
        np.minimum.at(first_use, numbers, firsts)
        copies = first_use[numbers] != firsts
        origin = np.concatenate([np.arange(len(vertices)), numbers[copies]])
        numbers[copies] = np.arange(len(vertices), len(origin))
        renumbered = np.empty(len(corners), np.int32)
        renumbered[firsts] = numbers

        vertices, faces = vertices.take(origin, axis=0), renumbered[twins].reshape(-1, 3)
        values = {name: array.take(origin, axis=0) for name, array in values.items()}
        attributes = {name: array.take(origin, axis=0) for name, array in attributes.items()}
        for name, column in columns.items():
            values[name] = np.zeros((len(origin), column.shape[1]), column.dtype)
            values[name][numbers] = column.take(firsts, axis=0)
    if "normals" in values:
        values["normals"] = _completed_normals(values["normals"], vertices, faces)
    return Mesh(vertices, faces, attributes=attributes, **values, **rest)


def _first_twins(corners: Array, columns: Sequence[Array]) -> Array:
    """For each corner, the first one with the same vertex and the same values.

    Nothing is sorted. Corners are dealt into slots, by their vertex at first and then by a hash.
    Those that equal the first in their slot are done, and the others are dealt again.
    """
    twins = np.empty(len(corners), np.int64)
    pending, slots = np.arange(len(corners)), corners
    while len(pending):
        leaders = np.full(int(slots.max()) + 1, len(corners))
        np.minimum.at(leaders, slots, pending)
        twins[pending] = leaders[slots]
        pending = pending[twins[pending] != pending]
        left, hashes = [pending[:0]], [np.zeros(0, np.uint64)]
        for start in range(0, len(pending), _BATCH):
            batch = pending[start : start + _BATCH]
            keys = _keys(corners, columns, batch)
            differs = (keys != _keys(corners, columns, twins[batch])).any(axis=0)
            left.append(batch[differs])
            hashes.append(_hashes(keys.compress(differs, axis=1)))
        pending = np.concatenate(left)
        slots = (np.concatenate(hashes) % np.uint64(2 * len(pending) + 1)).view(np.int64)
    return twins


def _keys(corners: Array, columns: Sequence[Array], chosen: Array) -> Array:
    """The bits of some corners' vertices and values, with a column for each corner."""
    rows = [corners[None, chosen], *(column.take(chosen, axis=0).T for column in columns)]
    keys = np.concatenate(rows, out=np.empty((sum(map(len, rows)), len(chosen))))
    keys += 0.0  # -0 becomes 0.
    return keys.view(np.uint64)


def _hashes(keys: Array) -> Array:
    hashes = np.zeros(keys.shape[1], np.uint64)
    for key in keys:
        hashes = (hashes ^ key) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    return hashes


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
