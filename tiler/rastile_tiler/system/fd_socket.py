"""The Unix socket beside an `ipc://` address, which carries the fds of shared memory."""

from __future__ import annotations

import asyncio
import os
import socket
from collections import deque
from collections.abc import Callable

from rastile_proto.errors import Error
from rastile_proto.system.processes import TOKEN_BYTES

from .listener import Listener

_MOST_WAITING = 256
_GREETING_SECONDS = 10


class FdSocket:
    """One client's connection for fds. When it closes, the client is gone."""

    def __init__(self, connection: socket.socket, on_closed: Callable[[], None]) -> None:
        self._socket, self._on_closed = connection, on_closed
        self._waiting: deque[int | None] = deque()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(connection, self._read)

    def send(self, fd: int) -> None:
        try:
            socket.send_fds(self._socket, [b"\0"], [fd])
        except OSError as error:
            raise Error(f"shared memory could not be handed over: {error.strerror}") from None

    def receive(self) -> int:
        """The next fd. It was sent before its request, so there is no waiting."""
        if not self._waiting:
            self._read()
        fd = self._waiting.popleft() if self._waiting else None
        if fd is None:
            raise Error("the shared memory did not arrive; the server may be out of descriptors")
        return fd

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket)
            self._socket.close()
        while self._waiting:
            if (fd := self._waiting.pop()) is not None:
                os.close(fd)

    def _read(self) -> None:
        try:
            data, fds, _, _ = socket.recv_fds(self._socket, 1, 1)
        except BlockingIOError:
            return
        except OSError:
            data, fds = b"", []
        self._waiting.extend(fds[:1] or [None])
        for extra in fds[1:]:
            os.close(extra)
        if not data or len(self._waiting) > _MOST_WAITING:
            self.close()
            self._on_closed()


class FdListener:
    """The listening socket. It passes each connection on with the token that it presents."""

    def __init__(
        self, path: str, most_strangers: int, on_token: Callable[[bytes, socket.socket], bool]
    ) -> None:
        self._on_token, self._loop = on_token, asyncio.get_running_loop()
        self._listener = Listener(path, most_strangers, self._greet)

    async def _greet(self, connection: socket.socket) -> None:
        try:
            async with asyncio.timeout(_GREETING_SECONDS):
                token = await self._loop.sock_recv(connection, TOKEN_BYTES)
            if self._on_token(token, connection):
                connection.send(b"\0")
                return
        except OSError:
            if connection.fileno() >= 0:
                self._loop.remove_reader(connection)
        finally:
            self._listener.strangers.leave(connection)
        connection.close()
