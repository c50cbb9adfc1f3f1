"""pyrender's renderer."""

from ._opengl import NeedsOpenGL

__all__ = ["Renderer"]


class Renderer(NeedsOpenGL):
    """It needs an OpenGL context."""
