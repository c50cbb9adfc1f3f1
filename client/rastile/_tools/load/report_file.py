"""Writing the report, and saying why it cannot be written."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from rastile_proto.errors import Error


def check_writable(path: Path) -> None:
    """Raise now what `write` would raise after a run that may be long. It changes no file."""
    with _naming_the_cause(path):
        if path.is_fifo():  # to open and close it would end its reader
            if not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            return
        existed = path.exists()
        path.open("ab").close()
        if not existed:
            os.unlink(os.path.realpath(path))


def write(path: Path, page: str) -> None:
    with _naming_the_cause(path):
        path.write_text(page, encoding="utf-8")


@contextlib.contextmanager
def _naming_the_cause(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause, folder = error.strerror, os.path.dirname(os.path.realpath(path))
        if error.errno == errno.ENOENT and not os.path.isdir(folder):
            cause = f"{cause} (the folder {folder} does not exist)"
        raise Error(f"cannot write the report to {path}: {cause}") from None
