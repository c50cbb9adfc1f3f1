"""Frames of one scene from many cameras, several of them in flight at a time."""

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

from .cache import Layout, RenderCache
from .color_pass import ColorPass
from .device import RenderDevice
from .frame import Frame
from .options import Style
from .passes import LABELS, Arrays, AttributePass, BuiltInPass, ConservativePass, Pass, ShaderPass
from .programs import Programs
from .world import Scene

OUTPUTS = ("color", *LABELS)
_MOST_FRAMES_IN_FLIGHT = 16
_FRAMES_IN_A_GROUP = 4
_SMALL_FRAME_BYTES = 2 << 20
_MOST_BYTES_IN_FLIGHT = 128 << 20


class _Flight(NamedTuple):
    camera: Camera
    commands: list[CommandBuffer]
    targets: list[tuple[Pass, Layout, Framebuffer]]
    nbytes: int


class Views:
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
        self._scene = Scene(device, cache, meshes, *placement)
        self._outputs = output_names(outputs)
        self._attributes = {
            name: _row_shape(self._scene, name) for name in self._outputs if name not in OUTPUTS
        }
        self._passes: dict[str, list[Pass]] = {}

    def frame(self, camera: Camera) -> Frame:
        flight = self._record(camera)
        return self._land(flight, self._device.submit(*flight.commands))

    def frames(self, cameras: Iterable[Camera]) -> Iterator[Frame]:
        if not isinstance(cameras, Iterable):
            raise ValidationError(f"cameras must be a list, not a {type(cameras).__name__}")
        return self._stream(cameras)

    def _stream(self, cameras: Iterable[Camera]) -> Iterator[Frame]:
        # Once it has freed a block this large, glibc keeps smaller ones instead of faulting each
        # frame's arrays in anew.
        np.empty(_SMALL_FRAME_BYTES, np.uint8)
        flights: deque[tuple[_Flight, Future[None]]] = deque()
        for group in self._groups(cameras):
            done = self._device.submit(*(cmd for flight in group for cmd in flight.commands))
            flights.extend((flight, done) for flight in group)
            while (
                len(flights) > _MOST_FRAMES_IN_FLIGHT - _FRAMES_IN_A_GROUP
                or sum(flight.nbytes for flight, _ in flights) > _MOST_BYTES_IN_FLIGHT
            ):
                yield self._land(*flights.popleft())
        while flights:
            yield self._land(*flights.popleft())

    def _groups(self, cameras: Iterable[Camera]) -> Iterator[list[_Flight]]:
        """Small frames share a submission, whose messages cost about as much as drawing one."""
        group: list[_Flight] = []
        for camera in cameras:
            group.append(self._record(camera))
            if len(group) == _FRAMES_IN_A_GROUP or group[-1].nbytes > _SMALL_FRAME_BYTES:
                yield group
                group = []
        if group:
            yield group

    def _record(self, camera: Camera) -> _Flight:
        if not isinstance(camera, Camera):
            raise ValidationError(f"expected a rastile.Camera, not {type(camera).__name__}")
        if camera.projection not in self._passes:
            self._passes[camera.projection] = self._plan(camera.projection == "perspective")
        device, scene = self._device, self._scene
        clips = camera._clip_matrix(scene.models, scene.bounds)
        targets, commands = [], []
        for one in self._passes[camera.projection]:
            layout = Layout(camera.width, camera.height, one.attachments, one.samples)
            target = self._cache.take(layout) or device.create_framebuffer(
                camera.width, camera.height, dict(one.attachments),
                depth="d32_sfloat", samples=one.samples,
            )  # fmt: skip
            targets.append((one, layout, target))
            commands.append(device.create_command_buffer())
            one.record(commands[-1], target, camera, clips)
        return _Flight(camera, commands, targets, sum(layout.nbytes for _, layout, _ in targets))

    def _land(self, flight: _Flight, done: Future[None]) -> Frame:
        done.result()
        arrays: Arrays = {}
        for one, layout, target in flight.targets:
            one.read(target, arrays)
            self._cache.give_back(layout, target)
        return Frame({name: arrays[name] for name in self._outputs}, flight.camera)

    def _plan(self, perspective: bool) -> list[Pass]:
        scene, style = self._scene, self._style
        library = Programs(self._device, self._cache.resources)
        passes: list[Pass] = [ColorPass(scene, style, library)] if "color" in self._outputs else []
        labels = [name for name in LABELS if name in self._outputs]
        if style.conservative and "mask" in labels:
            labels.remove("mask")
            passes.append(ConservativePass(scene, style))
        if labels and BuiltInPass.serves(scene, labels, perspective):
            passes.append(BuiltInPass.of_labels(scene, style, labels))
        elif labels:
            passes.append(ShaderPass(scene, style, library, labels))
        for name, shape in self._attributes.items():
            firsts = range(0, shape[0] if shape else 1, 4)
            passes += [AttributePass(scene, style, name, shape, first) for first in firsts]
        return passes


def output_names(outputs: str | Iterable[str]) -> Sequence[str]:
    names = (
        [outputs] if isinstance(outputs, str) or not isinstance(outputs, Iterable) else [*outputs]
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise ValidationError(f"outputs is {outputs!r}; name one or more of {', '.join(OUTPUTS)}")
    return list(dict.fromkeys(names))


def _row_shape(scene: Scene, name: str) -> tuple[int, ...]:
    shapes = {mesh.attributes[name].shape[1:] for mesh in scene.meshes if name in mesh.attributes}
    if not shapes:
        known = dict.fromkeys([*OUTPUTS, *(key for m in scene.meshes for key in m.attributes)])
        raise ValidationError(f"there is no output {name!r}; the outputs are {', '.join(known)}")
    if len(shapes) > 1 or shapes == {(0,)}:
        raise ValidationError(
            f"the attribute {name!r} must have the same channels, at least one, in every mesh"
        )
    return shapes.pop()
