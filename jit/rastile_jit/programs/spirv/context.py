"""What the translation of a shader knows at one instruction, and what it learns over its passes."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TypeAlias

from rastile_jit.interface import Binding, FragmentInputs, VertexInputs
from rastile_jit.shading.quads import whole_quads
from rastile_jit.simd import BOOL, Value, Var, const

from .parsing.binary import require
from .parsing.limits import MAX_STEPS
from .parsing.values import Parts

RegisterFile: TypeAlias = dict[int, Parts]
"""The present contents of variables, by their IDs. See `flow` for what else travels in it."""

InlinedId: TypeAlias = tuple[int, int]
"""An ID within one inlined call: the call's number, and the ID."""


@dataclass
class Facts:
    """What must be known before code is emitted, but shows only in emitting it.

    Trial passes add to these until one adds nothing. Such a pass is correct, and so is any later
    one whose inputs are vectors at most where the trial's were.
    """

    carried: dict[InlinedId, dict[tuple[int, int], bool]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """For each loop, the (register, part) that change in it, and whether they differ by lane."""

    in_memory: set[InlinedId] = field(default_factory=set)  # arrays that are indexed at run time
    uses_derivatives: bool = False
    discards: bool = False
    revision: int = 0  # counts the changes to the above
    widened: bool = False  # assume that whatever a loop changes differs by lane

    # These only describe the shader: a pass that adds to them need not be repeated.
    bindings: dict[tuple[int, int], Binding] = field(default_factory=dict)
    inputs: set[int] = field(default_factory=set)
    built_ins: set[str] = field(default_factory=set)  # those read
    per_sample: bool = False
    clip_distances: int = 0  # read by a fragment shader

    def widen(self) -> None:
        self.widened = True
        for parts in self.carried.values():
            parts.update(dict.fromkeys(parts, True))


class Context:
    def __init__(self, stage: str, inputs: VertexInputs | FragmentInputs, facts: Facts) -> None:
        self.stage, self.inputs, self.facts = stage, inputs, facts
        self.registers: RegisterFile = {}
        self.loops: list[InlinedId] = []  # the headers of those that enclose the instruction
        self.nesting = self.stack_components = self.discards_seen = self._steps = 0
        self._covered = inputs.active.splat()
        self.active = whole_quads(self._covered) if facts.uses_derivatives else self._covered
        """The lanes that have come this way. Others compute too, but nothing of theirs is kept."""

        self._running = Var(self.active)
        self.discarded = Var(const(False, BOOL.vector()))

    @property
    def fragment(self) -> FragmentInputs:
        require(self.stage == "fragment", "only a fragment shader can do this")
        return self.inputs  # type: ignore[return-value]

    @property
    def vertex(self) -> VertexInputs:
        require(self.stage == "vertex", "only a vertex shader can do this")
        return self.inputs  # type: ignore[return-value]

    def count_steps(self, steps: int) -> None:
        self._steps += steps
        require(
            self._steps <= MAX_STEPS,
            f"the shader is too large: with calls inlined it takes over {MAX_STEPS:,} steps",
        )

    def running(self, lanes: Value) -> Value:
        """Those of these lanes whose invocations have not ended."""
        return lanes & self._running.value if self.facts.discards else lanes

    def is_helper(self) -> Value:
        return ~self.fragment.active.splat() | self.discarded.value

    def need_derivatives(self) -> None:
        require(self.stage == "fragment", "only a fragment shader has derivatives")
        self.facts.revision += not self.facts.uses_derivatives
        self.facts.uses_derivatives = True

    def discard(self, *, terminate: bool) -> None:
        """A lane that is not terminated runs on as a helper, for as long as its quad needs one."""
        require(self.stage == "fragment", "only a fragment shader can discard")
        self.facts.revision += not self.facts.discards
        self.facts.discards = True
        self.discards_seen += 1
        self.discarded.value |= self.active
        needed = self._covered & ~self.discarded.value
        if self.facts.uses_derivatives:
            needed = whole_quads(needed)
        self._running.value &= needed & ~self.active if terminate else needed
