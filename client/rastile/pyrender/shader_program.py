"""OpenGL's shader programs, which raise an error when they are used."""

from ._opengl import ASK_FOR_OUTPUTS, NeedsOpenGL, refuse

__all__ = ["ShaderProgram", "ShaderProgramCache"]


class ShaderProgramCache(NeedsOpenGL):
    """The programs of a folder of GLSL files. Making one raises `NotImplementedError`."""

    _advice = ASK_FOR_OUTPUTS
    get_program = clear = refuse


class ShaderProgram(NeedsOpenGL):
    """A linked OpenGL program. Making one raises `NotImplementedError`."""

    _advice = ASK_FOR_OUTPUTS
    set_uniform = delete = refuse
