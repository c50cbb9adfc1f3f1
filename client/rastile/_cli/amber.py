"""`rastile amber`: run AmberScript and VkScript files, and print a verdict on each."""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path

from rastile import Device, connect
from rastile._tools.amber import Failure, Unsupported, execute, load
from rastile_proto.system.text import printable

EXAMPLE = "rastile amber tests/*.amber draw.vkscript"

_VERDICTS = ("passed", "failed", "unsupported")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scripts", nargs="+", type=Path, metavar="SCRIPT", help="an AmberScript or VkScript file")
    add("--connect", metavar="ADDRESS", help="a daemon (default: a private server)")


def run(arguments: argparse.Namespace) -> int:
    verdicts: Counter[str] = Counter()
    with connect(arguments.connect) as device:
        for path in arguments.scripts:
            verdict, reason = _judge(path, device)
            verdicts[verdict] += 1
            line = f"{path}: {verdict}: {reason}" if reason else f"{path}: {verdict}"
            print(printable(line), flush=True)
    if verdicts.total() > 1:
        print(", ".join(f"{verdicts[name]} {name}" for name in _VERDICTS if verdicts[name]))
    return 0 if verdicts["passed"] == verdicts.total() else 1


def _judge(path: Path, device: Device) -> tuple[str, str]:
    """Run one script. Returns its verdict, and the reason if it did not pass."""
    try:
        execute(load(path), device)
    except Failure as failure:
        return "failed", str(failure)
    except Unsupported as lack:
        return "unsupported", str(lack)
    return "passed", ""
