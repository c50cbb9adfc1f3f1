"""Shadow taps that share their texels, as in percentage-closer filtering.

Nine filtered comparisons one texel apart read 36 texels, of which only 16 differ. So the first tap
compares the 4 by 4 texels from its own first one on, and later taps use those results if they turn
out to lie within that *window*. That is checked as the kernel runs, so any pattern is safe.
"""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.simd import (
    BOOL,
    F32,
    I32,
    LANES,
    U32,
    U64,
    Pointer,
    Type,
    Value,
    Var,
    anchored,
    clamp,
    const,
    floor,
    fma,
    gather_words,
    if_,
    local,
    loop,
    maximum,
    short_product,
    spill,
)

from .image import Image, Pair

_SIDE = 4
_WORTHWHILE = 4  # taps that a window has to serve before another is made
_ONE = 0x3F800000  # As unsigned numbers, the bits of the floats from 0 up to 1 are below 1's.


class CompareWindow:
    """The latest window of one invocation, if it has one yet."""

    def __init__(self) -> None:
        self._owner, self._taps = Var(const(0, U64)), Var(const(_WORTHWHILE, I32))
        self._reference, self._left, self._top = (local(F32, LANES) for _ in range(3))
        self._results = local(F32, _SIDE * _SIDE * LANES)

    @staticmethod
    def suits(image: Image) -> bool:
        return image.texel_bytes in (2, 4) and not image.mipmapped

    def tap(
        self, image: Image, owner: Value, reference: Value, corner: Pair, offset: Pair,
        compare: Callable[[Value], Value], otherwise: Callable[[], Value],
    ) -> Value:  # fmt: skip
        """A linear filter's result, from the window if possible.

        `owner` tells the image and its sampler from others. The filter's first texel is the floor
        of `corner`, plus `offset`. `compare` takes a texel's word.
        """
        result, is_served = Var(const(0.0, F32.vector())), Var(const(False, BOOL))
        with if_(self._owner.value == owner):
            self._serve(reference, corner, offset, result, is_served)
        with if_(~is_served.value & (self._taps.value >= _WORTHWHILE)):
            self._owner.value, self._taps.value = 0, 0
            corner = [anchored(value) for value in corner]
            left, top = (floor(value) + shift for value, shift in zip(corner, offset, strict=True))
            with if_(_fits(left, image.descriptor.width) & _fits(top, image.descriptor.height)):
                self._fill(image, left, top, compare)
                self._reference.store(0, reference.splat())
                self._owner.value, self._taps.value, is_served.value = owner, 1, True
                result.value = _filtered(self._results, *(value - floor(value) for value in corner))
        with if_(~is_served.value):
            result.value = otherwise()
        return result.value

    def _fill(
        self, image: Image, left: Value, top: Value, compare: Callable[[Value], Value]
    ) -> None:
        self._left.store(0, left)
        self._top.store(0, top)
        size, pitch = image.texel_bytes, image.descriptor.pitch
        memory = image.memory.cast(Type("uint", 8 * size)) + image.descriptor.level_start[0]
        indices = spill((short_product(top.to(I32), pitch) + left.to(I32)).to(U32))
        with loop(0, _SIDE) as row:
            words = gather_words(memory + row * pitch, indices, size)
            texels = [word >> shift for word in words for shift in range(0, 32, 8 * size)]
            for column, texel in enumerate(texels):
                self._results.store((row * _SIDE + column) * LANES, compare(texel))

    def _serve(
        self, reference: Value, corner: Pair, offset: Pair, result: Var, is_served: Var
    ) -> None:
        """Filter in the window, if all lanes are as far into it as the first one is."""
        steps, weights = [], []
        for value, shift, first in zip(corner, offset, (self._left, self._top), strict=True):
            start = first.load() - shift
            step = floor(clamp(value[0] - start[0], 0.0, _SIDE - 2.0))
            steps.append(step.to(I32))
            weights.append(value - (start + step))
        across, down = weights
        is_inside = maximum(across.bitcast(U32), down.bitcast(U32)) < _ONE
        with if_((is_inside & (reference == self._reference.load())).all()):
            results = self._results + (steps[1] * _SIDE + steps[0]) * LANES
            result.value, is_served.value = _filtered(results, across, down), True
            self._taps.value += 1


def _fits(first: Value, side: Value) -> Value:
    return ((first >= 0.0) & (first <= (side - _SIDE).to(F32))).all()


def _filtered(results: Pointer, across: Value, down: Value) -> Value:
    """The mix of two by two results of a window."""
    top, bottom = (
        _mix(results.load(row * LANES), results.load((row + 1) * LANES), across)
        for row in (0, _SIDE)
    )
    return _mix(top, bottom, down)


def _mix(first: Value, second: Value, weight: Value) -> Value:
    return fma(weight, second - first, first)
