"""Control flow for 16 invocations at once.

Each edge of the graph carries its own registers, and a mask of the lanes that take it. A store is
therefore never masked: lanes are blended only where edges meet, and only in what differs. A mask is
relative to the lanes that entered the enclosing region, so it is a scalar for a condition on which
those agree, and what such a branch or loop computes from scalars stays scalar.

Besides variables, registers hold a function's result under `RETURN`, a phi's argument under its
negated ID, and values that outlive their loop under their own.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from rastile_jit.programs.spirv.context import Registers, State
from rastile_jit.programs.spirv.live_outs import Carrier
from rastile_jit.programs.spirv.parsing.binary import blame, require
from rastile_jit.programs.spirv.parsing.graph import Block
from rastile_jit.programs.spirv.parsing.limits import MAX_NESTING
from rastile_jit.programs.spirv.parsing.values import Constant
from rastile_jit.simd import Value, Var, if_, where, while_

RETURN = 0
"""The label of a function's end, and the register of its result. No ID is zero."""

_NOT_WORTH_A_BRANCH = 12  # a block's weight


class Edge(NamedTuple):
    mask: Value | None  # None for all lanes
    registers: Registers


Exits: TypeAlias = dict[int, Edge]
"""By their target's label. No running lane is in two, and each is in one."""


