"""The renderings that make a frame's labels. Each has a framebuffer of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._commands.command_buffer import CommandBuffer
from rastile._resources.buffer import Buffer
from rastile._resources.framebuffer import Framebuffer
from rastile._scene.camera import Camera
from rastile._scene.portable import Floats

from . import programs
from .geometry import Part
from .options import Style
from .world import Instance, World

Arrays = dict[str, NDArray[Any]]

# Each label's attachment, as the built-in program names it, and its format.
LABELS = {
    "depth": ("eye_depth", "r32_sfloat"),
    "face_id": ("primitive_id", "r32_sint"),
    "object_id": ("object_id", "r32_sint"),
    "mask": ("primitive_id", "r32_sint"),
    "normal": ("normal", "r32g32b32_sfloat"),
    "position": ("position", "r32g32b32_sfloat"),
    "uv": ("uv", "r32g32_sfloat"),
    "barycentric": ("barycentric", "r32g32b32_sfloat"),
}
_FLOATS = ("r32_sfloat", "r32g32_sfloat", "r32g32b32_sfloat", "r32g32b32a32_sfloat")
_SHADER_VALUES = ("depth", "normal", "position", "uv", "barycentric")  # as in labels.frag


class OutputPass(ABC):
    """One rendering, into a framebuffer of its own, that makes some of a frame's outputs.

    Depth is reversed: 1 at the near plane, and 0 where nothing is drawn.
    """

    samples = 1

    def __init__(self, world: World, style: Style, attachments: Mapping[str, str]) -> None:
        self.world, self.style = world, style
        self.attachments = tuple(attachments.items())
        self._clear: dict[str, Any] = {
            name: -1 if format == "r32_sint" else 0 for name, format in attachments.items()
        }
        self._clear["depth"] = 0

    def record(
        self, cmd: CommandBuffer, target: Framebuffer, camera: Camera, clips: Floats
    ) -> None:
        """Record the rendering into a new `cmd`. `clips` has each instance's clip matrix."""
        style = self.style
        cmd.begin_rendering(target, self._clear)
        cmd.set_depth_test_enable(True)
        cmd.set_depth_compare_op("greater")
        if style.cull_mode != "none":
            cmd.set_cull_mode(style.cull_mode)
        if style.polygon_mode != "fill":
            cmd.set_polygon_mode(style.polygon_mode)
            cmd.set_point_size(style.point_size)
        if style.line_width != 1:
            cmd.set_line_width(style.line_width)
        self.draw(cmd, camera, clips)
        cmd.end_rendering()

    @abstractmethod
    def draw(self, cmd: CommandBuffer, camera: Camera, clips: Floats) -> None: ...

    @abstractmethod
    def read(self, target: Framebuffer, arrays: Arrays) -> None:
        """Add this pass's outputs to `arrays`."""

    def draw_part(self, cmd: CommandBuffer, instance: Instance, part: Part) -> None:
        cmd.set_primitive_topology(part.topology)
        if self.style.cull_mode != "none":
            cmd.set_front_face("clockwise" if instance.mirrored else "counter_clockwise")
        if part.indices is None:
            cmd.set_point_size(self.style.point_size)
            cmd.draw(part.size)
        else:
            cmd.bind_index_buffer(part.indices)
            cmd.draw_indexed(part.size)


class BuiltInPass(OutputPass):
    """A pass for the labels that the built-in program gives as they are. It is the quickest."""

    def __init__(
        self,
        world: World,
        style: Style,
        attachments: Mapping[str, str],
        outputs: Sequence[str],
        values: Sequence[Buffer | NDArray[Any] | None] = (),
    ) -> None:
        """`values` are each instance's vertex data for the attachment `uv`."""
        super().__init__(world, style, attachments)
        self._outputs, self._with_ids = outputs, "object_id" in attachments
        self._draws = [
            (instance, instance.geometry.positions(), uv, instance.geometry.parts())
            for instance, uv in zip(
                world.instances, values or [None] * len(world.instances), strict=True
            )
        ]

    @classmethod
    def of_labels(cls, world: World, style: Style, outputs: Sequence[str]) -> BuiltInPass:
        uv = [instance.geometry.uv() for instance in world.instances if "uv" in outputs]
        return cls(world, style, dict(LABELS[name] for name in outputs), outputs, uv)

    @staticmethod
    def serves(world: World, outputs: Sequence[str], perspective: bool) -> bool:
        """Whether the built-in program can give all of these outputs."""
        if "normal" in outputs or "position" in outputs or ("depth" in outputs and not perspective):
            return False
        mixed = any(len(mesh.faces) and len(mesh.edges) for mesh in world.meshes)
        return not (mixed and "face_id" in outputs)  # it would number the edges from 0 again

    def draw(self, cmd: CommandBuffer, camera: Camera, clips: Floats) -> None:
        for (instance, positions, uv, parts), clip in zip(self._draws, clips, strict=True):
            cmd.bind_attributes(positions, uv=uv)
            cmd.set_transform(clip)
            if self._with_ids:
                cmd.set_object_id(instance.object_id)
            for part in parts:
                self.draw_part(cmd, instance, part)

    def read(self, target: Framebuffer, arrays: Arrays) -> None:
        for name in self._outputs:
            arrays[name] = _label(target, name)


