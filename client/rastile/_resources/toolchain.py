"""SPIR-V from text, by Khronos's own GLSL compiler and assembler. It is kept on disk."""

from __future__ import annotations

import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from rastile_proto.errors import ShaderError
from rastile_proto.system.cache import DiskCache, default_folder

from . import executables

_CACHE_BYTES = 16 << 20
_STAGES = {
    "vertex": "vert",
    "tessellation_control": "tesc",
    "tessellation_evaluation": "tese",
    "geometry": "geom",
    "fragment": "frag",
}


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


def _run(names: tuple[str, ...], options: list[str], text: str, what: str) -> bytes:
    """A tool's SPIR-V for the text, from the disk cache if it is there."""
    tool = executables.find(names)
    if not tool:
        advice = "install the extra rastile[glsl], or give SPIR-V"
        raise MissingTool(f"{what} needs {names[0]}: {advice}")
    source = text.removeprefix("\ufeff").encode(errors="replace")
    try:
        version = tool.version()
        if not version or _may_read_files(source):
            return _translate(tool, options, source, what)
        cache, key = _cache(os.environ.get("RASTILE_CACHE_DIR")), repr((version, options, source))
        if not (code := cache.get(key)):
            cache.put(key, code := _translate(tool, options, source, what))
        return code
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ShaderError(f"{names[0]} did not compile the {what}: {error}") from None


def _translate(tool: executables.Executable, options: list[str], source: bytes, what: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="rastile-") as folder:
        Path(folder, "source").write_bytes(source)
        done = tool.run(*options, "-o", "out.spv", "source", folder=folder)
        if done.returncode or not Path(folder, "out.spv").exists():
            raise ShaderError(f"the {what} does not compile: {_complaints(done.stdout)}")
        return Path(folder, "out.spv").read_bytes()


def _may_read_files(source: bytes) -> bool:
    """Whether it names an extension for `#include`, even across continued lines."""
    return b"_include" in source.translate(None, b"\\\r\n")


@functools.lru_cache(maxsize=1)  # a new one would trim the folder again
def _cache(folder: str | None) -> DiskCache:
    return DiskCache(Path(folder or default_folder(), "spirv"), "", _CACHE_BYTES)


def _complaints(output: bytes) -> str:
    lines = [line.strip() for line in output.decode(errors="replace").splitlines()]
    located = [re.sub(r"^(?:ERROR: source:|error: )(\d+):", r"line \1:", line) for line in lines]
    errors = [line for line in located if line.startswith("line ") and "terminated" not in line]
    return "; ".join((errors or [line for line in lines if line not in ("", "source")])[:5])
