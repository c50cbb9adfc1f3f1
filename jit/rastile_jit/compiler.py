"""The loop of a compiler process, which keeps LLVM and untrusted shaders out of the dispatcher.

It reads keys from its standard input, one `repr` a line. Each answer is a `HEADER` and a body:
object code for a kernel's key, the stage and `Interface` for a shader's, or what went wrong.
"""

from __future__ import annotations

import os
import struct
import sys
import traceback
from collections.abc import Callable
from enum import IntEnum
from pathlib import Path

from rastile_proto.errors import ShaderError

from . import keys
from .backend import machine
from .interface import ShaderKey
from .simd import KernelTooLarge

HEADER = struct.Struct("<BI")  # a `Verdict`, and the body's length
_OTHER_LLVM = b"llvmlite has changed since the server started; restart the server"

Builder = Callable[[keys.KernelKey], str]
"""Gives a kernel's IR."""


class Verdict(IntEnum):
    """How a request to a compiler ended."""

    SUCCEEDED = 0
    REFUSED = 1  # the user's shader is at fault
    FAILED = 2  # we are


def serve(build: Builder, llvm_version: str) -> None:
    """Answer requests until the standard input closes, and then end the process.

    `llvm_version` is the dispatcher's, under which the answers are cached.
    """
    is_same_llvm = machine.target().llvm_version == llvm_version
    for line in sys.stdin:
        verdict, body = _answer(line, build) if is_same_llvm else (Verdict.FAILED, _OTHER_LLVM)
        sys.stdout.buffer.write(HEADER.pack(verdict, len(body)) + body)
        sys.stdout.buffer.flush()
    os._exit(0)


def _answer(request: str, build: Builder) -> tuple[Verdict, bytes]:
    try:
        key = keys.parse(request)
        is_shader = isinstance(key, ShaderKey)
        return Verdict.SUCCEEDED, _reflect(key) if is_shader else _compile(key, build(key))
    except ShaderError as error:
        return Verdict.REFUSED, str(error).encode(errors="replace")
    except KernelTooLarge as error:
        return Verdict.REFUSED, f"the shader is too large: {error}".encode()
    except Exception:
        return Verdict.FAILED, traceback.format_exc().encode(errors="replace")


def _compile(key: keys.KernelKey, ir: str) -> bytes:
    if folder := machine.dump_folder():
        os.makedirs(folder, exist_ok=True)
        for suffix, text in {"key": repr(key), "ll": ir, "s": machine.assembly(ir)}.items():
            Path(folder, f"{keys.name(key)}.{suffix}").write_text(text)
    return machine.object_code(ir)


def _reflect(key: ShaderKey) -> bytes:
    from .programs import spirv  # late: it takes a while to import

    stage = key.stage or spirv.stage_of(key.code, key.entry_point)
    return repr((stage, spirv.reflect(key._replace(stage=stage)))).encode()
