"""Compiling kernels ahead of need, while a client is still loading its data."""

from __future__ import annotations

import asyncio
import collections
from collections.abc import Awaitable, Callable

from rastile_jit import keys
from rastile_proto.errors import Error


def for_triangles(samples: int) -> list[keys.KernelKey]:
    """The kernels of plain triangles that no program affects, the slowest to compile first."""
    covers = [keys.CoverKey(shape, samples, "") for shape in ("triangle", "polygon")]
    return [*covers, keys.CullKey(3, "triangle", "")]


class Forecast:
    """The kernels that will probably be asked for, of which `at_once` are compiled at a time."""

    def __init__(
        self,
        compile: Callable[[keys.KernelKey], Awaitable[bytes]],
        is_missing: Callable[[keys.KernelKey], bool],
        at_once: int,
    ) -> None:
        self._compile, self._is_missing, self._at_once = compile, is_missing, at_once
        self._waiting: collections.deque[keys.KernelKey] = collections.deque()
        self._jobs: dict[str, asyncio.Task[bytes | None]] = {}  # by `repr`, until they are claimed
        self._running = 0

    def expect(self, first: keys.KernelKey, *others: keys.KernelKey) -> None:
        """If the first is missing, compile them all.

        Put the surest first, and a server that finds all it needs in the cache starts no compiler.
        """
        if self._is_due(first):
            self._waiting += first, *others
            self._advance()

    def abandon(self) -> None:
        """Start no more of what has been guessed so far."""
        self._waiting.clear()

    def has_begun(self, key: object) -> bool:
        return repr(key) in self._jobs

    def claim(self, key: object) -> asyncio.Task[bytes | None] | None:
        """The job for a key, if one has begun. It gives the code, or None if it failed."""
        return self._jobs.pop(repr(key), None)

    def _is_due(self, key: keys.KernelKey) -> bool:
        return not self.has_begun(key) and self._is_missing(key)

    def _advance(self) -> None:
        while self._waiting and self._running < self._at_once:
            if self._is_due(key := self._waiting.popleft()):
                self._running += 1
                self._jobs[repr(key)] = asyncio.create_task(self._attempt(key))

    async def _attempt(self, key: keys.KernelKey) -> bytes | None:
        try:
            code = await self._compile(key)
        except (Error, OSError):  # whoever needs the kernel will try again, and be told
            self.abandon()
            return None
        finally:
            self._running -= 1
        self._advance()
        return code
