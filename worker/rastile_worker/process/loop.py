"""A worker's loop: it draws the scenes that the dispatcher names, taking turns between them.

One thread, the *leader*, reads requests and gives each scene a turn of about a millisecond. A turn
ends only between tiles, and a slow shader can take minutes over one. So if a turn lasts while other
scenes wait, a new thread takes the lead. The old one finishes its scene on the side, and the system
shares the core between them.
"""

from __future__ import annotations

import contextlib
import functools
import os
import threading
import time
from collections import deque
from typing import NamedTuple, NoReturn

import zmq

from rastile_proto.layouts.scene import Scene, segment_of
from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system.fence import Fence
from rastile_proto.system.stacks import start_thread
from rastile_worker.memory.signatures import Outcome

from .holdings import Holdings
from .thread_memories import ThreadMemories, ThreadMemory

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_CHECK_SECONDS = 0.02  # a turn that spans two checks is too long
_CHECKS_BEFORE_SLEEP = 50  # of an idle worker; waking the main thread costs a small frame time


class _HeldScene(NamedTuple):
    """A scene that this worker has been given and has not yet left."""

    far_pointer: int
    arrival_ns: int


class _Finished(NamedTuple):
    """A scene that a thread has finished on the side."""

    held: _HeldScene
    outcome: int
    memory: ThreadMemory


class WorkerLoop:
    """The loop of a worker process. The socket and the queue of scenes belong to the leader."""

    def __init__(self, requests: zmq.Socket[bytes], holdings: Holdings, memories: ThreadMemories):
        self._socket, self._holdings, self._memories = requests, holdings, memories
        self._scenes: deque[_HeldScene] = deque()
        # A lock for each turn. Whoever takes it first leads: the turn's thread, or a new one.
        self._turn = threading.Lock()
        self._turn.acquire()
        self._on_the_side = 0
        self._finished: deque[_Finished] = deque()
        self._finished_reader, self._finished_writer = os.pipe()
        self._poller = zmq.Poller()
        for source in (requests, self._finished_reader):
            self._poller.register(source, zmq.POLLIN)
        self._has_work = threading.Event()

    def run(self) -> NoReturn:
        """Start the first leader, and watch over the turns from this thread."""
        start_thread("rasterizer", self._begin)
        last, was_in_the_way, idle_checks = self._turn, False, 0
        while True:
            time.sleep(_CHECK_SECONDS)
            self._memories.relay_heartbeats()
            turn = self._turn
            is_in_the_way = not turn.locked() and bool(self._memories.first.has_several_scenes)
            if turn is last and is_in_the_way and was_in_the_way:
                with contextlib.suppress(OSError, MemoryError, RuntimeError):  # others wait, then
                    if self._memories.have_spare():
                        start_thread("rasterizer", functools.partial(self._take_lead, turn))
            idle_checks = idle_checks + 1 if turn is last and self._is_idle() else 0
            last, was_in_the_way = turn, is_in_the_way
            if idle_checks >= _CHECKS_BEFORE_SLEEP:
                self._has_work.clear()
                if self._turn is last:
                    self._has_work.wait()

    def _is_idle(self) -> bool:
        return self._turn.locked() and not self._on_the_side

    def _begin(self) -> None:
        self._socket.send(WorkerReply().SerializeToString())
        self._lead()

    def _take_lead(self, turn: threading.Lock) -> None:
        if turn.acquire(blocking=False):
            self._on_the_side += 1
            self._lead()

    def _lead(self) -> None:
        memory = self._memories.take()
        while True:
            if self._finished:
                memory = self._collect_finished(memory)
            if not self._scenes:
                if not self._on_the_side or self._wait_for_request():
                    self._carry_out_request()
            elif self._memories.first.has_several_scenes and self._has_request():
                self._carry_out_request()
            else:
                held = self._scenes.popleft()
                turn = self._turn = threading.Lock()
                if not self._has_work.is_set():
                    self._has_work.set()
                outcome = self._holdings.rasterize(held.far_pointer, memory)
                if not turn.acquire(blocking=False):
                    return self._finish_on_the_side(held, outcome, memory)
                if outcome == Outcome.TILES_LEFT:
                    self._scenes.append(held)
                else:
                    self._leave(held, outcome)

    def _finish_on_the_side(self, held: _HeldScene, outcome: int, memory: ThreadMemory) -> None:
        while outcome == Outcome.TILES_LEFT:
            outcome = self._holdings.rasterize(held.far_pointer, memory)
        self._finished.append(_Finished(held, outcome, memory))
        os.write(self._finished_writer, b"\0")

    def _collect_finished(self, own: ThreadMemory) -> ThreadMemory:
        """Leave the scenes that others have finished. Returns the first memory that is free now."""
        self._memories.give_back(own)
        while self._finished:
            held, outcome, memory = self._finished.popleft()
            os.read(self._finished_reader, 1)
            self._on_the_side -= 1
            self._memories.give_back(memory)
            self._leave(held, outcome)
        return self._memories.take()

    def _leave(self, held: _HeldScene, outcome: int) -> None:
        scene = Scene.at(self._holdings.address(segment_of(held.far_pointer)))
        fence, value = scene.fence_segment, scene.fence_value  # the reply frees the scene
        now = time.monotonic_ns()
        reply = WorkerReply(scene=held.far_pointer, start_ns=held.arrival_ns, end_ns=now)
        self._socket.send(reply.SerializeToString())
        # Last, since the client that it wakes may take this core.
        if outcome == Outcome.SCENE_DONE and fence:
            Fence(self._holdings.address(fence)).signal(value)

    def _has_request(self) -> bool:
        return bool(self._socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def _wait_for_request(self) -> bool:
        """Wait, but return False if a scene is finished on the side first."""
        return self._socket in dict(self._poller.poll())

    def _carry_out_request(self) -> None:
        request = WorkerRequest.FromString(self._socket.recv())
        self._holdings.update(request)
        if request.HasField("rewrite_tile"):
            memory = self._memories[request.rewrite_thread]
            self._holdings.rasterize(request.scene, memory, request.rewrite_tile)
        elif request.scene:
            self._scenes.append(_HeldScene(request.scene, time.monotonic_ns()))
