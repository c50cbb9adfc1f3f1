"""One frame of a pyrender scene."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rastile._rendering.classic import Classic
from rastile._rendering.frame import Frame
from rastile._rendering.options import Style
from rastile._rendering.views import ViewRenderer
from rastile.pyrender.constants import RenderFlags
from rastile.pyrender.node import Node
from rastile.pyrender.scene import Scene

from .cameras import at_first_sample, view_of
from .device import shared
from .lights import lights_of
from .objects import Objects, objects_of


class Request(NamedTuple):
    """The arguments of `OffscreenRenderer.render_outputs`, and the renderer's own."""

    outputs: Sequence[str]
    flags: int
    seg_node_map: Mapping[Node, ArrayLike] | None
    node_ids: Mapping[Node, int] | None
    sample_depth: bool  # whether depth is pyrender's: at a pixel's first sample, not at its centre
    width: int
    height: int
    point_size: float


def frame_of(scene: Scene, request: Request) -> Frame:
    outputs, flags = request.outputs, request.flags
    if (camera_node := scene.main_camera_node) is None or camera_node.camera is None:
        raise ValueError("the scene has no camera to render from; add one with scene.add")
    size = request.width, request.height
    projection = camera_node.camera.get_projection_matrix(width=size[0], height=size[1])
    pose, (nodes, poses) = scene.get_pose(camera_node), scene._world()
    segments = (request.seg_node_map or {}) if flags & RenderFlags.SEG else None
    # These are looked up by the numbers of the objects.
    looked_up = {"object_id", "part_id", *["color"] * (segments is not None)}.intersection(outputs)
    drawn = ["object_id" if name in looked_up else name for name in outputs]
    sample_depth = request.sample_depth and segments is None
    with np.errstate(all="ignore"):  # what is not finite is not drawn
        camera, clip = view_of(projection, pose, *size)
        if sample_depth and "color" not in drawn:
            clip = at_first_sample(clip, *size)
        eye = pose[:3, 3]
        objects = objects_of(
            nodes, poses, eye, flags, among=segments, needs_normals="normal" in outputs
        )
        lights = None
        if "color" in drawn and not flags & RenderFlags.FLAT:
            placed = [(n.light, poses[k]) for k, n in enumerate(nodes) if n.light is not None]
            lights = lights_of(scene, placed, poses[objects.nodes, :3, 3], flags)
    channels = 4 if flags & RenderFlags.RGBA else 3
    background = tuple(min(max(value, 0.0), 1.0) for value in scene.bg_color.tolist())
    classic = Classic(
        clip, eye, background, channels, sample_depth, objects.surfaces, objects.wired, lights
    )
    style = Style(cull_mode=_cull_mode(flags), point_size=request.point_size, classic=classic)
    numbers = np.arange(len(objects.meshes), dtype=np.int32)
    frame = ViewRenderer(
        *shared(), objects.meshes, drawn, style, objects.transforms, numbers
    ).frame(camera)
    if not looked_up:
        return frame
    tables = {name: _table(name, request, nodes, objects) for name in looked_up}
    arrays = {
        name: tables[name].take(frame["object_id"], axis=0) if name in tables else frame[name]
        for name in outputs
    }
    return Frame(arrays, camera)


def _cull_mode(flags: int) -> str:
    # Published figures of culled meshes rest on pyrender's ignoring the flag and the material here.
    if flags & (RenderFlags.DEPTH_ONLY | RenderFlags.SEG):
        return "back"
    return "none" if flags & RenderFlags.SKIP_CULL_FACES else "material"


def _table(name: str, request: Request, nodes: Sequence[Node], objects: Objects) -> NDArray[Any]:
    """An output's value for each object, and last for the background."""
    if name == "part_id":
        return np.append(objects.parts, -1).astype(np.int32)
    if name == "object_id":
        if (ids := request.node_ids) is None:
            ids = {node: k for k, node in enumerate(n for n in nodes if n.mesh is not None)}
        values = np.array([*(ids.get(node, -1) for node in nodes), -1], np.int32)
    else:
        colors = request.seg_node_map or {}
        shades = np.zeros((len(nodes) + 1, 4))
        shades[:, 3] = 255
        for number, node in enumerate(nodes):
            if node in colors:
                shades[number, :3] = _segment_color(colors[node])
        channels = 4 if request.flags & RenderFlags.RGBA else 3
        values = np.rint(shades[:, :channels].clip(0, 255)).astype(np.uint8)
    return values[np.append(objects.nodes, -1)]


def _segment_color(given: ArrayLike) -> NDArray[np.float64]:
    color = np.asarray(given, np.float64).ravel()
    if len(color) not in (1, 3, 4):
        raise ValueError(f"seg_node_map holds {given!r}; use a number or RGB, from 0 to 255")
    return color[:3]
