"""Runs a script's commands on a device."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

import rastile

from . import probes
from .problems import Failure, Unsupported, at_line
from .script import (
    BufferSlice,
    Clear,
    CompareBuffers,
    Copy,
    Descriptor,
    DrawArrays,
    DrawRectangle,
    ImageView,
    ProbePixels,
    ProbeValues,
    Repeat,
    Script,
    ScriptCommand,
    ScriptPipeline,
    SetClearValue,
    Step,
    Write,
)
from .shaders import Shaders
from .state import set_state
from .targets import AttachmentSet
from .texels import Array, first_plane

_CLEAR_VALUES: dict[str, tuple[float, ...]] = {"color": (0,) * 4, "depth": (1,), "stencil": (0,)}
_STRIP = np.array([(0, 1), (0, 0), (1, 1), (1, 0)], np.float32)
_CELL = np.array([(1, 1), (0, 1), (0, 0), (1, 1), (0, 0), (1, 0)], np.float32)


def execute(script: Script, device: rastile.Device) -> None:
    """Return if the script passes, and raise `Failure` or `Unsupported` if not."""
    _Executor(script, device).run(script.steps)


class _Executor:
    """One run of a script: its shaders, framebuffers and clear values on a device."""

    def __init__(self, script: Script, device: rastile.Device) -> None:
        self._device, self._shaders = device, Shaders(device, script)
        self._targets: dict[object, AttachmentSet] = {}
        self._clear_values: dict[ScriptPipeline, dict[str, tuple[float, ...]]]
        self._clear_values = defaultdict(_CLEAR_VALUES.copy)

    def run(self, steps: Iterable[Step]) -> None:
        for line, command in steps:
            with at_line(line):
                try:
                    self._run(command)
                except rastile.LimitError as error:
                    raise Unsupported(str(error)) from None
                except (rastile.ValidationError, rastile.ShaderError) as error:
                    raise Failure(str(error)) from None

    def _run(self, command: ScriptCommand) -> None:
        match command:
            case Repeat(times, steps):
                for _ in range(times):
                    self.run(steps)
            case SetClearValue(pipeline, aspect, value):
                self._clear_values[pipeline][aspect] = value
            case Clear(pipeline):
                target = self._target(pipeline)
                with target.rendering(pipeline.resolves) as cmd:
                    target.clear(cmd, self._clear_values[pipeline])
            case DrawRectangle() | DrawArrays():
                with self._target(command.pipeline).rendering(command.pipeline.resolves) as cmd:
                    self._bind(cmd, command.pipeline)
                    if isinstance(command, DrawArrays):
                        _draw_arrays(cmd, command)
                    else:
                        _draw_rectangle(cmd, command)
            case Write(buffer, offset, data):
                buffer.write(offset, data)
            case Copy(source, destination):
                if source.layout != destination.layout:
                    raise Failure(f"{source.name} and {destination.name} differ in format")
                destination.extent = destination.extent or source.extent
                destination.levels[0] = source.contents()
            case ProbePixels():
                probes.probe_pixels(command)
            case ProbeValues():
                probes.probe_values(command)
            case CompareBuffers():
                probes.compare_buffers(command)

    def _target(self, pipeline: ScriptPipeline) -> AttachmentSet:
        key = frozenset(pipeline.colors.items()), pipeline.depth_stencil
        if key not in self._targets:
            self._targets[key] = AttachmentSet(self._device, pipeline)
        return self._targets[key]

    def _bind(self, cmd: rastile.CommandBuffer, pipeline: ScriptPipeline) -> None:
        if "vertex" not in pipeline.stages:
            raise Failure("there is no vertex shader")
        cmd.bind_shaders(**{n: self._shaders.get(n, stage) for n, stage in pipeline.stages.items()})
        set_state(cmd, pipeline)
        if pipeline.push_constants and (data := pipeline.push_constants.contents()):
            cmd.push_constants(data + bytes(-len(data) % 4))
        for (set, binding), descriptors in pipeline.descriptors.items():
            if set >= self._device.limits.max_bound_descriptor_sets:
                raise Unsupported(f"descriptor set {set}")
            cmd.push_descriptor_set(set, {binding: [self._resource(d) for d in descriptors]})

    def _resource(self, descriptor: Descriptor) -> Any:
        match descriptor:
            case BufferSlice(buffer, offset, size):
                return buffer.contents()[offset:][:size]
            case ImageView(buffer, base):
                if buffer.samples > 1:
                    raise Unsupported("sampling a multisampled image")
                planes = [first_plane(ImageView(buffer, k)) for k in range(base, buffer.mip_levels)]
                levels = [texels for _, texels in planes]
                return self._device.create_image(levels, planes[0][0].name, mip_levels=len(levels))
            case dict():
                return self._device.create_sampler(**descriptor)
        return tuple(map(self._resource, descriptor))  # type: ignore[arg-type]


def _draw_arrays(cmd: rastile.CommandBuffer, draw: DrawArrays) -> None:
    attributes = list(enumerate(draw.pipeline.attributes.items()))
    cmd.set_vertex_input(
        [(k, attribute.stride, attribute.rate) for k, (_, attribute) in attributes],
        [(location, k, attribute.format.name, 0) for k, (location, attribute) in attributes],
    )
    cmd.bind_vertex_buffers(0, [a.buffer.contents()[a.offset :] for _, (_, a) in attributes])
    cmd.set_primitive_topology(draw.topology)
    if not draw.indexed:
        cmd.draw(draw.vertices, draw.instances, draw.first, draw.first_instance)
        return
    indices = draw.pipeline.indices
    if not indices or indices.layout.size not in (1, 2, 4):
        raise Failure("an indexed draw needs indices of 8, 16 or 32 bits")
    data, size = indices.contents(), indices.layout.size
    cmd.bind_index_buffer(np.frombuffer(data, f"<u{size}", len(data) // size))
    cmd.draw_indexed(draw.vertices, draw.instances, 0, draw.first, draw.first_instance)


def _draw_rectangle(cmd: rastile.CommandBuffer, draw: DrawRectangle) -> None:
    with np.errstate(all="ignore"):
        corners = _corners(draw)
    cmd.bind_attributes(position=corners)
    cmd.set_primitive_topology(draw.topology)
    cmd.draw(len(corners))


def _corners(draw: DrawRectangle) -> Array:
    """A rectangle's or a grid's vertices, in `float32` throughout, as Amber rounds them."""
    origin, size = np.array(draw.rectangle, np.float32).reshape(2, 2)
    if draw.in_pixels:
        extent = np.array(draw.pipeline.extent, np.float32)
        origin, size = origin / extent * 2 - 1, size / extent * 2
    steps = _STRIP
    if draw.cells:
        cells = np.indices(draw.cells[::-1], np.float32)[::-1].reshape(2, -1).T
        steps = (cells[:, None] + _CELL).reshape(-1, 2)
        size = np.divide(size, draw.cells, dtype=np.float32)
    corners: Array = origin + size * steps
    return corners
