"""The checks of where the user puts meshes: `transforms` and `object_ids`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.checks import numbers
from rastile._scene.portable import Floats
from rastile._scene.poses import checked_affine
from rastile_proto.errors import ValidationError

_IDENTITY = np.eye(4)


def listed(meshes: Any) -> list[Any]:
    """The meshes as a list. One mesh stands for a list of one."""
    several = isinstance(meshes, Iterable) and not isinstance(meshes, str | bytes)
    return list(meshes) if several and not hasattr(meshes, "bounds") else [meshes]


def checked_transforms(given: Any, count: int) -> Floats:
    """A new array of shape `(count, 4, 4)`, or `(views, count, 4, 4)` if each view has its own."""
    if given is None:
        return np.tile(_IDENTITY, (count, 1, 1))
    if not (isinstance(given, np.ndarray) and given.ndim > 2):
        given = [_IDENTITY if m is None else m for m in given] if np.iterable(given) else []
    try:
        array = numbers("transforms", given).astype(np.float64)
    except ValidationError:
        array = np.empty(0)
    if array.ndim == 4 and array.shape[1:] != (count, 4, 4):
        raise ValidationError(
            f"transforms for each view must have shape (views, {count}, 4, 4), not {array.shape}"
        )
    if array.ndim != 4 and len(given) != count:
        raise ValidationError(
            f"transforms must be a list of {count} 4x4 matrices, one for each mesh, "
            f"or for render_views an array of shape (views, {count}, 4, 4)"
        )
    if array.ndim < 3 or array.shape[-2:] != (4, 4):  # which names the one at fault
        checked = [checked_affine(f"transforms[{k}]", matrix) for k, matrix in enumerate(given)]
        return np.array(checked).reshape(count, 4, 4)
    strays = np.abs(array[..., 3, :] - _IDENTITY[3])
    if not (np.isfinite(array).all() and strays.max(initial=0) <= 1e-6):
        for index in np.ndindex(array.shape[:-2]):
            checked_affine(f"transforms{list(index)}", array[index])
    array[..., 3, :] = _IDENTITY[3]
    return array


def checked_ids(given: Any, count: int) -> NDArray[np.int32]:
    if given is None:
        return np.arange(count, dtype=np.int32)
    ids = numbers("object_ids", given)
    if ids.shape != (count,):
        raise ValidationError(f"object_ids must be a list of {count} numbers, one for each mesh")
    if count and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= 2**31):
        raise ValidationError("object_ids must be whole numbers from 0 to 2,147,483,647")
    return ids.astype(np.int32)