class ConservativePass(BuiltInPass):
    """The pass for a conservative `mask`.

    It gives nothing else, since values beyond a triangle's edges would mean nothing.
    """

    def __init__(self, world: World, style: Style) -> None:
        super().__init__(world, style, dict([LABELS["mask"]]), ["mask"])

    def draw(self, cmd: CommandBuffer, camera: Camera, clips: Floats) -> None:
        cmd.set_conservative_rasterization_mode("overestimate")
        cmd.set_depth_test_enable(False)
        super().draw(cmd, camera, clips)


class AttributePass(BuiltInPass):
    """A pass for up to four channels, from `first` on, of one of `Mesh.attributes`.

    `shape` is that of the attribute's rows.
    """

    def __init__(
        self, world: World, style: Style, name: str, shape: tuple[int, ...], first: int
    ) -> None:
        self._name, self._shape = name, shape
        self._channels = slice(first, min(first + 4, shape[0] if shape else 1))
        values = [i.geometry.attribute(name, self._channels) for i in world.instances]
        format = _FLOATS[self._channels.stop - first - 1]
        # With no attribute at all, the built-in program would write 1 to a fourth channel.
        filled = [programs.ZEROS if buffer is None else buffer for buffer in values]
        super().__init__(world, style, {"uv": format}, [], filled)

    def read(self, target: Framebuffer, arrays: Arrays) -> None:
        size = target.height, target.width
        if not self._channels.start:
            arrays[self._name] = np.empty((*size, *self._shape), np.float32)
        channels = arrays[self._name].reshape(*size, -1)
        channels[..., self._channels] = target.view("uv").reshape(*size, -1)


class ShaderPass(OutputPass):
    """A pass for any labels, by labels.frag."""

    def __init__(
        self, world: World, style: Style, library: programs.ShaderLibrary, outputs: Sequence[str]
    ) -> None:
        values = [name for name in _SHADER_VALUES if name in outputs]
        super().__init__(world, style, dict(LABELS[n] for n in ("face_id", "object_id", *values)))
        self._outputs = outputs
        self._shaders = library.shaders(
            "labels.frag", [_SHADER_VALUES.index(n) + 1 for n in values]
        )
        normals = style.normals if "normal" in outputs else None
        self._draws = [
            (i, i.geometry.vertices(normals), i.geometry.parts(normals)) for i in world.instances
        ]
        # Positions are drawn from here, and get their large digits back in float64.
        self._origin = np.clip(0.0, *world.bounds)

    def draw(self, cmd: CommandBuffer, camera: Camera, clips: Floats) -> None:
        cmd.bind_shaders(*self._shaders)
        perspective = camera.projection == "perspective"
        for (instance, vertices, parts), clip in zip(self._draws, clips, strict=True):
            to_place = instance.model.copy()
            to_place[:3, 3] -= self._origin
            to_depth = instance.seen_from(camera.world_to_camera)[2]
            matrices = programs.matrix_constants(clip, to_place, instance.normal_matrix, to_depth)
            programs.bind_vertices(cmd, vertices)
            for part in parts:
                rest = programs.part_constants(
                    part, self.style.point_size, perspective, instance.object_id
                )
                cmd.push_constants(matrices + rest)
                self.draw_part(cmd, instance, part)

    def read(self, target: Framebuffer, arrays: Arrays) -> None:
        for name in self._outputs:
            if name == "position":
                covered = _label(target, "mask")[..., None]
                arrays[name] = np.where(covered, target.view(name) + self._origin, 0.0)
            else:
                arrays[name] = _label(target, name)


def _label(target: Framebuffer, name: str) -> NDArray[Any]:
    attachment = LABELS[name][0]
    return target.view(attachment) >= 0 if name == "mask" else target.read(attachment)
