"""The server's source as it was at the start, from which every child process has to run.

An upgrade or an edit may change the installed files under a live server. A compiler started from
those would build kernels that the dispatcher does not understand, and cache them under the hash of
the old source. So once the files differ, children run from a copy of the old ones.
"""

from __future__ import annotations

import hashlib
import importlib.util
import logging
import os
import shutil
import tempfile
from pathlib import Path

from rastile_proto.system.processes import child_environment

_PACKAGES = ("rastile_proto", "rastile_jit", "rastile_tiler", "rastile_worker")

log = logging.getLogger("rastile.source")


class Origin:
    """Files that a child process imports, with a stamp of each from before it was read."""

    def __init__(self, paths: list[Path], folder: str = "") -> None:
        self.folder = folder  # of a copy
        self._stamps = {path: _stamp(path) for path in paths}

    @property
    def is_intact(self) -> bool:
        """Whether all that has been imported from it so far is the server's own source."""
        return all(_stamp(path) == stamp for path, stamp in self._stamps.items())

    def environment(self) -> dict[str, str]:
        environment = child_environment()
        if self.folder:
            paths = self.folder, environment.get("PYTHONPATH")
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        return environment


class Installation:
    """The source of all the server's packages, and its `digest`."""

    def __init__(self) -> None:
        paths = {
            path.relative_to(folder.parent): path
            for folder in map(_folder_of, _PACKAGES)
            for path in sorted(folder.rglob("*.py"))
            if path.is_file()  # an editor's lock is a link to nothing
        }
        self._origin = Origin(list(paths.values()))
        self._sources = {name: path.read_bytes() for name, path in paths.items()}
        self.digest = hashlib.sha256(b"\0".join(self._sources.values())).hexdigest()

    def origin(self) -> Origin:
        """Where a child that starts now finds this source."""
        if not self._origin.is_intact:
            if not self._origin.folder:
                log.warning("Rastile's files have changed; restart the server to use the new ones")
            self.remove_copy()
            self._origin = self._copy()
        return self._origin

    def remove_copy(self) -> None:
        if self._origin.folder:
            shutil.rmtree(self._origin.folder, ignore_errors=True)

    def _copy(self) -> Origin:
        folder = tempfile.mkdtemp(prefix="rastile-source-")
        try:
            for name, source in self._sources.items():
                Path(folder, name.parent).mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(source)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return Origin([Path(folder, name) for name in self._sources], folder)


def _folder_of(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
