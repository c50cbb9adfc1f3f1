"""A loop gives the same results wherever it is split."""

import numpy as np
import pytest

from rastile_jit import simd
from rastile_jit.simd import F32, I32, LANES
from support.kernels import run

COUNTS = (0, 1, 7, 8, 9, 29)


def for_each_count(body, width=LANES):
    """Run `body(source, target)` on rows in a split loop. Yields its input and output."""
    source = np.random.default_rng(0).integers(-99, 99, (max(COUNTS), width)).astype("f4")
    for count in COUNTS:
        target = np.full_like(source, -1)

        def kernel(source, target, count):
            with simd.split_loop(count[0]) as index:
                body(source + index * width, target + index * width)

        run(kernel, source, target, np.array([count], "i4"))
        assert (target[count:] == -1).all()
        yield source[:count], target[:count]


def test_values_variables_and_arrays_pass_from_part_to_part():
    def body(source, target):
        x = source.load()
        total, is_positive = simd.Var(x * 2.0), x > 0.0
        inner = simd.spill(x + 1.0) + 3  # later parts see only this address of the array
        simd.split()
        with simd.if_(x[0] > 0.0):
            total.value += 100.0
        simd.split()
        simd.split()
        target.store(0, simd.where(is_positive, total.value, inner[0]))

    for x, result in for_each_count(body):
        assert (result == np.where(x > 0, 2 * x + 100 * (x[:, :1] > 0), x[:, 3:4] + 1)).all()


def test_only_the_loop_itself_is_split():
    seen = []

    def body(source, target):
        total = simd.Var(simd.const(0, F32.vector()))
        with simd.loop(0, 3):
            seen.append(simd.may_split())
            x = source.load()
            simd.split()
            total.value += x
        seen.append(not simd.may_split())
        target.store(0, total.value)

    for x, result in for_each_count(body):
        assert (result == 3 * x).all()
    assert not any(seen)


@pytest.mark.parametrize("nested", [False, True])
def test_a_function_across_turns(nested):
    lanes = []

    def function(x):
        lanes.append(x.type.lanes)
        return [x * x, x.to(I32) + 1]

    def apply(source, target):
        square, following = simd.across_turns(function, source.load(0, 4))
        target.store(0, square.load(0, 4) + following.load(0, 4).to(F32))

    def body(source, target):
        with simd.loop(0, 1):
            apply(source, target)

    for x, result in for_each_count(body if nested else apply, width=4):
        assert (result == x * x + x + 1).all()
    assert set(lanes) == {4 if nested else LANES}
