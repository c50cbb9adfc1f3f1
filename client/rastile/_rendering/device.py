"""What rendering needs of a device, which lies in the layer above."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from typing import Any, Protocol

from numpy.typing import ArrayLike

from rastile._commands.command_buffer import CommandBuffer
from rastile._resources.buffer import Buffer
from rastile._resources.framebuffer import Framebuffer
from rastile._resources.image import Image, Sampler
from rastile._resources.shader import Shader
from rastile_proto.limits import Limits


class RenderDevice(Protocol):
    """The methods of `Device` that rendering calls. All of them are public."""

    @property
    def limits(self) -> Limits: ...

    def create_buffer(self, array: ArrayLike) -> Buffer: ...

    def create_framebuffer(
        self,
        width: int,
        height: int,
        color: Mapping[str, str],
        *,
        depth: str,
        samples: int,
        layers: int,
    ) -> Framebuffer: ...

    def create_image(
        self,
        array: ArrayLike | Sequence[ArrayLike],
        format: str | None = ...,
        *,
        mip_levels: int | None = ...,
    ) -> Image: ...

    def create_sampler(self, **fields: Any) -> Sampler: ...

    def create_shader(self, code: bytes, *, specialization: Mapping[int, float]) -> Shader: ...

    def create_command_buffer(self) -> CommandBuffer: ...

    def submit(self, *command_buffers: CommandBuffer) -> Future[None]: ...
