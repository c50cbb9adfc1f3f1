"""Stack slots for live-out values: those computed in a branch or a loop and used after it."""

from __future__ import annotations

from rastile_jit.simd import Type, Value, const, where
from rastile_jit.simd.module import current
from rastile_jit.simd.value import instruction


class LiveOuts:
    """The live-out values of one `with` block.

    Each is like a `Var` that is set to zero before the block. Unlike a `Var`, it need not be known
    until the block has computed it.
    """

    def __init__(self) -> None:
        self._setup, self._region = current().name("b"), current().name("b")
        self._slots: dict[tuple[str, Type], Value] = {}
        self._loaded: dict[str, Value] = {}

    def __enter__(self) -> LiveOuts:
        current().emit(f"br label %{self._setup}\n{self._region}:")
        return self

    def __exit__(self, *exception: object) -> None:
        """Emit the code that zeroes the slots. It runs first, but only here are they all known."""
        module = current()
        onwards = f"{self._region}.end"
        module.emit(f"br label %{onwards}\n{self._setup}:")
        for slot in self._slots.values():
            _store(slot, const(0, slot.type))
        module.emit(f"br label %{self._region}\n{onwards}:")

    def store(self, value: Value, lanes: Value | None = None) -> Value:
        """Keep a value, or these lanes of it, and return its slot. Only `load` can use that."""
        key = value.ref, value.type
        if key not in self._slots:
            type = value.type if lanes is None else value.type.vector()
            slot = self._slots[key] = Value(current().allocate(type.ir, 64), type)
            _store(slot, value if lanes is None else where(lanes, value, _load(slot)))
        return self._slots[key]

    def load(self, slot: Value) -> Value:
        """The value in a slot, after the block."""
        if slot.ref not in self._loaded:
            self._loaded[slot.ref] = _load(slot)
        return self._loaded[slot.ref]


def _load(slot: Value) -> Value:
    return instruction(f"load {slot.type.ir}, ptr {slot.ref}", slot.type)


def _store(slot: Value, value: Value) -> None:
    current().emit(f"store {value.typed}, ptr {slot.ref}")
