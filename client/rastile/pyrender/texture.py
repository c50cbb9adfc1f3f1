"""An image and its sampler."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._copying import deep_copy
from ._fields import anything, field, name_field
from .sampler import Sampler
from .utils import format_texture_source

__all__ = ["Texture"]

_GL_TEXTURE_2D = 0x0DE1
_GL_UNSIGNED_BYTE = 0x1401


def _sampler(value: Sampler | None) -> Sampler:
    return Sampler() if value is None else value


def _least_alpha(texels: NDArray[np.uint8] | None) -> int:
    if texels is None or texels.shape[2:] != (4,) or not texels.size:
        return 255
    # Alpha is the top byte of a texel, and whole texels are far quicker to scan.
    return int(np.ascontiguousarray(texels).view("<u4").min()) >> 24


class Texture:
    """An image and its sampler.

    Args:
        source: An array of bytes or of floats from 0 to 1, or a Pillow image. It is copied.
        source_channels: What to take from it: "R", "RG", "GB", "RGB" or "RGBA".
    """

    name = name_field()
    sampler = field("sampler", _sampler, "How the image is filtered and wrapped.")
    source_channels = field("source_channels", anything, "What is taken from the next `source`.")
    width = field("width", anything, "The width of a texture that has no source.")
    height = field("height", anything, "The height of a texture that has no source.")
    tex_type = field("tex_type", anything, "OpenGL's target. It has no effect.")
    data_format = field("data_format", anything, "OpenGL's type of a channel. It has no effect.")

    _source: NDArray[np.uint8] | None
    _lent: bool  # Whether the user may hold the source, and so change it in place.

    def __init__(
        self,
        name: str | None = None,
        sampler: Sampler | None = None,
        source: Any = None,
        source_channels: str | None = None,
        width: int | None = None,
        height: int | None = None,
        tex_type: int = _GL_TEXTURE_2D,
        data_format: int = _GL_UNSIGNED_BYTE,
    ) -> None:
        self.name = name
        self.sampler = sampler
        self.source_channels = source_channels
        self.source = source
        self.width = width
        self.height = height
        self.tex_type = tex_type
        self.data_format = data_format

    @property
    def source(self) -> NDArray[np.uint8] | None:
        """The image as bytes, top row first. It can be changed in place."""
        if self._source is not None and not self._lent:
            # Until now nobody could change the texels, so copies of the texture have shared them.
            self._source = self._source.copy()
            self._lent = True
        return self._source

    @source.setter
    def source(self, value: Any) -> None:
        self._source = format_texture_source(value, self.source_channels)
        self._alpha = _least_alpha(self._source)
        self._lent = False

    def is_transparent(self, cutoff: float = 1.0) -> bool:
        """Whether any texel's alpha, from 0 to 1, is below the cutoff."""
        return bool((_least_alpha(self._source) if self._lent else self._alpha) / 255 < cutoff)

    def delete(self) -> None:
        """Do nothing: a renderer frees its copy of a texture by itself."""

    def _peek(self) -> NDArray[np.uint8] | None:
        """The source, for a caller that only reads. Unless it is lent, it will never change."""
        return self._source

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return deep_copy(self, memo, shared=() if self._lent else ("_source",))
