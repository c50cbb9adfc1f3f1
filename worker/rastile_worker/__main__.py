"""A worker process: it draws the scenes that the dispatcher names, taking turns between them."""

from __future__ import annotations

import ctypes
import os
import select
import shutil
import socket
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import zmq

from rastile_jit.backend.machine import LoadedKernel
from rastile_jit.simd import parameters_of
from rastile_proto.layouts.scene import Process, Scene, WorkerMemory, segment_of
from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system.fence import Fence
from rastile_proto.system.memory import Mapping
from rastile_proto.system.processes import FDS_PER_MESSAGE, die_with_parent

from .memory.batch import Batch
from .memory.signatures import NO_TILE, Outcome, TileArguments

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_QUANTUM = 100_000  # blocks of one scene before others get a turn: about a millisecond


def _connect(address: str, fd_socket: socket.socket) -> zmq.Socket[bytes]:
    """The socket for the dispatcher's requests, once it is connected.

    This removes the socket's folder, since the dispatcher may have been killed before it could.
    """
    requests: zmq.Socket[bytes] = zmq.Context().socket(zmq.DEALER)
    requests.sndhwm = requests.rcvhwm = 0
    requests.immediate = True  # writable only once it is connected
    requests.connect(address)
    dispatcher_gone = select.poll()
    dispatcher_gone.register(fd_socket, select.POLLHUP)
    while not (requests.poll(50, zmq.POLLOUT) or dispatcher_gone.poll(0)):
        pass
    shutil.rmtree(os.path.dirname(address.removeprefix("ipc://")), ignore_errors=True)
    return requests


class _HeldScene(NamedTuple):
    """A scene that this worker has been given and has not yet left."""

    far_pointer: int
    arrival_ns: int


class WorkerLoop:
    """The loop of a worker process: it carries out requests, and runs the tile kernel."""

    def __init__(self, requests: zmq.Socket[bytes], fd_socket: socket.socket, memory_fd: int):
        self._socket, self._fd_socket = requests, fd_socket
        self._mapping = Mapping(memory_fd)
        self._memory = WorkerMemory.at(self._mapping.address)
        self._process, self._batch = Process.allocate(), Batch.allocate()
        self._segments: dict[int, Mapping] = {}
        self._kernels: dict[int, LoadedKernel] = {}
        self._scenes: deque[_HeldScene] = deque()
        self._tile_kernel: Callable[..., int] | None = None

    def run(self) -> None:
        self._socket.send(WorkerReply().SerializeToString())
        while True:
            while not self._scenes or (self._memory.has_several_scenes and self._has_request()):
                self._carry_out(WorkerRequest.FromString(self._socket.recv()))
            held = self._scenes.popleft()
            outcome = self._rasterize(held.far_pointer)
            if outcome == Outcome.TILES_LEFT:
                self._scenes.append(held)
            else:
                self._leave(held, is_done=outcome == Outcome.SCENE_DONE)

    def _leave(self, held: _HeldScene, is_done: bool) -> None:
        scene = Scene.at(self._address(held.far_pointer))
        fence, value = scene.fence_segment, scene.fence_value  # the reply frees the scene
        now = time.monotonic_ns()
        reply = WorkerReply(scene=held.far_pointer, start_ns=held.arrival_ns, end_ns=now)
        self._socket.send(reply.SerializeToString())
        if is_done and fence:  # last, since the client that it wakes may take this core
            Fence(self._segments[fence].address).signal(value)

    def _has_request(self) -> bool:
        return bool(self._socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def _carry_out(self, request: WorkerRequest) -> None:
        for number in request.unmap_segments:
            del self._segments[number]
        for number in request.unload_kernels:
            del self._kernels[number]
        if request.map_segments:
            self._map(list(request.map_segments))
        for kernel in request.load_kernels:
            loaded = self._kernels[kernel.number] = LoadedKernel(kernel.code, kernel.name)
            self._process.kernels[kernel.number] = loaded.address
        if not request.scene:
            return
        if not self._tile_kernel:
            parameters = parameters_of(TileArguments)
            self._tile_kernel = self._kernels[request.tile_kernel].function(parameters)
        if request.HasField("rewrite_tile"):
            self._rasterize(request.scene, request.rewrite_tile)
        self._scenes.append(_HeldScene(request.scene, time.monotonic_ns()))

    def _map(self, numbers: list[int]) -> None:
        while numbers:
            _, fds, _, _ = socket.recv_fds(self._fd_socket, 1, FDS_PER_MESSAGE)
            if not fds:
                sys.exit("a worker could not receive shared memory")
            for fd in fds:
                number = numbers.pop(0)
                self._segments[number] = Mapping(fd)
                self._process.segments[number] = self._segments[number].address
                os.close(fd)

    def _address(self, scene: int) -> int:
        return self._segments[segment_of(scene)].address

    def _rasterize(self, scene: int, rewrite_tile: int = NO_TILE) -> int:
        assert self._tile_kernel
        process, batch = ctypes.addressof(self._process), ctypes.addressof(self._batch)
        worker = self._mapping.address
        return self._tile_kernel(
            process, self._address(scene), batch, worker, _QUANTUM, rewrite_tile
        )


def main(parent: str, address: str, socket_fd: str, memory_fd: str) -> None:
    fd_socket = socket.socket(fileno=int(socket_fd))
    requests = _connect(address, fd_socket)
    die_with_parent(int(parent))
    WorkerLoop(requests, fd_socket, int(memory_fd)).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
