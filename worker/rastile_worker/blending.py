"""Blending, and the write to a colour attachment (spec: framebuffer-blending)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rastile_jit import texel
from rastile_jit.keys import OutputKey
from rastile_jit.simd import F32, I32, Record, Value, clamp, const, fma, maximum, minimum, where

from .tile_memory import TilePlane

_RANGES = {"unorm": (0.0, 1.0), "srgb": (0.0, 1.0), "snorm": (-1.0, 1.0)}


def _is_convex(equation: tuple[str, ...]) -> bool:
    """Whether blending values from 0 to 1 stays within them, as the usual "over" does."""
    color, alpha = equation[:3], equation[3:]
    if alpha == ("one", "one_minus_src_alpha", "add"):  # a mix of 1 and the stored alpha
        alpha = ("src_alpha", *alpha[1:])
    return bool(equation) and all(
        op == "add" and (stored == f"one_minus_{source}" or source == f"one_minus_{stored}")
        for source, stored, op in (color, alpha)
    )


class ColorOutput:
    def __init__(self, key: OutputKey, plane: TilePlane, draw: Record) -> None:
        self._key, self._plane, self.format = key, plane, plane.format
        self._constants = self._clamped(draw.blend_constants.pointer.cast(F32)[k] for k in range(4))

    def padded(self, color: Sequence[Value]) -> list[Value]:
        """A program's output as four vectors of the attachment's type."""
        wanted = texel.value_type(self.format)

        def converted(value: Value) -> Value:
            if value.type.is_float and not wanted.is_float:
                value = clamp(value, -(2.0**31), 2.0**31 - 128).to(I32)
            return value.to(wanted).splat()

        return [converted(color[k] if k < len(color) else const(k // 3, wanted)) for k in range(4)]

    def write(self, block: Value, sample: Value, covered: Value, color: Sequence[Value]) -> None:
        memory = self._plane.words(block, sample)
        old = [word.load() for word in memory]
        if self._key.blend:
            color = self._blend(self._clamped(color), texel.decode(self.format, old))
        components = [k for k in range(4) if self._key.write_mask >> k & 1]
        written, everything = (texel.channel_bits(self.format, c) for c in (components, range(4)))
        for k, new in enumerate(
            texel.encode(self.format, color, in_range=_is_convex(self._key.blend))
        ):
            if written[k] != everything[k]:
                new = new & written[k] | old[k] & ~written[k]
            memory[k].overwrite(where(covered, new, old[k]))

    def _clamped(self, color: Iterable[Value]) -> list[Value]:
        limits = _RANGES.get(self.format.numeric)
        return [clamp(value, *limits) if limits else value for value in color]

    def _blend(self, source: list[Value], stored: list[Value]) -> list[Value]:
        colors = {"src": source, "dst": stored, "constant": self._constants}

        def factor(name: str, component: int) -> Value:
            if name.startswith("one_minus_"):
                return 1.0 - factor(name.removeprefix("one_minus_"), component)
            if name == "src_alpha_saturate" and component < 3:
                return minimum(source[3], 1.0 - stored[3])
            if name in ("zero", "one", "src_alpha_saturate"):
                return const(name != "zero", F32)
            which, part = name.split("_")
            return colors[which][component if part == "color" else 3]

        def combine(component: int, source_by: str, stored_by: str, op: str) -> Value:
            s, d = source[component], stored[component]
            if op in ("min", "max"):
                return minimum(s, d) if op == "min" else maximum(s, d)
            s, d = -s if op == "reverse_subtract" else s, -d if op == "subtract" else d
            return fma(d, factor(stored_by, component), s * factor(source_by, component))

        return [combine(k, *self._key.blend[3 * (k // 3) :][:3]) for k in range(4)]
