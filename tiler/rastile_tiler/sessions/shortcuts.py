"""The server's end of a local client's shortcut: see `rastile_proto.system.shortcut`."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable

from rastile_proto.system.shortcut import MOST_IN_FLIGHT, Shortcut


class ServedShortcut:
    """A shortcut that hands each request that arrives to a callback."""

    def __init__(
        self, connection: socket.socket, on_message: Callable[[list[memoryview]], None]
    ) -> None:
        """Make one, and send its other end through `connection`. It raises `OSError`."""
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            try:
                self._shortcut: Shortcut | None = Shortcut(ours)
                socket.send_fds(connection, [b"\0"], [theirs.fileno()])
            except OSError:
                ours.close()
                raise
        self._on_message, self._takes_replies = on_message, True
        asyncio.get_running_loop().add_reader(ours.fileno(), self._read)

    def drain(self) -> None:
        """Hand over the requests that have arrived, but not all that a client could go on with."""
        for _ in range(MOST_IN_FLIGHT):
            if not self._read():
                return

    def reply(self, message: bytes) -> bool:
        """Send a reply. After one that has to go by ZeroMQ, a later one could overtake it."""
        shortcut = self._shortcut if self._takes_replies else None
        self._takes_replies = shortcut is not None and shortcut.send(message)
        return self._takes_replies

    def close(self) -> None:
        shortcut, self._shortcut = self._shortcut, None
        if shortcut:
            asyncio.get_running_loop().remove_reader(shortcut.fd)
            shortcut.close()

    def _read(self) -> bool:
        if not (shortcut := self._shortcut):
            return False
        if frames := shortcut.receive():
            self._on_message(frames)
        elif shortcut.is_broken:
            self.close()
        return bool(frames)
