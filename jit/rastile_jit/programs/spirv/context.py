"""The context of a shader's translation, and the facts that its analysis passes gather."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from rastile_jit.interface import (
    Binding,
    ControlInputs,
    FragmentInputs,
    GeometryInputs,
    PrimitiveInputs,
    Reach,
    VertexInputs,
)
from rastile_jit.shading.compare_window import CompareWindow
from rastile_jit.shading.fast_sampling import Located
from rastile_jit.shading.quads import whole_quads
from rastile_jit.simd import BOOL, Value, Var, const
from rastile_jit.simd.module import current
from rastile_proto.api.stages import AMPLIFYING_STAGES

from .parsing.binary import require
from .parsing.limits import MAX_STEPS
from .parsing.values import Parts

Inputs: TypeAlias = VertexInputs | PrimitiveInputs | FragmentInputs

RegisterFile: TypeAlias = dict[int, Parts]
"""The present contents of variables, by their IDs. `instructions.flow` adds other values."""

DerivativeUse: TypeAlias = Literal["derivatives", "implicit_lods"]
"""What a derivative is for, by its field in `Interface`."""

RegisterPart: TypeAlias = tuple[int, int]
"""One scalar of a register: the register's ID, and the scalar's number."""

_ROOM_FOR_SHORTCUTS = 40_000  # instructions
_STACK_WITH_SHORTCUTS = 1024  # scalars; a split loop keeps them for several turns
_SEVERAL_COMPARISONS = 4

GLOBAL = 0
"""The call number of what is declared outside every function."""


class InlinedId(NamedTuple):
    """An ID within one inlined call of its function."""

    call: int
    id: int


@dataclass
class Facts:
    """The results of analysis: what must be known before code is emitted, but shows only then.

    Analysis passes add to these until one adds nothing. Such a pass is correct, and so is any later
    one whose inputs are vectors at most where the stubs are.
    """

    carried: dict[InlinedId, dict[RegisterPart, bool]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """For each loop's header, its loop-carried scalars, and whether they differ by lane."""

    in_memory: set[InlinedId] = field(default_factory=set)  # arrays that are indexed at run time
    uses_derivatives: bool = False
    discards: bool = False
    prunes: bool = False  # a branch on a constant, such as a specialized one, goes only one way
    changed: bool = False  # the present pass has added to the above
    widened: bool = False  # assume that whatever a loop changes differs by lane

    # These only describe the shader: a pass that adds to them need not be repeated.
    bindings: dict[tuple[int, int], Binding] = field(default_factory=dict)
    inputs: set[int] = field(default_factory=set)
    outputs: set[int] = field(default_factory=set)  # the slots that a control shader uses
    written: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))  # by output
    writes_all: bool = False  # every scalar of every output
    built_ins: set[str] = field(default_factory=set)  # those read
    per_sample: bool = False
    has_centroids: bool = False
    reaches: dict[DerivativeUse, Reach] = field(default_factory=dict)
    compares_often: bool = False  # several of its samples compare depths, or one in a loop does
    clip_distances: int = 0  # read by a fragment shader

    def widen(self) -> None:
        """Assume that every loop-carried scalar differs by lane, to reach a fixed point sooner."""
        self.widened = True
        for parts in self.carried.values():
            parts.update(dict.fromkeys(parts, True))


class Context:
    """What a translation knows at the present instruction: registers, active lanes and counts."""

    def __init__(self, stage: str, inputs: Inputs, facts: Facts) -> None:
        self.stage, self.inputs, self.facts = stage, inputs, facts
        self.registers: RegisterFile = {}
        self.loops: list[InlinedId] = []  # the headers of those that enclose the instruction
        self.nesting = 0  # held to MAX_NESTING
        self.stack_components = 0  # held to MAX_STACK_COMPONENTS
        self.discards_seen = 0  # instructions that discard, translated so far
        self.derivatives_seen: list[DerivativeUse] = []
        self._steps = self._comparisons = 0
        self._depth = current().depth
        self.twins: dict[object, Located] = {}
        self._window = CompareWindow() if facts.compares_often else None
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

    @property
    def primitive(self) -> PrimitiveInputs:
        require(self.stage in AMPLIFYING_STAGES, "this stage has no primitive or patch")
        return self.inputs  # type: ignore[return-value]

    @property
    def control(self) -> ControlInputs:
        is_control = self.stage == "tessellation_control"
        require(is_control, "only a tessellation control shader can do this")
        return self.inputs  # type: ignore[return-value]

    @property
    def geometry(self) -> GeometryInputs:
        require(self.stage == "geometry", "only a geometry shader can do this")
        return self.inputs  # type: ignore[return-value]

    @property
    def is_nested(self) -> bool:
        """Whether the kernel may skip or repeat the present instruction."""
        return current().depth > self._depth

    def count_steps(self, steps: int) -> None:
        """Add to the work done so far, and refuse a shader that passes `MAX_STEPS`."""
        self._steps += steps
        require(
            self._steps <= MAX_STEPS,
            f"the shader is too large: with calls inlined it takes over {MAX_STEPS:,} steps",
        )

    def has_room_for_shortcuts(self) -> bool:
        """Whether the kernel is still small enough for quick code that is longer than the plain."""
        has_few_arrays = self.stack_components <= _STACK_WITH_SHORTCUTS
        return has_few_arrays and len(current().definitions) < _ROOM_FOR_SHORTCUTS

    def note_comparison(self) -> CompareWindow | None:
        """Count a sample that compares depths. It gets the window if others may be near it."""
        self._comparisons += _SEVERAL_COMPARISONS if self.loops else 1
        self.facts.compares_often |= self._comparisons >= _SEVERAL_COMPARISONS
        return self._window

    def running(self, lanes: Value) -> Value:
        """Those of these lanes whose invocations have not ended."""
        return lanes & self._running.value if self.facts.discards else lanes

    def is_helper(self) -> Value:
        """The lanes that are helper invocations: not covered, or discarded."""
        return ~self.fragment.active.splat() | self.discarded.value

    def need_derivatives(self, use: DerivativeUse) -> None:
        """Note that the shader takes derivatives, so that whole quads run."""
        require(self.stage == "fragment", "only a fragment shader has derivatives")
        self.derivatives_seen.append(use)
        self.facts.reaches.setdefault(use, Reach.QUAD)
        if not self.facts.uses_derivatives:
            self.facts.uses_derivatives = self.facts.changed = True

    def note_divergence(self, derivatives_before: int) -> None:
        """Note that only some lanes ran what was translated since this count of derivatives."""
        for use in set(self.derivatives_seen[derivatives_before:]):
            self.facts.reaches[use] = Reach.BLOCK

    def discard(self, *, terminate: bool) -> None:
        """Discard the fragments of the active lanes.

        A lane that is not terminated runs on as a helper, for as long as its quad needs one.
        """
        require(self.stage == "fragment", "only a fragment shader can discard")
        if not self.facts.discards:
            self.facts.discards = self.facts.changed = True
        self.discards_seen += 1
        self.discarded.value |= self.active
        needed = self._covered & ~self.discarded.value
        if self.facts.uses_derivatives:
            needed = whole_quads(needed)
        self._running.value &= (needed & ~self.active) if terminate else needed
