"""How a texture is filtered and wrapped."""

from ._fields import anything, field, name_field
from .constants import GLTF

__all__ = ["Sampler"]


class Sampler:
    """A texture's filters and wrap modes, as constants of `GLTF`."""

    name = name_field()
    magFilter = field("magFilter", anything, "`NEAREST` or `LINEAR`. None means `LINEAR`.")
    minFilter = field("minFilter", anything, "Any filter. None means `LINEAR_MIPMAP_LINEAR`.")
    wrapS = field("wrapS", anything, "`REPEAT`, `MIRRORED_REPEAT` or `CLAMP_TO_EDGE`, along u.")
    wrapT = field("wrapT", anything, "The same along v.")

    def __init__(
        self,
        name: str | None = None,
        magFilter: int | None = None,
        minFilter: int | None = None,
        wrapS: int = GLTF.REPEAT,
        wrapT: int = GLTF.REPEAT,
    ) -> None:
        self.name = name
        self.magFilter = magFilter
        self.minFilter = minFilter
        self.wrapS = wrapS
        self.wrapT = wrapT
