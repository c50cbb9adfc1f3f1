"""A quick deep copy, since a mesh takes its own copy of a material, often in every frame."""

import copy
from collections.abc import Container
from typing import Any, TypeVar

T = TypeVar("T")

_IMMUTABLE = frozenset({type(None), bool, int, float, str})


def deep_copy(original: T, memo: dict[int, Any], shared: Container[str] = ()) -> T:
    """What `copy.deepcopy` makes of an object, except that the named attributes are shared."""
    twin = memo[id(original)] = object.__new__(type(original))
    vars(twin).update(vars(original))
    for name, value in vars(original).items():
        if type(value) not in _IMMUTABLE and name not in shared:
            vars(twin)[name] = copy.deepcopy(value, memo)
    return twin
