"""Khronos's own GLSL compiler and SPIR-V assembler, which the extra `rastile[glsl]` installs."""

from __future__ import annotations

import functools
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from rastile_proto.errors import ShaderError

_SECONDS = 60
_STAGES = {"vertex": "vert", "fragment": "frag"}


class MissingTool(ShaderError):
    """The error for a compiler or assembler that is not installed."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as its public base class."""
        return ShaderError, self.args, vars(self)


@functools.lru_cache(maxsize=16)
def compile_glsl(text: str, stage: str, target: str = "vulkan1.2") -> bytes:
    """Compile GLSL text to SPIR-V. `target` is a `--target-env` of glslang."""
    options = ["-V", "--quiet", "--target-env", target, "-S", _STAGES[stage]]
    return _run(("glslang", "glslangValidator"), options, text, "GLSL text")


@functools.lru_cache(maxsize=16)
def assemble(text: str, target: str = "spv1.0") -> bytes:
    """Assemble SPIR-V text. `target` is a `--target-env` of spirv-as."""
    return _run(("spirv-as",), ["--target-env", target], text, "SPIR-V assembly")


def _find(names: tuple[str, ...], what: str) -> str:
    """The path of a tool that has one of these names.

    It looks beside the interpreter first, since its environment need not be activated.
    """
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    folders = [
        os.path.dirname(sys.executable),
        *(sysconfig.get_path("scripts", s) for s in schemes),
    ]
    for path in (os.pathsep.join(folders), None):
        for name in names:
            if found := shutil.which(name, path=path):
                return found
    raise MissingTool(f"{what} needs {names[0]}: install the extra rastile[glsl], or give SPIR-V")


def _run(names: tuple[str, ...], options: list[str], text: str, what: str) -> bytes:
    tool = _find(names, what)
    with tempfile.TemporaryDirectory(prefix="rastile-") as folder:
        Path(folder, "source").write_text(text.removeprefix("\ufeff"), "utf-8", "replace")
        try:
            done = subprocess.run(
                [tool, *options, "-o", "out.spv", "source"], cwd=folder, timeout=_SECONDS,
                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            )  # fmt: skip
        except (OSError, subprocess.TimeoutExpired) as error:
            raise ShaderError(f"{names[0]} did not compile the {what}: {error}") from None
        if done.returncode or not Path(folder, "out.spv").exists():
            raise ShaderError(f"the {what} does not compile: {_complaints(done.stdout)}")
        return Path(folder, "out.spv").read_bytes()


def _complaints(output: bytes) -> str:
    lines = [line.strip() for line in output.decode(errors="replace").splitlines()]
    located = [re.sub(r"^(?:ERROR: source:|error: )(\d+):", r"line \1:", line) for line in lines]
    errors = [line for line in located if line.startswith("line ") and "terminated" not in line]
    return "; ".join((errors or [line for line in lines if line not in ("", "source")])[:5])
