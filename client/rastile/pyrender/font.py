"""The fonts of the viewer's captions, which raise an error when they are used."""

from ._opengl import NeedsOpenGL, refuse

__all__ = ["Character", "Font", "FontCache"]

_USE_PILLOW = "Write on the picture from OffscreenRenderer with Pillow's ImageDraw."


class FontCache(NeedsOpenGL):
    """The fonts of a folder. Making one raises `NotImplementedError`."""

    _advice = _USE_PILLOW
    get_font = clear = refuse


class Font(NeedsOpenGL):
    """A typeface at one size. Making one raises `NotImplementedError`."""

    _advice = _USE_PILLOW
    render_string = delete = refuse


class Character(NeedsOpenGL):
    """A glyph in an OpenGL texture. Making one raises `NotImplementedError`."""

    _advice = _USE_PILLOW
