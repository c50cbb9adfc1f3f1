"""A worker's loop: it draws the scenes that the dispatcher names, taking turns between them.

One thread, the *leader*, reads requests and gives each scene a turn of about a millisecond. A turn
ends only between tiles, and a slow shader can take minutes over one. So if a turn lasts while other
scenes wait, a new thread takes the lead. The old one finishes its scene on the side, and the system
shares the core between them.
"""

from __future__ import annotations

import contextlib
import functools
import threading
import time
from collections import deque
from typing import NamedTuple, NoReturn

from rastile_proto.layouts.scene import Scene
from rastile_proto.layouts.worker_pb2 import WorkerRequest
from rastile_proto.system.fence import Fence
from rastile_proto.system.stacks import start_thread
from rastile_worker.memory.signatures import Outcome

from .holdings import Holdings
from .links import Link
from .thread_memories import ThreadMemories, ThreadMemory

_CHECK_SECONDS = 0.02  # a turn that spans two checks is too long
_CHECKS_BEFORE_SLEEP = 50  # of an idle worker; waking the main thread costs a small frame time


class _HeldScene(NamedTuple):
    """A scene that this worker has been given and has not yet left."""

    segment: int
    arrival_ns: int


class _Finished(NamedTuple):
    """A scene that a thread has finished on the side."""

    held: _HeldScene
    outcome: int
    memory: ThreadMemory


class WorkerLoop:
    """The loop of a worker process. The link and the queue of scenes belong to the leader."""

    def __init__(self, link: Link, holdings: Holdings, memories: ThreadMemories) -> None:
        self._link, self._holdings, self._memories = link, holdings, memories
        self._scenes: deque[_HeldScene] = deque()
        # A lock for each turn. Whoever takes it first leads: the turn's thread, or a new one.
        self._turn = threading.Lock()
        self._turn.acquire()
        self._on_the_side = 0
        self._finished: deque[_Finished] = deque()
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
        self._link.say_started()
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
                if self._link.wait():
                    self._take_request()
            elif self._memories.first.has_several_scenes and self._link.has_request():
                self._take_request()
            else:
                held = self._scenes.popleft()
                turn = self._turn = threading.Lock()
                if not self._has_work.is_set():
                    self._has_work.set()
                outcome = self._holdings.rasterize(held.segment, memory)
                if not turn.acquire(blocking=False):
                    return self._finish_on_the_side(held, outcome, memory)
                if outcome == Outcome.TILES_LEFT:
                    self._scenes.append(held)
                else:
                    self._leave(held, outcome)

    def _finish_on_the_side(self, held: _HeldScene, outcome: int, memory: ThreadMemory) -> None:
        while outcome == Outcome.TILES_LEFT:
            outcome = self._holdings.rasterize(held.segment, memory)
        self._finished.append(_Finished(held, outcome, memory))
        self._link.interrupt()

    def _collect_finished(self, own: ThreadMemory) -> ThreadMemory:
        """Leave the scenes that others have finished. Returns the first memory that is free now."""
        self._memories.give_back(own)
        while self._finished:
            held, outcome, memory = self._finished.popleft()
            self._on_the_side -= 1
            self._memories.give_back(memory)
            self._leave(held, outcome)
        return self._memories.take()

    def _leave(self, held: _HeldScene, outcome: int) -> None:
        scene = Scene.at(self._holdings.address(held.segment))
        # First, since the dispatcher that the reply wakes may take this core.
        if outcome == Outcome.SCENE_DONE and (fence := scene.fence_segment):
            Fence(self._holdings.address(fence)).signal(scene.fence_value)
        self._link.reply(held.segment, scene, held.arrival_ns, time.monotonic_ns())

    def _take_request(self) -> None:
        request = self._link.receive()
        if scene := request if isinstance(request, int) else self._carry_out(request):
            self._scenes.append(_HeldScene(scene, time.monotonic_ns()))

    def _carry_out(self, request: WorkerRequest) -> int:
        """Do what a request says, and return the scene that it gives, or 0."""
        self._holdings.update(request)
        if not request.HasField("rewrite_tile"):
            return request.scene
        memory = self._memories[request.rewrite_thread]
        self._holdings.rasterize(request.scene, memory, request.rewrite_tile)
        return 0
