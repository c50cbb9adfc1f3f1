"""Runs AmberScript and VkScript through the public API.

| step | modules |
| --- | --- |
| text to a `Script` | `tokens`, `layouts`, `amberscript` with `amber_*`, `vkscript` |
| why a script does not pass | `problems` |
| what a device must have | `features` |
| clears and draws | `executor`, `shaders`, `targets`, `upload`, `state` |
| expectations | `probes`, `texels` |
"""

from __future__ import annotations

from pathlib import Path

from .amberscript import parse_amberscript
from .executor import execute
from .problems import Failure, Unsupported, read_file
from .script import Script
from .vkscript import parse_vkscript

__all__ = ["Failure", "Script", "Unsupported", "execute", "load", "parse"]


def load(path: Path) -> Script:
    return parse(read_file(path).decode(errors="replace"), path.parent)


def parse(text: str, folder: Path) -> Script:
    """Parse a script, whose first line tells its format. The files it names are in `folder`."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n")
    return parse_amberscript(text, folder) if text.startswith("#!amber") else parse_vkscript(text)
