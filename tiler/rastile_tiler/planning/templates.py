"""What a command buffer keeps between submissions: a plan, but for the contents of its buffers."""

from __future__ import annotations

import weakref
from ctypes import sizeof
from dataclasses import dataclass
from typing import Self

import numpy as np

from rastile_proto.layouts.registers import Draw, DrawBindings
from rastile_tiler.memory.storage import Heap, Storage

from .buffer_uses import BufferUses
from .drafts import Draft
from .plans import Plan

_INDICES = Draw.offset_of("bindings") + DrawBindings.offset_of("indices_low")


class _Lease:
    """All plans over one copy of the records and tables hold it, so that the copy is left alone."""


@dataclass(slots=True, eq=False)
class Template:
    """A published draft, from which plans are made.

    It outlasts the writes to its buffers: for the next plan, the pointers in the records and tables
    are moved to the new contents. If an earlier plan is still under way, that is done in a copy.
    """

    draft: Draft
    buffers: BufferUses
    table_storage: Storage
    _addresses: list[int]  # where its pointers expect each buffer's contents
    _lease: weakref.ref[_Lease] | None = None

    @classmethod
    def of(cls, draft: Draft, heap: Heap) -> Self:
        return cls.over(draft, draft.buffers, draft.publish(heap))

    @classmethod
    def over(cls, draft: Draft, buffers: BufferUses, storage: Storage) -> Self:
        """One whose records and tables point to what the buffers hold now."""
        addresses = [buffer.storage.far_pointer for buffer in buffers.sizes]
        return cls(draft, buffers, storage, addresses)

    @property
    def is_idle(self) -> bool:
        """Whether no plan uses its storage."""
        return not (self._lease and self._lease())

    def copy(self, heap: Heap) -> Template:
        """The same over a copy of its records and tables, which the caller may change."""
        return Template(self.draft, self.buffers, self._copy_of_storage(heap), self._addresses)

    def plan(self, heap: Heap) -> Plan:
        """A plan over what the buffers hold now. They have to be as it assumed."""
        draft, contents, addresses = self.draft, [], []
        for buffer in self.buffers.sizes:
            contents.append(buffer.storage)
            addresses.append(buffer.storage.far_pointer)
        lease = self._lease() if self._lease else None
        if addresses != self._addresses:
            if lease:
                self.table_storage, lease = self._copy_of_storage(heap), None
            self._relocate(addresses)
        lease = lease or _Lease()
        self._lease, segments = weakref.ref(lease), draft.worker_segments
        if in_workers := self.buffers.in_workers:
            segments = segments | {buffer.storage.segment for buffer in in_workers}
        return Plan(
            draft.steps, self.table_storage, draft.tables_offset, draft.compilation,
            draft.worker_kernels, segments, (draft, contents, lease),
        )  # fmt: skip

    def _copy_of_storage(self, heap: Heap) -> Storage:
        storage = heap.allocate(self.table_storage.size)
        storage.bytes[:] = self.table_storage.bytes
        return storage

    def _relocate(self, addresses: list[int]) -> None:
        """Make the records and tables point to the buffers at these addresses."""
        memory, draft = self.table_storage.bytes, self.draft
        in_records = np.arange(_INDICES, draft.tables_offset, sizeof(Draw))
        in_tables = np.frombuffer(memory[draft.pointers_offset :], np.uint32).astype(np.int64)
        places = np.concatenate((in_records, draft.tables_offset + in_tables))
        if len(places):
            words = np.ndarray(len(memory) - 7, "<i8", memory, strides=(1,))  # one at every byte
            words[places] = self.buffers.relocated(words[places], self._addresses, addresses)
        self._addresses = addresses
