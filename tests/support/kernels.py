"""Runs a function of the SIMD language on NumPy arrays."""

import numpy as np

from rastile_jit import simd
from rastile_jit.backend import machine

_KINDS = {"f": "float", "i": "int", "u": "uint"}


def element_type(dtype):
    dtype = np.dtype(dtype)
    return simd.Type(_KINDS[dtype.kind], dtype.itemsize * 8)


def run(body, *arrays):
    """Call `body` with a pointer to each array, and return its result."""
    parameters = [[element_type(array.dtype)] for array in arrays]
    ir = simd.trace(body, parameters)
    kernel = machine.LoadedKernel(machine.object_code(ir))
    return kernel.function(parameters)(*(a.ctypes.data for a in arrays))


def lanewise(function, *arrays, dtype=None):
    """Apply `function` to equally long arrays, 16 elements at a time."""
    result = np.zeros(len(arrays[0]), dtype or arrays[0].dtype)
    assert len(result) % simd.LANES == 0

    def body(out, *inputs):
        with simd.loop(0, len(result), simd.LANES) as first:
            out.store(first, function(*(p.load(first) for p in inputs)).to(out.element))

    run(body, result, *arrays)
    return result
