"""An array of a mesh, on its way to the server."""

from __future__ import annotations

import weakref
from typing import Any

from numpy.typing import NDArray

from rastile._rendering.device import RenderDevice
from rastile._resources.buffer import Buffer

_SMALL_BYTES = 16 << 10


class Upload:
    """An array that becomes a buffer. A small one first travels within a recording.

    For a small mesh that is recorded only once, a buffer would cost more than all the rest.
    """

    def __init__(self, device: RenderDevice, array: NDArray[Any], *, at_once: bool = False) -> None:
        self._device, self._was_bound = weakref.ref(device), False
        waits = array.nbytes <= _SMALL_BYTES and not at_once
        self._data: Buffer | NDArray[Any] = array if waits else device.create_buffer(array)

    def to_bind(self) -> Buffer | NDArray[Any]:
        data = self.buffer() if self._was_bound else self._data
        self._was_bound = True
        return data

    def buffer(self) -> Buffer:
        data, device = self._data, self._device()
        if not isinstance(data, Buffer):
            assert device is not None, "only the device draws"
            data = self._data = device.create_buffer(data)
        return data
