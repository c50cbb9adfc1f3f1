"""Loop fission: a loop that is written as one body, and runs as several short loops in a row.

A CPU looks only a few hundred instructions ahead. In a long body it waits out each chain of
dependent instructions, and each miss of the cache, where a short one overlaps with its next turn.

    with split_loop(count) as index:
        address = ...
        split()                 # `_TURNS` turns come this far before any goes on
        ... = memory[address]

Turns must not depend on each other across a `split`, and nothing may jump over one.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

from .control import loop
from .functions import minimum
from .memory import Pointer, local
from .module import current
from .types import I32, LANES
from .value import Value

_TURNS = 8
_NARROW = 4  # lanes
_NAME = re.compile(r"%[vm]\d+\b")


class _Body:
    """The statements of a split loop. A *part* is what lies between two splits."""

    def __init__(self) -> None:
        self._module = module = current()
        self.depth, self.splits = module.depth, [len(module.body)]
        self.steps = [1]  # the turns that each part does at once
        self._older_stack = set(module.allocations)
        self.index = Value(module.name("%v"), I32)

    def begin_part(self, step: int) -> None:
        self.splits.append(len(self._module.body))
        self.steps.append(step)

    def emit_as_loops(self, first: Value, turns: Value) -> None:
        """Put each part into a loop of its own. What outlives a part is kept for each turn."""
        module, start = self._module, self.splits[0]
        bounds = list(pairwise([*self.splits, len(module.body)]))
        texts = ["\n".join(module.body[begin:end]) for begin, end in bounds]
        wanted = [self._wanted(text, begin) for text, (begin, _) in zip(texts, bounds, strict=True)]
        del module.body[start:]
        arrays = self._arrays_by_turn(wanted)
        for number, ((begin, end), text) in enumerate(zip(bounds, texts, strict=True)):
            with loop(0, turns, self.steps[number]) as turn:
                own = {self.index.ref: (first + turn).ref}
                for name in wanted[number]:
                    own[name] = self._bring(name, own, arrays.get(name), turn)
                module.emit(_renamed(text, own))
                for name, array in arrays.items():
                    if (made := module.definitions.get(name)) and begin <= made.place < end:
                        module.emit(f"store {made.type_ir} {name}, ptr {_element(array, turn)}")

    def _wanted(self, text: str, begin: int) -> dict[str, None]:
        """The loop's stack that a part uses, and the earlier parts' values, operands first."""
        found: dict[str, None] = {}

        def visit(name: str) -> None:
            made = self._module.definitions.get(name)
            if made and self.splits[0] <= made.place < begin:
                if _is_address(made.expression):
                    for operand in _NAME.findall(made.expression):
                        visit(operand)
                found[name] = None
            elif name in self._module.allocations and name not in self._older_stack:
                found[name] = None

        for name in dict.fromkeys(_NAME.findall(text)):
            visit(name)
        return found

    def _arrays_by_turn(self, wanted: list[dict[str, None]]) -> dict[str, str]:
        """An array for each value, and each piece of stack, that passes from part to part."""
        module, arrays, seen = self._module, {}, set()
        for name in (name for part in wanted for name in part):
            made = module.definitions.get(name)
            passes = not _is_address(made.expression) if made else name in seen
            seen.add(name)
            if passes and name not in arrays:
                type_ir = made.type_ir if made else module.allocations[name].type_ir
                arrays[name] = module.allocate(f"[{_TURNS} x {type_ir}]", 64)
        return arrays

    def _bring(self, name: str, own: dict[str, str], array: str | None, turn: Value) -> str:
        """What stands for a name in a later part, or in one of several that share it."""
        module = self._module
        if not (made := module.definitions.get(name)):
            return _element(array, turn) if array else name
        if not array:  # it may point into stack that now is kept for each turn
            return module.compute(_renamed(made.expression, own))
        return module.compute(f"load {made.type_ir}, ptr {_element(array, turn)}", made.type_ir)


def _is_address(expression: str) -> bool:
    return expression.startswith("getelementptr")


def _renamed(text: str, names: dict[str, str]) -> str:
    return _NAME.sub(lambda found: names.get(found[0], found[0]), text)


def _element(array: str, turn: Value) -> str:
    module = current()
    type_ir = module.allocations[array].type_ir
    return module.compute(f"getelementptr {type_ir}, ptr {array}, i32 0, {turn.typed}")


_body: ContextVar[_Body | None] = ContextVar("split loop", default=None)


@contextmanager
def split_loop(count: Value) -> Iterator[Value]:
    """Like `loop(0, count)`, with a body that may `split`."""
    with loop(0, count, _TURNS) as first:
        turns, body = minimum(count - first, _TURNS), _Body()
        token = _body.set(body)
        try:
            yield body.index
        finally:
            _body.reset(token)
        body.emit_as_loops(first, turns)


def may_split() -> bool:
    """Whether this is the body of a `split_loop` itself, and no branch or loop within one."""
    body = _body.get()
    return body is not None and body.depth == current().depth


def split() -> None:
    """End a part of the `split_loop` here if it `may_split`. It changes speed, never a result."""
    if (body := _body.get()) and may_split():
        body.begin_part(1)


def across_turns(function: Callable[..., Sequence[Value]], *values: Value) -> list[Pointer]:
    """Apply a function of lanes to vectors of four, and give the addresses of its results.

    If it `may_split`, four turns fill one vector. So whatever else the function uses has to be the
    same in all turns, and it must be safe for any lanes, as the last turns may not exist.
    """
    body = _body.get() if may_split() else None
    lanes = LANES if body else _NARROW
    inputs = [local(value.type.scalar, _NARROW) for value in values]
    for array, value in zip(inputs, values, strict=True):
        array.store(0, value)
    if body:
        body.begin_part(LANES // _NARROW)
    outputs = []
    for result in function(*(array.load(0, lanes) for array in inputs)):
        outputs.append(local(result.type.scalar, _NARROW))
        outputs[-1].store(0, result.splat(lanes))
    split()
    return outputs
