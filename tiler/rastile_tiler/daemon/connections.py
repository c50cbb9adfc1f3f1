"""The connections to a ZeroMQ socket, of which those with no session are bounded.

ZeroMQ accepts without limit and cannot be told to drop a peer. But its monitor names each
connection's fd, and it lets go of a connection that has been shut down.
"""

from __future__ import annotations

import asyncio
import os
import socket

import zmq
from zmq.utils.monitor import parse_monitor_message

from rastile_tiler.system.channel import MessageSocket
from rastile_tiler.system.waiting_room import WaitingRoom


class Connection:
    """One connection. ZeroMQ owns its fd, and may close it at any time."""

    def __init__(self, fd: int = -1, listener: str = "") -> None:
        self.fd, self._listener, self.sessions = fd, listener, 0

    def hang_up(self) -> None:
        """Shut it down, unless its fd has been closed and now is something else."""
        borrowed = socket.socket(fileno=self.fd)
        try:
            name = borrowed.getsockname()
            is_port = isinstance(name, tuple) and self._listener.endswith(f":{name[1]}")
            if is_port or self._listener == f"ipc://{name}":
                borrowed.shutdown(socket.SHUT_RDWR)
        finally:
            borrowed.detach()


class Connections:
    """A socket's connections, by their fds. It must be made before the socket is bound."""

    def __init__(self, router: zmq.Socket[bytes], capacity: int) -> None:
        self._router, self._room = router, WaitingRoom(capacity)
        self._open: dict[int, Connection] = {}
        self._knows_senders = True
        address = f"inproc://connections-{id(self)}"
        router.monitor(address, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        events = router.context.socket(zmq.PAIR)
        events.rcvhwm = 1  # a full queue stops ZeroMQ's thread, and so its accepting
        events.connect(address)
        self._events = MessageSocket(events, self._on_event)

    def heard_from(self, frame: zmq.Frame) -> Connection:
        """The connection that a frame came through. It is now the last to be hung up on."""
        self._events.drain_all()
        try:
            fd: int = frame.get(zmq.SRCFD)
        except zmq.ZMQError:  # with some libcs, for Unix sockets; then any of them may be a client
            fd, self._knows_senders = -1, False
        connection = self._open.get(fd) or Connection()
        self._place(connection)
        return connection

    def note_session(self, connection: Connection, change: int) -> None:
        """Count a session that began (1) or ended (-1)."""
        connection.sessions += change
        self._place(connection)

    def close(self) -> None:
        self._events.drain_all()  # ZeroMQ's thread may be waiting to send one
        self._router.disable_monitor()
        self._events.close()

    def _on_event(self, frames: list[zmq.Frame]) -> None:
        event = parse_monitor_message([frame.bytes for frame in frames])
        fd = int(event["value"])
        self._room.leave(self._open.pop(fd, None))
        if event["event"] == zmq.EVENT_ACCEPTED:
            self._open[fd] = Connection(fd, os.fsdecode(event["endpoint"]))
            self._place(self._open[fd])

    def _place(self, connection: Connection) -> None:
        if connection.sessions or self._open.get(connection.fd) is not connection:
            self._room.leave(connection)
        else:
            self._room.enter(connection, connection.hang_up)
            # Some may stay until the Hellos that wait have been read.
            self._make_room(2 * self._room.capacity)
            asyncio.get_running_loop().call_soon(self._make_room, self._room.capacity)

    def _make_room(self, most: int) -> None:
        if self._knows_senders:
            self._room.make_room(most)
