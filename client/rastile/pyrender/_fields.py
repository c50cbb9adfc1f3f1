"""Properties that check what they are given, and the checks that several classes share."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, Protocol, Self, TypeVar, cast, overload

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Field(Protocol[T_co]):
    """A property that gives one type, and takes whatever its check can convert."""

    @overload
    def __get__(self, instance: None, owner: type, /) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type, /) -> T_co: ...
    def __set__(self, instance: object, value: Any, /) -> None: ...


def field(name: str, check: Callable[[Any], T], doc: str) -> Field[T]:
    """A property that keeps `check(value)` as `_name`.

    It is a plain `property`, so subclasses can use its `fset` and `setter`, and reading it runs no
    Python code. A check's complaint gets the property's name in front.
    """
    private = f"_{name}"

    def store(self: object, value: Any) -> None:
        try:
            setattr(self, private, check(value))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{type(self).__name__}.{name}: {error}") from None

    return cast("Field[T]", property(attrgetter(private), store, doc=doc))


def anything(value: Any) -> Any:
    return value


def optional(check: Callable[[Any], T]) -> Callable[[Any], T | None]:
    """The check, but None passes."""
    return lambda value: None if value is None else check(value)


def default(fallback: Any, check: Callable[[Any], T]) -> Callable[[Any], T]:
    """The check, with `fallback` in the place of None."""
    return lambda value: check(fallback if value is None else value)


def instance_of(kind: type[T]) -> Callable[[Any], T]:
    def check(value: Any) -> T:
        if not isinstance(value, kind):
            raise TypeError(f"expected a {kind.__name__}, not {type(value).__name__}")
        return value

    return check


def positive(value: Any) -> float:
    number = float(value)
    if number <= 0:
        raise ValueError(f"must be above 0, not {number}")
    return number


def not_negative(value: Any) -> float:
    number = float(value)
    if number < 0:
        raise ValueError(f"must be 0 or more, not {number}")
    return number


def name_field() -> Field[str | None]:
    return field("name", optional(str), "A name of the user's choice, or None.")
