"""What memory is charged to: each client has an account, within that of the whole server."""

from __future__ import annotations

import threading

from rastile_proto.errors import LimitError


class Account:
    """The bytes in use, against the limit that the setting of this name gives."""

    def __init__(self, limit: int, setting: str, parent: Account | None = None) -> None:
        self.used = 0
        self._limit, self._setting, self._parent = limit, setting, parent
        self._lock = threading.RLock()  # a finalizer may run on any thread, at any time

    def check(self, size: int) -> None:
        if self.used + size > self._limit:
            raise LimitError(
                f"{size:,} more bytes, with {self.used:,} in use, are past the limit of "
                f"{self._limit:,} (the server's setting {self._setting})"
            )
        if self._parent:
            self._parent.check(size)

    def add(self, size: int) -> None:
        with self._lock:
            self.used += size
        if self._parent:
            self._parent.add(size)


class Charge:
    """Bytes that count against an account for as long as this object lives."""

    _size = 0

    def __init__(self, account: Account, size: int = 0) -> None:
        self._account = account
        self.grow(size)

    def grow(self, size: int) -> None:
        self._account.check(size)
        self._account.add(size)
        self._size += size

    def __del__(self) -> None:
        self._account.add(-self._size)
