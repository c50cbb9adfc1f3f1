"""Values that are made once."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Values by key, each made when it is first needed. Threads that race get the same one."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made.setdefault(key, make())
        value: T = self._made[key]
        return value


class MemoByOwner:
    """A `Memo` for each of some objects, which goes with it. So it must not refer to its owner."""

    def __init__(self) -> None:
        self._memos: dict[int, tuple[Memo, weakref.ref[Any]]] = {}

    def of(self, owner: object) -> Memo:
        key, memos = id(owner), self._memos
        if key not in memos:
            memos.setdefault(key, (Memo(), weakref.ref(owner, lambda _: memos.pop(key, None))))
        return memos[key][0]
