"""Linking kernels into a process, and taking them out again."""

import ctypes
import mmap
import os
import platform
import subprocess
import sys

import numpy as np
import psutil
import pytest

from rastile_jit import simd
from rastile_jit.backend import machine

_PARAMETERS = [[simd.F32], [simd.U8]]
_BEYOND_REACH = 5 << 30  # x86-64 addresses constants within 2 GiB, and aarch64 within 4
_PROT_NONE = 0
_OLDEST_CPU = "x86-64" if platform.machine() == "x86_64" else "generic"


def _code():
    """A kernel with constants. It calls `memset`, and on an old CPU also `fmaf` and libgcc."""

    def body(numbers, zeroed):
        with simd.loop(0, zeroed[0].to(simd.I32)) as index:
            zeroed[index] = 0
        steps = simd.table(range(2 * simd.LANES), simd.F32).load(numbers[0].to(simd.I32))
        numbers.store(0, simd.fma(numbers.load(), steps, 0.5).to(simd.F16).to(simd.F32))

    return machine.object_code(simd.trace(body, _PARAMETERS))


def _check(kernel):
    numbers, zeroed = np.full(simd.LANES, 2, np.float32), np.full(256, 200, np.uint8)
    kernel.function(_PARAMETERS)(numbers.ctypes.data, zeroed.ctypes.data)
    assert numbers.tolist() == [2 * step + 0.5 for step in range(2, 18)]
    assert zeroed.tolist() == [0] * 200 + [200] * 56


def _scatter_free_pages(count):
    """Reserve address space, so that the next pages to be mapped are GiB apart."""
    libc = ctypes.CDLL(None)
    libc.mmap.restype = ctypes.c_ssize_t

    def reserve(size):
        flags, offset = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, ctypes.c_int64(0)
        address = libc.mmap(None, ctypes.c_size_t(size), _PROT_NONE, flags, -1, offset)
        assert address != -1
        return address

    start = reserve(count * _BEYOND_REACH)
    holes = range(start + _BEYOND_REACH // 2, start + count * _BEYOND_REACH, _BEYOND_REACH)
    for hole in holes:
        libc.munmap(ctypes.c_void_p(hole), ctypes.c_size_t(mmap.PAGESIZE))
    for _ in range(1 << 18):  # fill the gaps that the system would choose first
        if reserve(mmap.PAGESIZE) in holes:
            break


def _load_far_from_everything():
    code = _code()
    kernels = [machine.LoadedKernel(code)]
    _scatter_free_pages(16)
    kernels += [machine.LoadedKernel(code) for _ in range(4)]
    for kernel in kernels:
        _check(kernel)


def _load_and_unload():
    code, process = _code(), psutil.Process()
    kept = machine.LoadedKernel(code)

    def size_after(loads):
        for _ in range(loads):
            machine.LoadedKernel(code)
        return process.memory_info().vms

    warm = size_after(100)
    assert size_after(600) - warm < 2 << 20  # each would leave at least 8 KiB
    _check(kept)


def _run_alone(function, **variables):
    """Call a function of this file in a new process, which a failure to link would abort."""
    command = [sys.executable, __file__, function.__name__]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("cpu", ["", _OLDEST_CPU])
def test_a_kernel_reaches_its_constants_and_libc_when_gibibytes_are_mapped(cpu):
    _run_alone(_load_far_from_everything, RASTILE_CPU=cpu)


def test_unloaded_kernels_leave_no_memory_behind():
    _run_alone(_load_and_unload)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
