"""Turns at something scarce, which slow holders cannot keep from a newcomer."""

from __future__ import annotations

import asyncio
import time


class Turn:
    """One turn, from when it is asked for until it is given back."""

    __slots__ = ("owner", "start")

    def __init__(self, owner: object) -> None:
        self.owner, self.start = owner, 0.0


class Turns:
    """`count` turns at once, first come first served, and `reserve` more for owners with none.

    A reserve turn stands in for one that has been held for more than `patience` seconds. So quick
    work never takes more than `count`, however much of it there is.
    """

    def __init__(self, count: int, reserve: int, patience: float) -> None:
        self._count, self._most, self._patience = count, count + reserve, patience
        self._held: list[Turn] = []  # the oldest first
        self._waiting: dict[Turn, asyncio.Future[None]] = {}
        self._timer: asyncio.TimerHandle | None = None

    async def take(self, owner: object) -> Turn:
        turn = Turn(owner)
        if len(self._held) < self._count:  # so nobody waits
            self._begin(turn)
            return turn
        granted = self._waiting[turn] = asyncio.get_running_loop().create_future()
        self._grant()
        try:
            await granted
        except BaseException:
            if self._waiting.pop(turn, None) is None:
                self.give_back(turn)
            raise
        return turn

    def give_back(self, turn: Turn) -> None:
        self._held.remove(turn)
        if self._waiting:
            self._grant()

    def _begin(self, turn: Turn) -> None:
        turn.start = time.monotonic()
        self._held.append(turn)

    def _grant(self) -> None:
        while turn := self._next():
            self._begin(turn)
            if not (granted := self._waiting.pop(turn)).cancelled():
                granted.set_result(None)
        if self._waiting and not self._timer:
            self._timer = asyncio.get_running_loop().call_later(self._patience / 4, self._on_timer)

    def _next(self) -> Turn | None:
        if len(self._held) < self._count:
            return next(iter(self._waiting), None)
        are_quick = time.monotonic() - self._held[-self._count].start < self._patience
        if are_quick or len(self._held) >= self._most:
            return None
        owners = {turn.owner for turn in self._held}
        return next((turn for turn in self._waiting if turn.owner not in owners), None)

    def _on_timer(self) -> None:
        self._timer = None
        self._grant()
