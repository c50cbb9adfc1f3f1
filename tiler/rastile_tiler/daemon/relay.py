"""A relay in front of an `ipc://` socket, for a daemon that may open few files.

ZeroMQ aborts the process when it has no fd to accept a Unix connection with, and it accepts up to a
thousand before we hear of the first. Through the relay it gets one at a time, while fds are free.
"""

from __future__ import annotations

import asyncio
import contextlib
import os
import socket

from rastile_tiler.system.listener import Listener

_CHUNK_BYTES = 1 << 18
_FREE_FDS = 8
_RETRY_SECONDS = 0.01


class Relay:
    """Listens at `path`, and joins each connection that says something to one at `inner_path`."""

    def __init__(self, path: str, inner_path: str, most_silent: int) -> None:
        self._inner_path, self._loop = inner_path, asyncio.get_running_loop()
        self._listener = Listener(path, most_silent, self._serve)

    async def _serve(self, outer: socket.socket) -> None:
        with outer, contextlib.suppress(OSError):
            try:
                first = await self._loop.sock_recv(outer, _CHUNK_BYTES)
                inner = await self._connect(outer) if first else None
            finally:
                self._listener.strangers.leave(outer)
            if inner:
                with inner:
                    await self._loop.sock_sendall(inner, first)
                    await asyncio.gather(self._pump(outer, inner), self._pump(inner, outer))

    async def _connect(self, outer: socket.socket) -> socket.socket | None:
        """A connection to ZeroMQ, or None if `outer` is hung up on before there is room for one."""
        while outer in self._listener.strangers:
            with contextlib.suppress(OSError), contextlib.ExitStack() as unless_connected:
                _check_free_fds(outer.fileno())
                inner = unless_connected.enter_context(socket.socket(socket.AF_UNIX))
                inner.setblocking(False)
                inner.connect(self._inner_path)
                unless_connected.pop_all()
                return inner
            await asyncio.sleep(_RETRY_SECONDS)
        return None

    async def _pump(self, source: socket.socket, sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := await self._loop.sock_recv(source, _CHUNK_BYTES):
                await self._loop.sock_sendall(sink, data)
        for end in (source, sink):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


def _check_free_fds(any_fd: int) -> None:
    with contextlib.ExitStack() as copies:
        for _ in range(_FREE_FDS):
            copies.callback(os.close, os.dup(any_fd))
