"""The error for the parts of pyrender that need a window or an OpenGL context."""

from typing import Any, ClassVar, NoReturn

DRAW_OFFSCREEN = "Draw into arrays with OffscreenRenderer(width, height).render(scene)."
ASK_FOR_OUTPUTS = (
    "For what a patched shader would draw, such as normals or face IDs, call "
    'OffscreenRenderer.render_outputs(scene, ["normal", "face_id"]).'
)


def needs_opengl(name: str, advice: str = ASK_FOR_OUTPUTS) -> NotImplementedError:
    """The error to raise when `name` is used. `advice` says what to do instead."""
    return NotImplementedError(
        f"{name} needs a window or an OpenGL context, and rastile.pyrender has neither. {advice}"
    )


class NeedsOpenGL:
    """A class that programs can import, subclass and patch, but not use.

    Its subclasses name pyrender's public methods, as a patch begins by looking up the old one.
    """

    _advice: ClassVar[str] = DRAW_OFFSCREEN

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        refuse(self)


def refuse(self: NeedsOpenGL, /, *args: Any, **kwargs: Any) -> NoReturn:
    """Raise `NotImplementedError`: this method needs a window or an OpenGL context."""
    raise needs_opengl(type(self).__name__, self._advice)


class Absent:
    """Stands for an object of a context. Programs can hold it and switch to it, and no more."""

    def __init__(self, name: str) -> None:
        vars(self)["_name"] = name

    def make_current(self) -> None:
        """Do nothing: any thread can draw at any time."""

    make_uncurrent = make_current

    def __getattr__(self, attribute: str) -> NoReturn:
        if attribute.startswith("__"):  # Python's own protocols, and tools that inspect
            raise AttributeError(attribute)
        raise needs_opengl(f"{self._name}.{attribute}")

    def __setattr__(self, attribute: str, value: Any) -> NoReturn:
        raise needs_opengl(f"{self._name}.{attribute}")
