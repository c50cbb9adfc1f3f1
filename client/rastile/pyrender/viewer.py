"""The interactive viewer, which raises an error when it is used, as it needs a window."""

import numpy as np

from .._scene import portable
from ._opengl import NeedsOpenGL, refuse
from .camera import IntrinsicsCamera, OrthographicCamera, PerspectiveCamera
from .constants import RenderFlags, TextAlign
from .light import DirectionalLight
from .mesh import Mesh
from .node import Node
from .renderer import Renderer
from .trackball import Trackball

# Offscreen programs take the other names from here too.
__all__ = [
    "DirectionalLight",
    "IntrinsicsCamera",
    "Mesh",
    "Node",
    "OrthographicCamera",
    "PerspectiveCamera",
    "RenderFlags",
    "Renderer",
    "TextAlign",
    "Trackball",
    "Viewer",
]


class Viewer(NeedsOpenGL):
    """A window that shows a scene. Making one raises `NotImplementedError`."""

    close_external = save_gif = on_close = on_draw = on_resize = on_key_press = refuse
    on_mouse_press = on_mouse_drag = on_mouse_release = on_mouse_scroll = refuse

    def _create_raymond_lights(self) -> list[Node]:
        """Three lights, evenly spaced at 30° from +z. Offscreen programs call this on `None`."""
        around, tilt = [0, 120, 240], [30, 30, 30]
        sin, cos, lean = portable.sin(around), portable.cos(around), portable.sin(tilt)
        x = np.column_stack([-sin, cos, np.zeros(3)])
        z = np.column_stack([cos * lean, sin * lean, portable.cos(tilt)])
        poses = np.tile(np.eye(4), (3, 1, 1))
        poses[:, :3, :3] = np.stack([x, np.cross(z, x), z], axis=2)
        return [Node(light=DirectionalLight(intensity=1.0), matrix=pose) for pose in poses]
