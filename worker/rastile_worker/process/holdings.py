"""What the dispatcher has given a worker: segments of memory, and kernels."""

from __future__ import annotations

import ctypes
import os
import socket
import sys
from collections.abc import Callable

from rastile_jit.backend.machine import LoadedKernel
from rastile_jit.simd import parameters_of
from rastile_proto.layouts.scene import Process
from rastile_proto.layouts.worker_pb2 import WorkerRequest
from rastile_proto.system.memory import Mapping
from rastile_proto.system.processes import FDS_PER_MESSAGE
from rastile_worker.memory.signatures import NO_TILE, TileArguments

from .thread_memories import ThreadMemory

_QUANTUM = 100_000  # blocks of one scene before others get a turn: about a millisecond


class Holdings:
    """A worker's segments and kernels, by the dispatcher's numbers for them."""

    def __init__(self, fd_socket: socket.socket) -> None:
        self._fd_socket, self._process = fd_socket, Process.allocate()
        self._segments: dict[int, Mapping] = {}
        self._kernels: dict[int, LoadedKernel] = {}
        self._tile_kernel: Callable[..., int] | None = None

    def update(self, request: WorkerRequest) -> None:
        for number in request.unmap_segments:
            del self._segments[number]
        for number in request.unload_kernels:
            del self._kernels[number]
        if request.map_segments:
            self._map(list(request.map_segments))
        for kernel in request.load_kernels:
            loaded = self._kernels[kernel.number] = LoadedKernel(kernel.code, kernel.name)
            self._process.kernels[kernel.number] = loaded.address
        if request.scene and not self._tile_kernel:
            parameters = parameters_of(TileArguments)
            self._tile_kernel = self._kernels[request.tile_kernel].function(parameters)

    def address(self, segment: int) -> int:
        return self._segments[segment].address

    def rasterize(self, scene: int, memory: ThreadMemory, rewrite_tile: int = NO_TILE) -> int:
        """Run the tile kernel for one turn, and return its `Outcome`."""
        assert self._tile_kernel
        process, address = ctypes.addressof(self._process), self._segments[scene].address
        return self._tile_kernel(process, address, *memory.addresses, _QUANTUM, rewrite_tile)

    def _map(self, numbers: list[int]) -> None:
        while numbers:
            _, fds, _, _ = socket.recv_fds(self._fd_socket, 1, FDS_PER_MESSAGE)
            if not fds:
                print("a worker could not receive shared memory", file=sys.stderr, flush=True)
                os._exit(1)
            for fd in fds:
                number = numbers.pop(0)
                self._segments[number] = Mapping(fd)
                self._process.segments[number] = self._segments[number].address
                os.close(fd)
