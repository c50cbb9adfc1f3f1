"""The one table of formats, for attachments, vertex data and textures."""

from __future__ import annotations

import re
from typing import NamedTuple

from rastile_proto.errors import ValidationError


class Channel(NamedTuple):
    """Where one component lies in a texel."""

    component: int  # 0 to 3 for red, green, blue and alpha
    offset: int  # in bits, from the lowest bit of the texel's first byte
    bits: int


class Format(NamedTuple):
    """A row of the table of formats."""

    name: str
    number: int  # its VkFormat
    numeric: str  # unorm, snorm, uscaled, sscaled, uint, sint, srgb, sfloat or ufloat
    size: int  # of a texel, in bytes
    channels: tuple[Channel, ...]
    packed: bool = False  # the channels share one integer
    depth: str | None = None  # the format of its depth plane
    stencil: bool = False

    @property
    def is_integer(self) -> bool:
        return self.numeric in ("uint", "sint")

    @property
    def is_color(self) -> bool:
        return not (self.depth or self.stencil)

    @property
    def is_renderable(self) -> bool:
        return self.size not in (3, 6) and not self.numeric.endswith("scaled")

    @property
    def words(self) -> int:
        """How many 32-bit words a kernel holds a texel in."""
        return (self.size + 3) // 4

    @property
    def dtype(self) -> str:
        """The NumPy type of a channel, or of the whole texel if it is packed."""
        if self.packed:
            return f"<u{self.size}"
        kind = {"sfloat": "f", "snorm": "i", "sscaled": "i", "sint": "i"}.get(self.numeric, "u")
        return f"<{kind}{self.size // len(self.channels)}"

    @property
    def shape(self) -> tuple[int, ...]:
        """The trailing axes of an array of texels."""
        return () if self.packed or len(self.channels) == 1 else (len(self.channels),)


def _family(first_number: int, layout: str, numerics: list[str], suffix: str = "") -> list[Format]:
    """Formats that differ only in their numeric type, and that Vulkan numbers consecutively."""
    fields = [(letter, int(bits)) for letter, bits in re.findall(r"([rgba])(\d+)", layout)]
    channels, offset = [], 0
    for letter, bits in reversed(fields) if suffix else fields:  # packed names start at the top
        channels.append(Channel("rgba".index(letter), offset, bits))
        offset += bits
    return [
        Format(
            f"{layout}_{numeric}{suffix}", number, numeric, offset // 8, (*channels,), bool(suffix)
        )
        for number, numeric in enumerate(numerics, first_number)
    ]


def _depth(name: str, number: int, numeric: str, bits: int, plane: str) -> Format:
    size, channels = 2 if bits == 16 else 4, (Channel(0, 0, bits),)
    return Format(name, number, numeric, size, channels, depth=plane, stencil="s8" in name)


_FIXED = ["unorm", "snorm", "uscaled", "sscaled", "uint", "sint"]
_8_BIT = ("r8", "r8g8", "r8g8b8", "b8g8r8", "r8g8b8a8", "b8g8r8a8")
_16_BIT = ("r16", "r16g16", "r16g16b16", "r16g16b16a16")
_32_BIT = ("r32", "r32g32", "r32g32b32", "r32g32b32a32")
_ROWS = [
    *_family(4, "r5g6b5", ["unorm"], "_pack16"),
    *(f for k, name in enumerate(_8_BIT) for f in _family(9 + 7 * k, name, [*_FIXED, "srgb"])),
    *_family(51, "a8b8g8r8", [*_FIXED, "srgb"], "_pack32"),
    *_family(58, "a2r10g10b10", _FIXED, "_pack32"),
    *_family(64, "a2b10g10r10", _FIXED, "_pack32"),
    *(f for k, name in enumerate(_16_BIT) for f in _family(70 + 7 * k, name, [*_FIXED, "sfloat"])),
    *(
        f
        for k, name in enumerate(_32_BIT)
        for f in _family(98 + 3 * k, name, ["uint", "sint", "sfloat"])
    ),
    *_family(122, "b10g11r11", ["ufloat"], "_pack32"),
    _depth("d16_unorm", 124, "unorm", 16, "d16_unorm"),
    _depth("x8_d24_unorm_pack32", 125, "unorm", 24, "x8_d24_unorm_pack32"),
    _depth("d32_sfloat", 126, "sfloat", 32, "d32_sfloat"),
    Format("s8_uint", 127, "uint", 1, (Channel(0, 0, 8),), stencil=True),
    _depth("d16_unorm_s8_uint", 128, "unorm", 16, "d16_unorm"),
    _depth("d24_unorm_s8_uint", 129, "unorm", 24, "x8_d24_unorm_pack32"),
    _depth("d32_sfloat_s8_uint", 130, "sfloat", 32, "d32_sfloat"),
]

FORMATS = {row.name: row for row in _ROWS}
_BY_NUMBER = {row.number: row for row in _ROWS}


def format_named(name: object) -> Format:
    if isinstance(name, str) and name in FORMATS:
        return FORMATS[name]
    import difflib

    close = difflib.get_close_matches(str(name).lower(), FORMATS, 4, 0.5) or ["r8g8b8a8_unorm"]
    raise ValidationError(f"{name!r} is not a format; the nearest are {', '.join(close)}")


def format_numbered(number: int) -> Format:
    if number not in _BY_NUMBER:
        raise ValidationError(f"VkFormat {number} is not supported")
    return _BY_NUMBER[number]


def srgb_to_linear(code: float) -> float:
    """The linear value of a code from 0 to 255. A half gives the border between two codes."""
    encoded = code / 255
    return encoded / 12.92 if encoded <= 0.04045 else float(((encoded + 0.055) / 1.055) ** 2.4)
