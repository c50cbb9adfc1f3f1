"""Variables that belong to one invocation, and how an access chain picks scalars from one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rastile_jit import simd
from rastile_jit.programs.spirv.context import Context, InlinedId
from rastile_jit.programs.spirv.parsing.binary import Invalid, require
from rastile_jit.programs.spirv.parsing.limits import MAX_STACK_COMPONENTS
from rastile_jit.programs.spirv.parsing.types import SpirvType
from rastile_jit.programs.spirv.parsing.values import Constant, Parts, SpirvValue, zeros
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

_MAX_IN_REGISTERS = 256
_MAX_TO_SELECT_FROM = 16  # beyond this many scalars, memory is quicker than a chain of selects
_FEW_CHOICES = 4  # a load among so few is a chain of selects, and asks for no table or memory


class Variable:
    """What a pointer points into. A path is the indices of an access chain."""

    def load(self, path: Parts) -> SpirvValue:
        raise NotImplementedError

    def store(self, path: Parts, parts: Parts) -> None:
        raise Invalid("the variable is read-only")


class Selection(NamedTuple):
    """The consecutive scalars of a variable that an access chain leads to."""

    type: SpirvType
    starts: list[int]  # every scalar at which it may start
    runtime_offset: Value | None  # from the first of those to where it does; None if there is one

    def choose(self, scalar: Callable[[int], Value]) -> SpirvValue:
        """Its value, given a function that reads the variable's scalar of a number."""
        runs = [[scalar(start + k) for start in self.starts] for k in range(self.type.size)]
        if self.runtime_offset is None:
            return SpirvValue.of(self.type, (only for (only,) in runs))
        chosen = self.conditions()
        parts = []
        for first, *others in runs:
            for condition, other in zip(chosen[1:], others, strict=True):
                first = where(condition, other, first)
            parts.append(first)
        return SpirvValue.of(self.type, parts)

    def conditions(self) -> list[Value]:
        """For each of `starts`, whether the selection starts there."""
        assert self.runtime_offset is not None
        return [self.runtime_offset == start - self.starts[0] for start in self.starts]


def member_index(type: SpirvType, index: Value) -> int:
    """The number of a member or an element, which must be a constant."""
    if not isinstance(index, Constant):
        raise Invalid(f"an index into a {type.kind} is not a constant")
    return index.bits


