"""What the clients draw. Each workload has a few views, so that a stale frame is a wrong one."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._device import Device
from rastile._resources.arrays import Array
from rastile._resources.framebuffer import Framebuffer

VIEWS = 4
_BACKGROUND = (0.1, 0.1, 0.15, 1.0)
_RESTART = 99
_OVER = ("src_alpha", "one_minus_src_alpha", "add", "one", "one_minus_src_alpha", "add")


class UploadedWorkload(NamedTuple):
    """A workload on a device: its framebuffer, and the commands of each view."""

    framebuffer: Framebuffer
    commands: Callable[[int], CommandBuffer]
    """Of one view."""

    def draw(self, device: Device, view: int, timeout: float) -> list[Array]:
        """Draw a view, and return every attachment, valid until the next call."""
        device.submit(self.commands(view)).result(timeout)
        return [self.framebuffer.view(name) for name in self.framebuffer.attachments]


def digest(attachments: Sequence[Array]) -> int:
    """A CRC of the pixels. It guards against accidents, and leaves the cores to the server."""
    value = 0
    for pixels in attachments:
        value = zlib.crc32(np.ascontiguousarray(pixels).data, value)
    return value


def _small(device: Device, triangles: int) -> UploadedWorkload:
    """A torus in a small frame, recorded anew for each frame, as a data loader does."""
    return _upload_torus(device, triangles, 256, 256)


def _mesh(device: Device, triangles: int) -> UploadedWorkload:
    """A torus in a large frame, recorded once for each view."""
    uploaded = _upload_torus(device, triangles, 1280, 720)
    return UploadedWorkload(
        uploaded.framebuffer, [uploaded.commands(view) for view in range(VIEWS)].__getitem__
    )


def _upload_torus(device: Device, triangles: int, width: int, height: int) -> UploadedWorkload:
    framebuffer = device.create_framebuffer(width, height, depth="d32_sfloat")
    positions, colors, faces = map(device.create_buffer, _torus(triangles))

    def record(view: int) -> CommandBuffer:
        tilt = 0.4 + 0.3 * view
        cos, sin = math.cos(tilt), math.sin(tilt)
        transform = np.diag([height / width, 1, 1, 1])
        transform[1:3, 1:] = [[cos, -sin, 0], [0.4 * sin, 0.4 * cos, 0.5]]
        cmd = device.create_command_buffer()
        cmd.begin_rendering(framebuffer, clear={"color": _BACKGROUND, "depth": 1.0})
        cmd.set_depth_test_enable(True)
        cmd.set_transform(transform)
        cmd.bind_attributes(position=positions, color=colors)
        cmd.bind_index_buffer(faces)
        cmd.draw_indexed(3 * triangles)
        cmd.end_rendering()
        return cmd

    return UploadedWorkload(framebuffer, record)


def _torus(triangles: int) -> tuple[Array, Array, Array]:
    """Positions, colours, and at least this many faces."""
    side = max(math.ceil(math.sqrt(triangles / 2)), 3)
    around, across = np.indices((side, side)).reshape(2, -1) * (2 * math.pi / side)
    radius = 0.65 + 0.3 * np.cos(across)
    positions = np.stack(
        [radius * np.cos(around), radius * np.sin(around), 0.3 * np.sin(across)], 1
    )
    colors = 0.5 + 0.5 * np.stack([np.cos(around), np.sin(3 * around), np.sin(across)], 1)
    here = np.arange(side * side, dtype=np.uint32).reshape(side, side)
    right, below = np.roll(here, -1, 1), np.roll(here, -1, 0)
    faces = np.stack([here, right, below, below, right, np.roll(right, -1, 0)], 2)
    return positions.astype(np.float32), colors.astype(np.float32), faces


def _state(device: Device, draws: int) -> UploadedWorkload:
    """Small draws, each with other state.

    Half of the draws blend over an earlier rendering, so a tile drawn twice shows.
    """
    framebuffer = device.create_framebuffer(512, 512)
    shapes = np.random.default_rng(0).uniform(-0.08, 0.08, (16, 2)).astype(np.float32)
    positions = device.create_buffer(shapes)
    indices = device.create_buffer(np.array([*range(6), _RESTART, *range(6, 12)], np.uint16))

    def record(view: int) -> CommandBuffer:
        random = np.random.default_rng(view)
        cmd = device.create_command_buffer()
        cmd.set_color_blend_enable(0, [True])
        cmd.set_color_blend_equation(0, [_OVER])
        cmd.bind_attributes(position=positions)
        cmd.bind_index_buffer(indices)
        cmd.set_primitive_restart_enable(True)
        cmd.set_primitive_restart_index(_RESTART)
        halves = range(draws // 2), range(draws // 2, draws)
        for half, clear in zip(halves, ({"color": _BACKGROUND}, None), strict=True):
            cmd.begin_rendering(framebuffer, clear=clear)
            for number in half:
                _change_state(cmd, number, random)
                cmd.draw_indexed(13)
            cmd.end_rendering()
        return cmd

    return UploadedWorkload(framebuffer, [record(view) for view in range(VIEWS)].__getitem__)


def _change_state(cmd: CommandBuffer, number: int, random: np.random.Generator) -> None:
    topology, conservative = (
        ("triangle_strip", "disabled"),
        ("line_strip", "disabled"),
        ("triangle_fan", "overestimate"),
    )[number % 3]
    cmd.set_primitive_topology(topology)
    cmd.set_conservative_rasterization_mode(conservative)
    cmd.set_extra_primitive_overestimation_size(random.uniform(0, 2))
    cmd.set_line_stipple_enable(topology == "line_strip")
    cmd.set_line_stipple(int(random.integers(1, 4)), int(random.integers(1, 1 << 16)))
    cmd.set_line_width(random.uniform(1, 4))
    cmd.set_color((*random.uniform(0.2, 1, 3), 0.5))
    transform = np.eye(4)
    transform[:2, 3] = random.uniform(-0.9, 0.9, 2)
    cmd.set_transform(transform)


class _Kind(NamedTuple):
    """A kind of workload: how it is built, and its sizes."""

    build: Callable[[Device, int], UploadedWorkload]
    usual_size: int
    largest_size: int


_KINDS = {
    "small": _Kind(_small, 2_000, 100_000_000),
    "mesh": _Kind(_mesh, 200_000, 100_000_000),
    "state": _Kind(_state, 200, 1_000_000),
}


class Workload(NamedTuple):
    """What a client draws: a kind, and a size."""

    kind: str
    size: int
    """Triangles, or for `state` draws."""

    def __str__(self) -> str:
        return f"{self.kind}:{self.size}"

    @classmethod
    def parse(cls, text: str) -> Workload:
        """Parse `KIND` or `KIND:SIZE`."""
        name, colon, size = text.strip().partition(":")
        if name not in _KINDS:
            raise ValueError(f"{name!r} is not a workload; use {', '.join(_KINDS)}")
        kind = _KINDS[name]
        if colon and not (size.isdecimal() and 1 <= int(size) <= kind.largest_size):
            raise ValueError(f"the size of {name} is {size!r}; use 1 to {kind.largest_size}")
        return cls(name, int(size) if colon else kind.usual_size)

    def build(self, device: Device) -> UploadedWorkload:
        return _KINDS[self.kind].build(device, self.size)
