"""Rows in memory as columns, against NumPy's transpose."""

import numpy as np
import pytest

from rastile_jit.simd import LANES
from rastile_jit.simd.columns import load_columns, store_columns
from support.kernels import run


def random_words(*shape):
    words = np.random.default_rng(shape).integers(0, 2**32, shape, np.uint32)
    words.flat[::5] |= 0x7F800000  # as floats these are NaNs, whose bits must not change
    return words


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_rows_are_loaded_as_columns(count):
    rows, columns = random_words(LANES, count), np.zeros((count, LANES), np.uint32)

    def body(source, target):
        for number, column in enumerate(load_columns(source, count)):
            target.store(number * LANES, column)

    run(body, rows, columns)
    assert np.array_equal(columns, rows.T)


@pytest.mark.parametrize(("count", "streams"), [(2, False), (4, False), (12, False), (8, True)])
def test_columns_are_stored_as_rows(count, streams):
    columns, memory = random_words(count, LANES), np.zeros((count + 2) * LANES, np.uint32)
    aligned = memory[-memory.ctypes.data % 64 // 4 :]

    def body(source, target):
        store_columns(target, [source.load(k * LANES) for k in range(count)], streams=streams)

    run(body, columns, aligned)
    assert np.array_equal(aligned[: columns.size], columns.T.ravel())
    assert not aligned[columns.size :].any()
