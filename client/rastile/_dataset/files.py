"""Output files: their encodings, and writing them whole or not at all."""

from __future__ import annotations

import contextlib
import io
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile_proto.errors import Error

_UNFINISHED = ".rastile-{}.part"


class Unwritable(Error):
    """An output that cannot be written: the fault of the disk or the folder, not of one mesh."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as its public base class."""
        return Error, self.args, vars(self)


def png(pixels: NDArray[Any]) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()


def npy(array: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def encoded(path: Path, array: NDArray[Any]) -> bytes:
    return png(array) if path.suffix == ".png" else npy(array)


def holds(path: Path, array: NDArray[Any]) -> bool:
    """Whether a file holds this array. A PNG is decoded, since Pillow's versions pack otherwise."""
    from PIL.PngImagePlugin import PngImageFile  # which, unlike `Image.open`, takes any size

    try:
        if path.suffix != ".png":
            return path.read_bytes() == npy(array)
        with PngImageFile(path) as image:
            return image.size == array.shape[1::-1] and np.array_equal(np.asarray(image), array)
    except (OSError, SyntaxError, ValueError):
        return False


def depth_steps(depth: NDArray[np.float32], scale: float) -> NDArray[np.uint16]:
    """The pixels of a 16-bit PNG of `depth * scale`.

    A depth that would be cut off, or taken for background, is refused.
    """
    steps: NDArray[Any] = np.rint(depth.astype(np.float64) * scale)
    lost = (depth != 0) & ~((steps >= 1) & (steps <= 65535))
    if lost.any():
        raise Error(
            f"a depth of {depth[lost][0]:g} does not fit a 16-bit PNG, which at the depth scale "
            f"{scale:g} holds {1 / scale:g} to {65535 / scale:g}; choose another scale, or NPY"
        )
    return steps.astype(np.uint16)


def check_writable(path: Path) -> None:
    """Raise now what `write` would raise after all the work."""
    if path.is_dir():
        raise Unwritable(f"cannot write {path}: it is a folder")
    if _is_stream(path):
        return
    try:
        _stage(_target(path), b"").unlink()
    except OSError as error:
        raise Unwritable(f"cannot write {path}: {error.strerror}") from None


def write(contents: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """Write files. None gets its name until all have been written in full."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            if _is_stream(path):
                _fill(path, data)
            else:
                staged[path] = _stage(_target(path), data)
        for path, unfinished in staged.items():
            unfinished.replace(_target(path))
    except OSError as error:
        raise Unwritable(f"cannot write {path}: {error.strerror}") from None
    finally:
        for unfinished in staged.values():
            unfinished.unlink(missing_ok=True)


def is_written(path: Path) -> bool:
    """Whether a file exists and is not empty: a power cut can leave a name without contents."""
    return path.is_file() and path.stat().st_size > 0


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Unwritable(f"cannot make the folder {path}: {error.strerror}") from None


def remove_unfinished(folder: Path) -> None:
    """Delete the temporary files of a process that was killed in `write`."""
    for path in folder.rglob(_UNFINISHED.format("*")):
        path.unlink(missing_ok=True)


def _target(path: Path) -> Path:
    """The file that a path leads to, so that a link is written through and not replaced."""
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """Whether it is something like /dev/null or a pipe, which a rename would replace."""
    return path.exists() and not path.is_file()


def _fill(path: Path, data: bytes | Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)


def _stage(path: Path, data: bytes | Iterable[bytes]) -> Path:
    """Write the data to a temporary file beside `path`, and return that file."""
    unfinished = path.with_name(_UNFINISHED.format(secrets.token_hex(8)))
    try:
        _fill(unfinished, data)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(unfinished)
        raise
    return unfinished
