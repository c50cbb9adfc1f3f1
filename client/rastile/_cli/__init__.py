"""The `rastile` command. Exit status is 0 for success, 1 for a failure and 2 for wrong usage.

Each subcommand is a module with `EXAMPLE`, `add_arguments(parser)` and `run(arguments) -> int`.
"""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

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


def main(argv: Sequence[str] | None = None) -> int:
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
    """Only the chosen subcommand's module is imported."""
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
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(subparser)
            lines = module.EXAMPLE.strip().splitlines()
            subparser.epilog = "\n  ".join(["example:", *lines])
            subparser.set_defaults(run=module.run, parser=subparser)
    return parser
