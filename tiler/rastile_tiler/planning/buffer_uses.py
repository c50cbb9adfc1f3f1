"""What a template assumes of its buffers, and how its pointers follow their contents."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile_tiler.memory.storage import Storage
from rastile_tiler.resources.objects import Buffer


class BufferUses:
    """The buffers of a template. It holds none of their contents, so a write frees the old ones."""

    def __init__(self) -> None:
        self.sizes: dict[Buffer, int] = {}  # of those that it points to, as the checks saw them
        self.in_workers: set[Buffer] = set()
        self._read: dict[Buffer, weakref.ref[Storage]] = {}

    def point_to(self, buffer: Buffer) -> None:
        self.sizes[buffer] = buffer.storage.size

    def read(self, buffer: Buffer) -> None:
        """Note that the template serves only until this buffer is written."""
        self._read[buffer] = weakref.ref(buffer.storage)

    def also_reading(self, buffers: Iterable[Buffer]) -> BufferUses:
        """The same uses, for a template that serves only until one of these is written."""
        other = copy.copy(self)
        other._read = self._read | {buffer: weakref.ref(buffer.storage) for buffer in buffers}
        return other

    def replacing(self, old: Buffer, new: Buffer) -> BufferUses:
        """The same uses, with pointers to another buffer of the same size in the place of one."""
        if old not in self.sizes:
            return self
        other = BufferUses()
        other.sizes = {new if buffer is old else buffer: n for buffer, n in self.sizes.items()}
        other.in_workers = {new if buffer is old else buffer for buffer in self.in_workers}
        other._read = self._read
        return other

    def are_as_assumed(self) -> bool:
        """Whether resolving again would give the same but for where the contents lie."""
        for buffer, size in self.sizes.items():
            if buffer.storage.size != size:
                return False
        return not self._read or all(b.storage is read() for b, read in self._read.items())

    def relocated(
        self, pointers: NDArray[Any], old: Sequence[int], new: Sequence[int]
    ) -> NDArray[Any]:
        """Far pointers after each buffer has moved from its `old` address to its `new` one.

        Storages lie apart, by their padding at least, so a pointer tells which one it is into.
        """
        moves: Iterable[tuple[int, int, int]] = zip(old, self.sizes.values(), new, strict=True)
        starts, sizes, targets = np.array(sorted(moves), np.int64).T
        owners = starts.searchsorted(pointers, "right") - 1
        offsets = pointers - starts[owners]
        is_inside = (offsets >= 0) & (offsets <= sizes[owners])
        return np.where(is_inside, targets[owners] + offsets, pointers)
