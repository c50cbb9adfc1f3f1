"""Control flow for 16 invocations at once.

Each edge of the graph carries its own registers, and a mask of the lanes that take it. A store is
therefore never masked: lanes are blended only where edges meet, and only in what differs. A mask is
relative to the lanes that entered the enclosing region, so it is a scalar for a condition on which
those agree, and what such a branch or loop computes from scalars stays scalar.

Besides variables, registers hold a function's result under `RETURN`, a phi's argument under
`phi_register`, and values that are live after their loop under their own IDs.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from rastile_jit.programs.spirv.context import Context, InlinedId, RegisterFile, RegisterPart
from rastile_jit.programs.spirv.live_outs import LiveOuts
from rastile_jit.programs.spirv.parsing.binary import Instruction, blame, require
from rastile_jit.programs.spirv.parsing.graph import BasicBlock
from rastile_jit.programs.spirv.parsing.limits import MAX_NESTING
from rastile_jit.programs.spirv.parsing.values import Constant
from rastile_jit.simd import BOOL, Value, Var, if_, where, while_

RETURN = 0
"""The label of a function's end, and the register of its result. No ID is zero."""

_NOT_WORTH_A_BRANCH = 12  # a block's cost


def phi_register(phi: Instruction) -> int:
    """The register that brings a phi its argument. It is negative, and so is no ID."""
    return -phi.result


class FlowEdge(NamedTuple):
    """An edge of the control-flow graph: the lanes that take it, and the registers along it."""

    mask: Value | None  # None for all lanes
    registers: RegisterFile


Exits: TypeAlias = dict[int, FlowEdge]
"""The edges that leave a region, by their target's label. Each running lane is on exactly one."""


class ControlFlow:
    """The branches and loops of one inlined call.

    To run a block is to emit its code. `run_block` does that for the instructions of one block,
    with the context's registers.
    """

    def __init__(
        self, context: Context, call: int, run_block: Callable[[BasicBlock], Exits]
    ) -> None:
        self._context, self._call, self._run_block = context, call, run_block

    def run(self, root: BasicBlock, registers: RegisterFile) -> Exits:
        """Run a block and the tree below it with all active lanes."""
        return self._run_siblings([root], {root.id: FlowEdge(None, registers)})

    def _run_siblings(self, blocks: list[BasicBlock], exits: Exits) -> Exits:
        """Run blocks in order, each with the tree below it.

        Each takes its own edge from `exits`, and adds the edges that leave it.
        """
        context, pending = self._context, blocks[::-1]
        discards_before = context.discards_seen
        context.nesting += 1
        while pending:
            block = pending.pop()
            if (edge := exits.pop(block.id, None)) is None:
                continue  # only a pruned branch leads here
            with blame(block.label):
                require(context.nesting <= MAX_NESTING, f"it nests more than {MAX_NESTING} deep")
                if exits:
                    for label, new in self._run_masked(block, edge).items():
                        exits[label] = self._join(exits[label], new) if label in exits else new
                    exits = _simplify(exits)
                    context.count_steps(len(exits))
                elif context.discards_seen > discards_before:
                    any_left = context.running(context.active).any()
                    exits = self._run_if(any_left, block, edge.registers)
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
        """Run a block and the tree below it with only the lanes of its edge."""
        context, mask, outer = self._context, edge.mask, self._context.active
        assert mask is not None, "an edge that has siblings has a mask"
        context.active = outer & mask
        taken = mask if mask.type.lanes == 1 else context.running(context.active).any()
        derivatives = len(context.derivatives_seen)
        exits = self._run_if(taken, block, edge.registers)
        if mask.type.lanes > 1:
            context.note_divergence(derivatives)
        context.active = outer
        return {
            label: FlowEdge(mask if inner is None else mask & inner, registers)
            for label, (inner, registers) in exits.items()
        }

    def _run_if(self, needed: Value, block: BasicBlock, registers: RegisterFile) -> Exits:
        """Run a block and the tree below it, behind a branch that skips them unless `needed`.

        Running them would do no harm, so cheap ones get no branch.
        """
        if block.cost <= _NOT_WORTH_A_BRANCH:
            return self.run(block, registers)
        with LiveOuts() as live_outs, if_(needed):
            exits = self._map_changes(self.run(block, registers), registers, live_outs.store)
        return self._map_changes(exits, registers, live_outs.load)

    def _run_loop(self, header: BasicBlock, before: RegisterFile) -> Exits:
        """Run a loop until every lane has left it, or the stage ends all loops."""
        context, outer = self._context, self._context.active
        loop_id = InlinedId(self._call, header.id)
        carried = {
            (id, k): Var(before[id][k].splat() if varies else before[id][k])
            for (id, k), varies in context.facts.carried[loop_id].items()
            if id in before
        }
        looping, derivatives = Var(outer), len(context.derivatives_seen)
        with LiveOuts() as live_outs, while_() as loop:
            context.active = looping.value
            start = _with_parts(before, {key: var.value for key, var in carried.items()})
            context.registers = dict(start)
            context.loops.append(loop_id)
            exits = self._run_siblings(header.children, self._run_block(header))
            context.loops.pop()
            again, end = exits.pop(header.id, FlowEdge(Constant(0, BOOL), start))
            self._carry(loop_id, carried, start, end)
            diverges = again is not None and again.type.lanes > 1
            onwards = context.active if again is None else context.active & again
            if diverges:  # lanes leave in different iterations, each with the values of its last
                keep = functools.partial(live_outs.store, lanes=context.active)
                exits = self._map_changes(exits, before, keep)
                looping.value = onwards
                context.note_divergence(derivatives)
            if again is None or diverges or context.facts.discards:
                again = context.running(onwards).any()
            loop.break_if(~again)
            loop.break_if(~context.inputs.resources.may_iterate())
        context.active = outer
        return _simplify(self._map_changes(exits, before, live_outs.load) if diverges else exits)

    def _carry(
        self,
        loop_id: InlinedId,
        carried: dict[RegisterPart, Var],
        start: RegisterFile,
        end: RegisterFile,
    ) -> None:
        """Store the loop-carried scalars for the next iteration.

        One that the facts did not foresee is added to them, and another pass is needed.
        """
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
                    facts.carried[loop_id][id, k] = varies
                    facts.changed = True
                    # Enclosing loops would learn of it one by one, with a pass for each.
                    if facts.widened and _is_id(id):
                        for enclosing in self._context.loops:
                            facts.carried[enclosing][id, k] = True

    def _join(self, a: FlowEdge, b: FlowEdge) -> FlowEdge:
        """Merge two edges to one target, selecting by lane where their registers differ."""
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
            new_mask = None if mask is None else mapped(mask, None)
            result[label] = FlowEdge(new_mask, registers | changes)
        return result


def _is_id(register: int) -> bool:
    """Whether a register is neither `RETURN` nor a `phi_register`."""
    return register > RETURN


def _with_parts(registers: RegisterFile, parts: dict[RegisterPart, Value]) -> RegisterFile:
    """A copy of the registers with some scalars replaced."""
    changed = {id: list(registers[id]) for id in dict.fromkeys(id for id, _ in parts)}
    for (id, k), part in parts.items():
        changed[id][k] = part
    return registers | {id: tuple(new) for id, new in changed.items()}


def _simplify(exits: Exits) -> Exits:
    """The same exits with cheaper masks, given that each lane is on exactly one edge.

    A lone edge needs no mask, and a lone vector mask is what the scalar ones leave.
    """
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
