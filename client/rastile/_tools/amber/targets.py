"""Framebuffers for attachments, which are buffers that any command may read or change."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

import rastile
from rastile_proto.api.formats import FORMATS, Format

from .problems import Failure, Unsupported
from .script import ImageView, ScriptBuffer, ScriptPipeline
from .texels import Array, first_plane
from .upload import upload

_UNUSED_LOCATION = "r8_unorm"


class AttachmentSet:
    """A pipeline's attachments, and the framebuffer that stands for them.

    Between renderings their contents are in the script's buffers.
    """

    def __init__(self, device: rastile.Device, pipeline: ScriptPipeline) -> None:
        self._device = device
        self._colors = {str(location): view for location, view in sorted(pipeline.colors.items())}
        depth_stencil = pipeline.depth_stencil
        self._views = dict(self._colors)
        formats = {str(location): _UNUSED_LOCATION for location in range(max(pipeline.colors))}
        for name, view in self._colors.items():
            if not view.buffer.format.is_renderable:
                raise Unsupported(f"rendering to {view.buffer.format.name}")
            formats[name] = view.buffer.format.name
        if depth_stencil:
            self._views["depth" if depth_stencil.format.depth else "stencil"] = ImageView(
                depth_stencil
            )
        self._held = {  # a new framebuffer holds zeros
            name: bytes(len(buffer.contents(level)))
            for name, (buffer, level) in self._views.items()
        }
        self._framebuffer = device.create_framebuffer(
            *pipeline.extent,
            formats,
            depth=depth_stencil.format.name if depth_stencil else None,
            samples=max(view.buffer.samples for view in self._views.values()),
        )

    @contextmanager
    def rendering(self, resolves: list[ScriptBuffer]) -> Iterator[rastile.CommandBuffer]:
        for name, view in self._views.items():
            if view.buffer.contents(view.level) != self._held[name]:
                self._load(name, view)
        cmd = self._device.create_command_buffer()
        cmd.begin_rendering(self._framebuffer)
        yield cmd
        cmd.end_rendering()
        self._device.submit(cmd).result()
        self._store(resolves)

    def clear(self, cmd: rastile.CommandBuffer, values: Mapping[str, tuple[float, ...]]) -> None:
        for name, view in self._colors.items():
            cmd.clear_attachments({name: _clear_color(values["color"], view.buffer.format)})
        for name in self._framebuffer.attachments.keys() & {"depth", "stencil"}:
            cmd.clear_attachments({name: values[name][0]})

    def _has_second_plane(self, name: str) -> bool:
        return name == "depth" and "stencil" in self._framebuffer.attachments

    def _load(self, name: str, view: ImageView) -> None:
        format, texels = first_plane(view)
        upload(self._device, self._framebuffer, name, texels, format)
        if self._has_second_plane(name):
            stencil = np.frombuffer(view.buffer.contents(), np.uint8)[-texels.size :]
            stencil = stencil.reshape(texels.shape)
            upload(self._device, self._framebuffer, "stencil", stencil, FORMATS["s8_uint"])

    def _store(self, resolves: list[ScriptBuffer]) -> None:
        for name, (buffer, level) in self._views.items():
            planes = [name, "stencil"] if self._has_second_plane(name) else [name]
            data = b"".join(_padded(self._framebuffer.view(plane)) for plane in planes)
            self._held[name] = buffer.levels[level] = data
        multisampled = [view for view in self._colors.values() if view.buffer.samples > 1]
        for (source, level), destination in zip(multisampled, resolves, strict=False):
            if source.layout != destination.layout:
                raise Failure(f"{source.name} and {destination.name} differ in format")
            destination.levels[0] = source.levels[level]


def _padded(texels: Array) -> bytes:
    """The texels as a buffer's bytes, in which three channels take the room of four."""
    if texels.shape[2:] == (3,):
        texels = np.pad(texels, ((0, 0), (0, 0), (0, 1)))
    return texels.tobytes()


def _clear_color(color: tuple[float, ...], format: Format) -> tuple[float, ...]:
    """The clear value for an attachment of this format.

    Amber hands Vulkan floats, whose bits an integer attachment takes as its value.
    """
    if not format.is_integer:
        return color
    with np.errstate(over="ignore"):
        bits = np.array(color, np.float32).view(np.int32 if format.numeric == "sint" else np.uint32)
    values = bits.tolist()
    for component, _, width in format.channels:
        least = -(1 << (width - 1)) if format.numeric == "sint" else 0
        values[component] = min(max(values[component], least), least + (1 << width) - 1)
    return tuple(values)
