"""Variables that belong to one invocation, and how an access chain picks scalars from one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rastile_jit import simd
from rastile_jit.programs.spirv.context import Place, State
from rastile_jit.programs.spirv.parsing.binary import Invalid, require
from rastile_jit.programs.spirv.parsing.limits import MAX_STACK_COMPONENTS
from rastile_jit.programs.spirv.parsing.types import Type
from rastile_jit.programs.spirv.parsing.values import Constant, Object, Parts, zeros
from rastile_jit.simd import (
    BOOL,
    F32,
    I32,
    LANES,
    U32,
    Value,
    const,
    lane_index,
    local,
    loop,
    minimum,
    table,
    where,
)

_MOST_IN_REGISTERS = 256
_MOST_TO_SELECT_FROM = 16  # beyond this many scalars, memory is quicker than a chain of selects


class Variable:
    """What a pointer points into. A path is the indices of an access chain."""

    def load(self, path: Parts) -> Object:
        raise NotImplementedError

    def store(self, path: Parts, parts: Parts) -> None:
        raise Invalid("the variable is read-only")


class Selection(NamedTuple):
    """A run of a variable's scalars."""

    type: Type
    starts: list[int]  # every place where it may start
    shift: Value | None  # where it does, counted from the first of those; None if that is certain

    def choose(self, scalar: Callable[[int], Value]) -> Object:
        """Read it, given a function that reads the variable's scalar of a number."""
        runs = [[scalar(start + k) for start in self.starts] for k in range(self.type.size)]
        if self.shift is None:
            return Object.of(self.type, (only for (only,) in runs))
        chosen = self.conditions()
        parts = []
        for first, *others in runs:
            for condition, other in zip(chosen[1:], others, strict=True):
                first = where(condition, other, first)
            parts.append(first)
        return Object.of(self.type, parts)

    def conditions(self) -> list[Value]:
        assert self.shift is not None
        return [self.shift == start - self.starts[0] for start in self.starts]


def member_index(type: Type, index: Value) -> int:
    if not isinstance(index, Constant):
        raise Invalid(f"an index into a {type.kind} is not a constant")
    return index.bits


def select(state: State, type: Type, path: Parts) -> Selection:
    """An index that is out of range stands for the last element."""
    starts, shift = [0], None
    for index in path:
        if type.kind == "struct":
            type, start = type.child(member_index(type, index))
            offsets: Sequence[int] = [start]
        elif isinstance(index, Constant):
            type, start = type.child(min(index.bits, type.length - 1))
            offsets = [start]
        else:
            length, (type, _) = type.length, type.child(0)
            offsets = range(0, length * type.size, type.size)
            step = minimum(index.to(U32), length - 1).to(I32) * type.size
            shift = step if shift is None else shift + step
        starts = [start + offset for start in starts for offset in offsets]
    state.spend(len(starts) * type.size // 8)
    return Selection(type, starts, shift)


class Private(Variable):
    """A variable of the Function, Private or Output class. It starts as zeros."""

    def __init__(self, state: State, place: Place, type: Type) -> None:
        self._state, self._place, self._id = state, place, place[1]
        self.type, self._memory = type, None
        self.written: set[int] = set()  # the scalars that anything stores to
        self._scalars = type.scalars
        if type.size > _MOST_IN_REGISTERS or place in state.facts.in_memory:
            state.stack_components += type.size
            require(
                state.stack_components <= MAX_STACK_COMPONENTS,
                f"arrays and large variables hold more than {MAX_STACK_COMPONENTS:,} scalars",
            )
            self._memory = local(I32, type.size * LANES)
            with loop(0, type.size * LANES, LANES) as first:
                self._memory.store(first, const(0, I32.vector()))
        else:
            state.registers[self._id] = zeros(type)

    def load(self, path: Parts) -> Object:
        run = select(self._state, self.type, path)
        if self._memory:
            words = [self._load_word(k, run.shift) for k in _numbers(run)]
            return Object.of(run.type, map(_from_word, words, run.type.scalars))
        held = self._state.registers[self._id]
        if run.shift is not None and len(run.starts) > 4:
            constants = [part for part in held if isinstance(part, Constant)]
            if len(constants) == len(held):
                return _look_up(constants, run)
            self._note_indexing()
        return run.choose(held.__getitem__)

    def store(self, path: Parts, parts: Parts) -> None:
        run = select(self._state, self.type, path)
        Object.of(run.type, parts)
        self.written.update(start + k for start in run.starts for k in range(len(parts)))
        if self._memory:
            for number, part in zip(_numbers(run), parts, strict=True):
                word = part.bitcast(I32) if part.type.is_float else part.to(I32)
                self._store_word(number, run.shift, word.splat())
            return
        held = list(self._state.registers[self._id])
        if run.shift is None:
            held[run.starts[0] : run.starts[0] + len(parts)] = parts
        else:
            self._note_indexing()
            for start, chosen in zip(run.starts, run.conditions(), strict=True):
                for k, part in enumerate(parts, start):
                    held[k] = where(chosen, part, held[k])
        self._state.registers[self._id] = tuple(held)

    def scalar(self, number: int) -> Value:
        if self._memory:
            return _from_word(self._load_word(number, None), self._scalars[number])
        return self._state.registers[self._id][number]

    def _note_indexing(self) -> None:
        facts = self._state.facts
        if self.type.size > _MOST_TO_SELECT_FROM and self._place not in facts.in_memory:
            facts.in_memory.add(self._place)
            facts.revision += 1

    def _load_word(self, number: int, shift: Value | None) -> Value:
        assert self._memory
        memory = self._memory + number * LANES
        if shift is not None and shift.type.lanes > 1:
            return memory.gather(shift * LANES + lane_index())
        return memory.load(0 if shift is None else shift * LANES)

    def _store_word(self, number: int, shift: Value | None, word: Value) -> None:
        assert self._memory
        memory, active = self._memory + number * LANES, self._state.active
        if shift is not None and shift.type.lanes > 1:
            memory.scatter(shift * LANES + lane_index(), word, active)
        else:
            first = 0 if shift is None else shift * LANES
            memory.store(first, where(active, word, memory.load(first)))


def _numbers(run: Selection) -> range:
    return range(run.starts[0], run.starts[0] + run.type.size)


def _from_word(word: Value, type: simd.Type) -> Value:
    return word != 0 if type == BOOL else word.bitcast(F32) if type == F32 else word


def _look_up(constants: list[Constant], run: Selection) -> Object:
    assert run.shift is not None
    words = table([constant.bits for constant in constants], I32)
    read = words.gather if run.shift.type.lanes > 1 else words.__getitem__
    found = (read(run.shift + number) for number in _numbers(run))
    return Object.of(run.type, map(_from_word, found, run.type.scalars))
