"""Framebuffers, and their pixels as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from rastile._transport.pending import Pending
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import framebuffers
from rastile_proto.api.formats import format_named
from rastile_proto.api.rules import check_attachment
from rastile_proto.errors import ValidationError
from rastile_proto.limits import MAX_SIDE

from .arrays import Array
from .image import Image
from .resource import Resource, Session, whole_number

_READ_BYTES = 4 << 20


class Framebuffer(Resource):
    """Attachments to draw into, from `Device.create_framebuffer`. A new one holds zeros."""

    def __init__(
        self,
        session: Session,
        width: int,
        height: int,
        color: Mapping[str, str] | None,
        depth: str | None,
        samples: int,
        layers: int | None,
    ) -> None:
        super().__init__(session)
        most_layers = session.connection.welcome.max_layers or 1
        self._request = request = pb.CreateFramebuffer(
            framebuffer=self._number,
            width=whole_number("width", width, 1, MAX_SIDE),
            height=whole_number("height", height, 1, MAX_SIDE),
            samples=whole_number("samples", samples, 1, 16),
            layers=0 if layers is None else whole_number("layers", layers, 1, most_layers),
            depth_stencil_format=0 if depth is None else format_named(depth).number,
        )
        color = {"color": "r8g8b8a8_unorm"} if color is None else color
        if not isinstance(color, Mapping) or not all(isinstance(name, str) for name in color):
            raise ValidationError(f"color is {color!r}; use a dict from names to formats")
        for name, format in color.items():
            request.color.add(name=name, format=format_named(format).number)
        self._formats = framebuffers.planes_of(request)
        response = session.connection.call(pb.Request(create_framebuffer=request))
        self._pitch = response.reply.framebuffer_layout.pitch
        self._layer_rows = response.reply.framebuffer_layout.layer_rows
        self._planes = {plane.name: plane for plane in response.reply.framebuffer_layout.planes}
        self._memory = response.memory.bytes().toreadonly() if response.memory else None
        self._arrays: dict[tuple[str, bool], Array] = {}  # over the shared memory
        self._last_submission: Pending | None = None
        self._target = self._number  # which stays known once it is destroyed

    @property
    def width(self) -> int:
        """The width in pixels."""
        return self._request.width

    @property
    def height(self) -> int:
        """The height in pixels."""
        return self._request.height

    @property
    def samples(self) -> int:
        """The number of samples in each pixel."""
        return self._request.samples

    @property
    def layers(self) -> int:
        """The number of layers."""
        return self._request.layers or 1

    @property
    def attachments(self) -> Mapping[str, str]:
        """Each attachment's format: the colour attachments, then `"depth"` and `"stencil"`."""
        return MappingProxyType({name: format.name for name, format in self._formats.items()})

    def read(self, name: str, *, resolve: bool = True) -> Array:
        """A new array of an attachment, after all earlier submissions.

        The shape is `(height, width, channels)`, or `(height, width)` for one channel or a packed
        format. With several samples, normalized and float colour is averaged, and all else gives
        sample 0. `resolve=False` gives every sample, on a leading axis. If the framebuffer was
        made with `layers`, an axis of those comes first.
        """
        return self._pixels(name, resolve).copy()

    def view(self, name: str) -> Array:
        """The same pixels as `read`, read-only and valid until the next submission to them.

        There is no copy if the server is on this machine.
        """
        return self._pixels(name, resolve=True).view()

    def image(self, name: str) -> Image:
        """An attachment for shaders to sample. They see what earlier renderings left, resolved."""
        check_attachment(name, self._formats)
        framebuffers.check_image(self.layers)
        return Image(self._session, self._live_handle(), attachment=name)

    def destroy(self) -> None:
        """Free it. Its views, and command buffers that draw into it, go on working."""
        super().destroy()
        self._memory = self._last_submission = None
        self._arrays = {}

    def _pixels(self, name: str, resolve: bool) -> Array:
        memory, pending, number = self._memory, self._last_submission, self._number
        connection = self._session.connection
        connection.check()
        check_attachment(name, self._formats)
        if memory is None:
            plane = self._planes[name]
            offset, images = (plane.resolved_offset, 1) if resolve else (plane.offset, self.samples)
            fetched = self._fetch(number, offset, images * plane.image_size)
            connection.uncollected.warn_of_target(number)
            return self._array(name, resolve, fetched)
        if pending and not pending.has_succeeded and pending.wait():
            connection.check()
        connection.uncollected.warn_of_target(number)
        if (pixels := self._arrays.get((name, resolve))) is None:
            plane = self._planes[name]
            offset = plane.resolved_offset if resolve else plane.offset
            pixels = self._arrays[name, resolve] = self._array(name, resolve, memory[offset:])
        return pixels

    def _array(self, name: str, resolve: bool, memory: memoryview) -> Array:
        format, image_size = self._formats[name], self._planes[name].image_size
        dtype = np.dtype(format.dtype)
        samples, row = 1 if resolve else self.samples, self._pitch * format.size
        shape = (self.layers, samples, self.height, self.width, *format.shape)
        strides = (self._layer_rows * row, image_size, row, format.size, dtype.itemsize)
        pixels: Array = np.ndarray(shape, dtype, memory, 0, strides[: len(shape)])
        pixels = pixels[:, 0] if resolve else pixels
        return pixels if self._request.layers else pixels[0]

    def _fetch(self, number: int, offset: int, size: int) -> memoryview:
        parts = [
            pb.ReadFramebuffer(
                framebuffer=number, offset=start, size=min(offset + size - start, _READ_BYTES)
            )
            for start in range(offset, offset + size, _READ_BYTES)
        ]
        asked = [self._session.connection.send(pb.Request(read_framebuffer=part)) for part in parts]
        return memoryview(b"".join([frame for one in asked for frame in one.result().payload]))
