"""LLVM: from IR to object code for one CPU, and from object code to an address in this process."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import itertools
import os
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm

from rastile_jit.simd import ENTRY_POINT, I32, U32, U64, Parameter, Type
from rastile_jit.simd.cpu import target as target
from rastile_jit.simd.cpu import target_machine

PERF_MAP_VARIABLE = "RASTILE_PERF_MAP"

_INTEGERS = {I32: ctypes.c_int32, U32: ctypes.c_uint32, U64: ctypes.c_uint64}
# A linker keeps 9 KiB for each kernel that it has unloaded, and a new linker costs 100 KiB.
_KERNELS_PER_LINKER = 16


def _optimised(ir: str) -> Any:
    machine = target_machine()
    module = llvm.parse_assembly(ir, llvm.create_context())
    module.triple, module.data_layout = target().triple, str(machine.target_data)
    module.verify()
    # Kernels are vectorised and unrolled by hand, so those passes would only cost time.
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return module


def dump_folder() -> str | None:
    """Where to write each kernel's key, IR and assembly, if anywhere."""
    return os.environ.get("RASTILE_DUMP")


def object_code(ir: str) -> bytes:
    return bytes(target_machine().emit_object(_optimised(ir)))


def assembly(ir: str) -> str:
    return str(target_machine().emit_assembly(_optimised(ir)))


@functools.lru_cache(maxsize=1)
def _linker(generation: int) -> Any:
    """The linker that a run of kernels shares. It lives until the last of them is unloaded.

    It is JITLink, which maps a kernel's code and constants as one block. LLVM's older RuntimeDyld
    maps them apart, and aborts the process when they land out of each other's reach.
    """
    with contextlib.suppress(OSError):  # it converts half floats on a CPU that cannot
        ctypes.CDLL("libgcc_s.so.1", ctypes.RTLD_GLOBAL)
    return llvm.create_lljit_compiler(target_machine(), use_jit_link=True)


class LoadedKernel:
    """Object code, linked into this process for as long as this object lives."""

    _numbers = itertools.count()

    def __init__(self, code: bytes, name: str = ENTRY_POINT) -> None:
        # The process's symbols serve `memset`, and `fmaf` on a CPU without FMA.
        library = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
        number = next(self._numbers)
        linker = _linker(number // _KERNELS_PER_LINKER)
        self._library = library.export_symbol(ENTRY_POINT).link(linker, f"kernel{number}")
        self.address: int = self._library[ENTRY_POINT]
        if os.environ.get(PERF_MAP_VARIABLE):
            _tell_perf(self.address, code, name)

    def function(self, parameters: Sequence[Parameter]) -> Callable[..., int]:
        """The kernel as a function, with addresses for pointers and records. It frees the GIL."""
        types = [_INTEGERS[p] if isinstance(p, Type) else ctypes.c_void_p for p in parameters]
        function: Any = ctypes.CFUNCTYPE(ctypes.c_int32, *types)(self.address)
        function.owner = self
        return function  # type: ignore[no-any-return]


def _tell_perf(address: int, code: bytes, name: str) -> None:
    """Name a kernel in the file where Linux's `perf` looks for generated code."""
    sections = llvm.ObjectFileRef.from_data(code).sections()
    size = max(section.size() for section in sections if section.is_text())
    flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW
    with open(os.open(f"/tmp/perf-{os.getpid()}.map", flags, 0o600), "w") as file:
        file.write(f"{address:x} {size:x} {name}\n")
