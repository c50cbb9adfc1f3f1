"""The values of `rastile render`'s flags, from their text."""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import re
from pathlib import Path

from rastile._scene.files.images import Unreadable, open_image
from rastile._scene.textures import Texels
from rastile_proto.limits import MAX_SIDE


def size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,9})[xX]([0-9]{1,9})", text)
    if not match or not all(1 <= int(side) <= MAX_SIDE for side in match.groups()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size WxH, each from 1 to {MAX_SIDE}")
    return int(match[1]), int(match[2])


def count(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 999999999")
    return int(text)


def positive(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def background(text: str) -> list[float] | Texels:
    """A colour, or else an image file."""
    from PIL import ImageColor

    with contextlib.suppress(ValueError):
        return [channel / 255 for channel in ImageColor.getrgb(text)]
    if not os.path.isfile(text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a colour's name or #RRGGBB, nor #RRGGBBAA or an image file"
        )
    try:
        with open_image(Path(text)) as header:
            texels, losses = header.decode()
    except Unreadable as error:
        losses = [f"cannot be read: {error}"]
    for loss in losses:
        raise argparse.ArgumentTypeError(f"{text!r} {loss}")
    return texels


def lights(text: str) -> list[str]:
    words = text.split(",")
    if not set(words) <= {"studio", "file"}:
        raise argparse.ArgumentTypeError(f"{text!r} is not studio, file or studio,file")
    return words
