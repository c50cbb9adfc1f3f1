"""`Frame`: the arrays of one view, and pictures of them."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.camera import Camera
from rastile._scene.portable import product

if TYPE_CHECKING:
    from PIL.Image import Image

Array = NDArray[Any]


class Frame(Mapping[str, Array]):
    """The outputs of one view by name, as arrays that are the user's own. A notebook shows it.

    Attributes:
        camera: The camera that saw it.
    """

    def __init__(self, arrays: dict[str, Array], camera: Camera) -> None:
        self._arrays, self.camera = arrays, camera

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(f"{name!r} was not among the outputs, which were {', '.join(self)}")
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(np.array_equal(self[name], other[name]) for name in self)
        )

    def __repr__(self) -> str:
        return f"<rastile.Frame: {self.camera.width}x{self.camera.height}, {', '.join(self)}>"

    def picture(self, *names: str) -> Image:
        """A Pillow image of these outputs, or of all, side by side.

        `color` is as it is. The others are for looking at: nearer is brighter, each ID has a
        colour, and normals are shown in the camera's frame.
        """
        from PIL import Image

        return Image.fromarray(np.hstack([self._rgba(name) for name in names or self]))

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.picture().save(file, "PNG")
        return file.getvalue()

    def _rgba(self, name: str) -> Array:
        if name == "color":
            return self[name]
        values = self[name].reshape(self.camera.height, self.camera.width, -1)
        if values.dtype.kind == "i" and values.shape[2] == 1:
            shown, color = values[..., 0] >= 0, _id_colors(values)
        else:
            shown = np.logical_and(values.any(axis=2), np.isfinite(values).all(axis=2))
            values = np.where(shown[..., None], values, 0)[..., :3].astype(np.float64)
            if name == "normal":
                color = product(values, self.camera.world_to_camera[:3, :3].T) * (0.5, -0.5, -0.5)
                color += 0.5
            else:
                color = _stretched(values, shown)
                color = 0.95 - 0.8 * color if name == "depth" else color
        rgba = np.zeros((*shown.shape, 4), np.uint8)
        rgba[..., : 2 if color.shape[2] == 2 else 3] = np.rint(color.clip(0, 1) * 255)
        rgba[..., 3] = 255
        return rgba * shown[..., None]


def _id_colors(ids: Array) -> Array:
    """A colour for each ID. Neighbouring numbers get unlike colours, none of them dark."""
    mixed = (ids.astype(np.uint32) + np.uint32(1)) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ (mixed >> 15)) * np.uint32(0x85EBCA6B)
    colors: Array = 0.25 + ((mixed >> np.array([24, 16, 8], np.uint32)) & 255) / 340
    return colors


def _stretched(values: Array, shown: Array) -> Array:
    """The values with each channel scaled to run from 0 to 1. A constant one is mid-grey."""
    if not shown.any():
        return values
    low, span = values[shown].min(axis=0), np.ptp(values[shown], axis=0)
    stretched: Array = np.divide(values - low, span, out=np.full(values.shape, 0.5), where=span > 0)
    return stretched
