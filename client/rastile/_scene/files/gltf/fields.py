"""Values in a glTF file's JSON."""

from typing import Any

import numpy as np

from rastile._scene.files.source import Damaged

Json = dict[str, Any]


def integer(item: Json, key: str, default: int | None = None) -> int:
    """A count, size or offset. JSON may spell it as `4.0`."""
    value: Any = item.get(key, default)
    if not is_natural(value):
        raise Damaged(f"a {key!r} is {brief(value)}, and must be a whole number from 0 up")
    return int(value)


def is_natural(value: Any) -> bool:
    return isinstance(value, int | float) and value >= 0 and value % 1 == 0


def clamped(item: Json, key: str, default: Any, least: float = 0, most: float = 1) -> Any:
    """A number or an array of them, shaped like `default`. Exporters overshoot their ranges."""
    value = item.get(key)
    if value is None:
        return np.array(default, np.float64)
    try:
        array = np.array(value, np.float64)
    except (TypeError, ValueError):
        array = np.zeros((0, 0))
    if array.ndim == np.ndim(default) == 1:  # RGB is often given for RGBA, and the reverse.
        array = np.append(array, default[len(array) :])[: len(default)]
    if array.shape != np.shape(default):
        raise Damaged(f"a {key!r} is {brief(value)}, where a value like {default} should be")
    return np.fmin(np.fmax(array, least), most)


def extension(item: Json, name: str) -> Json:
    """The fields that an extension gives an object; none if it gives none."""
    fields: Json = (item.get("extensions") or {}).get(name) or {}
    return fields


def brief(value: Any) -> str:
    """A value of the file, fit for a message."""
    return repr(value[:60]) if isinstance(value, str) else repr(value)[:60]
