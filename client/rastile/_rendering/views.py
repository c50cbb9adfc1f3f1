"""Frames of the same meshes from many cameras, several of them in flight at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._resources.framebuffer import Framebuffer
from rastile._scene.camera import Camera
from rastile_proto.errors import ValidationError

from .cache import FramebufferSpec, RenderCache
from .color_pass import ColorPass
from .device import RenderDevice
from .frame import Frame
from .options import Style
from .passes import (
    LABELS,
    Arrays,
    AttributePass,
    BuiltInPass,
    ConservativePass,
    OutputPass,
    ShaderPass,
)
from .programs import ShaderLibrary
from .world import World

OUTPUTS = ("color", *LABELS)
_MOST_FRAMES_IN_FLIGHT = 16
_FRAMES_IN_A_GROUP = 4
_SMALL_FRAME_BYTES = 2 << 20
_MOST_BYTES_IN_FLIGHT = 128 << 20


class _RecordedFrame(NamedTuple):
    """A frame that is recorded but not yet read: its commands, and the framebuffers they fill."""

    camera: Camera
    commands: list[CommandBuffer]
    targets: list[tuple[OutputPass, FramebufferSpec, Framebuffer]]
    nbytes: int


class ViewRenderer:
    """Draws one world's outputs from any camera: it records, submits and reads back the passes."""

    def __init__(
        self,
        device: RenderDevice,
        cache: RenderCache,
        meshes: Any,
        outputs: Iterable[str],
        options: Mapping[str, Any],
    ) -> None:
        self._device, self._cache, rest = device, cache, dict(options)
        placement = rest.pop("transforms", None), rest.pop("object_ids", None)
        self._style = Style.of(rest)
        self._world = World(device, cache, meshes, *placement)
        self._outputs = output_names(outputs)
        self._attributes = {
            name: _row_shape(self._world, name) for name in self._outputs if name not in OUTPUTS
        }
        self._passes: dict[str, list[OutputPass]] = {}

    def frame(self, camera: Camera) -> Frame:
        recorded = self._record(camera)
        return self._read(recorded, self._device.submit(*recorded.commands))

    def frames(self, cameras: Iterable[Camera]) -> Iterator[Frame]:
        if not isinstance(cameras, Iterable):
            raise ValidationError(f"cameras must be a list, not a {type(cameras).__name__}")
        return self._stream(cameras)

    def _stream(self, cameras: Iterable[Camera]) -> Iterator[Frame]:
        # Once it has freed a block this large, glibc keeps smaller ones instead of faulting each
        # frame's arrays in anew.
        np.empty(_SMALL_FRAME_BYTES, np.uint8)
        in_flight: deque[tuple[_RecordedFrame, Future[None]]] = deque()
        try:
            for group in self._groups(cameras):
                done = self._device.submit(*(cmd for frame in group for cmd in frame.commands))
                in_flight.extend((recorded, done) for recorded in group)
                while (
                    len(in_flight) > _MOST_FRAMES_IN_FLIGHT - _FRAMES_IN_A_GROUP
                    or sum(recorded.nbytes for recorded, _ in in_flight) > _MOST_BYTES_IN_FLIGHT
                ):
                    yield self._read(*in_flight.popleft())
            while in_flight:
                yield self._read(*in_flight.popleft())
        finally:
            for _, done in in_flight:  # nobody wants these frames, or a warning that they failed
                done.add_done_callback(lambda future: future.exception())

    def _groups(self, cameras: Iterable[Camera]) -> Iterator[list[_RecordedFrame]]:
        """Record the frames, in groups that each go into one submission.

        Small frames share a submission, whose messages cost about as much as drawing one.
        """
        group: list[_RecordedFrame] = []
        for camera in cameras:
            group.append(self._record(camera))
            if len(group) == _FRAMES_IN_A_GROUP or group[-1].nbytes > _SMALL_FRAME_BYTES:
                yield group
                group = []
        if group:
            yield group

    def _record(self, camera: Camera) -> _RecordedFrame:
        if not isinstance(camera, Camera):
            raise ValidationError(f"expected a rastile.Camera, not {type(camera).__name__}")
        if camera.projection not in self._passes:
            self._passes[camera.projection] = self._choose_passes(
                camera.projection == "perspective"
            )
        device, world = self._device, self._world
        clips = camera._clip_matrix(world.models, world.bounds)
        targets, commands = [], []
        for output_pass in self._passes[camera.projection]:
            spec = FramebufferSpec(
                camera.width, camera.height, output_pass.attachments, output_pass.samples
            )
            target = self._cache.take(spec) or device.create_framebuffer(
                camera.width, camera.height, dict(output_pass.attachments),
                depth="d32_sfloat", samples=output_pass.samples,
            )  # fmt: skip
            targets.append((output_pass, spec, target))
            commands.append(device.create_command_buffer())
            output_pass.record(commands[-1], target, camera, clips)
        return _RecordedFrame(camera, commands, targets, sum(spec.nbytes for _, spec, _ in targets))

    def _read(self, recorded: _RecordedFrame, done: Future[None]) -> Frame:
        """Wait for a frame, read its outputs, and free its framebuffers for another."""
        done.result()
        arrays: Arrays = {}
        for output_pass, spec, target in recorded.targets:
            output_pass.read(target, arrays)
            self._cache.give_back(spec, target)
        return Frame({name: arrays[name] for name in self._outputs}, recorded.camera)

    def _choose_passes(self, perspective: bool) -> list[OutputPass]:
        world, style = self._world, self._style
        library = ShaderLibrary(self._device, self._cache.resources)
        passes: list[OutputPass] = (
            [ColorPass(world, style, library)] if "color" in self._outputs else []
        )
        labels = [name for name in LABELS if name in self._outputs]
        if style.conservative and "mask" in labels:
            labels.remove("mask")
            passes.append(ConservativePass(world, style))
        if labels and BuiltInPass.serves(world, labels, perspective):
            passes.append(BuiltInPass.of_labels(world, style, labels))
        elif labels:
            passes.append(ShaderPass(world, style, library, labels))
        for name, shape in self._attributes.items():
            firsts = range(0, shape[0] if shape else 1, 4)
            passes += [AttributePass(world, style, name, shape, first) for first in firsts]
        return passes


def output_names(outputs: str | Iterable[str]) -> Sequence[str]:
    names = (
        [outputs] if isinstance(outputs, str) or not isinstance(outputs, Iterable) else [*outputs]
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise ValidationError(f"outputs is {outputs!r}; name one or more of {', '.join(OUTPUTS)}")
    return list(dict.fromkeys(names))


def _row_shape(world: World, name: str) -> tuple[int, ...]:
    """The shape of one vertex's value of an attribute, on which all meshes must agree."""
    shapes = {mesh.attributes[name].shape[1:] for mesh in world.meshes if name in mesh.attributes}
    if not shapes:
        known = dict.fromkeys([*OUTPUTS, *(key for m in world.meshes for key in m.attributes)])
        raise ValidationError(f"there is no output {name!r}; the outputs are {', '.join(known)}")
    if len(shapes) > 1 or shapes == {(0,)}:
        raise ValidationError(
            f"the attribute {name!r} must have the same channels, at least one, in every mesh"
        )
    return shapes.pop()
