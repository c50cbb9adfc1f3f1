"""What memory is charged to: each client has an account, within that of the whole server."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable

from rastile_proto.errors import LimitError


class Account:
    """The bytes in use, against the limit that the setting of this name gives.

    Up to `most_spare` of them may be `SpareCharge`s, which give way to anything else.
    """

    def __init__(
        self, limit: int, setting: str, parent: Account | None = None, most_spare: int | None = None
    ) -> None:
        self.used = self.spare = 0
        self._limit, self._setting, self._parent = limit, setting, parent
        self._most_spare = min(limit // 2, limit if most_spare is None else most_spare)
        self._spares: weakref.WeakKeyDictionary[SpareCharge, None] = weakref.WeakKeyDictionary()
        self._lock = threading.RLock()  # a finalizer may run on any thread, at any time

    def check(self, size: int) -> None:
        """Refuse so many more bytes if they do not fit, even without the spare ones."""
        for account in self._and_parents():
            needed = account.used - account.spare
            if needed + size > account._limit:
                raise LimitError(
                    f"{size:,} more bytes, with {needed:,} in use, are past the limit of "
                    f"{account._limit:,} (the server's setting {account._setting})"
                )
        for account in self._and_parents():
            while account.used + size > account._limit and (
                oldest := next(iter(account._spares), None)
            ):
                oldest.take_back()

    def can_spare(self, size: int) -> bool:
        return all(
            account.used + size <= account._limit and account.spare + size <= account._most_spare
            for account in self._and_parents()
        )

    def add(self, size: int, *, is_spare: bool = False) -> None:
        with self._lock:
            self.used += size
            self.spare += size * is_spare
        if self._parent:
            self._parent.add(size, is_spare=is_spare)

    def _and_parents(self) -> tuple[Account, ...]:
        return (self, *self._parent._and_parents()) if self._parent else (self,)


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


class SpareCharge:
    """A charge for memory that only buys speed. `give_up` is called if others need it."""

    def __init__(self, account: Account, size: int, give_up: Callable[[], None]) -> None:
        self._account, self._size, self._give_up = account, size, give_up
        account.add(size, is_spare=True)
        for each in account._and_parents():
            each._spares[self] = None

    def take_back(self) -> None:
        for account in self._account._and_parents():
            del account._spares[self]
        self._account.add(-self._size, is_spare=True)
        self._size = 0
        self._give_up()

    def __del__(self) -> None:
        self._account.add(-self._size, is_spare=True)
