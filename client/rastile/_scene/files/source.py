"""The bytes and text of a mesh file, and of the local files that it names."""

import codecs
import contextlib
import re
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.textures import Texels

from .images import MAX_PIXELS_IN_ALL, Unreadable, open_image

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)


class Damaged(Exception):
    """The error for a file that cannot be read. `load_mesh` adds the file's name."""


class MeshFile:
    """A mesh file on disk. Readers reach its neighbours only through this.

    Attributes:
        warnings: What in it would change the picture, and is ignored.
        neighbours: What `find` gave for each folder and name, or `None` if there was no such file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.neighbours: dict[tuple[Path, str], Path | None] = {}
        self._textures: dict[Path | bytes, Texels | None] = {}
        self._counted: set[Path | bytes] = set()
        self._pixels = 0

    def read(self) -> bytes:
        mode = self.path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise Damaged("it is a folder" if stat.S_ISDIR(mode) else "it is not a regular file")
        data = self.path.read_bytes()
        if not data or data.isspace():
            raise Damaged("the file is empty")
        if data.startswith(b"version https://git-lfs"):
            raise Damaged("it is a Git LFS pointer, not the mesh; run `git lfs pull`")
        return data

    def find(self, reference: str, folder: Path | None = None) -> Path:
        """The regular file meant by a name that may have been written on another machine."""
        name = reference.strip().strip('"').replace("\\", "/")
        if _URL.match(name):
            raise Damaged(f"{reference!r} is a URL, and those are never fetched")
        folder = folder or self.path.parent
        path = self.neighbours[folder, reference] = _located(name, folder)
        if path is None:
            raise Damaged(f"{reference!r} was not found")
        return path

    def expect_textures(self, images: Iterable[str | bytes], folder: Path | None = None) -> None:
        """Refuse the file now if these images are too large together. Only headers are read."""
        for image in images:
            try:
                key = self.find(image, folder) if isinstance(image, str) else image
                with open_image(key) as header:
                    size = header.size
            except (Damaged, Unreadable):  # `texture` warns of it
                continue
            self._count(key, size)

    def texture(self, image: str | bytes, folder: Path | None = None) -> Texels | None:
        """The texels of a named or embedded image; a warning and `None` if it cannot be had."""
        try:
            key = self.find(image, folder) if isinstance(image, str) else image
        except Damaged as error:
            self.warnings.append(f"the texture {error}")
            return None
        if key not in self._textures:
            self._textures[key] = self._decoded(key)
        return self._textures[key]

    def _decoded(self, image: Path | bytes) -> Texels | None:
        label = f"the texture {image.name!r}" if isinstance(image, Path) else "a texture"
        try:
            with open_image(image) as header:
                self._count(image, header.size)
                texels, losses = header.decode()
        except Unreadable as error:
            texels, losses = None, [f"cannot be read: {error}"]
        self.warnings += [f"{label} {loss}" for loss in losses]
        return texels

    def _count(self, image: Path | bytes, size: tuple[int, int]) -> None:
        if image not in self._counted:
            self._counted.add(image)
            self._pixels += size[0] * size[1]
        if self._pixels > MAX_PIXELS_IN_ALL:
            raise Damaged(
                f"its textures have {self._pixels:,} pixels or more, "
                f"and the limit is {MAX_PIXELS_IN_ALL:,}"
            )


def _located(name: str, folder: Path) -> Path | None:
    for candidate in (Path(name), Path(Path(name).name)):
        with contextlib.suppress(OSError, ValueError):
            path = _ignoring_case(folder, candidate)
            if path.is_file():
                return path
    return None


def _ignoring_case(folder: Path, relative: Path) -> Path:
    for part in relative.parts:
        if not (folder / part).exists():
            twins = (p.name for p in sorted(folder.iterdir()) if p.name.lower() == part.lower())
            part = next(twins, part)
        folder /= part
    return folder


def decode(data: bytes) -> str:
    """Text in any usual encoding, with its line ends made `\\n`."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise Damaged(f"its {encoding.upper()} text is cut off or damaged") from error
        # Only comments and names can be other than ASCII, so a wrong guess moves no vertex.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").removesuffix("\0").removesuffix("\x1a")
    if "\0" in text:
        raise Damaged("it holds binary data where text should be")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def rows_of(text: str) -> list[str]:
    """The lines that hold something, less their `#` comments."""
    return [row for line in re.sub("#.*", "", text).split("\n") if (row := line.strip())]


def check_rows(rows: Sequence[str], least: int, what: str) -> NDArray[np.int64]:
    """How many numbers each row has. A row with fewer than `least`, or a word, is refused."""
    widths = np.fromiter(map(len, map(str.split, rows)), np.int64, len(rows))
    for index in np.flatnonzero(widths < least)[:1]:
        raise Damaged(f"{quote(what, index, rows)} has fewer than {least} values; is it cut off?")
    parse_rows(rows, np.float64, what)
    return widths


def parse_rows(rows: Sequence[str], dtype: type[Any], what: str) -> NDArray[Any]:
    """The numbers of all the rows, in one flat array."""
    try:
        return np.array(" ".join(rows).split(), dtype)
    except (ValueError, OverflowError):
        index = next(i for i, row in enumerate(rows) if not _parses(row, dtype))
    hint = "; numbers take a decimal point and no commas" if "," in rows[index] else ""
    raise Damaged(f"{quote(what, index, rows)} holds something that is no valid number{hint}")


def _parses(row: str, dtype: type[Any]) -> bool:
    try:
        np.array(row.split(), dtype)
    except (ValueError, OverflowError):
        return False
    return True


def quote(what: str, index: Any, rows: Sequence[str]) -> str:
    """A row as an error names it: `vertex 3 ('1 2')`, counted from 1."""
    return f"{what} {index + 1} ({rows[index].strip()[:60]!r})"
