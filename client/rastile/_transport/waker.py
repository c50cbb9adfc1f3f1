"""How one thread wakes another from its `poll`."""

import contextlib
import socket


class Waker:
    """A socket pair that wakes the thread that receives replies.

    It takes no lock that a finalizer could wait for.
    """

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self.fd = self._reader.fileno()

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._writer.send(b"\0")

    def clear(self) -> None:
        self._reader.recv(4096)

    def close(self) -> None:
        self._writer.close()
        self._reader.close()
