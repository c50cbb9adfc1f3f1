"""A listening Unix socket on the event loop."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import Callable, Coroutine
from typing import Any

from .waiting_room import WaitingRoom

log = logging.getLogger("rastile.access")


class Listener:
    """Runs `serve` for each connection, which is among the `strangers` until it takes it out."""

    def __init__(
        self,
        path: str,
        most_strangers: int,
        serve: Callable[[socket.socket], Coroutine[Any, Any, None]],
    ) -> None:
        self.strangers, self._serve = WaitingRoom(most_strangers), serve
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.bind(path)
        self._socket.listen(socket.SOMAXCONN)
        self._socket.setblocking(False)
        self._tasks = {asyncio.create_task(self._accept())}

    async def _accept(self) -> None:
        while True:
            try:
                connection, _ = await asyncio.get_running_loop().sock_accept(self._socket)
            except OSError as error:
                log.warning("cannot accept a connection: %s", error.strerror)
                await asyncio.sleep(1)
                continue
            self.strangers.enter_socket(connection)
            task = asyncio.create_task(self._serve(connection))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
            await asyncio.sleep(0)  # or else a burst would be accepted before any is read
