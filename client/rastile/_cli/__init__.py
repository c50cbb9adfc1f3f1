"""The `rastile` command. Exit status is 0 for success, 1 for a failure and 2 for wrong usage.

Each subcommand but `serve` is a module, which is imported only when it is chosen.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Protocol

from rastile_proto import __version__
from rastile_proto.errors import Error
from rastile_proto.system.processes import child_environment, python_command
from rastile_proto.system.text import printable

_COMMANDS = {
    "render": "Render meshes to pictures, depth maps and ID maps.",
    "serve": "Run the daemon.",
    "status": "Show a daemon's workers, clients and memory. It fails if the daemon is not healthy.",
    "keygen": "Make a key pair for tcp:// connections.",
    "load": "Put a server under load, and check every frame.",
    "amber": "Run AmberScript and VkScript tests.",
}
_INTERRUPTED = 130


class _Subcommand(Protocol):
    """What the module of a subcommand holds."""

    EXAMPLE: str

    def add_arguments(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, arguments: argparse.Namespace) -> int: ...


def main(argv: Sequence[str] | None = None) -> int:
    """Run the subcommand that the arguments name, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["serve"]:  # this process becomes the dispatcher, so signals reach it
        os.execve(sys.executable, python_command("rastile_tiler", *words[1:]), child_environment())
    try:
        arguments = _parser(words[:1]).parse_args(words)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Error, OSError, MemoryError) as error:
        print(f"rastile: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        return 1


def _parser(chosen: list[str]) -> argparse.ArgumentParser:
    """The parser of all subcommands' names, and of the chosen one's arguments."""
    plain = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="rastile",
        description="A fast, exact Vulkan-style rasterizer for machines without a GPU.",
        epilog="example:\n  rastile render -o sample.png",
        formatter_class=plain,
    )
    parser.add_argument("--version", action="version", version=f"rastile {__version__}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, formatter_class=plain
        )
        if name in chosen:
            module = _subcommand(name)
            module.add_arguments(subparser)
            lines = module.EXAMPLE.strip().splitlines()
            subparser.epilog = "\n  ".join(["example:", *lines])
            subparser.set_defaults(run=module.run, parser=subparser)
    return parser


def _subcommand(name: str) -> _Subcommand:
    match name:
        case "render":
            from . import render

            return render
        case "status":
            from . import status

            return status
        case "keygen":
            from . import keygen

            return keygen
        case "load":
            from . import load

            return load
        case "amber":
            from . import amber

            return amber
    raise KeyError(name)
