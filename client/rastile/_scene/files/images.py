"""Image files as texels. A file's size is known, and checked, before its pixels take memory."""

import contextlib
import io
import struct
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from rastile._scene import pixels
from rastile._scene.textures import Texels, fitted, shrinking

MAX_IMAGE_SIDE = 1 << 17
MAX_PIXELS = 1 << 30
MAX_PIXELS_IN_ALL = 1 << 31  # of one mesh file's images

# Not every format that Pillow knows: it would run Ghostscript on EPS. TGA has no mark of its own.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "DDS", "PPM", "TGA")
_KTX2 = b"\xabKTX 20\xbb\r\n\x1a\n"
# Where these end early, their decoders fill in the rest. At best, deflate packs 1,032 bytes into
# one, and JPEG packs 64 pixels into a bit.
_MOST_PIXELS_IN_A_BYTE = {
    ("PNG", "RGBA"): 1032 // 4,
    ("PNG", "RGB"): 1032 // 3,
    **{("PNG", mode): 1032 * 8 for mode in ("1", "L", "LA", "P", "I", "I;16")},
    **{("JPEG", mode): 64 * 8 for mode in ("L", "RGB", "CMYK")},
}


class Unreadable(Exception):
    """The error for an image that cannot be had. Its text is the cause."""


class Header(NamedTuple):
    """An open image's width and height, and a function that gives an array or a Pillow image."""

    size: tuple[int, int]
    load: Callable[[], Any]

    def decode(self) -> tuple[Texels, list[str]]:
        """Its texels, and what was lost in them, as the ends of sentences."""
        with _as_unreadable():
            image = self.load()
            texels = fitted(pixels.rgba_bands("it", image, clip=True))
            return texels, [loss for loss in (shrinking(self.size), _clipping(image)) if loss]


@contextlib.contextmanager
def open_image(image: Path | bytes) -> Iterator[Header]:
    """Open an image file, or its bytes. One that promises too much is `Unreadable`."""
    with contextlib.ExitStack() as stack:
        with _as_unreadable():
            file: IO[bytes] = image.open("rb") if isinstance(image, Path) else io.BytesIO(image)
            stack.enter_context(file)
            start = file.read(80)
            header = _ktx2(file, start) if start.startswith(_KTX2) else _pillow(file, start)
        yield header


@contextlib.contextmanager
def _as_unreadable() -> Iterator[None]:
    try:
        yield
    except MemoryError:  # Whether a mesh has its texture must not depend on the moment.
        raise
    except Exception as error:  # Each decoder has its own.
        raise Unreadable(getattr(error, "strerror", None) or str(error)) from error


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS or max(width, height) > MAX_IMAGE_SIDE:
        raise Unreadable(
            f"it is {width}x{height}, and the limit is {MAX_PIXELS:,} pixels, "
            f"or {MAX_IMAGE_SIDE:,} on a side"
        )


def _pillow(file: IO[bytes], start: bytes) -> Header:
    length = file.seek(0, io.SEEK_END)
    image = _identified(file, start)
    width, height = image.size
    _check_size(width, height)
    if width * height > length * _MOST_PIXELS_IN_A_BYTE.get((image.format, image.mode), MAX_PIXELS):
        raise Unreadable(f"{length:,} bytes cannot hold {width}x{height} pixels; is it cut off?")
    return Header(image.size, partial(_loaded, image))


def _identified(file: IO[bytes], start: bytes) -> Any:
    """What `Image.open` gives, with our limit in place of Pillow's.

    Pillow's refuses 16,384 pixels a side, and can only be raised for the whole process.
    """
    from PIL import Image

    Image.preinit()
    for format in _FORMATS:
        if format not in Image.OPEN:
            Image.init()
        factory, accepts = Image.OPEN.get(format, (None, None))
        if factory and (accepts is None or accepts(start[:16]) is True):
            file.seek(0)
            with contextlib.suppress(SyntaxError, IndexError, TypeError, struct.error):
                return factory(file, "")
    raise Unreadable(f"it is damaged, or none of {', '.join(_FORMATS)} and KTX2")


def _loaded(image: Any) -> Any:
    from PIL import Image

    if image.format == "TIFF":  # which applies Pillow's limit again, unless it has its memory
        stored_size = image.tag_v2[256], image.tag_v2[257]
        image.im = Image.new(image.mode, stored_size, None).im
    image.load()
    return image


def _clipping(image: Any) -> str | None:
    if getattr(image, "mode", None) not in ("F", "I"):
        return None
    white, (least, most) = pixels.white_of(image), image.getextrema()
    if pixels.is_unit(least / white, most / white):
        return None
    return f"has values from {least:g} to {most:g}, which are clipped to 0 and {white}"


def _ktx2(file: IO[bytes], start: bytes) -> Header:
    """The first level of a KTX2 file that holds Basis Universal, as glTF's do."""
    try:
        import opengl_basisu
    except ImportError:
        raise Unreadable("KTX2 needs the extra rastile[ktx2], which is for x86-64") from None

    def load() -> Any:
        file.seek(0)
        return opengl_basisu.open(file.read()).transcode(opengl_basisu.Target.RGBA8).data

    if len(start) < 80:
        raise Unreadable("it is cut off")
    width, height = struct.unpack_from("<2I", start, 20)
    _check_size(width, height)
    return Header((width, height), load)
