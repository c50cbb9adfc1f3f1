"""Vulkan's compare operations, for the depth test, the stencil test and samplers."""

from __future__ import annotations

import operator
from collections.abc import Callable

from rastile_jit.simd import BOOL, Value, const

COMPARE: dict[str, Callable[[Value, Value], Value]] = {
    "never": lambda new, stored: const(False, BOOL.vector()),
    "less": operator.lt,
    "equal": operator.eq,
    "less_or_equal": operator.le,
    "greater": operator.gt,
    "not_equal": operator.ne,
    "greater_or_equal": operator.ge,
    "always": lambda new, stored: const(True, BOOL.vector()),
}
