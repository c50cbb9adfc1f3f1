"""The depth bounds, stencil and depth tests (spec: fragops-dbt, -stencil, -depth)."""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.keys import FragmentKey
from rastile_jit.raster.state import RasterState
from rastile_jit.records import (
    Draw,
    Target,
    WorkerMemory,
)
from rastile_jit.shading import texel
from rastile_jit.shading.comparisons import COMPARE
from rastile_jit.simd import (
    F32,
    U32,
    Pointer,
    Value,
    clamp,
    low_bits,
    maximum,
    minimum,
    where,
)
from rastile_proto.api.formats import FORMATS
from rastile_worker.memory.tile_memory import TilePlane

from .block_inputs import BlockInputs

_STENCIL_BITS = 8
_FAIL, _PASS, _DEPTH_FAIL, _COMPARE = range(4)  # the operands of `set_stencil_op`
_STENCIL_OPS: dict[str, Callable[[Value, Value], Value]] = {
    "keep": lambda old, reference: old,
    "zero": lambda old, reference: old & 0,
    "replace": lambda old, reference: reference,
    "increment_and_clamp": lambda old, reference: minimum(old + 1, 255),
    "decrement_and_clamp": lambda old, reference: maximum(old, 1) - 1,
    "invert": lambda old, reference: ~old,
    "increment_and_wrap": lambda old, reference: old + 1,
    "decrement_and_wrap": lambda old, reference: old - 1,
}


class DepthStencil:
    """The tile's depth and stencil planes, with a draw's tests on them."""

    def __init__(
        self,
        key: FragmentKey,
        target: Target,
        draw: Draw,
        worker: WorkerMemory,
        raster: RasterState,
    ) -> None:
        self._key, self._draw, self._depth, self._stencil = key.tests, draw, None, None
        if key.tests.depth_format:
            format = FORMATS[key.tests.depth_format]
            self._depth = TilePlane(worker, target.planes[len(key.outputs)], format, key.samples)
        if key.tests.stencil_ops:
            plane = target.planes[target.plane_count - 1]
            self._stencil = TilePlane(worker, plane, FORMATS["s8_uint"], key.samples)
        self._range = raster.depth_limits(key.conservative)
        if key.tests.depth_bounds:
            bounds = draw.state.depth_bounds
            self._bounds = [self._encoded(end.splat()) for end in (bounds.min, bounds.max)]

    def run(
        self, fragments: BlockInputs, sample: Value, covered: Value, depth: Value | None = None
    ) -> Value:
        """Test and write one sample of a block, and return the lanes that pass."""
        if self._key.depth_bounds:
            covered &= self.within_bounds(self._block_depths(fragments, sample).load())
        if not self._stencil:
            return self._test_depth(fragments, sample, covered, depth)
        draw, back = self._draw, fragments.back_facing
        (memory,) = self._stencil.words(fragments.block.number, sample)
        face, old = back.to(U32), memory.load()
        reference = draw.state.stencil_reference[face]
        compared = low_bits(draw.state.stencil_compare_mask[face], _STENCIL_BITS)

        def by_face(operand: int, result: Callable[[str], Value]) -> Value:
            front_op, back_op = (ops[operand] for ops in self._key.stencil_ops)
            return where(back, result(back_op), result(front_op))

        def updated(operand: int) -> Value:
            return by_face(operand, lambda op: _STENCIL_OPS[op](old, reference))

        stencil_passed = by_face(
            _COMPARE, lambda op: COMPARE[op](reference & compared, old & compared)
        )
        passed = self._test_depth(fragments, sample, covered & stencil_passed, depth)
        new = where(
            passed, updated(_PASS), where(stencil_passed, updated(_DEPTH_FAIL), updated(_FAIL))
        )
        written = low_bits(draw.state.stencil_write_mask[face], _STENCIL_BITS)
        memory.overwrite(where(covered, (old & ~written) | (new & written), old))
        return passed

    def stored_depth(self, depth: Value) -> Value:
        """Depths as the plane holds them."""
        return self._encoded(clamp(depth.splat(), *self._range))

    def within_bounds(self, stored: Value) -> Value:
        low, high = self._bounds
        return (stored >= low) & (stored <= high)

    def depth_passes(self, new: Value, stored: Value) -> Value:
        return COMPARE[self._key.depth_compare_op](new, stored)

    @property
    def depths(self) -> Pointer:
        """The words of the depth plane, if it has one sample."""
        assert self._depth
        return self._depth.memory

    def _encoded(self, depth: Value) -> Value:
        assert self._depth
        format = self._depth.format
        return depth if format.numeric == "sfloat" else texel.encode(format, [depth])[0]

    def _block_depths(self, fragments: BlockInputs, sample: Value) -> Pointer:
        assert self._depth
        (words,) = self._depth.words(fragments.block.number, sample)
        return words.cast(F32 if self._depth.format.numeric == "sfloat" else U32)

    def _test_depth(
        self, fragments: BlockInputs, sample: Value, covered: Value, depth: Value | None
    ) -> Value:
        if not self._depth:
            return covered
        new = self.stored_depth(fragments.depth(sample) if depth is None else depth)
        memory = self._block_depths(fragments, sample)
        old = memory.load()
        passed = covered & self.depth_passes(new, old)
        if self._key.depth_write:
            memory.overwrite(where(passed, new, old))
        return passed
