"""The table of all that one client owns."""

from __future__ import annotations

from typing import TypeVar

from rastile_proto.errors import ValidationError
from rastile_tiler.memory.accounts import Account, Charge

T = TypeVar("T")
_OVERHEAD = 4096  # what the smallest resource is charged, which bounds their number
_NOTHING = None, None


class ResourceTable:
    """One client's resources by their numbers, each charged to its account."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._owned: dict[int, tuple[object, Charge]] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._owned

    def add(self, number: int, resource: object, size: int = 0) -> None:
        """Own a resource, which takes `size` bytes of the dispatcher's own memory."""
        if not number or number in self._owned:
            raise ValidationError(
                f"resource number {number} is {'in use' if number else 'reserved'}"
            )
        self._owned[number] = resource, Charge(self._account, size + _OVERHEAD)

    def get(self, number: int, kind: type[T]) -> T:
        resource, _ = self._owned.get(number, _NOTHING)
        if not isinstance(resource, kind):
            raise ValidationError(f"resource {number} is no {kind.__name__} of this device")
        return resource

    def find(self, number: int) -> object:
        return self._owned.get(number, _NOTHING)[0]

    def all_of(self, kind: type[T]) -> list[T]:
        return [resource for resource, _ in self._owned.values() if isinstance(resource, kind)]

    def remove(self, number: int) -> None:
        self._owned.pop(number, None)

    def clear(self) -> None:
        self._owned.clear()
