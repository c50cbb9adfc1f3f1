"""Finding Khronos's tools, which the extra `rastile[glsl]` installs, and starting them."""

from __future__ import annotations

import functools
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

_SECONDS = 60
_LONGEST_LAUNCHER = 4096


class Executable(NamedTuple):
    """An installed tool."""

    path: str
    libraries: str = ""  # a folder that the loader has to be told of

    def run(self, *arguments: str, folder: str | None = None) -> subprocess.CompletedProcess[bytes]:
        environment = dict(os.environ)
        if self.libraries:
            paths = self.libraries, environment.get("LD_LIBRARY_PATH")
            environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))
        return subprocess.run(
            [self.path, *arguments], cwd=folder, env=environment, timeout=_SECONDS,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        )  # fmt: skip

    def version(self) -> str:
        """What it says of its version, or "" if it does not say. An upgrade is noticed."""
        return _version(self, os.stat(self.path).st_ctime_ns)


def find(names: tuple[str, ...]) -> Executable | None:
    """A tool that has one of these names.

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
                return _behind_launcher(Path(found).resolve()) or Executable(found)
    return None


def _behind_launcher(script: Path) -> Executable | None:
    """The tool that a script of the cmeel wheels starts. That script's Python doubles its time."""
    try:
        if script.stat().st_size > _LONGEST_LAUNCHER or b"cmeel_run" not in script.read_bytes():
            return None
        tools = [*script.parent.parent.glob(f"lib/*/*-packages/cmeel.prefix/bin/{script.name}")]
    except OSError:
        return None
    return Executable(str(tools[0]), str(tools[0].parents[1] / "lib")) if len(tools) == 1 else None


@functools.lru_cache(maxsize=8)
def _version(tool: Executable, changed_ns: int) -> str:
    done = tool.run("--version")
    return "" if done.returncode else done.stdout.decode(errors="replace")
