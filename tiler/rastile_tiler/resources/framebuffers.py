"""A framebuffer in the dispatcher: its shared memory, and how it becomes a scene's target."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rastile_jit.keys import TransferKey
from rastile_proto import rastile_pb2 as pb
from rastile_proto.alignment import divide_up
from rastile_proto.api import framebuffers
from rastile_proto.api.rules import check_attachment, check_clear, check_size
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.layouts.scene import TILE, Scene, Target, far_pointer
from rastile_tiler.kernels.registry import KernelRegistry
from rastile_tiler.memory.storage import Heap

from .images import Texels

_DEPTH_BIAS_UNITS = {"d16_unorm": 2.0**-15, "x8_d24_unorm_pack32": 2.0**-23}


class AttachmentFormats(NamedTuple):
    """A framebuffer's attachments and sample count: what kernels have to know of it."""

    names: tuple[str, ...]  # of the colour attachments
    formats: tuple[str, ...]
    depth_format: str
    has_stencil: bool
    samples: int


class ClearBox(NamedTuple):
    """Pixels from (left, top) up to, but without, (right, bottom)."""

    left: int
    top: int
    right: int
    bottom: int


class Framebuffer:
    """A framebuffer's planes in one segment, with the kernels that move their tiles."""

    def __init__(self, request: pb.CreateFramebuffer, heap: Heap, kernels: KernelRegistry) -> None:
        self.planes = framebuffers.planes_of(request)
        self.width, self.height = request.width, request.height
        self.box = ClearBox(0, 0, self.width, self.height)
        self.layout = framebuffers.lay_out(request, self.planes)
        names = tuple(attachment.name for attachment in request.color)
        depth = self.planes["depth"].name if "depth" in self.planes else ""
        formats = tuple(self.planes[name].name for name in names)
        self.attachments = AttachmentFormats(
            names, formats, depth, "stencil" in self.planes, request.samples
        )

        tiles_x, tiles_y = divide_up(self.width, TILE), divide_up(self.height, TILE)
        self.layers = request.layers or 1
        self.tile_count = tiles_x * tiles_y * self.layers
        tag_bytes = 4 * self.tile_count
        self.segment = heap.create(self.layout.size + tag_bytes * len(self.planes))
        self.kernels = [
            kernels.get(TransferKey(f.name, request.samples)) for f in self.planes.values()
        ]
        self._target = target = Target(
            self.width, self.height, self.layout.pitch, request.samples, tiles_x, self.tile_count,
            len(self.planes), _DEPTH_BIAS_UNITS.get(depth, 0), tiles_x * tiles_y,
            self.layout.layer_rows,
        )  # fmt: skip
        start, tile_offset = far_pointer(self.segment.number), 0
        for k, (format, laid) in enumerate(
            zip(self.planes.values(), self.layout.planes, strict=True)
        ):
            plane = target.planes[k]
            plane.memory, plane.resolved = start + laid.offset, start + laid.resolved_offset
            plane.image_size = laid.image_size
            plane.clean_tags = start + self.layout.size + k * tag_bytes
            plane.kernel, plane.tile_offset = self.kernels[k].number, tile_offset
            tile_offset += TILE * TILE * request.samples * format.words
        self._numbers = {name: k for k, name in enumerate(self.planes)}
        self._last_clear: object = None
        self._clearing = target
        self._clear_tags: list[tuple[tuple[int, ...], int]] = [((), 0)] * len(self.planes)

    def clear_value(self, name: str, values: Sequence[float]) -> tuple[int, tuple[int, ...]]:
        """An attachment's plane number, and a clear value as four words."""
        check_attachment(name, self.planes)
        format = self.planes[name]
        check_clear(name, format, values)
        if format.is_integer:
            return self._numbers[name], tuple(int(value) & 0xFFFFFFFF for value in values)
        floats = (value if abs(value) < 3.4028235e38 else value * float("inf") for value in values)
        return self._numbers[name], struct.unpack("4I", struct.pack("4f", *floats))

    def set_target(
        self, scene: Scene, clears: Mapping[int, tuple[int, ...]], box: ClearBox | None
    ) -> None:
        """Make a scene draw into this framebuffer, after clearing a box of some planes."""
        if box and clears and (clears, box) != self._last_clear:
            self._last_clear, self._clearing = (clears, box), self._target_for(clears, box)
        scene.target = self._clearing if clears else self._target

    def _target_for(self, clears: Mapping[int, tuple[int, ...]], box: ClearBox) -> Target:
        target = self._target.copy()
        target.clear_box[:] = list(box)
        for number, words in clears.items():
            last, tag = self._clear_tags[number]
            if words != last:
                tag = tag % 0xFFFFFFFF + 1
                self._clear_tags[number] = words, tag
            plane = target.planes[number]
            plane.clear_tag, plane.clear_value[:] = tag, list(words)
        return target

    def texels(self, name: str) -> Texels:
        """An attachment as an image, with its samples resolved."""
        check_attachment(name, self.planes)
        framebuffers.check_image(self.layers)
        number = self._numbers[name]
        check_size(self.layout.planes[number].image_size)
        memory = self._target.planes[number].resolved
        return Texels(
            self.planes[name], Descriptor(memory, 0, self.width, self.height, self.layout.pitch, 1)
        )
