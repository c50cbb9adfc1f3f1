"""The IDs by which all processes know a segment or a kernel."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from rastile_proto.errors import LimitError


class IdPool:
    """IDs from 1 up. One is used again only after the workers were told to forget it."""

    def __init__(self, what: str, limit: int, forget: Callable[[int], None]) -> None:
        self._what, self.limit, self._forget = what, limit, forget
        self._loop = asyncio.get_running_loop()
        self._free: list[int] = []
        self._highest = 0  # 0 itself means none

    @property
    def in_use(self) -> int:
        return self._highest - len(self._free)

    def take(self) -> int:
        if self._free:
            return self._free.pop()
        if self._highest + 1 == self.limit:
            raise LimitError(f"the server has reached its limit of {self.limit:,} {self._what}")
        self._highest += 1
        return self._highest

    def release(self, number: int) -> None:
        """Give an ID back. It is safe in a finalizer, on any thread."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._recycle, number)

    def _recycle(self, number: int) -> None:
        self._forget(number)
        self._free.append(number)
