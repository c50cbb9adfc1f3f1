"""The renderer."""

import operator
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._rendering.frame import Frame
from .._rendering.names import output_names
from ._adapter.frames import Shot
from ._fields import field
from ._opengl import Absent
from .constants import RenderFlags
from .node import Node
from .scene import Scene

__all__ = ["OffscreenRenderer"]


class OffscreenRenderer:
    """Draws scenes into arrays. It holds only its sizes: a process's renderers share a device."""

    viewport_width = field("viewport_width", int, "The width of the pictures, in pixels.")
    viewport_height = field("viewport_height", int, "Their height.")
    point_size = field("point_size", float, "The side of a point, in pixels.")

    # Programs reach for these to patch shaders, or to call OpenGL themselves.
    _renderer: Any = Absent("OffscreenRenderer._renderer")
    _platform: Any = Absent("OffscreenRenderer._platform")

    def __init__(self, viewport_width: int, viewport_height: int, point_size: float = 1.0) -> None:
        self.viewport_width = viewport_width
        self.viewport_height = viewport_height
        self.point_size = point_size

    def render(
        self,
        scene: Scene,
        flags: int = RenderFlags.NONE,
        seg_node_map: Mapping[Node, ArrayLike] | None = None,
    ) -> Any:
        """The colour and the depth of a scene, or with `DEPTH_ONLY` just the depth.

        Colour is `uint8` RGB, or RGBA with that flag. Depth is `float32`: the distance along the
        camera's axis, or 0 where nothing is drawn. As in pyrender, it is that of a pixel's first
        sample, an eighth of a pixel left of its centre and three eighths below.

        Args:
            scene: It is seen from its main camera.
            flags: Any of `RenderFlags`.
            seg_node_map: With `SEG`, the nodes to draw, each with its RGB or grey from 0 to 255.
        """
        return Shot(scene, _size(self), operator.index(flags), seg_node_map).pictures()

    def render_outputs(
        self,
        scene: Scene,
        outputs: Iterable[str],
        flags: int = RenderFlags.NONE,
        seg_node_map: Mapping[Node, ArrayLike] | None = None,
        *,
        node_ids: Mapping[Node, int] | None = None,
    ) -> Frame:
        """Rastile's addition: any outputs of `Device.render`, as a `rastile.Frame`.

        `color` is that of `render`. All others, `depth` too, are taken at pixels' centres.
        `object_id` names a pixel's node, `part_id` the primitive of that node's mesh, and
        `face_id` the face of that primitive.

        Args:
            scene: As for `render`.
            outputs: Their names.
            flags: As for `render`.
            seg_node_map: Likewise.
            node_ids: What `object_id` holds for each node, or else -1. By default it counts the
                nodes that have a mesh, in the order in which they were added.
        """
        names, bits = output_names(outputs), operator.index(flags)
        shot = Shot(scene, _size(self), bits, seg_node_map, needs_normals="normal" in names)
        return shot.outputs(names, node_ids)

    def delete(self) -> None:
        """Do nothing: meshes and textures are freed with their objects."""


def _size(renderer: OffscreenRenderer) -> tuple[int, int, float]:
    width, height, point = renderer.viewport_width, renderer.viewport_height, renderer.point_size
    if min(width, height) <= 0:
        raise ValueError(f"the viewport is {width}x{height}; each side must be at least 1")
    if not point > 0:
        raise ValueError(f"point_size must be above 0, not {point}")
    return width, height, point
