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
_COSTLY = ("GLSL.", "Image", "FunctionCall", "CopyMemory", "Matrix", "SDiv", "UDiv", "SMod", "UMod")
_SURCHARGE = 100


@dataclass(eq=False)
class BasicBlock:
    label: Instruction
    phis: list[Instruction] = field(default_factory=list)
    body: list[Instruction] = field(default_factory=list)  # the last is the terminator
    arguments: dict[int, list[tuple[Instruction, int]]] = field(default_factory=dict)
    """For each successor's label, its phis and what they become when entered from here."""

    children: list[BasicBlock] = field(default_factory=list)  # those it dominates, in order
    after_loop: list[BasicBlock] = field(default_factory=list)  # a loop's children outside the loop
    is_loop_header: bool = False
    cost: int = 0  # a rough cost of running it and all below it in the tree

    bit: int = 0
    dominators: int = 0
    loops: int = 0  # the headers of all loops that hold it
    predecessors: list[BasicBlock] = field(default_factory=list)

    @property
    def id(self) -> int:
        return self.label.result

    @property
    def targets(self) -> list[int]:
        last = self.body[-1]
        match last.name:
            case "Branch":
                return last.operands
            case "BranchConditional":
                return last.operands[1:3]
            case "Switch":
                return last.operands[1::2]
        return []


class Function:
    def __init__(self, declaration: Instruction, instructions: Iterator[Instruction]) -> None:
        """Take instructions up to OpFunctionEnd."""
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
        """One pass is enough if every edge that goes back goes to a dominator."""
        for number, block in enumerate(self.blocks):
            block.bit, common = 1 << number, (1 << number) - 1
            for predecessor in block.predecessors:
                if predecessor.dominators:
                    common &= predecessor.dominators
            block.dominators = common | block.bit

    def _find_loops(self) -> None:
        for header in self.blocks:
            pending = [block for block in header.predecessors if block.bit >= header.bit]
            if not pending:
                continue
            with blame(header.label):
                require(header is not self.blocks[0], "a function's first block is branched to")
                entered_here = all(block.dominators & header.bit for block in pending)
                require(entered_here, "control flow is not structured: a loop has two entries")
                too_deep = header.loops.bit_count() >= MAX_NESTING
                require(not too_deep, f"control flow nests more than {MAX_NESTING} deep")
            header.is_loop_header = True
            header.loops |= header.bit
            while pending:
                block = pending.pop()
                if not block.loops & header.bit:
                    block.loops |= header.bit
                    pending += block.predecessors

    def _build_tree(self) -> None:
        for block in self.blocks[1:]:
            parent = self.blocks[(block.dominators ^ block.bit).bit_length() - 1]
            if left := parent.loops & ~block.loops:
                outermost = self.blocks[(left & -left).bit_length() - 1]
                outermost.after_loop.append(block)
            else:
                parent.children.append(block)
        for block in reversed(self.blocks):
            costly = block.is_loop_header or any(i.name.startswith(_COSTLY) for i in block.body)
            below = sum(child.cost for child in block.children)
            block.cost = len(block.body) + below + costly * _SURCHARGE

    def _bind_phis(self) -> None:
        for block in self.blocks:
            for phi in block.phis:
                with blame(phi):
                    choices = dict(zip(phi.ids[1::2], phi.ids[::2], strict=True))
                    for parent in block.predecessors:
                        require(parent.id in choices, f"it has no value for block %{parent.id}")
                        parent.arguments.setdefault(block.id, []).append((phi, choices[parent.id]))

    def _check_uses(self) -> None:
        homes = {i.result: b for b in self.blocks for i in (*b.phis, *b.body) if i.result}
        for block in self.blocks:
            uses = [(instruction, id) for instruction in block.body for id in instruction.ids]
            uses += [argument for edge in block.arguments.values() for argument in edge]
            for instruction, id in uses:
                home = homes.get(id, block)
                if not block.dominators & home.bit:
                    with blame(instruction):
                        raise Invalid(f"%{id} is not defined on every path to it")
                if home.loops & ~block.loops:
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
