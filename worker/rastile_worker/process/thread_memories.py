"""The memory that each of a worker's threads draws in."""

from __future__ import annotations

import ctypes
import os

from rastile_proto.layouts.scene import MAX_WORKER_THREADS, WORKER_MEMORY_STRIDE, WorkerMemory
from rastile_proto.system.memory import Mapping
from rastile_worker.memory.batch import Batch


class ThreadMemory:
    """One thread's tile, which outlasts the process, and its batch."""

    def __init__(self, fd: int, number: int) -> None:
        self.number, offset = number, number * WORKER_MEMORY_STRIDE
        if os.fstat(fd).st_size <= offset:
            os.ftruncate(fd, offset + WORKER_MEMORY_STRIDE)
        self._mapping, self._batch = Mapping(fd, WORKER_MEMORY_STRIDE, offset), Batch.allocate()
        self.shared = WorkerMemory.at(self._mapping.address)
        self.addresses = ctypes.addressof(self._batch), self._mapping.address


class ThreadMemories:
    """A worker's memories, made as they are needed. Only the leading thread takes and returns."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._all = [ThreadMemory(fd, 0)]
        self._taken: set[ThreadMemory] = set()
        self.first = self._all[0].shared
        """The one that the dispatcher reads and writes."""

    def __getitem__(self, number: int) -> ThreadMemory:
        while len(self._all) <= number:
            memory = ThreadMemory(self._fd, len(self._all))
            memory.shared.owner = self.first.owner + memory.number
            memory.shared.has_several_scenes = True  # nobody would tell it, so it always asks
            self._all.append(memory)
        return self._all[number]

    def have_spare(self) -> bool:
        """Whether `take` will succeed. If need be, this makes another."""
        return len(self._taken) < MAX_WORKER_THREADS and bool(self[len(self._taken)])

    def take(self) -> ThreadMemory:
        memory = next(memory for memory in self._all if memory not in self._taken)
        self._taken.add(memory)
        return memory

    def give_back(self, memory: ThreadMemory) -> None:
        self._taken.remove(memory)

    def relay_heartbeats(self) -> None:
        self.first.side_heartbeat = sum(memory.shared.heartbeat for memory in self._all[1:])
