"""Compile the GLSL of `device.render` to the SPIR-V that ships. With --check, only compare."""

import re
import sys
from pathlib import Path

from generated_files import update

from rastile._resources.toolchain import compile_glsl

FOLDER = Path(__file__).resolve().parent.parent / "client/rastile/_rendering/shaders"
STAGES = {".vert": "vertex", ".frag": "fragment"}
GENERATOR_WORD = slice(8, 12)  # the compiler's version, which changes no instruction


def text_of(source: Path) -> str:
    return re.sub(r'#include "(.+)"', lambda m: text_of(FOLDER / m[1]), source.read_text())


def compiled(source: Path) -> bytes:
    code = bytearray(compile_glsl(text_of(source), STAGES[source.suffix]))
    code[GENERATOR_WORD] = bytes(4)
    return bytes(code)


def main() -> int:
    sources = [path for path in sorted(FOLDER.iterdir()) if path.suffix in STAGES]
    wanted = {FOLDER / f"{source.name}.spv": compiled(source) for source in sources}
    return update(wanted, "tools/compile_shaders.py")


if __name__ == "__main__":
    sys.exit(main())
