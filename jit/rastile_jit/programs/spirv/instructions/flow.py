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

from rastile_jit.programs.spirv.context import Context, RegisterFile
from rastile_jit.programs.spirv.live_outs import LiveOuts
from rastile_jit.programs.spirv.parsing.binary import blame, require
from rastile_jit.programs.spirv.parsing.graph import BasicBlock
from rastile_jit.programs.spirv.parsing.limits import MAX_NESTING
from rastile_jit.programs.spirv.parsing.values import Constant
from rastile_jit.simd import Value, Var, if_, where, while_

RETURN = 0
"""The label of a function's end, and the register of its result. No ID is zero."""

_NOT_WORTH_A_BRANCH = 12  # a block's weight


class FlowEdge(NamedTuple):
    mask: Value | None  # None for all lanes
    registers: RegisterFile


Exits: TypeAlias = dict[int, FlowEdge]
"""By their target's label. No running lane is in two, and each is in one."""


class ControlFlow:
    """Runs one call of a function. `run_block` translates a block with the state's registers."""

    def __init__(
        self, context: Context, call: int, run_block: Callable[[BasicBlock], Exits]
    ) -> None:
        self._context, self._call, self._run_block = context, call, run_block

    def run(self, root: BasicBlock, registers: RegisterFile) -> Exits:
        """Run a block and the tree below it with all active lanes."""
        return self._run_siblings([root], {root.id: FlowEdge(None, registers)})

    def _run_siblings(self, blocks: list[BasicBlock], exits: Exits) -> Exits:
        context, pending = self._context, blocks[::-1]
        discards_before = context.discards_seen
        context.nesting += 1
        while pending:
            block = pending.pop()
            edge = exits.pop(block.id)
            with blame(block.label):
                require(context.nesting <= MAX_NESTING, f"it nests more than {MAX_NESTING} deep")
                if exits:
                    for label, new in self._run_masked(block, edge).items():
                        exits[label] = self._join(exits[label], new) if label in exits else new
                    exits = _simplify(exits)
                    context.count_steps(len(exits))
                elif context.discards_seen > discards_before:
                    exits = self._run_if(
                        context.running(context.active).any(), block, edge.registers
                    )
                elif block.is_loop_header:
                    exits = self._run_loop(block, edge.registers)
                    pending += reversed(block.after_loop)
                else:
                    context.registers = dict(edge.registers)
                    exits = self._run_block(block)
                    pending += reversed(block.children)
        context.nesting -= 1
        return exits

    def _run_masked(self, block: BasicBlock, edge: FlowEdge) -> Exits:
        context, mask, outer = self._context, edge.mask, self._context.active
        assert mask is not None, "an edge that has siblings has a mask"
        context.active = outer & mask
        taken = mask if mask.type.lanes == 1 else context.running(context.active).any()
        exits = self._run_if(taken, block, edge.registers)
        context.active = outer
        return {
            label: FlowEdge(mask if inner is None else mask & inner, registers)
            for label, (inner, registers) in exits.items()
        }

    def _run_if(self, needed: Value, block: BasicBlock, registers: RegisterFile) -> Exits:
        """Skip what no lane needs. Running it would do no harm, so a cheap block is just run."""
        if block.cost <= _NOT_WORTH_A_BRANCH:
            return self.run(block, registers)
        with LiveOuts() as live_outs, if_(needed):
            exits = self._map_changes(self.run(block, registers), registers, live_outs.store)
        return self._map_changes(exits, registers, live_outs.load)

    def _run_loop(self, header: BasicBlock, before: RegisterFile) -> Exits:
        context, outer = self._context, self._context.active
        carried = {
            (id, k): Var(before[id][k].splat() if varies else before[id][k])
            for (id, k), varies in context.facts.carried[self._call, header.id].items()
            if id in before
        }
        looping = Var(outer)
        with LiveOuts() as live_outs, while_() as loop:
            context.active = looping.value
            start = _with_parts(before, {key: var.value for key, var in carried.items()})
            context.registers = dict(start)
            context.loops.append((self._call, header.id))
            exits = self._run_siblings(header.children, self._run_block(header))
            context.loops.pop()
            back_mask, end = exits.pop(header.id)
            self._carry(header, carried, start, end)
            diverges = back_mask is not None and back_mask.type.lanes > 1
            onwards = context.active if back_mask is None else context.active & back_mask
            if diverges:  # lanes leave at different turns, each with the values of its last
                keep = functools.partial(live_outs.store, lanes=context.active)
                exits = self._map_changes(exits, before, keep)
                looping.value = onwards
            if back_mask is None or diverges or context.facts.discards:
                back_mask = context.running(onwards).any()
            loop.break_if(~back_mask)
            loop.break_if(~context.inputs.resources.may_iterate())
        context.active = outer
        return _simplify(self._map_changes(exits, before, live_outs.load) if diverges else exits)

    def _carry(
        self,
        header: BasicBlock,
        carried: dict[tuple[int, int], Var],
        start: RegisterFile,
        end: RegisterFile,
    ) -> None:
        """Hand registers to the next turn. If one was not foreseen, another pass is needed."""
        facts = self._context.facts
        for id, old in start.items():
            if end[id] is old:
                continue
            self._context.count_steps(len(old))
            for k, part in enumerate(end[id]):
                if part is old[k] and not facts.widened:
                    continue
                if (id, k) in carried and carried[id, k].type.lanes >= part.type.lanes:
                    carried[id, k].value = part
                else:
                    varies = part.type.lanes > 1 or facts.widened
                    facts.carried[self._call, header.id][id, k] = varies
                    facts.revision += 1
                    # Enclosing loops would learn of it one by one, with a pass for each.
                    for loop in self._context.loops if facts.widened and id > RETURN else ():
                        facts.carried[loop][id, k] = True

    def _join(self, a: FlowEdge, b: FlowEdge) -> FlowEdge:
        assert a.mask is not None and b.mask is not None
        if a.mask.type.lanes < b.mask.type.lanes:
            return self._join(b, a)
        self._context.count_steps(len(a.registers) // 8)
        registers = {id: parts for id, parts in a.registers.items() if id in b.registers}
        for id, parts in registers.items():
            if parts is not b.registers[id]:
                self._context.count_steps(len(parts))
                pairs = zip(parts, b.registers[id], strict=True)
                registers[id] = tuple(x if x is y else where(b.mask, y, x) for x, y in pairs)
        return FlowEdge(a.mask | b.mask, registers)

    def _map_changes(
        self, exits: Exits, before: RegisterFile, function: Callable[[Value], Value]
    ) -> Exits:
        """Apply a function to each value that may have been computed since `before`."""

        def mapped(new: Value, old: Value | None) -> Value:
            return new if new is old or isinstance(new, Constant) else function(new)

        result = {}
        for label, (mask, registers) in exits.items():
            self._context.count_steps(1 + len(registers) // 8)
            changes = {}
            for id, parts in registers.items():
                if parts is not before.get(id):
                    self._context.count_steps(len(parts))
                    changes[id] = tuple(map(mapped, parts, before.get(id) or [None] * len(parts)))
            result[label] = FlowEdge(
                None if mask is None else mapped(mask, None), registers | changes
            )
        return result


def _with_parts(registers: RegisterFile, parts: dict[tuple[int, int], Value]) -> RegisterFile:
    changed = {id: list(registers[id]) for id in dict.fromkeys(id for id, _ in parts)}
    for (id, k), part in parts.items():
        changed[id][k] = part
    return registers | {id: tuple(new) for id, new in changed.items()}


def _simplify(exits: Exits) -> Exits:
    """Use that each lane is on one edge: a mask is what the others leave."""
    masks = {label: edge.mask for label, edge in exits.items() if edge.mask is not None}
    vectors = [label for label, mask in masks.items() if mask.type.lanes > 1]
    if len(exits) == 1:
        return {label: FlowEdge(None, edge.registers) for label, edge in exits.items()}
    if len(vectors) == 1:
        (label,) = vectors
        del masks[label]
        rest = ~functools.reduce(operator.or_, masks.values())
        return exits | {label: FlowEdge(rest, exits[label].registers)}
    return exits
