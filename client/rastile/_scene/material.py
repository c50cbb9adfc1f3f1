"""`Material`: a surface's colour and texture, checked and read-only."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile_proto.errors import ValidationError

from .checks import frozen, numbers, rgba, unit_rgba


@dataclass(frozen=True, eq=False, init=False)
class Material:
    """A surface's colour: `base_color` times `texture` times the vertex colours.

    Args:
        base_color: RGB or RGBA; floats from 0 to 1, or `uint8`.
        texture: An array of shape `(h, w)`, `(h, w, 3)` or `(h, w, 4)`, or a Pillow image. It is
            kept as `uint8` RGBA with row 0 at the top, where `v` is 1.
        name: What the file calls it.
    """

    base_color: tuple[float, ...]
    texture: NDArray[np.uint8] | None
    name: str

    def __init__(
        self, base_color: ArrayLike = (1.0, 1.0, 1.0, 1.0), texture: Any = None, name: str = ""
    ) -> None:
        vars(self).update(
            base_color=rgba("base_color", base_color),
            texture=None if texture is None else _texels(texture),
            name=name,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Material, (self.base_color, self.texture, self.name)


def _texels(texture: Any) -> NDArray[np.uint8]:
    if hasattr(texture, "getbands"):  # A Pillow image, whose `convert` would clip 16-bit grey.
        deep = texture.mode.startswith("I")
        texture = np.asarray(texture) / 65535 if deep else texture.convert("RGBA")
    array = numbers("texture", texture)
    if array.ndim == 2:
        array = np.dstack([array] * 3)
    if array.ndim != 3 or array.shape[2] not in (3, 4) or not array.size:
        raise ValidationError(
            f"texture must have shape (h, w), (h, w, 3) or (h, w, 4), not {array.shape}"
        )
    if array.dtype != np.uint8 or array.shape[2] == 3:
        array = np.rint(unit_rgba("texture", array) * 255)
    return frozen(array, np.uint8)
