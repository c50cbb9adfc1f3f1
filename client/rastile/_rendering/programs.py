"""The shaders of `shaders/`, and what they are given."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from importlib import resources

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._resources.buffer import Buffer
from rastile._resources.image import Image, Sampler
from rastile._resources.shader import Shader
from rastile._scene.portable import Floats

from .cache import Memo
from .device import RenderDevice
from .geometry import Part

_PART = struct.Struct("4f2f2i")
ZEROS = np.zeros((1, 4), np.float32)  # Vertices past a buffer's end read as zeros too.


class ShaderLibrary:
    """The shaders of `shaders/` on one device, and the sampler and default texture they use."""

    def __init__(self, device: RenderDevice, memo: Memo) -> None:
        self._device, self._memo = device, memo

    def shaders(self, fragment: str, constants: Sequence[int]) -> tuple[Shader, Shader]:
        return self._shader("surface.vert", ()), self._shader(fragment, tuple(constants))

    def texture(self, image: Image | None) -> tuple[Image, Sampler]:
        device, filters = self._device, ("mag_filter", "min_filter", "mipmap_mode")
        linear = dict.fromkeys(filters, "linear")
        sampler = self._memo.once("sampler", lambda: device.create_sampler(**linear))
        white = np.full((1, 1, 4), 255, np.uint8)
        return image or self._memo.once("white", lambda: device.create_image(white)), sampler

    def _shader(self, name: str, constants: tuple[int, ...]) -> Shader:
        def create() -> Shader:
            code = (resources.files("rastile._rendering") / "shaders" / f"{name}.spv").read_bytes()
            return self._device.create_shader(code, specialization=dict(enumerate(constants)))

        return self._memo.once((name, constants), create)


def bind_vertices(cmd: CommandBuffer, vertices: Sequence[Buffer | None]) -> None:
    cmd.bind_attributes(*(ZEROS if buffer is None else buffer for buffer in vertices))


def matrix_constants(
    to_clip: Floats, to_place: Floats, to_normal: Floats, to_depth: Floats
) -> bytes:
    """The push constants of an instance: the first part of `Draw` in draw.glsl."""
    rows = np.zeros((11, 4), np.float32)
    with np.errstate(over="ignore"):
        rows[:4], rows[4:7], rows[7:10, :3], rows[10] = to_clip, to_place[:3], to_normal, to_depth
    return rows.tobytes()


def part_constants(part: Part, point_size: float, perspective: bool, object_id: int) -> bytes:
    """The push constants of a part: the rest of `Draw` in draw.glsl."""
    return _PART.pack(*part.color, 1, point_size, perspective, object_id, part.first_face_id)
