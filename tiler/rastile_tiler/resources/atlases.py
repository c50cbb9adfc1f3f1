"""Making an image's atlas, the copy that is quicker to filter: see `layouts.descriptors`."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rastile_proto.alignment import divide_up
from rastile_proto.api.formats import Format, srgb_to_linear
from rastile_proto.layouts.descriptors import (
    DECODED_TEXEL_BYTES,
    MOST_ATLAS_AREA,
    Descriptor,
    is_decoded,
)

_RIM = 1
_PITCH_STEP = 16  # texels. An odd number of steps keeps a column from filling one set of the cache.
_DECODED_AT_ONCE = 1 << 15  # pairs of bytes: few enough to stay in the cache


class AtlasLayout:
    """Where an image's levels lie in its atlas: level 0 on top, and the others in a row below."""

    def __init__(self, format: Format, image: Descriptor) -> None:
        self._format, self._image = format, image
        self._sizes = [
            (max(image.width >> k, 1), max(image.height >> k, 1)) for k in range(image.levels)
        ]
        widths, heights = ([size[axis] + 2 * _RIM for size in self._sizes] for axis in range(2))
        lefts = list(itertools.accumulate(widths[1:], initial=0))
        self._corners = [(0, 0), *((left, heights[0]) for left in lefts[:-1])]
        self._pitch = (divide_up(max(widths[0], lefts[-1]), _PITCH_STEP) | 1) * _PITCH_STEP
        self._rows = sum(heights[:2])
        self.size = (
            self._rows * self._pitch * (DECODED_TEXEL_BYTES if is_decoded(format) else format.size)
        )
        self.is_possible = (
            not format.is_integer and (image.height + 4) * self._pitch <= MOST_ATLAS_AREA
        )

    def descriptor(self, far_pointer: int) -> Descriptor:
        atlas = self._image.copy()
        atlas.memory, atlas.pitch = far_pointer, self._pitch
        for level, (left, top) in enumerate(self._corners):
            atlas.level_start[level] = (top + _RIM) * self._pitch + left + _RIM
        return atlas

    def contents(self, image: memoryview) -> Iterator[memoryview]:
        """The atlas's bytes, in parts. Each is good until the next is asked for."""
        texels = self._arranged(np.frombuffer(image, np.uint8).reshape(-1, self._format.size))
        if not is_decoded(self._format):
            yield texels.data.cast("B")
            return
        pairs, decoded = texels.view("<u2").ravel(), np.empty(_DECODED_AT_ONCE, np.uint64)
        with_alpha = np.tile(np.array([0, 1 << 16], np.intp), _DECODED_AT_ONCE // 2)
        for first in range(0, len(pairs), _DECODED_AT_ONCE):
            part = pairs[first : first + _DECODED_AT_ONCE]
            indices = part + with_alpha[: len(part)]
            yield (
                _linear_pairs().take(indices, out=decoded[: len(part)], mode="clip").data.cast("B")
            )

    def _arranged(self, texels: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The levels in their places, undecoded. Three sRGB bytes get an opaque fourth."""
        stored = texels.shape[1]
        atlas = np.zeros(
            (self._rows, self._pitch, 4 if is_decoded(self._format) else stored), np.uint8
        )
        atlas[..., stored:] = 255
        for level, ((width, height), (left, top)) in enumerate(
            zip(self._sizes, self._corners, strict=True)
        ):
            start = self._image.level_start[level]
            place = atlas[top : top + height + 2 * _RIM, left : left + width + 2 * _RIM, :stored]
            place[1:-1, 1:-1] = texels[start : start + width * height].reshape(height, width, -1)
            place[:, 0], place[:, -1] = place[:, -2], place[:, 1]
            place[0], place[-1] = place[-2], place[1]
        return atlas


@functools.cache
def _linear_pairs() -> NDArray[np.uint64]:
    """The floats of any two bytes: as two colours, and then as a colour and an alpha."""
    color = np.array([srgb_to_linear(code) for code in range(256)], np.float32)
    alpha = np.arange(256, dtype=np.float32) * np.float32(1 / 255)
    pairs = np.empty((2, 256, 256, 2), np.float32)
    pairs[..., 0], pairs[0, ..., 1], pairs[1, ..., 1] = color, color[:, None], alpha[:, None]
    return pairs.view(np.uint64).ravel()
