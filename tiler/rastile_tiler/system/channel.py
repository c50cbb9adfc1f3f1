"""A ZeroMQ socket on the event loop, without the cost of a future for each message."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from typing import TypeAlias

import zmq

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_DONTWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.SNDMORE)
_MESSAGES_IN_A_TURN = 32

Frame: TypeAlias = bytes | memoryview | zmq.Frame


class MessageSocket:
    """A socket that hands each message that arrives to a callback."""

    def __init__(
        self, socket: zmq.Socket[bytes], on_message: Callable[[list[zmq.Frame]], None]
    ) -> None:
        self.socket, self._on_message = socket, on_message
        self._loop = asyncio.get_running_loop()
        self._drain_pending = False
        self._loop.add_reader(socket.fileno(), self._drain)
        self._drain_soon()

    def send(self, frames: Sequence[Frame]) -> None:
        """Send without waiting. It raises `zmq.Again` if the peer's queue is full."""
        try:
            for frame in frames[:-1]:
                self.socket.send(frame, _DONTWAIT | _MORE)
            self.socket.send(frames[-1], _DONTWAIT)
        finally:
            # The socket's descriptor signals edges, and sending can use one up.
            if self._readable():
                self._drain_soon()

    def drain_all(self) -> None:
        """Hand over, now, every message that has arrived."""
        while self._readable():
            self._drain()

    def close(self, linger_ms: int = 0) -> None:
        self._loop.remove_reader(self.socket.fileno())
        self.socket.close(linger_ms)

    def _readable(self) -> bool:
        return not self.socket.closed and bool(self.socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def _drain_soon(self) -> None:
        if not self._drain_pending:
            self._drain_pending = True
            self._loop.call_soon(self._drain)

    def _drain(self) -> None:
        self._drain_pending = False
        for _ in range(_MESSAGES_IN_A_TURN):
            try:  # there nearly always is one, so it is cheaper not to ask first
                frames = [self.socket.recv(_DONTWAIT, copy=False)]
            except zmq.ZMQError:
                if self._readable():
                    continue
                return
            while frames[-1].more:
                frames.append(self.socket.recv(_DONTWAIT, copy=False))
            try:
                self._on_message(frames)
            except Exception:
                self._drain_soon()
                raise
            if not self._readable():
                return
        self._drain_soon()
