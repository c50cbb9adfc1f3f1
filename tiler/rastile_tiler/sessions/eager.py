"""Starting a coroutine at once, as `eager_start` does from Python 3.12 on."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine, Generator
from typing import Any


def start(coroutine: Coroutine[Any, Any, None]) -> asyncio.Task[None] | None:
    """Run it up to its first wait, and only then make a task of it. Most submissions never wait.

    Until then there is no current task, so it must not use `asyncio.timeout`.
    """
    try:
        awaited = coroutine.send(None)
    except StopIteration:
        return None
    return asyncio.create_task(_finish(_Rest(coroutine, awaited)))


class _Rest:
    """An awaitable that goes on with a coroutine that has already reached its first wait."""

    def __init__(self, coroutine: Coroutine[Any, Any, None], awaited: Any) -> None:
        self._coroutine, self._awaited = coroutine, awaited

    def __await__(self) -> Generator[Any, None, None]:
        while True:
            try:
                try:
                    yield self._awaited
                except BaseException as error:
                    self._awaited = self._coroutine.throw(error)
                else:
                    self._awaited = self._coroutine.send(None)
            except StopIteration:
                return


async def _finish(rest: _Rest) -> None:
    await rest
