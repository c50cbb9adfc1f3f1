"""A disposable cache of compiled code on disk. Whatever goes wrong with it costs only time."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import stat
import tempfile
from pathlib import Path

_DIGEST_SIZE = 32
_WRITES_BETWEEN_TRIMS = 256

log = logging.getLogger("rastile.cache")


def default_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "rastile")


class DiskCache:
    """Files named by a hash of their key, each starting with a hash of its name and contents.

    `context` is all else that a value depends on, such as the compiler that built it.
    """

    def __init__(self, folder: Path, context: str, max_bytes: int) -> None:
        self._folder, self._max_bytes = folder, max_bytes
        self._context = context.encode()
        self._writes = 0

    def get(self, key: str) -> bytes | None:
        path = self._path(key)
        try:
            with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                status = os.fstat(file.fileno())
                # It will run as our code, so nobody else may have written it.
                if status.st_uid not in (0, os.geteuid()) or not stat.S_ISREG(status.st_mode):
                    return None
                stored = file.read(min(status.st_size, self._max_bytes))
        except OSError:
            return None
        if stored[:_DIGEST_SIZE] != _checksum(path, stored[_DIGEST_SIZE:]):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return stored[_DIGEST_SIZE:]

    def put(self, key: str, value: bytes) -> None:
        path, temporary = self._path(key), None
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            descriptor, temporary = tempfile.mkstemp(dir=self._folder)
            with open(descriptor, "wb") as file:
                file.write(_checksum(path, value) + value)
            os.replace(temporary, path)
            if self._writes % _WRITES_BETWEEN_TRIMS == 0:
                self.trim()
            self._writes += 1
        except OSError as error:
            log.debug("nothing was cached in %s: %s", self._folder, error)
            with contextlib.suppress(OSError):
                os.unlink(temporary or "")

    def trim(self) -> None:
        """Remove the least recently used files until the rest fit."""
        files = [(entry.stat(), entry.path) for entry in os.scandir(self._folder)]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
            total += status.st_size
            if total > self._max_bytes:
                os.unlink(path)

    def _path(self, key: str) -> Path:
        return self._folder / hashlib.sha256(self._context + key.encode()).hexdigest()


def _checksum(path: Path, value: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + value).digest()
