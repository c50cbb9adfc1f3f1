"""Control flow that happens when the kernel runs. Python's own happens while it is built."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .functions import trailing_zeros
from .module import current
from .types import I32
from .value import Operand, Value, const, instruction, unify


class Var:
    """A variable: the only way for a value to leave an `if_` or to go round a loop."""

    def __init__(self, initial: Value) -> None:
        self.type = initial.type
        self._slot = current().allocate(self.type.ir, 64 if self.type.lanes > 1 else 8)
        self.value = initial

    @property
    def value(self) -> Value:
        return instruction(f"load {self.type.ir}, ptr {self._slot}", self.type)

    @value.setter
    def value(self, new: Operand) -> None:
        stored = unify(new, const(0, self.type))[0]
        if stored.type != self.type:
            raise TypeError(f"{stored.type} is assigned to a variable of {self.type}")
        current().emit(f"store {stored.typed}, ptr {self._slot}")


class Loop:
    """The loop of a `while_` block, which can be left early."""

    def __init__(self, exit_label: str) -> None:
        self._exit = exit_label

    def break_if(self, condition: Value) -> None:
        onwards = current().name("b")
        _branch(condition, self._exit, onwards)
        _begin(onwards)


class Branch:
    """The branch of an `if_` block, which can be given an else."""

    def __init__(self) -> None:
        self.else_label: str | None = current().name("b")
        self.end_label = current().name("b")

    def otherwise(self) -> None:
        """The rest of the `with` block runs only if the condition was false."""
        assert self.else_label, "otherwise() was called twice"
        _jump(self.end_label)
        _begin(self.else_label)
        self.else_label = None


@contextmanager
def if_(condition: Value, *, rarely: bool = False) -> Iterator[Branch]:
    """Run a block if a scalar condition holds. `rarely` keeps it out of the hot path's way."""
    branch, then = Branch(), current().name("b")
    assert branch.else_label
    _branch(condition, then, branch.else_label, rarely)
    _begin(then)
    with _nested():
        yield branch
    if branch.else_label:
        branch.otherwise()
    _jump(branch.end_label)
    _begin(branch.end_label)


@contextmanager
def while_(condition: Callable[[], Value] | None = None) -> Iterator[Loop]:
    """Repeat a block while a scalar condition holds, or without one until `break_if`."""
    head, end = current().name("b"), current().name("b")
    _jump(head)
    _begin(head)
    handle = Loop(end)
    if condition:
        handle.break_if(~condition())
    with _nested():
        yield handle
    _jump(head)
    _begin(end)


@contextmanager
def loop(start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
    """Like `for i in range(start, stop, step)`. Two Python numbers count in I32."""
    typed = isinstance(start, Value) or isinstance(stop, Value)
    first, last = unify(start, stop) if typed else unify(start, stop, const(0, I32))[:2]
    counter = Var(first)
    with while_(lambda: counter.value < last):
        index = counter.value
        yield index
        counter.value = index + step


@contextmanager
def each_lane(mask: Value) -> Iterator[Value]:
    """Run a block for each true lane, or each set bit of a U32, from the lowest. Yields an I32."""
    remaining = Var(mask.bitmask() if mask.type.kind == "bool" else mask)
    with while_(lambda: remaining.value != 0):
        bits = remaining.value
        yield trailing_zeros(bits).to(I32)
        remaining.value = bits & (bits - 1)  # without its lowest bit


@contextmanager
def _nested() -> Iterator[None]:
    module = current()
    module.depth += 1
    yield
    module.depth -= 1


def _begin(label: str) -> None:
    current().emit(f"{label}:")


def _jump(label: str) -> None:
    current().emit(f"br label %{label}")


def _branch(condition: Value, if_true: str, if_false: str, rarely: bool = False) -> None:
    if condition.type.kind != "bool" or condition.type.lanes != 1:
        raise TypeError(f"a branch needs one condition, not {condition.type}: use any() or all()")
    weights = ', !prof !{!"branch_weights", i32 1, i32 1000}' if rarely else ""
    current().emit(f"br {condition.typed}, label %{if_true}, label %{if_false}{weights}")
