"""Moving lanes about in an order that is known only when the kernel runs."""

from __future__ import annotations

from .bits import remainder
from .functions import concatenate, where
from .module import current
from .value import Value, call_intrinsic, instruction


def permute(value: Value, order: Value) -> Value:
    """The lanes of `value` that `order` names.

    IR has no variable shuffle, but the code generator recognises this pattern as one.
    """
    result = Value("poison", value.type)
    for lane in range(value.type.lanes):
        picked = value[order[lane]].typed
        result = instruction(f"insertelement {result.typed}, {picked}, i32 {lane}", value.type)
    return result


def look_up_bytes(tables: Value, indices: Value) -> Value:
    """Look up 32 bytes, each half in its own table of 16. An index from 128 on gives 0."""
    if current().instruction_set:
        return call_intrinsic("x86.avx2.pshuf.b", tables.type, tables.typed, indices.typed)
    found = map(permute, tables.halves(), remainder(indices, 16).halves())
    return where(indices < 128, concatenate(list(found)), 0)
