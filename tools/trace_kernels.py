"""Write the IR of each .key file in one folder to another folder: trace_kernels.py KEYS OUTPUT.

`diff_kernels.py` runs it on the packages of any commit from the first release on.
"""

import sys
import traceback
from pathlib import Path

from rastile_jit import compiler, keys

if hasattr(compiler, "kernel_ir"):  # the first release has it there, and another name for one key
    kernel_ir, ALIASES = compiler.kernel_ir, {"ChunkKey()": "PlanKey()"}
else:
    from rastile_tiler.compiler import kernel_ir

    ALIASES = {"PlanKey()": "ChunkKey()"}


def main(source: Path, output: Path) -> None:
    output.mkdir(parents=True)
    for path in source.glob("*.key"):
        text = path.read_text()
        try:
            ir = kernel_ir(keys.parse(ALIASES.get(text, text)))
        except Exception:
            ir = f"FAILED to trace:\n{traceback.format_exc()}"
        (output / path.stem).write_text(ir)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
