"""The rendering that makes a frame's colour: lit surfaces, and edges over them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rastile._commands.command_buffer import CommandBuffer
from rastile._resources.framebuffer import Framebuffer
from rastile._scene.camera import Camera
from rastile._scene.portable import Floats, product

from . import programs
from .options import Style
from .passes import Arrays, OutputPass
from .world import World

_DASHES = 1, 0x0F0F
_EDGE_BIAS = -64.0  # in units of the last place of depth, for the rounding of both


class ColorPass(OutputPass):
    """The pass for `color`: surfaces by color.frag, then edges by the built-in program."""

    def __init__(self, world: World, style: Style, library: programs.ShaderLibrary) -> None:
        super().__init__(world, style, {"color": "r8g8b8a8_unorm"})
        self.samples = style.samples
        self._clear["color"] = (*style.background, 1) if style.background else 0
        lit = style.shading != "unlit"
        normals = style.normals if lit else None
        self._draws = []
        for instance in world.instances:
            geometry, parts = instance.geometry, []
            for part in geometry.colored_parts(normals):
                constants = lit, geometry.mesh.colors is not None, part.texture is not None
                shaders = library.shaders("color.frag", constants)
                parts.append((part, shaders, library.texture(part.texture)))
            self._draws.append((instance, geometry.vertices(normals), parts))
        outlined = style.wireframe or style.sharp_edges or style.hidden_edges
        self._outlines = [
            (instance, instance.geometry.outline(not style.wireframe, joined=style.hidden_edges))
            for instance in world.instances
            if outlined
        ]

    def draw(self, cmd: CommandBuffer, camera: Camera, clips: Floats) -> None:
        if self._outlines:  # Push surfaces back by as much as they can slope under a line.
            cmd.set_depth_bias_enable(True)
            cmd.set_depth_bias(_EDGE_BIAS, 0, -(self.style.line_width / 2 + 1))
        perspective, pose = camera.projection == "perspective", camera.world_to_camera
        for (instance, vertices, parts), clip in zip(self._draws, clips, strict=True):
            to_camera = instance.seen_from(pose)
            # Lighting needs only directions, so keep their squares in range at any scale.
            reach = np.abs(to_camera[:3, 3]).max() + np.ptp(instance.bounds, axis=0).max()
            to_normal = product(pose[:3, :3], instance.normal_matrix)
            matrices = programs.matrix_constants(
                clip, to_camera / (reach or 1.0), to_normal, to_camera[2]
            )
            programs.bind_vertices(cmd, vertices)
            for part, shaders, texture in parts:
                rest = programs.part_constants(part, self.style.point_size, perspective, 0)
                cmd.bind_shaders(*shaders)
                cmd.push_descriptor_set(0, {0: texture})
                cmd.push_constants(matrices + rest)
                self.draw_part(cmd, instance, part)
        if self._outlines:
            self._draw_edges(cmd, clips)

    def _draw_edges(self, cmd: CommandBuffer, clips: Floats) -> None:
        cmd.bind_shaders()
        cmd.set_color((*self.style.edge_color, 1))
        cmd.set_depth_write_enable(False)
        cmd.set_line_stipple(*_DASHES)
        cmd.set_primitive_restart_enable(self.style.hidden_edges)
        for hidden in (False, True) if self.style.hidden_edges else (False,):
            cmd.set_depth_compare_op("less" if hidden else "greater_or_equal")
            cmd.set_line_stipple_enable(hidden)
            for (instance, outline), clip in zip(self._outlines, clips, strict=True):
                if outline.size:
                    cmd.bind_attributes(instance.geometry.positions())
                    cmd.set_transform(clip)
                    self.draw_part(cmd, instance, outline)

    def read(self, target: Framebuffer, arrays: Arrays) -> None:
        arrays["color"] = color = target.read("color")
        if self.samples > 1 and not self.style.background:
            _straighten_alpha(color.reshape(-1, 4))


def _straighten_alpha(pixels: NDArray[np.uint8]) -> None:
    """Divide colour by alpha, in place.

    Averaging samples with transparent black has premultiplied it, and PNG's alpha is straight.
    """
    partial = np.flatnonzero((pixels[:, 3] > 0) & (pixels[:, 3] < 255))
    color, alpha = np.split(pixels[partial].astype(np.uint32), [3], axis=1)
    pixels[partial, :3] = np.minimum((color * 255 + alpha // 2) // alpha, 255)
