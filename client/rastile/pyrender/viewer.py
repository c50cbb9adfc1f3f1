"""pyrender's viewer."""

from ._opengl import NeedsOpenGL

__all__ = ["Viewer"]


class Viewer(NeedsOpenGL):
    """It needs an OpenGL context."""
