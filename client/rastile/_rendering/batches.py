"""Submitting a few views' passes at once, from recordings that are kept."""

from __future__ import annotations

import threading
import weakref
from collections import deque
from collections.abc import Hashable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._resources.buffer import Buffer

from .device import RenderDevice
from .passes.base import Arrays, FramebufferSpec, Pass, Take, mirroring
from .uploads.stage import Stage

_MOST_IDLE_BYTES = 256 << 20
_MOST_IDLE_FRAMEBUFFERS = 64
_MOST_RECORDINGS = 4  # of one stage in one slot

Layout = tuple[tuple[FramebufferSpec, ...], int]
"""A framebuffer for each pass, and the number of views, which are their layers."""


class _Recording(NamedTuple):
    """A command buffer for each pass, and the buffer from which they read all that changes."""

    commands: list[CommandBuffer]
    buffer: Buffer


class Slot:
    """The framebuffers of a batch, and the recordings that draw into them."""

    def __init__(self, device: RenderDevice, layout: Layout) -> None:
        specs, views = self.layout = layout
        self.nbytes = sum(spec.nbytes for spec in specs) * views
        self.targets = [
            device.create_framebuffer(
                width, height, dict(color), depth="d32_sfloat", samples=samples, layers=views
            )
            for width, height, color, samples in specs
        ]
        self.recordings = weakref.WeakKeyDictionary[Stage, dict[Hashable, _Recording]]()


class SlotPool:
    """A device's idle slots."""

    def __init__(self) -> None:
        self._idle: deque[Slot] = deque()
        self._count = self._nbytes = 0
        self._lock = threading.Lock()

    def take(self, layout: Layout) -> Slot | None:
        """Remove and return the newest one of this kind, if there is one."""
        with self._lock:
            if slot := next((slot for slot in self._idle if slot.layout == layout), None):
                self._remove(slot)
        return slot

    def give_back(self, slot: Slot) -> None:
        """Keep it for a later batch, and drop the oldest ones beyond the limits."""
        with self._lock:
            self._idle.appendleft(slot)
            self._count, self._nbytes = self._count + len(slot.targets), self._nbytes + slot.nbytes
            while self._nbytes > _MOST_IDLE_BYTES or self._count > _MOST_IDLE_FRAMEBUFFERS:
                self._remove(self._idle[-1])

    def _remove(self, slot: Slot) -> None:
        self._idle.remove(slot)
        self._count, self._nbytes = self._count - len(slot.targets), self._nbytes - slot.nbytes


class Batch:
    """Passes of one setting, submitted for all of its views."""

    def __init__(self, device: RenderDevice, pool: SlotPool, passes: Sequence[Pass]) -> None:
        self._pool, self._passes, first = pool, passes, passes[0]
        self.cameras = first.views.cameras
        layout = tuple(each.spec for each in passes), len(self.cameras)
        self._slot = pool.take(layout) or Slot(device, layout)
        self.nbytes = self._slot.nbytes
        self._arrays = {id(array): array for each in passes for array in each.data.values()}
        words = np.concatenate([*self._arrays.values(), np.zeros(4, np.float32)], axis=None)
        mirrored = mirroring(first.stage, first.style, first.views)
        key = (
            first.style.structure,
            first.views.perspective,
            None if mirrored is None else mirrored.tobytes(),
            *((each.key, *((k, a.shape) for k, a in each.data.items())) for each in passes),
        )
        kept = self._slot.recordings.setdefault(first.stage, {})
        self._steps: list[Future[Any]] = first.stage.writes()
        if recording := kept.pop(key, None):
            # The server would answer only once it has binned the batch before.
            self._steps.append(recording.buffer._start_write(words))
        else:
            recording = self._record(device, device.create_buffer(words))
        kept[key] = recording
        if len(kept) > _MOST_RECORDINGS:
            del kept[next(iter(kept))]
        self._steps.append(device.submit(*recording.commands))

    def read(self) -> list[Arrays]:
        """Wait for it, read each view's outputs, and free the slot for another batch."""
        for step in reversed(self._steps):
            step.result()
        outputs: list[Arrays] = [{} for _ in self.cameras]
        for each, target in zip(self._passes, self._slot.targets, strict=True):
            rows = slice(None, None, -1 if each.style.classic else 1)
            layers = {name: target.view(name)[:, rows] for name in each.attachments}
            for view, arrays in enumerate(outputs):
                each.read({name: pixels[view] for name, pixels in layers.items()}, view, arrays)
        self._pool.give_back(self._slot)
        return outputs

    def abandon(self) -> None:
        """Nobody wants its frames, or a warning that they failed."""
        self._steps[-1].add_done_callback(lambda future: future.exception())

    def _record(self, device: RenderDevice, buffer: Buffer) -> _Recording:
        sizes = [array.nbytes for array in self._arrays.values()]
        starts = dict(zip(self._arrays, np.cumsum([0, *sizes]).tolist(), strict=False))
        commands = [device.create_command_buffer() for _ in self._passes]
        targets = dict(zip(self._passes, self._slot.targets, strict=True))
        for each, cmd in zip(self._passes, commands, strict=True):
            places = {k: (starts[id(array)], array[0].nbytes) for k, array in each.data.items()}
            each.begin(cmd, targets[each])
            for view in range(len(self.cameras)):
                if view:
                    cmd.set_layer(view)
                cmd.push_descriptor_set(
                    0,
                    {k: (buffer, start + view * size, size) for k, (start, size) in places.items()},
                )
                each.draw(cmd, Take(view, targets))
            cmd.end_rendering()
        return _Recording(commands, buffer)