class Flow:
    """Runs one call of a function. `run_block` translates a block with the state's registers."""

    def __init__(self, state: State, call: int, run_block: Callable[[Block], Exits]) -> None:
        self._state, self._call, self._run_block = state, call, run_block

    def run(self, root: Block, registers: Registers) -> Exits:
        """Run a block and the tree below it with all active lanes."""
        return self._run_siblings([root], {root.id: Edge(None, registers)})

    def _run_siblings(self, blocks: list[Block], exits: Exits) -> Exits:
        state, pending = self._state, blocks[::-1]
        discards_before = state.discards_passed
        state.nesting += 1
        while pending:
            block = pending.pop()
            edge = exits.pop(block.id)
            with blame(block.label):
                require(state.nesting <= MAX_NESTING, f"it nests more than {MAX_NESTING} deep")
                if exits:
                    for label, new in self._run_masked(block, edge).items():
                        exits[label] = self._join(exits[label], new) if label in exits else new
                    exits = _simplify(exits)
                    state.spend(len(exits))
                elif state.discards_passed > discards_before:
                    exits = self._run_if(state.running(state.active).any(), block, edge.registers)
                elif block.is_loop:
                    exits = self._run_loop(block, edge.registers)
                    pending += reversed(block.sequels)
                else:
                    state.registers = dict(edge.registers)
                    exits = self._run_block(block)
                    pending += reversed(block.children)
        state.nesting -= 1
        return exits

    def _run_masked(self, block: Block, edge: Edge) -> Exits:
        state, mask, outer = self._state, edge.mask, self._state.active
        assert mask is not None, "an edge that has siblings has a mask"
        state.active = outer & mask
        taken = mask if mask.type.lanes == 1 else state.running(state.active).any()
        exits = self._run_if(taken, block, edge.registers)
        state.active = outer
        return {
            label: Edge(mask if inner is None else mask & inner, registers)
            for label, (inner, registers) in exits.items()
        }

    def _run_if(self, needed: Value, block: Block, registers: Registers) -> Exits:
        """Skip what no lane needs. Running it would do no harm, so a cheap block is just run."""
        if block.weight <= _NOT_WORTH_A_BRANCH:
            return self.run(block, registers)
        with Carrier() as carrier, if_(needed):
            exits = self._map_changes(self.run(block, registers), registers, carrier.put)
        return self._map_changes(exits, registers, carrier.take)

    def _run_loop(self, header: Block, before: Registers) -> Exits:
        state, outer = self._state, self._state.active
        carried = {
            (id, k): Var(before[id][k].splat() if varies else before[id][k])
            for (id, k), varies in state.facts.carried[self._call, header.id].items()
            if id in before
        }
        looping = Var(outer)
        with Carrier() as carrier, while_() as turns:
            state.active = looping.value
            start = _with_parts(before, {key: var.value for key, var in carried.items()})
            state.registers = dict(start)
            state.loops.append((self._call, header.id))
            exits = self._run_siblings(header.children, self._run_block(header))
            state.loops.pop()
            again, end = exits.pop(header.id)
            self._carry(header, carried, start, end)
            diverges = again is not None and again.type.lanes > 1
            onwards = state.active if again is None else state.active & again
            if diverges:  # lanes leave at different turns, each with the values of its last
                keep = functools.partial(carrier.put, lanes=state.active)
                exits = self._map_changes(exits, before, keep)
                looping.value = onwards
            if again is None or diverges or state.facts.discards:
                again = state.running(onwards).any()
            turns.break_if(~again)
            turns.break_if(~state.inputs.resources.may_iterate())
        state.active = outer
        return _simplify(self._map_changes(exits, before, carrier.take) if diverges else exits)

    def _carry(
        self, header: Block, carried: dict[tuple[int, int], Var], start: Registers, end: Registers
    ) -> None:
        """Hand registers to the next turn. If one was not foreseen, another pass is needed."""
        facts = self._state.facts
        for id, old in start.items():
            if end[id] is old:
                continue
            self._state.spend(len(old))
            for k, part in enumerate(end[id]):
                if part is old[k] and not facts.impatient:
                    continue
                if (id, k) in carried and carried[id, k].type.lanes >= part.type.lanes:
                    carried[id, k].value = part
                else:
                    varies = part.type.lanes > 1 or facts.impatient
                    facts.carried[self._call, header.id][id, k] = varies
                    facts.revision += 1
                    # Enclosing loops would learn of it one by one, with a pass for each.
                    for loop in self._state.loops if facts.impatient and id > RETURN else ():
                        facts.carried[loop][id, k] = True

    def _join(self, a: Edge, b: Edge) -> Edge:
        assert a.mask is not None and b.mask is not None
        if a.mask.type.lanes < b.mask.type.lanes:
            return self._join(b, a)
        self._state.spend(len(a.registers) // 8)
        registers = {id: parts for id, parts in a.registers.items() if id in b.registers}
        for id, parts in registers.items():
            if parts is not b.registers[id]:
                self._state.spend(len(parts))
                pairs = zip(parts, b.registers[id], strict=True)
                registers[id] = tuple(x if x is y else where(b.mask, y, x) for x, y in pairs)
        return Edge(a.mask | b.mask, registers)

    def _map_changes(
        self, exits: Exits, before: Registers, function: Callable[[Value], Value]
    ) -> Exits:
        """Apply a function to each value that may have been computed since `before`."""

        def mapped(new: Value, old: Value | None) -> Value:
            return new if new is old or isinstance(new, Constant) else function(new)

        result = {}
        for label, (mask, registers) in exits.items():
            self._state.spend(1 + len(registers) // 8)
            changes = {}
            for id, parts in registers.items():
                if parts is not before.get(id):
                    self._state.spend(len(parts))
                    changes[id] = tuple(map(mapped, parts, before.get(id) or [None] * len(parts)))
            result[label] = Edge(None if mask is None else mapped(mask, None), registers | changes)
        return result


def _with_parts(registers: Registers, parts: dict[tuple[int, int], Value]) -> Registers:
    changed = {id: list(registers[id]) for id in dict.fromkeys(id for id, _ in parts)}
    for (id, k), part in parts.items():
        changed[id][k] = part
    return registers | {id: tuple(new) for id, new in changed.items()}


def _simplify(exits: Exits) -> Exits:
    """Use that each lane is on one edge: a mask is what the others leave."""
    masks = {label: edge.mask for label, edge in exits.items() if edge.mask is not None}
    vectors = [label for label, mask in masks.items() if mask.type.lanes > 1]
    if len(exits) == 1:
        return {label: Edge(None, edge.registers) for label, edge in exits.items()}
    if len(vectors) == 1:
        (label,) = vectors
        del masks[label]
        rest = ~functools.reduce(operator.or_, masks.values())
        return exits | {label: Edge(rest, exits[label].registers)}
    return exits
