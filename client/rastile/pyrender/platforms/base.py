"""What the platforms have in common."""

from .._opengl import NeedsOpenGL, refuse

__all__ = ["Platform"]


class Platform(NeedsOpenGL):
    """The owner of an OpenGL context. Making one raises `NotImplementedError`."""

    init_context = make_current = make_uncurrent = delete_context = supports_framebuffers = refuse
