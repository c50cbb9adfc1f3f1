"""Finding a dataset's mesh files, naming their folders in it, and telling when they change."""

from __future__ import annotations

import functools
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from rastile._scene.files import SUFFIXES
from rastile_proto.errors import Error, ValidationError

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_MOST_DIGESTS = 4096


def find_meshes(given: Paths) -> dict[Path, Path]:
    """Each file with its name in the dataset: its path from the deepest folder that holds all."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    items: list[Any] = list(given) if several else [given]  # type: ignore[arg-type]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise ValidationError("a dataset needs the paths of one or more mesh files or folders")
    paths = [Path(os.path.abspath(item)) for item in items]
    files = [file for path in paths for file in (_within(path) if path.is_dir() else [path])]
    if not files:
        raise Error(f"there is no {', '.join(SUFFIXES)} file in {', '.join(map(str, items))}")
    # A mistyped path is only a failure to report, and must not rename the others.
    folders = [path if path.is_dir() else path.parent for path in paths if path.exists()]
    root = os.path.commonpath(folders or [Path(os.sep)])
    return {f: f.relative_to(root if f.is_relative_to(root) else os.sep) for f in files}


def _within(folder: Path) -> Iterator[Path]:
    """The mesh files in a folder and below it, sorted.

    Hidden files are left out: macOS puts a `._NAME.obj` that is no mesh beside each copy.
    """

    def refuse(error: OSError) -> None:
        raise Error(f"cannot list {error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith(SUFFIXES) and not name.startswith("."):
                yield Path(parent, name)


class Digests:
    """The SHA-256 of files. Each task asks, so a file is read again only if it has been touched."""

    def __init__(self) -> None:
        self._read = functools.lru_cache(_MOST_DIGESTS)(lambda path, stamp: _sha256(path))

    def of(self, path: Path) -> str:
        try:
            if not path.is_file():
                raise Error(
                    "it is not a regular file" if path.exists() else "there is no such file"
                )
            status = path.stat()
            return self._read(path, (status.st_ino, status.st_size, status.st_ctime_ns))
        except OSError as error:
            raise Error(error.strerror) from None

    def if_any(self, path: Path | None) -> str | None:
        """The same, or `None` for what cannot be read."""
        try:
            return self.of(path) if path else None
        except Error:
            return None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
