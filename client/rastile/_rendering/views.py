"""Frames of the same meshes from many cameras, several of them in flight at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._scene.camera import Camera
from rastile._scene.portable import Floats
from rastile_proto.errors import ValidationError

from .batches import Batch
from .cache import RenderCache
from .coloring import Coloring
from .device import RenderDevice
from .frame import Frame
from .names import output_names
from .options import Style
from .outputs import Labels
from .passes.base import Arrays, Pass, Setting
from .placement import checked_ids, checked_transforms, listed
from .uploads.programs import Library
from .world import Views, World

# The most frames in a batch, and in flight. Those with transforms of their own are known ahead.
_STILL, _MOVING = (8, 16), (32, 96)
_SMALL_FRAME_BYTES = 2 << 20
_MOST_BYTES_IN_FLIGHT = 128 << 20
_MOST_DRAWS_IN_FLIGHT = 2048


class ViewRenderer:
    """Draws the outputs of one list of meshes from any camera."""

    def __init__(
        self,
        device: RenderDevice,
        cache: RenderCache,
        meshes: list[Any],
        outputs: Iterable[str],
        style: Style,
        transforms: Floats,
        ids: NDArray[np.int32],
    ) -> None:
        self._device, self._slots, self._style = device, cache.slots, style
        self._stage, self._meshes = stage, _ = cache.stages.of(device, meshes)
        self._library = Library(device, cache.shared, cache.images)
        self._transforms, self._ids = transforms, ids
        if len(stage.places) < len(meshes):
            self._transforms, self._ids = transforms.take(stage.places, axis=-3), ids[stage.places]
        self._outputs = output_names(outputs)
        self._labels = Labels(self._outputs, stage, style)
        self._coloring = Coloring(stage, style) if "color" in self._outputs else None
        self._moves = transforms.ndim == 4
        self._still: World | None = None

    @classmethod
    def of(
        cls,
        device: RenderDevice,
        cache: RenderCache,
        meshes: Any,
        outputs: Iterable[str],
        options: Mapping[str, Any],
    ) -> ViewRenderer:
        """The one for the arguments of `Device.render`, which it checks."""
        rest = dict(options)
        transforms, ids = rest.pop("transforms", None), rest.pop("object_ids", None)
        style, sources = Style.of(rest), listed(meshes)
        places = checked_transforms(transforms, len(sources)), checked_ids(ids, len(sources))
        return cls(device, cache, sources, outputs, style, *places)

    def frame(self, camera: Camera) -> Frame:
        if self._moves:
            raise ValidationError("only render_views takes transforms for each view")
        return self._read(self._submit([_checked(camera)], 0))[0]

    def frames(self, cameras: Iterable[Camera]) -> Iterator[Frame]:
        if not isinstance(cameras, Iterable):
            raise ValidationError(f"cameras must be a list, not a {type(cameras).__name__}")
        if self._moves and isinstance(cameras, Sized) and len(cameras) != len(self._transforms):
            raise self._mismatch(str(len(cameras)))
        return self._stream(cameras)

    def _stream(self, cameras: Iterable[Camera]) -> Iterator[Frame]:
        # Once it has freed a block this large, glibc keeps smaller ones instead of faulting each
        # frame's arrays in anew.
        np.empty(_SMALL_FRAME_BYTES, np.uint8)
        in_flight: deque[Batch] = deque()
        count, (most_in_a_batch, most_in_flight) = 0, self._frame_limits()
        try:
            for group in self._groups(cameras, most_in_a_batch):
                in_flight.append(self._submit(group, count))
                count += len(group)
                while (
                    sum(len(b.cameras) for b in in_flight) > most_in_flight - most_in_a_batch
                    or sum(batch.nbytes for batch in in_flight) > _MOST_BYTES_IN_FLIGHT
                ):
                    yield from self._read(in_flight.popleft())
            while in_flight:
                yield from self._read(in_flight.popleft())
        finally:
            for batch in in_flight:
                batch.abandon()
        if self._moves and count < len(self._transforms):
            raise self._mismatch(str(count))

    def _frame_limits(self) -> tuple[int, int]:
        """The most frames in a batch, and in flight."""
        # Each frame in flight has a recording of its own, which a large stage is slow to make.
        affordable = max(_MOST_DRAWS_IN_FLIGHT // max(self._stage.draw_count, 1), 3)
        in_a_batch, in_flight = _MOVING if self._moves else _STILL
        if self._coloring and self._coloring.takes_previews:
            in_a_batch = 1
        layers = self._device.limits.max_framebuffer_layers
        return min(in_a_batch, affordable // 3, layers), min(in_flight, affordable)

    def _groups(self, cameras: Iterable[Camera], most: int) -> Iterator[list[Camera]]:
        """The cameras, in groups that each make one batch.

        Small frames share one, whose messages cost about as much as drawing a frame.
        """
        pixel_bytes = 8 * (len(self._outputs) + self._style.samples - 1)
        group: list[Camera] = []
        for camera in map(_checked, cameras):
            if group and _kind(camera) != _kind(group[0]):
                yield group
                group = []
            group.append(camera)
            nbytes = len(group) * camera.width * camera.height * pixel_bytes
            if len(group) == most or nbytes > _SMALL_FRAME_BYTES:
                yield group
                group = []
        if group:
            yield group

    def _submit(self, cameras: Sequence[Camera], first: int) -> Batch:
        with np.errstate(all="ignore"):  # what is not finite is not drawn
            world, classic = self._world(first, len(cameras)), self._style.classic
            views = Views(world, cameras, classic.clip_from_world if classic else None)
            setting = Setting(self._stage, self._library, self._style, views)
            passes = self._labels.passes(setting)
            if self._coloring:
                passes += self._coloring.passes(setting, self._labels.with_color, self._preview)
            return Batch(self._device, self._slots, passes)

    def _world(self, first: int, count: int) -> World:
        if not self._moves:
            self._still = self._still or World(
                self._stage.frames(), self._transforms[None], self._ids
            )
            return self._still
        if first + count > len(self._transforms):
            raise self._mismatch("more")
        return World(self._stage.frames(), self._transforms[first : first + count], self._ids)

    def _preview(self, one: Pass) -> Arrays:
        return Batch(self._device, self._slots, [one]).read()[0]

    def _read(self, batch: Batch) -> list[Frame]:
        return [
            Frame({name: arrays[name] for name in self._outputs}, camera)
            for arrays, camera in zip(batch.read(), batch.cameras, strict=True)
        ]

    def _mismatch(self, cameras: str) -> ValidationError:
        views = len(self._transforms)
        return ValidationError(f"there are transforms for {views} views, but {cameras} cameras")


def _checked(camera: Any) -> Camera:
    if not isinstance(camera, Camera):
        raise ValidationError(f"expected a rastile.Camera, not {type(camera).__name__}")
    return camera


def _kind(camera: Camera) -> tuple[int, int, str]:
    return camera.width, camera.height, camera.projection
