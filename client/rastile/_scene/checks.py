"""Checks of users' numbers, arrays and colours. An error calls the value by the name given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.errors import ValidationError

from .portable import Floats

T = TypeVar("T")


def numbers(name: str, value: Any) -> NDArray[Any]:
    """`value` as an array of real numbers, or an error that calls it `name`."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValidationError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "biuf":
        items = np.asarray(value, object).flat if array.dtype.kind in "OSU" else ()
        odd = next((item for item in items if not isinstance(item, int | float | np.number)), array)
        if isinstance(odd, str):
            found = f"strings such as {str(odd)[:20]!r}"
        else:
            found = str(array.dtype) if odd is array else type(odd).__name__
        raise ValidationError(f"{name} must hold real numbers, not {found}")
    return array


def finite(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """A `float64` copy of `value`, which must be finite and of this shape."""
    array = numbers(name, value).astype(np.float64)
    if array.shape != shape:
        wanted = f"have shape {shape}" if shape else "be one number"
        raise ValidationError(f"{name} must {wanted}, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValidationError(f"{name} must be finite, not {array.tolist()}")
    return array


def positive(name: str, value: float) -> float:
    """`value` as a finite `float` above 0."""
    number = float(finite(name, value, ()))
    if number <= 0:
        raise ValidationError(f"{name} must be greater than 0, not {number:g}")
    return number


def whole(name: str, value: int) -> int:
    """`value` as an `int` above 0."""
    number = positive(name, value)
    if not number.is_integer():
        raise ValidationError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def between(name: str, value: float, least: float, most: float = math.inf) -> float:
    """`value` as a finite `float` within these bounds."""
    number = float(finite(name, value, ()))
    if not least <= number <= most:
        wanted = f"be at least {least:g}" if most == math.inf else f"lie from {least:g} to {most:g}"
        raise ValidationError(f"{name} must {wanted}, not {number:g}")
    return number


def one_of(name: str, value: Any, choices: Sequence[T]) -> T:
    """The one of `choices` that equals `value`."""
    try:
        return choices[choices.index(value)]
    except ValueError:
        listed = ", ".join(map(repr, choices))
        raise ValidationError(f"{name} is {value!r}; use one of {listed}") from None


def flag(name: str, value: Any) -> bool:
    return one_of(name, value, (False, True))


def rgb(name: str, value: ArrayLike) -> tuple[float, ...]:
    """One colour, from 0 to 1, which must be opaque."""
    *color, alpha = rgba(name, value)
    if alpha != 1:
        raise ValidationError(f"{name} must be opaque; give three components")
    return tuple(color)


def rgba(name: str, value: ArrayLike) -> tuple[float, ...]:
    """One colour, from 0 to 1 and with alpha."""
    color = numbers(name, value)
    if color.shape not in ((3,), (4,)):
        raise ValidationError(f"{name} must have 3 or 4 components, not {color.shape}")
    return tuple(unit_rgba(name, color).tolist())


def unit_rgba(name: str, colors: NDArray[Any]) -> NDArray[np.float64]:
    """Colours from 0 to 1, with alpha. Only `uint8` counts to 255: [1, 0, 0] is a full red."""
    scaled = colors / (255.0 if colors.dtype == np.uint8 else 1.0)
    rounding = 1e-3
    if not ((scaled >= -rounding) & (scaled <= 1 + rounding)).all():
        raise ValidationError(
            f"{name} must lie from 0 to 1, or be uint8; "
            f"found {colors.dtype} from {colors.min()} to {colors.max()}"
        )
    rgba = np.ones((*scaled.shape[:-1], 4))
    rgba[..., : scaled.shape[-1]] = scaled.clip(0, 1)
    return rgba


def frozen(values: ArrayLike, dtype: Any) -> NDArray[Any]:
    """The values as an array that nobody can make writeable, since it is a view of `bytes`.

    Devices rely on that to keep their uploads.
    """
    array = np.asarray(values, dtype)
    whole = isinstance(array.base, bytes) and array.flags.c_contiguous
    return array if whole else np.ndarray(array.shape, array.dtype, array.tobytes())
