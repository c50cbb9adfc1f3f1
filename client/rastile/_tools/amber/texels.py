"""A buffer's bytes as an image, and texels as the numbers that they stand for."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rastile_proto.api.formats import FORMATS, Format, srgb_to_linear

from .script import ImageView

Array: TypeAlias = NDArray[Any]


def first_plane(view: ImageView) -> tuple[Format, Array]:
    """The colour or depth, or a lone stencil, shaped as `Framebuffer.read` gives it."""
    buffer = view.buffer
    format = FORMATS[buffer.format.depth or buffer.format.name]
    (width, height), step = buffer.level_extent(view.level), buffer.layout.size
    shape = (height, width, *format.shape)
    strides = (width * step, step, np.dtype(format.dtype).itemsize)[: len(shape)]
    return format, np.ndarray(shape, format.dtype, buffer.contents(view.level), 0, strides)


def decode(texels: Array, format: Format) -> dict[int, Array]:
    """Each component that the format has, by its number: 0 is red or depth."""
    components = {}
    for place, (component, offset, bits) in enumerate(format.channels):
        if format.shape:
            raw = texels[..., place]
        elif format.packed or bits == 24:
            raw = (texels.astype(np.int64) >> offset) & ((1 << bits) - 1)
            if format.numeric in ("snorm", "sint", "sscaled"):
                raw = np.where(raw >= 2 ** (bits - 1), raw - 2**bits, raw)  # two's complement
        else:
            raw = texels
        numeric = "unorm" if format.numeric == "srgb" and component == 3 else format.numeric
        with np.errstate(invalid="ignore"):
            components[component] = _value(raw, numeric, bits)
    return components


def _value(raw: Array, numeric: str, bits: int) -> Array:
    if numeric == "srgb":
        return np.take([srgb_to_linear(code) for code in range(256)], raw)
    if numeric == "ufloat":  # a half without its sign and its last bits
        raw = (raw << (15 - bits)).astype(np.uint16).view(np.float16)
    value: Array = raw.astype(np.float64)
    if numeric in ("unorm", "snorm"):
        magnitude_bits = bits - 1 if numeric == "snorm" else bits
        value /= 2**magnitude_bits - 1
    return value
