"""A worker process: it draws the scenes that the dispatcher names, taking turns between them."""

from __future__ import annotations

import ctypes
import mmap
import os
import select
import shutil
import socket
import sys
import time
from collections import deque
from collections.abc import Callable

import zmq

from rastile_jit.backend.machine import LoadedKernel
from rastile_proto.layouts.scene import OFFSET_BITS, Process, Scene, WorkerMemory
from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system.fence import Fence
from rastile_proto.system.memory import Mapping
from rastile_proto.system.processes import FDS_PER_MESSAGE, die_with_parent

from .memory.batch import Batch, Outcome

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_QUANTUM = 100_000  # blocks of one scene before others get a turn: about a millisecond


def _connect(address: str, fds: socket.socket) -> zmq.Socket[bytes]:
    """It removes the socket's folder, since the dispatcher may have been killed before it could."""
    orders: zmq.Socket[bytes] = zmq.Context().socket(zmq.DEALER)
    orders.sndhwm = orders.rcvhwm = 0
    orders.immediate = True  # writable only once it is connected
    orders.connect(address)
    dispatcher_gone = select.poll()
    dispatcher_gone.register(fds, select.POLLHUP)
    while not (orders.poll(50, zmq.POLLOUT) or dispatcher_gone.poll(0)):
        pass
    shutil.rmtree(os.path.dirname(address.removeprefix("ipc://")), ignore_errors=True)
    return orders


class Worker:
    def __init__(self, orders: zmq.Socket[bytes], fds: socket.socket, desk: int) -> None:
        self._socket, self._fds = orders, fds
        self._desk = Mapping(desk)
        self._turns = ctypes.c_uint32.from_address(
            self._desk.address + WorkerMemory.has_several_scenes.offset
        )
        self._process = Process.from_buffer(mmap.mmap(-1, ctypes.sizeof(Process), mmap.MAP_PRIVATE))
        self._batch = Batch.from_buffer(mmap.mmap(-1, ctypes.sizeof(Batch), mmap.MAP_PRIVATE))
        self._segments: dict[int, Mapping] = {}
        self._kernels: dict[int, LoadedKernel] = {}
        self._scenes: deque[tuple[int, int]] = deque()  # with the time at which each came
        self._tile_kernel: Callable[..., int] | None = None

    def run(self) -> None:
        self._socket.send(WorkerReply().SerializeToString())
        while True:
            while not self._scenes or (self._turns.value and self._has_order()):
                self._obey(WorkerRequest.FromString(self._socket.recv()))
            scene, start = self._scenes.popleft()
            outcome = self._rasterize(scene)
            if outcome == Outcome.TILES_LEFT:
                self._scenes.append((scene, start))
            else:
                self._leave(scene, start, is_done=outcome == Outcome.SCENE_DONE)

    def _leave(self, far_pointer: int, start: int, is_done: bool) -> None:
        scene = Scene.from_address(self._segments[far_pointer >> OFFSET_BITS].address)
        fence, value = scene.fence_segment, scene.fence_value  # the report frees the scene
        report = WorkerReply(scene=far_pointer, start_ns=start, end_ns=time.monotonic_ns())
        self._socket.send(report.SerializeToString())
        if is_done and fence:  # last, since the client that it wakes may take this core
            Fence(self._segments[fence].address).signal(value)

    def _has_order(self) -> bool:
        return bool(self._socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def _obey(self, order: WorkerRequest) -> None:
        for number in order.unmap_segments:
            del self._segments[number]
        for number in order.unload_kernels:
            del self._kernels[number]
        if order.map_segments:
            self._map(list(order.map_segments))
        for kernel in order.load_kernels:
            loaded = self._kernels[kernel.number] = LoadedKernel(kernel.code, kernel.name)
            self._process.kernels[kernel.number] = loaded.address
        if not order.scene:
            return
        if not self._tile_kernel:
            parameters = *[ctypes.c_void_p] * 4, ctypes.c_int32, ctypes.c_int32
            self._tile_kernel = self._kernels[order.tile_kernel].function(*parameters)
        if order.HasField("rewrite_tile"):
            self._rasterize(order.scene, order.rewrite_tile)
        self._scenes.append((order.scene, time.monotonic_ns()))

    def _map(self, numbers: list[int]) -> None:
        while numbers:
            _, fds, _, _ = socket.recv_fds(self._fds, 1, FDS_PER_MESSAGE)
            if not fds:
                sys.exit("a worker could not receive shared memory")
            for fd in fds:
                number = numbers.pop(0)
                self._segments[number] = Mapping(fd)
                self._process.segments[number] = self._segments[number].address
                os.close(fd)

    def _rasterize(self, far_pointer: int, rewrite: int = -1) -> int:
        assert self._tile_kernel
        process, batch = ctypes.addressof(self._process), ctypes.addressof(self._batch)
        scene = self._segments[far_pointer >> OFFSET_BITS].address
        return self._tile_kernel(process, scene, batch, self._desk.address, _QUANTUM, rewrite)


def main(parent: str, address: str, fd: str, desk: str) -> None:
    fds = socket.socket(fileno=int(fd))
    orders = _connect(address, fds)
    die_with_parent(int(parent))
    Worker(orders, fds, int(desk)).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
