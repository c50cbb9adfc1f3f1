"""Clients' memory: what it is charged to, and the shared segments that it lies in.

All of it is freed by reference counting, so work in flight keeps alive whatever it uses.
"""

from __future__ import annotations

import os
import threading
from collections import defaultdict

from rastile_proto import memory
from rastile_proto.descriptors import PADDING
from rastile_proto.errors import Error, LimitError
from rastile_proto.scene import Process, location

from .numbers import Numbers

_SLAB_BYTES = 8 << 20
_LARGEST_BLOCK = 2 << 20
_SMALLEST_BLOCK = 512


class Account:
    def __init__(self, limit: int, setting: str, parent: Account | None = None) -> None:
        self.used = 0
        self._limit, self._setting, self._parent = limit, setting, parent
        self._lock = threading.RLock()  # a finalizer may run on any thread, at any time

    def check(self, size: int) -> None:
        if self.used + size > self._limit:
            raise LimitError(
                f"{size:,} more bytes, with {self.used:,} in use, are past the limit of "
                f"{self._limit:,} (the server's setting {self._setting})"
            )
        if self._parent:
            self._parent.check(size)

    def add(self, size: int) -> None:
        with self._lock:
            self.used += size
        if self._parent:
            self._parent.add(size)


class Charge:
    """Bytes that count against an account for as long as this object lives."""

    _size = 0

    def __init__(self, account: Account, size: int = 0) -> None:
        self._account = account
        self.grow(size)

    def grow(self, size: int) -> None:
        self._account.check(size)
        self._account.add(size)
        self._size += size

    def __del__(self) -> None:
        self._account.add(-self._size)


class Segment:
    """One piece of shared memory. It takes over the descriptor."""

    number = 0

    def __init__(self, segments: Segments, descriptor: int, charge: Charge | None) -> None:
        self.descriptor, self.charge, self._numbers = descriptor, charge, segments.numbers
        self._mapping = memory.Mapping(descriptor)
        self.number = self._numbers.take()
        self.address = segments.process.segments[self.number] = self._mapping.address
        self.bytes = self._mapping.bytes()

    def __del__(self) -> None:
        os.close(self.descriptor)
        if self.number:
            self._numbers.give_back(self.number)


class Segments:
    def __init__(self, process: Process, numbers: Numbers) -> None:
        self.process, self.numbers = process, numbers

    def create(self, size: int, charge: Charge | None = None) -> Segment:
        try:
            return Segment(self, memory.create(size), charge)
        except OSError as error:
            raise out_of_memory(size, error) from None


class Storage:
    """`size` bytes that never change, followed by `PADDING`."""

    def __init__(
        self,
        segment: Segment,
        offset: int,
        size: int,
        free: list[tuple[Segment, int]] | None = None,
    ) -> None:
        self.segment, self.size, self._offset, self._free = segment, size, offset, free
        self.location = location(segment.number, offset)

    @property
    def bytes(self) -> memoryview:
        return self.segment.bytes[self._offset : self._offset + self.size]

    def fill(self, parts: list[memoryview]) -> None:
        offset = self._offset
        for part in parts:
            memory.write(self.segment.descriptor, part, offset)
            offset += len(part)

    def __del__(self) -> None:
        if self._free is not None:
            self._free.append((self.segment, self._offset))


class Heap:
    """One client's storage. Small blocks share slabs and are reused, so a steady state maps none."""

    def __init__(self, segments: Segments, account: Account) -> None:
        self.segments, self.account = segments, account
        self._free: dict[int, list[tuple[Segment, int]]] = defaultdict(list)
        self._slab: Segment | None = None
        self._slab_used = 0

    def allocate(self, size: int) -> Storage:
        block = max(1 << (size + PADDING - 1).bit_length(), _SMALLEST_BLOCK)
        if block > _LARGEST_BLOCK:
            return Storage(self.create(size + PADDING), 0, size)
        free = self._free[block]
        return Storage(*(free.pop() if free else self._carve(block)), size, free)

    def create(self, size: int) -> Segment:
        """A segment of its own, full of zeros."""
        return self.segments.create(size, Charge(self.account, size))

    def adopt(self, descriptor: int, size: int) -> Storage:
        """Take over memory that the client has filled."""
        try:
            actual = os.fstat(descriptor).st_size
            if not memory.is_frozen(descriptor) or actual < size + PADDING:
                raise Error(
                    f"shared memory must be sealed, and {PADDING} bytes longer than its data"
                )
            charge = Charge(self.account, actual)
        except (Error, OSError):
            os.close(descriptor)
            raise
        try:
            return Storage(Segment(self.segments, descriptor, charge), 0, size)
        except OSError as error:
            raise out_of_memory(size, error) from None

    def _carve(self, block: int) -> tuple[Segment, int]:
        if not self._slab or self._slab_used + block > _SLAB_BYTES:
            self._slab, self._slab_used = self.segments.create(_SLAB_BYTES, Charge(self.account)), 0
        assert self._slab.charge
        self._slab.charge.grow(block)
        self._slab_used += block
        return self._slab, self._slab_used - block


def out_of_memory(size: int, error: OSError) -> LimitError:
    return LimitError(f"the server's system refused {size:,} bytes of memory: {error.strerror}")
