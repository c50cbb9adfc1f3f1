"""Filtering 2D images the plain way, 16 lanes at a time (spec: textures). It defines the bits.

Whatever the coordinates, even NaN, every texel that is read lies within the image.
"""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.interface import SamplerKey
from rastile_jit.records import Descriptor
from rastile_jit.simd import (
    BOOL,
    F32,
    I32,
    Value,
    Var,
    ceil,
    clamp,
    const,
    floor,
    fma,
    maximum,
    trunc,
    where,
    while_,
)

from .axes import PERIODS, Taps, is_on_border
from .comparisons import COMPARE
from .image import Image, Level, Pair
from .transcendental import log2

MAX_LOD_BIAS = 16.0
TEXEL_OFFSET_RANGE = (-64, 63)

_GATHER_ORDER = (2, 3, 1, 0)  # (i0, j1), (i1, j1), (i1, j0), (i0, j0), among texels row by row


class SampledImage:
    """An image with a sampler. Colours are vectors of `texel.value_type(image.format)`.

    With a `reference`, each texel is first replaced by the result of the sampler's comparison.
    """

    def __init__(
        self, image: Image, key: SamplerKey, descriptor: Descriptor, reference: Value | None = None
    ) -> None:
        if image.format.is_integer:  # integers cannot be filtered
            key = key._replace(mag_filter="nearest", min_filter="nearest", mipmap_mode="nearest")
        if reference is not None and image.format.numeric == "unorm":
            reference = clamp(reference, 0.0, 1.0)
        self._image, self._key, self._sampler, self._reference = image, key, descriptor, reference
        self._compares = (
            reference is not None and bool(key.compare_op) and not image.format.is_integer
        )

    def lod_from_gradients(self, along_x: Pair, along_y: Pair) -> Value:
        """The level of detail before bias: log2 of a pixel's longer side in texels."""
        width, height = (side.to(F32) for side in self._image.level(None).size)
        steps = [(du * width, dv * height) for du, dv in (along_x, along_y)]
        return log2(maximum(*(fma(du, du, dv * dv) for du, dv in steps))) * 0.5

    def biased(self, lod: Value, bias: Value | None = None) -> Value:
        """A level of detail with the sampler's bias, and the shader's, added."""
        total = self._sampler.mip_lod_bias if bias is None else bias + self._sampler.mip_lod_bias
        return lod + clamp(total, -MAX_LOD_BIAS, MAX_LOD_BIAS)

    def level_read(self, lod: Value) -> Value:
        """The level that a biased level of detail selects; between two, it has a fraction."""
        level = clamp(self._clamped(lod), 0.0, (self._image.descriptor.levels - 1).to(F32))
        return level if self._key.mipmap_mode == "linear" else ceil(level + 0.5) - 1.0

    def sample(self, uv: Pair, lod: Value, offset: Pair | None = None) -> list[Value]:
        """The filtered colour at a biased level of detail."""
        key, nearest = self._key, None
        if key.mag_filter != key.min_filter:
            magnified = self._clamped(lod) <= 0.0
            nearest = magnified if key.mag_filter == "nearest" else ~magnified

        def filtered(level: Value | None) -> list[Value]:
            layout = self._image.level(level)
            if key.mag_filter == key.min_filter == "nearest":
                return self._nearest(layout, uv, offset)
            corners, (across, down) = self._footprint(layout, uv, offset, nearest)
            top_left, top_right, bottom_left, bottom_right = corners
            top = self._mix(top_left, top_right, across)
            bottom = self._mix(bottom_left, bottom_right, across)
            return self._mix(top, bottom, down)

        if not self._image.mipmapped or key.unnormalized_coordinates:
            return filtered(None)
        level = self.level_read(lod)
        if key.mipmap_mode == "nearest":
            return filtered(level.to(I32))
        return self._between_levels(level, filtered)

    def gather(self, uv: Pair, offset: Pair | None = None) -> list[list[Value]]:
        """The four colours that a linear filter would read from level 0, in Vulkan's order."""
        corners, _ = self._footprint(self._image.level(None), uv, offset)
        return [corners[k] for k in _GATHER_ORDER]

    def _clamped(self, lod: Value) -> Value:
        return clamp(lod, self._sampler.min_lod, self._sampler.max_lod)

    def _between_levels(
        self, level: Value, filtered: Callable[[Value], list[Value]]
    ) -> list[Value]:
        """Blend the filtered colours of the two nearest mip levels.

        It loops over the two, which halves the code. A magnified image leaves after the first.
        """
        fraction = level - floor(level)
        number, second = Var(level.to(I32)), Var(const(False, BOOL))
        color = [Var(const(0.0, F32.vector())) for _ in range(4)]
        with while_() as loop:
            new = filtered(number.value)
            mixed = self._mix([channel.value for channel in color], new, fraction)
            for channel, alone, both in zip(color, new, mixed, strict=True):
                channel.value = where(second.value, both, alone)
            loop.break_if(second.value | ~(fraction > 0.0).any())
            number.value, second.value = ceil(level).to(I32), True
        return [channel.value for channel in color]

    def _nearest(self, level: Level, uv: Pair, offset: Pair | None) -> list[Value]:
        """The colour of the texel that holds the coordinates."""
        columns, rows = (
            self._taps(level, axis, uv, offset, None, linear=False) for axis in range(2)
        )
        return self._texels(level, columns, rows)[0]

    def _footprint(
        self, level: Level, uv: Pair, offset: Pair | None, nearest: Value | None = None
    ) -> tuple[list[list[Value]], Pair]:
        """A linear filter's four texels, row by row, and the second column's and row's weights."""
        columns, rows = (
            self._taps(level, axis, uv, offset, nearest, linear=True) for axis in range(2)
        )
        return self._texels(level, columns, rows), [*columns.weights, *rows.weights]

    def _taps(
        self,
        level: Level,
        axis: int,
        uv: Pair,
        offset: Pair | None,
        nearest: Value | None,
        *,
        linear: bool,
    ) -> Taps:
        """In the lanes of `nearest`, all weight goes to the texel that holds the coordinate."""
        position = self._in_texels(level, axis, uv)
        if not linear:
            return self._wrapped(level, axis, [floor(position)], offset)
        corner = position - 0.5
        if nearest is not None:
            corner = where(nearest, floor(position), corner)
        first = floor(corner)
        taps = self._wrapped(level, axis, [first, first + 1.0], offset)
        return taps._replace(weights=[maximum(corner - first, 0.0)])

    def _address_mode(self, axis: int) -> str:
        return (self._key.address_mode_u, self._key.address_mode_v)[axis]

    def _in_texels(self, level: Level, axis: int, uv: Pair) -> Value:
        """One coordinate, unnormalized. If it repeats, whole periods are taken off first."""
        coordinate = uv[axis].splat()
        if self._key.unnormalized_coordinates:
            return coordinate
        if period := PERIODS.get(self._address_mode(axis)):  # exact; keeps `_modulo` exact
            coordinate = fma(trunc(coordinate * (1 / period)), -float(period), coordinate)
        return coordinate * level.size[axis].to(F32)

    def _wrapped(
        self, level: Level, axis: int, positions: list[Value], offset: Pair | None
    ) -> Taps:
        """Offset whole numbers of texels, and wrap them by the axis's address mode.

        They stay floats until the end, as CPUs divide no integer vectors.
        """
        size, wrapped, on_border = level.size[axis].to(F32), [], []
        for position in positions:
            if offset is not None:
                position += clamp(offset[axis], *TEXEL_OFFSET_RANGE).to(F32)
            match self._address_mode(axis):
                case "repeat":
                    position = _modulo(position, size)
                case "mirrored_repeat":
                    position = size - 1.0 - _mirror(_modulo(position, size + size) - size)
                case "mirror_clamp_to_edge":
                    position = _mirror(position)
                case "clamp_to_border":
                    on_border.append(~((position >= 0.0) & (position < size)))
            wrapped.append(clamp(position, 0.0, size - 1.0).to(I32))
        return Taps(wrapped, on_border=on_border)

    def _texels(self, level: Level, columns: Taps, rows: Taps) -> list[list[Value]]:
        """The colours where the taps cross, row by row."""
        return [
            self._as_filtered(self._image.read(level, x, y), is_on_border(columns, i, rows, j))
            for j, y in enumerate(rows.positions)
            for i, x in enumerate(columns.positions)
        ]

    def _as_filtered(self, color: list[Value], on_border: Value | None) -> list[Value]:
        """A texel's colour after border replacement and depth comparison."""
        if on_border is not None:
            color = self._image.replace(color, on_border, _border_color(self._key.border_color))
        if self._reference is not None and self._compares:
            color[0] = COMPARE[self._key.compare_op](self._reference, color[0]).to(F32)
        return color

    def _mix(self, first: list[Value], second: list[Value], weight: Value) -> list[Value]:
        """Interpolate linearly between two colours. `weight` is that of the second."""
        mixed = [fma(weight, b - a, a) for a, b in zip(first, second, strict=True)]
        if self._image.format.numeric.endswith("float"):  # an infinity of no weight must not count
            return [where(weight == 0.0, a, both) for a, both in zip(first, mixed, strict=True)]
        return mixed


def _border_color(name: str) -> tuple[int, int, int, int]:
    grey = 1 if "white" in name else 0
    return grey, grey, grey, 1 if "opaque" in name else 0


def _modulo(position: Value, size: Value) -> Value:
    """`position` modulo `size`, both whole numbers held as floats. It is never negative."""
    return fma(floor((position + 0.5) * (1.0 / size)), -size, position)


def _mirror(position: Value) -> Value:
    """Reflect a negative texel coordinate about the image's edge: -1 becomes 0."""
    return maximum(position, -1.0 - position)
