"""What the resolver writes: the steps, draw records and tables of one command buffer."""

from __future__ import annotations

import copy
from array import array
from collections.abc import Iterable
from ctypes import sizeof
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile_proto.alignment import round_up
from rastile_proto.layouts.registers import Draw
from rastile_tiler.kernels.registry import Kernel
from rastile_tiler.memory.accounts import Account, Charge
from rastile_tiler.memory.storage import Heap, Segment, Storage
from rastile_tiler.resources.images import Image

from .buffer_uses import BufferUses
from .indirect_draws import Placeholders
from .plans import Compilation, Pass, QueryReset

_TABLE_ALIGNMENT = 8
_STEP_BYTES = 768
_UNCHARGED_BYTES = 2 * _STEP_BYTES  # which every resource's overhead covers


class Draft:
    """A command buffer as far as it is resolved. Once it is published, it no longer changes."""

    def __init__(self) -> None:
        self.steps: list[Pass | QueryReset] = []
        self.compilation, self.buffers = Compilation(), BufferUses()
        self.images: set[tuple[Image, Storage]] = set()  # with the texels that it samples
        self.worker_segments: set[Segment] = set()  # of images and attachments
        self.draw_places = array("I")  # the command that made each record
        self.placeholders = Placeholders()
        self.commands_run = 0  # but for the draws that placeholders stand for
        self.charge: Charge | None = None
        self.records = bytearray()  # the latest ones
        self._earlier_records: list[bytearray | memoryview] = []
        self._tables = bytearray()
        self._pointers = array("I")  # where in the tables there is a far pointer into a buffer
        # Set when it is published.
        self.tables_offset = self.pointers_offset = 0
        self.worker_kernels: list[Kernel] = []

    @property
    def draw_count(self) -> int:
        return len(self.draw_places)

    @property
    def size(self) -> int:
        """The bytes of shared memory that it will take."""
        pointers = self._pointers.itemsize * len(self._pointers)
        return self.draw_count * sizeof(Draw) + len(self._tables) + pointers

    @property
    def own_size(self) -> int:
        """A bound on the bytes of the dispatcher's own memory that its steps and the like take."""
        return _STEP_BYTES * (len(self.steps) + len(self.placeholders))

    def charge_to(self, account: Account) -> None:
        if self.own_size > _UNCHARGED_BYTES:
            self.charge = Charge(account, self.own_size)

    def has_old_texels(self) -> bool:
        """Whether an image that it samples has since moved to another storage."""
        return any(image.storage is not storage for image, storage in self.images)

    def add_records(self, records: NDArray[Any], places: NDArray[Any]) -> None:
        """Append many draw records, without a copy, and the places of their commands."""
        self._earlier_records += self.records, records.view(np.uint8).data
        self.records = bytearray()
        self.draw_places.frombytes(places.astype(np.uint32).tobytes())

    def add_table(self, data: bytes | bytearray | memoryview, pointers: Iterable[int] = ()) -> int:
        """Append a table that draw records can refer to, and return its offset.

        `pointers` are the places in it of far pointers into buffers.
        """
        offset = len(self._tables)
        self._tables += data
        if excess := len(data) % _TABLE_ALIGNMENT:
            self._tables += bytes(_TABLE_ALIGNMENT - excess)
        for place in pointers:
            self._pointers.append(offset + place)
        return offset

    def add_tables(self, rows: NDArray[Any], pointers: Iterable[int] = ()) -> NDArray[Any]:
        """`add_table` for each row of bytes."""
        first = self.add_table(rows.reshape(-1).data)
        offsets: NDArray[Any] = first + rows.shape[1] * np.arange(len(rows))
        if within := list(pointers):
            self._pointers.frombytes((offsets[:, None] + within).astype(np.uint32).tobytes())
        return offsets

    def publish(self, heap: Heap) -> Storage:
        """Move into shared memory the records, then the tables, then the list of their pointers."""
        self.tables_offset = tables_offset(self.draw_count)
        gap = bytes(self.tables_offset - self.draw_count * sizeof(Draw))
        storage = heap.allocate(self.size + len(gap))
        self.pointers_offset = self.tables_offset + len(self._tables)
        memory, start, pointers = storage.bytes, 0, self._pointers.tobytes()
        for part in (*self._earlier_records, self.records, gap, self._tables, pointers):
            memory[start : start + len(part)] = part
            start += len(part)
        del self._earlier_records, self.records, self._tables, self._pointers
        self.worker_kernels = [kernel for kernel in self.compilation.kernels if kernel.in_workers]
        return storage

    def moved(
        self, steps: list[Pass | QueryReset], places: NDArray[Any], tables_offset: int
    ) -> Draft:
        """A published draft again, with other steps over other records before its tables."""
        other = copy.copy(self)
        other.steps, other.placeholders, other.charge = steps, Placeholders(), None
        other.draw_places, other.tables_offset = array("I", places.tobytes()), tables_offset
        other.pointers_offset += tables_offset - self.tables_offset
        return other


def tables_offset(records: int) -> int:
    """Where the tables begin, after so many records."""
    return round_up(records * sizeof(Draw), _TABLE_ALIGNMENT)
