"""A function's control-flow graph, arranged as the tree in which it is translated.

The tree is that of dominators, so any reducible graph has one and merge instructions are not
needed. Sets of blocks are integers, with one bit for each block in reverse postorder.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from .binary import Instruction, Invalid, blame, require
from .limits import MAX_NESTING

KILLS = ("Kill", "TerminateInvocation")
_TERMINATORS = {
    *("Branch", "BranchConditional", "Switch", "Return", "ReturnValue", "Unreachable"),
    *KILLS,
}
_COSTLY = (
    *("GLSL.", "Image", "FunctionCall", "CopyMemory", "Matrix", "Emit"),
    *("SDiv", "UDiv", "SMod", "UMod"),
)
_SURCHARGE = 100  # on the cost of a loop's header, or a block with a costly instruction


@dataclass(eq=False)
class BasicBlock:
    """A basic block, with its place in the control-flow graph and in the dominator tree."""

    label: Instruction
    phis: list[Instruction] = field(default_factory=list)
    body: list[Instruction] = field(default_factory=list)  # the last is the terminator
    arguments: dict[int, list[tuple[Instruction, int]]] = field(default_factory=dict)
    """For each successor's label, its phis and what they become when entered from here."""

    children: list[BasicBlock] = field(default_factory=list)  # in the dominator tree, in order
    after_loop: list[BasicBlock] = field(
        default_factory=list
    )  # a header's children outside its loop
    is_loop_header: bool = False
    cost: int = 0  # roughly, of running it and all below it in the tree

    bit: int = 0  # the set that holds only this block
    dominators: int = 0  # itself included
    loops: int = 0  # the headers of all loops that hold it
    predecessors: list[BasicBlock] = field(default_factory=list)

    @property
    def id(self) -> int:
        return self.label.result

    @property
    def targets(self) -> list[int]:
        """The labels that its terminator may branch to. A switch's default comes first."""
        last = self.body[-1]
        match last.name:
            case "Branch":
                return last.operands
            case "BranchConditional":
                return last.operands[1:3]
            case "Switch":
                return last.operands[1::2]
        return []

    def dominates(self, other: BasicBlock) -> bool:
        return bool(other.dominators & self.bit)

    def is_in_loop(self, header: BasicBlock) -> bool:
        return bool(self.loops & header.bit)

    def loops_left_for(self, other: BasicBlock) -> int:
        """The headers of the loops that hold this block and not the other."""
        return self.loops & ~other.loops


