"""The entry point of `python -m rastile.pyrender`: Python, with `pyrender` meaning this package.

It becomes a new interpreter, so the program starts as it would without us. It has its own
`__main__` and tracebacks, and can still set `OMP_NUM_THREADS` before NumPy is loaded.
"""

import os
import re
import sys

from ._install import REDIRECT_FOLDER

_USAGE = """\
usage: python -m rastile.pyrender SCRIPT [ARGUMENT ...]
       python -m rastile.pyrender -m MODULE [ARGUMENT ...]
       python -m rastile.pyrender -c CODE [ARGUMENT ...]

Runs a program as python does, but `import pyrender` gives rastile.pyrender, in the
program and in each Python that it starts. Python's own options go before the first -m."""


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(_USAGE)
        return 0
    if fault := _fault_in(arguments):
        print(f"{_USAGE}\n\nerror: {fault}", file=sys.stderr)
        return 2
    folders = filter(None, [REDIRECT_FOLDER, os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    own_words = sys.orig_argv[1 : -len(arguments)]
    os.execve(sys.executable, [sys.executable, *_options_in(own_words), *arguments], environment)


def _fault_in(arguments: list[str]) -> str | None:
    if arguments in ([], ["-m"], ["-c"]):
        return "there is no program to run"
    if re.match(r"-[^mc]", arguments[0]):
        return f"unknown option {arguments[0]!r}"
    if sys.flags.ignore_environment or sys.flags.no_site:
        return (
            "under -E, -I or -S, Python would not load the redirection. "
            "Leave the option out, or call rastile.pyrender.install() in the program."
        )
    return None


def _options_in(words: list[str]) -> list[str]:
    """What came before `-m rastile.pyrender`, which may be joined to it, as in `-um`."""
    match = re.fullmatch(r"(.*)m\0?rastile\.pyrender", "\0".join(words), re.DOTALL)
    options = match[1].split("\0") if match else []
    return options[:-1] if options[-1:] == ["-"] else options


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
