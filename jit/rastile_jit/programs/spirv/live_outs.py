"""Bringing values out of a branch or a loop, without knowing beforehand which they will be."""

from __future__ import annotations

from rastile_jit.simd import Type, Value, const, where
from rastile_jit.simd.module import current
from rastile_jit.simd.value import instruction


class LiveOuts:
    """Like a `Var` for each value that is `put` within the `with` block, set to zero before it."""

    def __init__(self) -> None:
        self._setup, self._region = current().name("b"), current().name("b")
        self._slots: dict[tuple[str, Type], Value] = {}
        self._loaded: dict[str, Value] = {}

    def __enter__(self) -> LiveOuts:
        current().emit(f"br label %{self._setup}\n{self._region}:")
        return self

    def __exit__(self, *exception: object) -> None:
        """The code that runs first is emitted last, when the slots are known."""
        module = current()
        onwards = f"{self._region}.end"
        module.emit(f"br label %{onwards}\n{self._setup}:")
        for slot in self._slots.values():
            _store(slot, const(0, slot.type))
        module.emit(f"br label %{self._region}\n{onwards}:")

    def store(self, value: Value, lanes: Value | None = None) -> Value:
        """Keep a value, or these lanes of it. The result is a ticket for `take`, and no more."""
        key = value.ref, value.type
        if key not in self._slots:
            type = value.type if lanes is None else value.type.vector()
            slot = self._slots[key] = Value(current().allocate(type.ir, 64), type)
            _store(slot, value if lanes is None else where(lanes, value, _load(slot)))
        return self._slots[key]

    def load(self, slot: Value) -> Value:
        if slot.ref not in self._loaded:
            self._loaded[slot.ref] = _load(slot)
        return self._loaded[slot.ref]


def _load(slot: Value) -> Value:
    return instruction(f"load {slot.type.ir}, ptr {slot.ref}", slot.type)


def _store(slot: Value, value: Value) -> None:
    current().emit(f"store {value.typed}, ptr {slot.ref}")
