"""Blending, logic operations, and the write to a colour attachment (spec: framebuffer)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rastile_jit.keys import FragmentKey, OutputKey, ShadeKey
from rastile_jit.records import Draw, Scene, WorkerMemory
from rastile_jit.shading import texel
from rastile_jit.simd import (
    F32,
    I32,
    Value,
    bit_field,
    clamp,
    const,
    fma,
    maximum,
    minimum,
    where,
)
from rastile_proto.api.formats import FORMATS
from rastile_proto.api.state import is_dual_source
from rastile_worker.memory.tile_memory import TilePlane

_RANGES = {"unorm": (0.0, 1.0), "srgb": (0.0, 1.0), "snorm": (-1.0, 1.0)}


def _is_convex(equation: tuple[str, ...]) -> bool:
    """Whether blending values from 0 to 1 stays within them, as the usual "over" does."""
    color, alpha = equation[:3], equation[3:]
    if alpha == ("one", "one_minus_src_alpha", "add"):  # a mix of 1 and the stored alpha
        alpha = ("src_alpha", *alpha[1:])
    return all(
        op == "add" and (stored == f"one_minus_{source}" or source == f"one_minus_{stored}")
        for source, stored, op in (color, alpha)
    )


def _combine_bits(op: Value, new: Value, old: Value) -> Value:
    """A logic operation. Vulkan's number for each is its truth table, so one kernel does all."""
    both, only_new, only_old, neither = (-bit_field(op, k, 1) for k in range(4))
    return (new & ((old & both) | (~old & only_new))) | (
        ~new & ((old & only_old) | (~old & neither))
    )


class Source(NamedTuple):
    """What a program gives an attachment. Each colour is four vectors of the attachment's type."""

    color: list[Value]
    second_color: list[Value]  # empty unless a blend factor reads it


class ColorOutput:
    """One colour attachment of the tile, with its blending or logic operation and write mask."""

    def __init__(self, key: OutputKey, plane: TilePlane, draw: Draw) -> None:
        self._key, self.plane, self.format, self.replaces = key, plane, plane.format, key.replaces
        self._draw = draw
        self._constants = self._clamped(
            draw.state.blend_constants.pointer.cast(F32)[k] for k in range(4)
        )

    def source(self, color: Sequence[Value], second_color: Sequence[Value]) -> Source:
        is_dual = is_dual_source(self._key.blend)
        return Source(self._padded(color), self._padded(second_color) if is_dual else [])

    def write(self, block: Value, sample: Value, covered: Value, source: Source) -> None:
        memory = self.plane.words(block, sample)
        old = [word.load() for word in memory]
        for word, new, kept in zip(memory, self.texels(source, old), old, strict=True):
            word.overwrite(where(covered, new, kept))

    def texels(self, source: Source, old: Sequence[Value]) -> list[Value]:
        """The words that a source leaves in place of `old`. If it `replaces`, it needs none."""
        key, (color, second) = self._key, source
        if key.alpha_to_one:
            color = [*color[:3], const(1, F32.vector())]
        words = self._blend(color, second, old) if key.blend else texel.encode(self.format, color)
        components = [k for k in range(4) if (key.write_mask >> k) & 1]
        written, everything = (texel.channel_bits(self.format, c) for c in (components, range(4)))
        for k, new in enumerate(words):
            if key.logic_op:
                new = _combine_bits(self._draw.state.logic_op, new, old[k]) & everything[k]
            if written[k] != everything[k]:
                new = (new & written[k]) | (old[k] & ~written[k])
            words[k] = new
        return words

    def _padded(self, color: Sequence[Value]) -> list[Value]:
        wanted = texel.value_type(self.format)

        def converted(value: Value) -> Value:
            if value.type.is_float and not wanted.is_float:
                value = clamp(value, -(2.0**31), 2.0**31 - 128).to(I32)
            return value.to(wanted).splat()

        return [converted(color[k] if k < len(color) else const(k // 3, wanted)) for k in range(4)]

    def _clamped(self, color: Iterable[Value]) -> list[Value]:
        limits = _RANGES.get(self.format.numeric)
        return [clamp(value, *limits) if limits else value for value in color]

    def _blend(
        self, color: Sequence[Value], second: Sequence[Value], old: Sequence[Value]
    ) -> list[Value]:
        format, equation = self.format, self._key.blend
        source, stored = self._clamped(color), texel.decode(format, old)
        colors = {
            "src": source,
            "src1": self._clamped(second),
            "dst": stored,
            "constant": self._constants,
        }

        def factor(name: str, component: int) -> Value:
            if name.startswith("one_minus_"):
                return 1.0 - factor(name.removeprefix("one_minus_"), component)
            if name == "src_alpha_saturate" and component < 3:
                return minimum(source[3], 1.0 - stored[3])
            if name in ("zero", "one", "src_alpha_saturate"):
                return const(name != "zero", F32)
            which, part = name.split("_")
            return colors[which][component if part == "color" else 3]

        def combine(component: int, d: Value, scale: float) -> Value:
            """`d` is the stored value times `scale`, and so is the result."""
            (source_by, stored_by, op), s = equation[3 * (component // 3) :][:3], source[component]
            if op in ("min", "max"):
                return minimum(s * scale, d) if op == "min" else maximum(s * scale, d)
            s, d = -s if op == "reverse_subtract" else s, -d if op == "subtract" else d
            weighted = s * (factor(source_by, component) * scale)
            return fma(d, factor(stored_by, component), weighted)

        steps = texel.steps_of(format)
        if not steps:
            return texel.encode(format, [combine(k, stored[k], 1.0) for k in range(4)])
        mixed = {k: combine(k, d, steps[k]) for k, d in texel.decode_steps(format, old).items()}
        if not _is_convex(equation):
            mixed = {k: clamp(value, 0.0, steps[k]) for k, value in mixed.items()}
        return texel.encode_steps(format, mixed)


def color_outputs(
    key: FragmentKey | ShadeKey, scene: Scene, draw: Draw, worker: WorkerMemory
) -> list[ColorOutput]:
    """Each colour attachment of the worker's tile."""
    return [
        ColorOutput(
            output,
            TilePlane(worker, scene.target.planes[k], FORMATS[output.format], key.samples),
            draw,
        )
        for k, output in enumerate(key.outputs)
    ]
