"""A bound on connections that have no session, so that they cannot take every fd."""

from __future__ import annotations

import contextlib
import socket
import threading
from collections.abc import Callable, Hashable


class WaitingRoom:
    """Connections in the order in which they were last heard from. Any thread may use it."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self._lock = capacity, threading.Lock()
        self._hang_ups: dict[Hashable, Callable[[], object]] = {}

    def __contains__(self, connection: Hashable) -> bool:
        return connection in self._hang_ups

    def enter(self, connection: Hashable, hang_up: Callable[[], object]) -> None:
        with self._lock:
            self._hang_ups.pop(connection, None)
            self._hang_ups[connection] = hang_up

    def enter_socket(self, connection: socket.socket) -> None:
        """Let a socket in, and make room for it. Whoever reads one that is hung up on closes it."""
        self.enter(connection, lambda: connection.shutdown(socket.SHUT_RDWR))
        self.make_room(self.capacity)

    def leave(self, connection: Hashable) -> None:
        with self._lock:
            self._hang_ups.pop(connection, None)

    def make_room(self, most: int) -> None:
        """Hang up on those that have been silent longest, until `most` are left."""
        with self._lock:
            while len(self._hang_ups) > most:
                with contextlib.suppress(OSError):
                    self._hang_ups.pop(next(iter(self._hang_ups)))()
