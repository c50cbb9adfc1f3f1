"""Attachments: their storage, clearing and reading."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .fragments import DEPTH_EPSILON

FLOAT_EPSILON = 2.0**-14  # relative to the value, or to 1 if that is more
_FORMATS: dict[str, tuple[int, Any]] = {  # channels, and the dtype that `read` gives
    "r8_unorm": (1, np.uint8),
    "r8g8_unorm": (2, np.uint8),
    "r16_unorm": (1, np.uint16),
    "r16g16b16a16_unorm": (4, np.uint16),
    "r32g32b32_sfloat": (3, np.float32),
    "r8g8b8a8_unorm": (4, np.uint8),
    "r32_sint": (1, np.int32),
    "r32_sfloat": (1, np.float32),
    "r32g32_sfloat": (2, np.float32),
    "r32g32b32a32_sfloat": (4, np.float32),
    "d16_unorm": (1, np.uint16),
    "d32_sfloat": (1, np.float32),
    "d32_sfloat_s8_uint": (1, np.float32),
    "s8_uint": (1, np.uint8),
}


@dataclass
class Image:
    value: np.ndarray  # as `fb.read` gives it
    tolerance: np.ndarray  # of the same shape, in the same units


@dataclass
class Expected:
    images: dict[str, Image]
    free: np.ndarray  # (h, w): the rules allow more than one result here
    drawn: np.ndarray  # (h, w): some primitive was rasterized here

    def wrong_pixels(self, name: str, got: np.ndarray) -> np.ndarray:
        """An (h, w) mask of where an attachment breaks the rules. A NaN does."""
        image = self.images[name]
        assert (got.shape, got.dtype) == (image.value.shape, image.value.dtype)
        right = abs(got.astype(np.float64) - image.value) <= image.tolerance
        return ~right.reshape(*self.free.shape, -1).all(axis=2) & ~self.free


class Attachment:
    """Values as float64, shaped (h, w, samples, 4), each with the slack it has gathered."""

    def __init__(self, format: str, shape: tuple[int, int, int]) -> None:
        self.channels, self.dtype = _FORMATS[format]
        self.is_depth = format.startswith("d")
        self.is_integer = format in ("r32_sint", "s8_uint")
        self.levels = np.iinfo(self.dtype).max if format.endswith("unorm") else 0
        self.value = np.zeros((*shape, 4))
        self.value[..., self.channels :] = [0, 0, 0, 1][self.channels :]
        self.slack = np.zeros_like(self.value)

    def quantize(self, value: np.ndarray) -> np.ndarray:
        if self.levels:
            return np.rint(np.clip(value, 0, 1) * self.levels) / self.levels
        return value if self.is_integer else value.astype(np.float32).astype(np.float64)

    def clear(self, value: Any, where: Any) -> None:
        channels = np.broadcast_to(np.array(value, np.float64), 4)[: self.channels]
        self.value[where][..., : self.channels] = self.quantize(channels)
        self.slack[where] = 0

    def read(self) -> Image:
        value, slack = self.value[..., : self.channels], self.slack[..., : self.channels]
        if self.is_integer or self.is_depth:
            value, slack = value[:, :, :1], slack[:, :, :1]
        averaged = value.shape[2] > 1
        value, slack = value.mean(axis=2), slack.mean(axis=2)
        if self.levels:
            value, slack = np.rint(value * self.levels), slack * self.levels + 1 + averaged
        elif self.is_depth:
            slack = np.maximum(slack, DEPTH_EPSILON)
        elif not self.is_integer:
            slack = slack + FLOAT_EPSILON * np.maximum(abs(value), 1)
        if self.channels == 1:
            value, slack = value[..., 0], slack[..., 0]
        return Image(value.astype(self.dtype), slack)


class Framebuffer:
    def __init__(
        self, width: int, height: int, color: dict[str, str], depth: str | None, samples: int
    ) -> None:
        shape = (height, width, samples)
        self.color = {name: Attachment(format, shape) for name, format in color.items()}
        self.depth = Attachment(depth, shape) if depth else None
        self.stencil = Attachment("s8_uint", shape) if depth and "s8" in depth else None
        self.depth_writer = np.zeros(shape, np.int64)  # names the primitive that wrote each depth
        self.free = np.zeros(shape, bool)
        self.drawn = np.zeros((height, width), bool)

    def attachments(self) -> dict[str, Attachment]:
        others = {"depth": self.depth, "stencil": self.stencil}
        return self.color | {name: a for name, a in others.items() if a is not None}

    def clear(self, values: dict[str, Any], where: Any = ...) -> None:
        for name, value in values.items():
            self.attachments()[name].clear(value, where)
        if "depth" in values:
            self.depth_writer[where] = 0
        if values.keys() == self.attachments().keys():
            self.free[where] = False

    def expected(self) -> Expected:
        images = {name: attachment.read() for name, attachment in self.attachments().items()}
        return Expected(images, np.asarray(self.free.any(axis=2)), self.drawn)
