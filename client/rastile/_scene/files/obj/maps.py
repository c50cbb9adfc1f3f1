"""An MTL texture statement, such as `map_Kd -s 2 2 1 old wood.png`."""

import re
from pathlib import Path

import numpy as np

from rastile._scene.textures import Texels, TextureMapping

from ..source import MeshFile
from ..texture_maps import grey

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_KNOWN = (
    rf"-(?:(?:[ost]|mm|bm|boost|texres)(?: {_NUMBER}){{1,3}}"
    r"|(?:clamp|blend[uv]|cc) (?:on|off|[01])|(?:imfchan|type|colorspace) \S+)"
)
_UNKNOWN = rf"-[a-z]+(?: (?:on|off|{_NUMBER}))+"
# The name may hold spaces. Maya writes options after it.
_STATEMENT = re.compile(rf"((?:(?:{_KNOWN}|{_UNKNOWN}) )*)(.+?)((?: {_KNOWN})*)", re.IGNORECASE)
_CHANNELS = {"r": 0, "g": 1, "b": 2, "m": 3}


class Map:
    """The name of an image, and the options that say how it is laid on and read."""

    def __init__(self, words: list[str], folder: Path, source: MeshFile) -> None:
        match = _STATEMENT.fullmatch(" ".join(words))
        assert match, "any words can be a name"
        self.name = match[2]
        options = re.split(r" -(?=[a-z])", f" {match[1]}{match[3]}".lower())[1:]
        self.options = {name: values for name, *values in map(str.split, options)}
        self._folder, self._source = folder, source

    def numbers(self, option: str, *defaults: float) -> list[float]:
        given = [float(word) for word in self.options.get(option, ())][: len(defaults)]
        return [*given, *defaults[len(given) :]]

    def mapping(self) -> TextureMapping:
        (scale_u, scale_v), (u, v) = self.numbers("s", 1, 1), self.numbers("o", 0, 0)
        clamped = self._is_on("clamp", False)
        blended = self._is_on("blendu", True) or self._is_on("blendv", True)
        return TextureMapping(
            wrap_u="clamp_to_edge" if clamped else "repeat",
            wrap_v="clamp_to_edge" if clamped else "repeat",
            mag_filter="linear" if blended else "nearest",
            transform=((scale_u, 0, u), (0, scale_v, v)),
        )

    def image(self) -> Texels | None:
        """The texels as they are in the file. None, with a warning, if they cannot be had."""
        return self._source.texture(self.name, self._folder)

    def colors(self) -> Texels | None:
        image = self.image()
        if image is None or self.numbers("mm", 0, 1) == [0, 1]:
            return image
        return np.dstack([self._ranged(image[..., :3]), image[..., 3]])

    def values(self, channel: str = "l") -> Texels | None:
        """One channel: that which the statement names, or else this one. `l` is brightness."""
        image = self.image()
        if image is None:
            return None
        index = _CHANNELS.get(self.options.get("imfchan", [channel])[0])
        return self._ranged(grey(image) if index is None else image[..., index])

    def _ranged(self, values: Texels) -> Texels:
        base, gain = self.numbers("mm", 0, 1)
        if (base, gain) == (0, 1):
            return values
        table: Texels = np.rint(255 * base + gain * np.arange(256)).clip(0, 255).astype(np.uint8)
        return table[values]

    def _is_on(self, option: str, default: bool) -> bool:
        return self.options[option][0] in ("on", "1") if option in self.options else default
