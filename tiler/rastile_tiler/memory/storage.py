"""Clients' memory: the shared segments that it lies in.

All of it is freed by reference counting, so work in flight keeps alive whatever it uses.
"""

from __future__ import annotations

import contextlib
import os
import weakref
from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from rastile_proto.errors import Error, LimitError
from rastile_proto.layouts.scene import Process, far_pointer
from rastile_proto.limits import PADDING
from rastile_proto.system import memory
from rastile_tiler.system.offload import off_loop

from .accounts import Account, Charge
from .ids import IdPool

_SLAB_BYTES = 8 << 20
_LARGEST_CELL = 2 << 20
_SMALLEST_CELL = 512
_SPARE_SHARE = 8  # so a client can still have its three quarters of the segments
_SLABS_KEPT = 4  # even while nothing in them is in use

_FreeCells = list[tuple["weakref.ref[Segment]", int]]


class Segment:
    """One piece of shared memory, with its ID. It takes over the fd."""

    number = 0

    def __init__(self, segments: SegmentTable, fd: int, charge: Charge | None) -> None:
        self.fd, self.charge, self._ids = fd, charge, segments.ids
        self._mapping = memory.Mapping(fd)
        self.number = self._ids.take()
        self.address = segments.process.segments[self.number] = self._mapping.address
        self.bytes = self._mapping.bytes()

    def __del__(self) -> None:
        os.close(self.fd)
        if self.number:
            self._ids.release(self.number)


class SegmentTable:
    """Makes segments, and keeps their addresses where this process's kernels look for them."""

    def __init__(self, process: Process, ids: IdPool) -> None:
        self.process, self.ids = process, ids

    def create(self, size: int, charge: Charge | None = None) -> Segment:
        try:
            return Segment(self, memory.create(size), charge)
        except OSError as error:
            raise out_of_memory(size, error) from None


class Storage:
    """A resource's contents: `size` bytes that never change, followed by `PADDING`."""

    def __init__(
        self, segment: Segment, offset: int, size: int, free: _FreeCells | None = None
    ) -> None:
        self.segment, self.size, self._offset, self._free = segment, size, offset, free
        self.far_pointer = far_pointer(segment.number, offset)

    @property
    def bytes(self) -> memoryview:
        return self.segment.bytes[self._offset : self._offset + self.size]

    def fill(self, parts: Iterable[memoryview]) -> None:
        offset = self._offset
        for part in parts:
            memory.write(self.segment.fd, part, offset)
            offset += len(part)

    def copy_from(self, fd: int) -> None:
        memory.copy(fd, self.size, self.segment.fd, self._offset)

    def __del__(self) -> None:
        if self._free is not None:
            self._free.append((weakref.ref(self.segment), self._offset))


class Heap:
    """One client's allocator.

    Small storages are cells of shared slabs, and are reused, so a steady state maps nothing.
    """

    def __init__(self, segments: SegmentTable, account: Account) -> None:
        self.segments, self.account = segments, account
        self._free: dict[int, _FreeCells] = defaultdict(list)
        self._slabs: deque[Segment] = deque(maxlen=_SLABS_KEPT)  # older ones go with their cells
        self._slab_used = 0
        self._owned: weakref.WeakSet[Segment] = weakref.WeakSet()

    def allocate(self, size: int) -> Storage:
        cell = max(_next_power_of_two(size + PADDING), _SMALLEST_CELL)
        if cell > _LARGEST_CELL:
            return Storage(self.create(size + PADDING), 0, size)
        free = self._free[cell]
        while free:
            reference, offset = free.pop()
            if slab := reference():
                return Storage(slab, offset, size, free)
        return Storage(*self._carve(cell), size, free)

    async def store(self, parts: list[memoryview]) -> Storage:
        """A copy of these bytes."""
        return await self._filled(sum(map(len, parts)), lambda storage: storage.fill(parts))

    async def store_spare(self, size: int, parts: Iterable[memoryview]) -> Storage:
        """These bytes in a segment of their own. The caller has a `SpareCharge` for them."""
        if self.segments.ids.in_use >= self.segments.ids.limit // _SPARE_SHARE:
            raise LimitError("segments are too scarce to spare one")
        storage = Storage(self.segments.create(size + PADDING), 0, size)
        return await self._fill(storage, lambda storage: storage.fill(parts))

    def create(self, size: int) -> Segment:
        """A segment of its own, full of zeros."""
        return self._own(self.segments.create(size, self._charge(size)))

    async def adopt(self, fd: int, size: int) -> Storage:
        """Take over memory that the client has filled, or copy it if this system has no seals."""
        with contextlib.ExitStack() as unless_kept:
            unless_kept.callback(os.close, fd)
            actual, is_frozen = os.fstat(fd).st_size, memory.is_frozen(fd)
            if not (is_frozen or memory.why_unsealed()) or actual < size + PADDING:
                raise Error(
                    f"shared memory must be sealed, and {PADDING} bytes longer than its data"
                )
            if not is_frozen:
                return await self._filled(size, lambda storage: storage.copy_from(fd))
            charge = self._charge(actual)
            unless_kept.pop_all()
        try:
            return Storage(self._own(Segment(self.segments, fd, charge)), 0, size)
        except OSError as error:
            raise out_of_memory(size, error) from None

    async def _filled(self, size: int, fill: Callable[[Storage], None]) -> Storage:
        return await self._fill(self.allocate(size), fill)

    async def _fill(self, storage: Storage, fill: Callable[[Storage], None]) -> Storage:
        try:
            await off_loop(storage.size, fill, storage)
        except OSError as error:
            raise out_of_memory(storage.size, error) from None
        return storage

    def _carve(self, cell: int) -> tuple[Segment, int]:
        self._make_room(cell)
        if not self._slabs or self._slab_used + cell > _SLAB_BYTES:
            self._slabs.append(self._own(self.segments.create(_SLAB_BYTES, self._charge(0))))
            self._slab_used = 0
        slab = self._slabs[-1]
        assert slab.charge
        slab.charge.grow(cell)
        self._slab_used += cell
        return slab, self._slab_used - cell

    def _make_room(self, size: int) -> None:
        try:
            self.account.check(size)
        except LimitError:
            self._slabs.clear()
            self.account.check(size)

    def _charge(self, size: int) -> Charge:
        """The charge for a new segment. Their IDs are few, so no client may take them all."""
        most = self.segments.ids.limit * 3 // 4
        if len(self._owned) >= most:
            raise LimitError(
                f"the client has its limit of {most:,} framebuffers and large arrays, "
                "which follows from the server's limit of open files"
            )
        self._make_room(size)
        return Charge(self.account, size)

    def _own(self, segment: Segment) -> Segment:
        self._owned.add(segment)
        return segment


def _next_power_of_two(number: int) -> int:
    return 1 << (number - 1).bit_length()


def out_of_memory(size: int, error: OSError) -> LimitError:
    return LimitError(f"the server's system refused {size:,} bytes of memory: {error.strerror}")
