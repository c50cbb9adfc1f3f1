"""An OpenGL context on llvmpipe, with no display."""

from typing import Any

import moderngl

from ..workload import Unavailable


def open_context() -> moderngl.Context:
    settings: dict[str, Any] = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"}
    try:
        context = moderngl.create_context(450, standalone=True, **settings)
    except Exception as error:  # glcontext raises nothing more exact
        raise Unavailable(f"EGL gave no OpenGL 4.5 context: {error}") from None
    if "llvmpipe" not in context.info["GL_RENDERER"]:
        raise Unavailable(f"EGL chose {context.info['GL_RENDERER']}, not llvmpipe")
    context.gc_mode = "auto"
    return context


def describe(context: moderngl.Context) -> str:
    return f"OpenGL {context.info['GL_VERSION']}"