class Function:
    """A function's parameters and its reachable blocks, in reverse postorder."""

    def __init__(self, declaration: Instruction, instructions: Iterator[Instruction]) -> None:
        """Read a function from the instructions, up to its OpFunctionEnd, and check its graph."""
        self.declaration = declaration
        self.parameters: list[Instruction] = []
        self.live_after_loop: set[int] = set()
        """IDs that are defined in a loop and used after it."""

        self.blocks = _reverse_postorder(self._read(instructions))
        self._find_dominators()
        self._find_loops()
        self._build_tree()
        self._bind_phis()
        self._check_uses()

    def instructions(self) -> Iterator[Instruction]:
        for block in self.blocks:
            yield from block.phis
            yield from block.body

    def _read(self, instructions: Iterator[Instruction]) -> list[BasicBlock]:
        """Split the instructions into parameters and basic blocks."""
        blocks: list[BasicBlock] = []
        is_open = False
        for instruction in instructions:
            name = instruction.name
            with blame(instruction):
                if name in ("Label", "FunctionEnd"):
                    require(not is_open, "the block before it has no terminator")
                    if name == "FunctionEnd":
                        require(blocks, "a function without a body is not supported")
                        return blocks
                    blocks.append(BasicBlock(instruction))
                elif name == "FunctionParameter" and not blocks:
                    self.parameters.append(instruction)
                else:
                    require(is_open, "it is not in a block")
                    require(name != "Variable" or len(blocks) == 1, "it is not in the first block")
                    require(name != "Phi" or len(blocks) > 1, "it is in the first block")
                    (blocks[-1].phis if name == "Phi" else blocks[-1].body).append(instruction)
                is_open = bool(blocks) and name not in _TERMINATORS
        raise Invalid("it has no OpFunctionEnd")

    def _find_dominators(self) -> None:
        """Give each block its bit and its dominators.

        One pass is enough if every back edge goes to a dominator, which `_find_loops` checks.
        """
        for number, block in enumerate(self.blocks):
            block.bit = 1 << number
            common = block.bit - 1  # all earlier blocks
            for predecessor in block.predecessors:
                if predecessor.dominators:
                    common &= predecessor.dominators
            block.dominators = common | block.bit

    def _find_loops(self) -> None:
        """Mark the natural loop of each back edge, and refuse an irreducible graph."""
        for header in self.blocks:
            pending = [block for block in header.predecessors if block.bit >= header.bit]
            if not pending:
                continue
            with blame(header.label):
                require(header is not self.blocks[0], "a function's first block is branched to")
                entered_here = all(header.dominates(block) for block in pending)
                require(entered_here, "control flow is not structured: a loop has two entries")
                too_deep = header.loops.bit_count() >= MAX_NESTING
                require(not too_deep, f"control flow nests more than {MAX_NESTING} deep")
            header.is_loop_header = True
            header.loops |= header.bit
            while pending:
                block = pending.pop()
                if not block.is_in_loop(header):
                    block.loops |= header.bit
                    pending += block.predecessors

    def _build_tree(self) -> None:
        """Put each block under its immediate dominator, or after the outermost loop it leaves."""
        for block in self.blocks[1:]:
            strict_dominators = block.dominators & ~block.bit
            parent = self._last_of(strict_dominators)
            if left := parent.loops_left_for(block):
                outermost = self._first_of(left)
                outermost.after_loop.append(block)
            else:
                parent.children.append(block)
        for block in reversed(self.blocks):
            costly = block.is_loop_header or any(i.name.startswith(_COSTLY) for i in block.body)
            below = sum(child.cost for child in block.children)
            block.cost = len(block.body) + below + (_SURCHARGE if costly else 0)

    def _first_of(self, blocks: int) -> BasicBlock:
        """The earliest block of a set, in reverse postorder."""
        lowest_bit = blocks & -blocks
        return self._last_of(lowest_bit)

    def _last_of(self, blocks: int) -> BasicBlock:
        """The latest block of a set, in reverse postorder."""
        return self.blocks[blocks.bit_length() - 1]

    def _bind_phis(self) -> None:
        """Give each block the arguments that it passes to its successors' phis."""
        for block in self.blocks:
            for phi in block.phis:
                with blame(phi):
                    values, parents = phi.ids[::2], phi.ids[1::2]
                    choices = dict(zip(parents, values, strict=True))
                    for parent in block.predecessors:
                        require(parent.id in choices, f"it has no value for block %{parent.id}")
                        parent.arguments.setdefault(block.id, []).append((phi, choices[parent.id]))

    def _check_uses(self) -> None:
        """Check that each definition dominates its uses, and fill in `live_after_loop`."""
        homes = {i.result: b for b in self.blocks for i in (*b.phis, *b.body) if i.result}
        for block in self.blocks:
            uses = [(instruction, id) for instruction in block.body for id in instruction.ids]
            uses += [argument for edge in block.arguments.values() for argument in edge]
            for instruction, id in uses:
                home = homes.get(id, block)
                if not home.dominates(block):
                    with blame(instruction):
                        raise Invalid(f"%{id} is not defined on every path to it")
                if home.loops_left_for(block):
                    self.live_after_loop.add(id)


def _reverse_postorder(blocks: list[BasicBlock]) -> list[BasicBlock]:
    """The blocks that can be reached, with their predecessors filled in."""
    by_label = {block.id: block for block in blocks}

    def successors(block: BasicBlock) -> Iterator[BasicBlock]:
        with blame(block.body[-1]):
            require(by_label.keys() >= set(block.targets), "a target is no block of its function")
        return (by_label[label] for label in dict.fromkeys(reversed(block.targets)))

    order, seen, stack = [], {blocks[0]}, [(blocks[0], successors(blocks[0]))]
    while stack:
        block, rest = stack[-1]
        if successor := next(rest, None):
            successor.predecessors.append(block)
            if successor not in seen:
                seen.add(successor)
                stack.append((successor, successors(successor)))
        else:
            order.append(stack.pop()[0])
    return order[::-1]
