"""What a command buffer resolves to: a plan, but for the contents of its buffers."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from ctypes import sizeof
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile_proto.layouts.registers import Draw, DrawBindings
from rastile_tiler.kernels.registry import Kernel
from rastile_tiler.memory.accounts import Charge
from rastile_tiler.memory.storage import Heap, Segment, Storage

from .buffer_uses import BufferUses
from .plans import Compilation, Pass, Plan, QueryReset

_INDICES = Draw.offset_of("bindings") + DrawBindings.offset_of("indices_low")
_TABLE_ALIGNMENT = 8


class Template:
    """The steps, draw records and tables of a command buffer, from which its plans are made.

    It outlasts the writes to its buffers: a plan gets a copy of the records and tables whose
    pointers lead to the new contents, and plans that are under way keep theirs.
    """

    def __init__(self) -> None:
        self.steps: list[Pass | QueryReset] = []
        self.compilation, self.buffers = Compilation(), BufferUses()
        self.storages: set[Storage] = set()  # of images
        self.worker_segments: set[Segment] = set()  # of images and attachments
        self.draw_places = array("I")  # the command that made each record
        self.charge: Charge | None = None
        self.records = bytearray()  # the latest ones
        self._earlier_records: list[bytearray | memoryview] = []
        self._earlier_size = 0
        self._tables = bytearray()
        self._pointers = array("I")  # where in the tables there is a far pointer into a buffer
        # Set once all that is in shared memory, in this order: records, tables, pointers.
        self.table_storage: Storage
        self.tables_offset = self._pointers_offset = 0
        self._addresses: list[int] = []  # where those pointers expect each buffer's contents
        self._worker_kernels: list[Kernel] = []
        self._has_plans = False  # which read `table_storage`, so that it must not change

    @property
    def draw_count(self) -> int:
        return (self._earlier_size + len(self.records)) // sizeof(Draw)

    @property
    def size(self) -> int:
        """The bytes of shared memory that it will take."""
        pointers = self._pointers.itemsize * len(self._pointers)
        return self._earlier_size + len(self.records) + len(self._tables) + pointers

    def add_records(self, records: NDArray[Any], places: NDArray[Any]) -> None:
        """Append many draw records, without a copy, and the places of their commands."""
        self.draw_places.frombytes(places.astype(np.uint32).tobytes())
        self._earlier_records += self.records, records.reshape(-1).view(np.uint8).data
        self._earlier_size += len(self.records) + records.nbytes
        self.records = bytearray()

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
        places = offsets[:, None] + np.fromiter(pointers, np.int64)
        self._pointers.frombytes(places.astype(np.uint32).tobytes())
        return offsets

    def publish(self, heap: Heap) -> None:
        """Move the records and the tables into shared memory. Nothing is added after that."""
        self.records += bytes(-(self._earlier_size + len(self.records)) % _TABLE_ALIGNMENT)
        self.table_storage = heap.allocate(self.size)
        self.tables_offset = self._earlier_size + len(self.records)
        self._pointers_offset = self.tables_offset + len(self._tables)
        memory, start = self.table_storage.bytes, 0
        for part in (*self._earlier_records, self.records, self._tables, self._pointers.tobytes()):
            memory[start : start + len(part)] = part
            start += len(part)
        del self._earlier_records, self.records, self._tables, self._pointers
        self._addresses = [buffer.storage.far_pointer for buffer in self.buffers.sizes]
        self._worker_kernels = [kernel for kernel in self.compilation.kernels if kernel.in_workers]

    def copy(self, heap: Heap) -> Template:
        """The same over a copy of its records and tables, which the caller may change."""
        other = object.__new__(Template)
        vars(other).update(vars(self), table_storage=self._copy_of_storage(heap), _has_plans=False)
        return other

    def plan(self, heap: Heap) -> Plan:
        """A plan over what the buffers hold now. They have to be as it assumed."""
        contents = [buffer.storage for buffer in self.buffers.sizes]
        addresses = [storage.far_pointer for storage in contents]
        if addresses != self._addresses:
            if self._has_plans:
                self.table_storage = self._copy_of_storage(heap)
            self._relocate(addresses)
        self._has_plans = True
        segments = self.worker_segments
        if in_workers := self.buffers.in_workers:
            segments = segments | {buffer.storage.segment for buffer in in_workers}
        return Plan(
            self.steps, self.table_storage, self.tables_offset, self.compilation,
            self._worker_kernels, segments, kept=(contents, self.storages, self.charge),
        )  # fmt: skip

    def _copy_of_storage(self, heap: Heap) -> Storage:
        storage = heap.allocate(self.table_storage.size)
        storage.bytes[:] = self.table_storage.bytes
        return storage

    def _relocate(self, addresses: list[int]) -> None:
        """Make the records and tables point to the buffers at these addresses."""
        memory = self.table_storage.bytes
        in_records = np.arange(_INDICES, self.tables_offset, sizeof(Draw))
        in_tables = np.frombuffer(memory[self._pointers_offset :], np.uint32).astype(np.int64)
        places = np.concatenate((in_records, self.tables_offset + in_tables))
        if len(places):
            at_each_byte = np.ndarray(len(memory) - 7, "<i8", memory, strides=(1,))
            moved = self.buffers.relocated(at_each_byte[places], self._addresses, addresses)
            at_each_byte[places] = moved
        self._addresses = addresses
