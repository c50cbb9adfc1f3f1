"""The CPU that kernels are compiled for."""

from __future__ import annotations

import functools
import os
from typing import Any, NamedTuple

import llvmlite.binding as llvm

CPU_VARIABLE = "RASTILE_CPU"
_PROBE = """
define <16 x i32> @probe(i16 %bits, <16 x i32> %a, <16 x i32> %b) {
  %mask = bitcast i16 %bits to <16 x i1>
  %shifted = shl <16 x i32> %a, %b
  %result = select <16 x i1> %mask, <16 x i32> %shifted, <16 x i32> %b
  ret <16 x i32> %result
}"""


class CpuTarget(NamedTuple):
    """A CPU and the LLVM that compiles for it: all that object code depends on but its IR."""

    triple: str
    cpu: str
    features: str
    llvm_version: str


@functools.cache
def target() -> CpuTarget:
    """This machine, or the LLVM CPU name in `RASTILE_CPU`, such as `haswell` for AVX2."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = os.environ.get(CPU_VARIABLE), ""
    if not cpu:
        cpu = llvm.get_host_cpu_name()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every platform
            features = ""
    version = ".".join(map(str, llvm.llvm_version_info))
    return CpuTarget(llvm.get_process_triple(), cpu, features, version)


@functools.cache
def target_machine() -> Any:
    triple, cpu, features, _ = target()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=2, reloc="pic", codemodel="small"
    )


@functools.cache
def instruction_set() -> str:
    """The target's vector extension: "avx512", "avx2" or "".

    A CPU that is given by name lists no features, so this looks at the code that it gets.
    """
    assembly = target_machine().emit_assembly(llvm.parse_assembly(_PROBE))
    return "avx512" if "%k" in assembly else "avx2" if "vpsllvd" in assembly else ""
