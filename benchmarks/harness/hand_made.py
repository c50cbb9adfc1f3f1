"""Small views of moving objects from command buffers: the mark for `render_views` in moving.py."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import rastile

from .geometry import TriangleMesh, normal_colors

VIEWS_IN_A_SHEET = 16
_SHEETS_IN_FLIGHT = 3

_VERTEX = """#version 450
layout(set = 0, binding = 0, row_major) readonly buffer Clips { mat4 clips[]; };
layout(location = 0) in vec4 position_and_object;
layout(location = 1) in vec4 vertex_color;
layout(location = 0) out float distance;
layout(location = 1) out vec4 color;
layout(location = 2) flat out int object_id;
void main() {
    object_id = int(position_and_object.w);
    gl_Position = clips[gl_InstanceIndex + object_id] * vec4(position_and_object.xyz, 1);
    distance = gl_Position.w;
    color = vertex_color;
}"""
_FRAGMENT = """#version 450
layout(location = 0) in float distance;
layout(location = 1) in vec4 color;
layout(location = 2) flat in int object_id;
layout(location = 0) out float depth;
layout(location = 1) out {type} other;
void main() {{ depth = distance; other = {name}; }}"""
_OTHERS = {"color": ("vec4", "r8g8b8a8_unorm", 0), "object_id": ("int", "r32_sint", -1)}


class _Sheet(NamedTuple):
    """A framebuffer with views one below another, and the recording that fills it."""

    target: rastile.Framebuffer
    clips: rastile.Buffer
    commands: rastile.CommandBuffer


class HandMadeViews:
    """Draws `depth` and one `other` output: unlit `color`, or `object_id`.

    The meshes are joined into one draw for each view, and all is recorded once. A submission then
    costs the client one write of matrices, and the copies of its pixels.
    """

    def __init__(
        self, device: rastile.Device, meshes: Sequence[TriangleMesh], size: int, other: str
    ) -> None:
        self._device, self._size, self._other, self._objects = device, size, other, len(meshes)
        starts = np.cumsum([0, *(len(mesh.positions) for mesh in meshes)])
        positions = [np.insert(mesh.positions, 3, k, axis=1) for k, mesh in enumerate(meshes)]
        triangles = np.vstack([mesh.triangles + starts[k] for k, mesh in enumerate(meshes)])
        colors = [normal_colors(mesh) for mesh in meshes]
        self._attributes = [device.create_buffer(np.vstack(rows)) for rows in (positions, colors)]
        self._indices, self._index_count = device.create_buffer(triangles), triangles.size
        self._shaders = (
            device.create_shader(_VERTEX, "vertex"),
            device.create_shader(_FRAGMENT.format(type=_OTHERS[other][0], name=other), "fragment"),
        )
        self._sheets = [self._record() for _ in range(_SHEETS_IN_FLIGHT)]

    def views(self, cameras: np.ndarray, transforms: np.ndarray) -> Iterator[dict[str, np.ndarray]]:
        """`cameras` are matrices from the world to clip space, and fill whole sheets."""
        in_flight: deque[_Sheet] = deque()
        for number, first in enumerate(range(0, len(cameras), VIEWS_IN_A_SHEET)):
            if len(in_flight) == _SHEETS_IN_FLIGHT:
                yield from self._read(in_flight.popleft())
            sheet = self._sheets[number % _SHEETS_IN_FLIGHT]
            chosen = slice(first, first + VIEWS_IN_A_SHEET)
            sheet.clips.write(np.float32(cameras[chosen, None] @ transforms[chosen]).ravel())
            self._device.submit(sheet.commands)
            in_flight.append(sheet)
        for sheet in in_flight:
            yield from self._read(sheet)

    def _record(self) -> _Sheet:
        device, size, (_, format, clear) = self._device, self._size, _OTHERS[self._other]
        attachments = {"eye_depth": "r32_sfloat", self._other: format}
        target = device.create_framebuffer(
            size, size * VIEWS_IN_A_SHEET, attachments, depth="d32_sfloat"
        )
        clips = device.create_buffer(np.zeros(VIEWS_IN_A_SHEET * self._objects * 16, np.float32))
        cmd = device.create_command_buffer()
        cmd.begin_rendering(target, {"eye_depth": 0, self._other: clear, "depth": 1})
        cmd.set_depth_test_enable(True)
        cmd.bind_shaders(*self._shaders)
        cmd.push_descriptor_set(0, {0: clips})
        cmd.bind_attributes(*self._attributes)
        cmd.bind_index_buffer(self._indices)
        for view in range(VIEWS_IN_A_SHEET):
            cmd.set_viewport(0, view * size, size, size)
            cmd.set_scissor(0, view * size, size, size)
            cmd.draw_indexed(self._index_count, first_instance=view * self._objects)
        cmd.end_rendering()
        return _Sheet(target, clips, cmd)

    def _read(self, sheet: _Sheet) -> Iterator[dict[str, np.ndarray]]:
        depth, other = sheet.target.view("eye_depth"), sheet.target.view(self._other)
        for top in range(0, len(depth), self._size):
            rows = slice(top, top + self._size)
            yield {self._other: other[rows].copy(), "depth": depth[rows].copy()}
