"""The two ways in which a script does not pass, and the bound on what it may allocate."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_BYTES = 256 << 20
"""In a file or a buffer."""


class Problem(Exception):
    """A reason why a script does not pass, with its line once that is known."""

    line = 0

    def __str__(self) -> str:
        return f"line {self.line}: {self.args[0]}" if self.line else str(self.args[0])


class Failure(Problem):
    """A script that is wrong, or an expectation that is not met."""


class Unsupported(Problem):
    """A script that needs what Rastile lacks."""


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Give this line to a problem within the block that has none yet."""
    try:
        yield
    except Problem as problem:
        problem.line = problem.line or line
        raise


def checked_size(size: int) -> int:
    if size > MAX_BYTES:
        raise Unsupported(f"{size:,} bytes are past the limit of {MAX_BYTES:,}")
    return size


def read_file(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise Failure(f"{path} is not a file")
        checked_size(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise Failure(f"{path} cannot be read: {error.strerror}") from None