def select(context: Context, type: SpirvType, path: Parts) -> Selection:
    """Follow an access chain into a type. An index out of range stands for the last element."""
    starts, runtime_offset = [0], None
    for index in path:
        if type.kind == "struct":
            type, start = type.child(member_index(type, index))
            offsets: Sequence[int] = [start]
        elif isinstance(index, Constant):
            type, start = type.child(min(index.bits, type.length - 1))
            offsets = [start]
        else:
            length = type.length
            type, _ = type.child(0)
            offsets = range(0, length * type.size, type.size)
            step = minimum(index.to(U32), length - 1).to(I32) * type.size
            runtime_offset = step if runtime_offset is None else runtime_offset + step
        starts = [start + offset for start in starts for offset in offsets]
    context.count_steps(len(starts) * type.size // 8)
    return Selection(type, starts, runtime_offset)


class PrivateVariable(Variable):
    """A variable of the Function, Private or Output class. It starts as zeros.

    It lives in a register, unless its size or run-time indexing puts it on the stack. There each
    scalar takes a word for every lane.
    """

    def __init__(self, context: Context, inlined_id: InlinedId, type: SpirvType) -> None:
        self._context, self._inlined_id, self._id = context, inlined_id, inlined_id.id
        self.type, self._memory = type, None
        self.written: set[int] = set()  # the scalars that anything stores to
        self._scalars = type.scalars
        if type.size > _MAX_IN_REGISTERS or inlined_id in context.facts.in_memory:
            context.stack_components += type.size
            require(
                context.stack_components <= MAX_STACK_COMPONENTS,
                f"arrays and large variables hold more than {MAX_STACK_COMPONENTS:,} scalars",
            )
            self._memory = local(I32, type.size * LANES)
            with loop(0, type.size * LANES, LANES) as first:
                self._memory.store(first, const(0, I32.vector()))
        else:
            context.registers[self._id] = zeros(type)

    def load(self, path: Parts) -> SpirvValue:
        selection = select(self._context, self.type, path)
        if self._memory:
            words = [self._load_word(k, selection.runtime_offset) for k in _numbers(selection)]
            return SpirvValue.of(selection.type, map(_from_word, words, selection.type.scalars))
        held = self._context.registers[self._id]
        if selection.runtime_offset is not None and len(selection.starts) > _FEW_CHOICES:
            constants = [part for part in held if isinstance(part, Constant)]
            if len(constants) == len(held):
                return _look_up(constants, selection)
            self._note_indexing()
        return selection.choose(held.__getitem__)

    def store(self, path: Parts, parts: Parts) -> None:
        selection = select(self._context, self.type, path)
        SpirvValue.of(selection.type, parts)  # checks their types
        self.written.update(start + k for start in selection.starts for k in range(len(parts)))
        if self._memory:
            for number, part in zip(_numbers(selection), parts, strict=True):
                word = part.bitcast(I32) if part.type.is_float else part.to(I32)
                self._store_word(number, selection.runtime_offset, word.splat())
            return
        held = list(self._context.registers[self._id])
        if selection.runtime_offset is None:
            first = selection.starts[0]
            held[first : first + len(parts)] = parts
        else:
            self._note_indexing()
            for start, chosen in zip(selection.starts, selection.conditions(), strict=True):
                for k, part in enumerate(parts, start):
                    held[k] = where(chosen, part, held[k])
        self._context.registers[self._id] = tuple(held)

    def scalar(self, number: int) -> Value:
        """The present value of the scalar of this number."""
        if self._memory:
            return _from_word(self._load_word(number, None), self._scalars[number])
        return self._context.registers[self._id][number]

    def _note_indexing(self) -> None:
        """Note a run-time index, which moves all but a small variable to the stack next pass."""
        facts = self._context.facts
        if self.type.size > _MAX_TO_SELECT_FROM and self._inlined_id not in facts.in_memory:
            facts.in_memory.add(self._inlined_id)
            facts.changed = True

    def _load_word(self, number: int, runtime_offset: Value | None) -> Value:
        assert self._memory
        memory = self._memory + number * LANES
        if runtime_offset is not None and runtime_offset.type.lanes > 1:
            return memory.gather(runtime_offset * LANES + lane_index())
        return memory.load(0 if runtime_offset is None else runtime_offset * LANES)

    def _store_word(self, number: int, runtime_offset: Value | None, word: Value) -> None:
        assert self._memory
        memory, active = self._memory + number * LANES, self._context.active
        if runtime_offset is not None and runtime_offset.type.lanes > 1:
            memory.scatter(runtime_offset * LANES + lane_index(), word, active)
        else:
            first = 0 if runtime_offset is None else runtime_offset * LANES
            memory.store(first, where(active, word, memory.load(first)))


def _numbers(selection: Selection) -> range:
    """The numbers of a selection's scalars, before its run-time offset is added."""
    return range(selection.starts[0], selection.starts[0] + selection.type.size)


def _from_word(word: Value, type: simd.Type) -> Value:
    if type == BOOL:
        return word != 0
    return word.bitcast(F32) if type == F32 else word


def _look_up(constants: list[Constant], selection: Selection) -> SpirvValue:
    """Read a selection from a variable that holds only constants, through a constant table."""
    assert selection.runtime_offset is not None
    words = table([constant.bits for constant in constants], I32)
    read = words.gather if selection.runtime_offset.type.lanes > 1 else words.__getitem__
    found = (read(selection.runtime_offset + number) for number in _numbers(selection))
    return SpirvValue.of(selection.type, map(_from_word, found, selection.type.scalars))
