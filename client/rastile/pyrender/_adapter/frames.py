"""Frames of a pyrender scene."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile._rendering.classic import Classic, ClassicLights
from rastile._rendering.classic_style import ClassicStyle
from rastile._rendering.frame import Frame
from rastile._rendering.views import ViewRenderer
from rastile._scene.portable import Floats
from rastile.pyrender.constants import RenderFlags
from rastile.pyrender.node import Node
from rastile.pyrender.scene import Scene

from .cameras import view_of
from .device import shared
from .lights import lights_of
from .objects import objects_of
from .tables import node_table, part_table, segment_table

Array = NDArray[Any]


class Shot:
    """A scene as it is now, and how it is to be drawn.

    Args:
        scene: It is seen from its main camera.
        size: The width, the height and the size of points.
        flags: Any of `RenderFlags`.
        seg_node_map: As for `OffscreenRenderer.render`.
        needs_normals: Even if the flags shade nothing.
    """

    def __init__(
        self,
        scene: Scene,
        size: tuple[int, int, float],
        flags: int,
        seg_node_map: Mapping[Node, ArrayLike] | None,
        *,
        needs_normals: bool = False,
    ) -> None:
        if (node := scene.main_camera_node) is None or node.camera is None:
            raise ValueError("the scene has no camera to render from; add one with scene.add")
        width, height, self._point_size = size
        self._scene, self._flags, pose = scene, flags, scene.get_pose(node)
        self._channels = 4 if flags & RenderFlags.RGBA else 3
        self._segments = (seg_node_map or {}) if flags & RenderFlags.SEG else None
        projection = node.camera.get_projection_matrix(width=width, height=height)
        self._nodes, self._poses = scene._world()
        with np.errstate(all="ignore"):  # what is not finite is not drawn
            self._view, self._eye = view_of(projection, pose, width, height), pose[:3, 3]
            self._objects = objects_of(
                self._nodes, self._poses, self._eye, flags, self._segments, needs_normals
            )

    def pictures(self) -> Array | tuple[Array, Array]:
        """What `OffscreenRenderer.render` returns."""
        view, only_depth = self._view, self._flags & RenderFlags.DEPTH_ONLY
        if self._segments is not None:  # which has one sample
            frame = self.outputs(["depth"] if only_depth else ["color", "depth"])
            return frame["depth"] if only_depth else (frame["color"], frame["depth"])
        if view.depth_terms and not only_depth:
            frame = self._draw(["color", "depth"], view.clip_from_world, view.depth_terms)
            return frame["color"], frame["depth"]
        depth = self._draw(["depth"], view.at_first_sample())["depth"]
        return depth if only_depth else (self.outputs(["color"])["color"], depth)

    def outputs(self, names: Sequence[str], node_ids: Mapping[Node, int] | None = None) -> Frame:
        """What `OffscreenRenderer.render_outputs` returns."""
        nodes, objects = self._nodes, self._objects
        tables: dict[str, Array] = {}
        if "object_id" in names:
            tables["object_id"] = node_table(nodes, objects, node_ids)
        if "part_id" in names:
            tables["part_id"] = part_table(objects)
        if "color" in names and self._segments is not None:
            tables["color"] = segment_table(nodes, objects, self._segments)[:, : self._channels]
        drawn = ["object_id" if name in tables else name for name in names]
        frame = self._draw(drawn, self._view.clip_from_world)
        arrays = {
            name: tables[name].take(frame["object_id"], axis=0) if name in tables else frame[name]
            for name in names
        }
        return Frame(arrays, frame.camera)

    def _draw(
        self, names: Sequence[str], clip: Floats, depth_terms: tuple[float, float] | None = None
    ) -> Frame:
        objects = self._objects
        is_lit = "color" in names and not self._flags & RenderFlags.FLAT
        classic = Classic(
            clip_from_world=clip,
            to_place=self._view.to_place,
            eye=self._eye,
            background=tuple(min(max(value, 0.0), 1.0) for value in self._scene.bg_color.tolist()),
            channels=self._channels,
            depth_terms=depth_terms,
            surfaces=objects.surfaces,
            wired=objects.wired,
            lights=self._lights() if is_lit else None,
        )
        style = ClassicStyle(classic, self._cull_mode(), self._point_size)
        numbers = np.arange(len(objects.meshes), dtype=np.int32)
        views = ViewRenderer(*shared(), objects.meshes, names, style, objects.transforms, numbers)
        return views.frame(self._view.camera)

    def _lights(self) -> ClassicLights:
        with np.errstate(all="ignore"):
            return lights_of(
                self._scene, self._nodes, self._poses, self._objects.nodes, self._flags
            )

    def _cull_mode(self) -> str:
        # Published figures of culled meshes rest on pyrender's heeding no flag or material here.
        if self._flags & (RenderFlags.DEPTH_ONLY | RenderFlags.SEG):
            return "back"
        return "none" if self._flags & RenderFlags.SKIP_CULL_FACES else "material"
