"""The renderer for a caller's own OpenGL context, which raises an error when it is used."""

from ._opengl import ASK_FOR_OUTPUTS, DRAW_OFFSCREEN, NeedsOpenGL, refuse
from .constants import RenderFlags, TextAlign
from .font import FontCache
from .shader_program import ShaderProgramCache

# Offscreen programs take the other names from here too.
__all__ = ["FontCache", "RenderFlags", "Renderer", "ShaderProgramCache", "TextAlign"]


class Renderer(NeedsOpenGL):
    """Draws into the current OpenGL context. Making one raises `NotImplementedError`."""

    _advice = f"{DRAW_OFFSCREEN} {ASK_FOR_OUTPUTS}"
    render = render_text = read_color_buf = read_depth_buf = delete = refuse
