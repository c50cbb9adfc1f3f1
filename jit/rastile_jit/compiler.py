"""A compiler process. It keeps LLVM and untrusted shaders out of the dispatcher.

It reads keys from its standard input, one `repr` a line. Each answer is a `HEADER` and a body:
object code for a kernel's key, the stage and `Interface` for a shader's, or what went wrong.
"""

from __future__ import annotations

import importlib
import os
import struct
import sys
import traceback
from pathlib import Path

from rastile_proto.errors import ShaderError
from rastile_proto.system.processes import die_with_parent

from . import keys
from .backend import machine
from .interface import ShaderKey
from .simd import KernelTooLarge

HEADER = struct.Struct("<BI")  # an outcome, and the body's length
SUCCEEDED, REFUSED, FAILED = range(3)


def kernel_ir(key: keys.KernelKey) -> str:
    ir: str = importlib.import_module(keys.BUILDERS[type(key)]).build(key)
    return ir


def _compile(key: keys.KernelKey) -> bytes:
    ir = kernel_ir(key)
    if folder := machine.dump_folder():
        os.makedirs(folder, exist_ok=True)
        for suffix, text in {"key": repr(key), "ll": ir, "s": machine.assembly(ir)}.items():
            Path(folder, f"{keys.name(key)}.{suffix}").write_text(text)
    return machine.object_code(ir)


def _reflect(key: ShaderKey) -> bytes:
    from .programs import spirv

    stage = key.stage or spirv.stage_of(key.code, key.entry_point)
    return repr((stage, spirv.reflect(key._replace(stage=stage)))).encode()


def _answer(request: str) -> tuple[int, bytes]:
    try:
        key = keys.parse(request)
        is_shader = isinstance(key, ShaderKey)
        return SUCCEEDED, _reflect(key) if is_shader else _compile(key)
    except ShaderError as error:
        return REFUSED, str(error).encode(errors="replace")
    except KernelTooLarge as error:
        return REFUSED, f"the shader is too large: {error}".encode()
    except Exception:
        return FAILED, traceback.format_exc().encode(errors="replace")


def main() -> None:
    die_with_parent(int(sys.argv[1]))
    for line in sys.stdin:
        outcome, body = _answer(line)
        sys.stdout.buffer.write(HEADER.pack(outcome, len(body)) + body)
        sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
