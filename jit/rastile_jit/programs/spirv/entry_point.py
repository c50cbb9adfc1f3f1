"""A shader's entry point, checked and analysed, as a vertex or fragment program."""

from __future__ import annotations

import functools

from rastile_jit.interface import (
    FragmentInputs,
    FragmentOutputs,
    FragmentProgram,
    Interface,
    Reach,
    ShaderKey,
    VertexInputs,
    VertexOutputs,
    VertexProgram,
)
from rastile_jit.simd.module import building

from .context import Context, Facts
from .instructions.stage_io import fragment_outputs, vertex_outputs
from .parsing import grammar_generated as grammar
from .parsing.binary import Enumeration, blame, require
from .parsing.limits import MAX_EMITTED
from .parsing.module import SpirvModule, find_entry_point
from .stub_inputs import StubFragmentInputs, StubVertexInputs
from .translator import Translation

_EXECUTION_MODES = Enumeration(grammar.EXECUTION_MODE)
_PASSES_BEFORE_WIDENING = 6
_MOST_OF_A_CHEAP_SHADER = 60  # instructions, with those that stand for its inputs
_MAX_PASSES = 12
_COVERAGE = {"SampleMask", "HelperInvocation"}

# These promise something that is of no use here, or ask for what always holds.
_HARMLESS_MODES = {
    *("OriginUpperLeft", "DepthReplacing", "DepthGreater", "DepthLess", "DepthUnchanged"),
    *("DenormPreserve", "SignedZeroInfNanPreserve", "RoundingModeRTE", "FPFastMathDefault"),
    *("EarlyAndLateFragmentTestsAMD", "MaximallyReconvergesKHR", "SubgroupUniformControlFlowKHR"),
}


def stage_of(code: bytes, entry_point: str) -> str:
    """Whether the entry point of this name is "vertex" or "fragment"."""
    _, stage = find_entry_point(code, entry_point, "")
    return stage


def reflect(key: ShaderKey) -> Interface:
    """A shader's interface.

    This checks the shader completely: one that passes compiles, and any other is a `ShaderError`.
    """
    return _checked(key).interface


def vertex_program(key: ShaderKey) -> VertexProgram:
    return _checked(key._replace(stage="vertex")).vertex


def fragment_program(key: ShaderKey) -> FragmentProgram:
    return _checked(key._replace(stage="fragment")).fragment


class _EntryPoint:
    """An entry point that has passed every check. `vertex` or `fragment` is its program."""

    def __init__(self, key: ShaderKey) -> None:
        self._instruction, self._stage = find_entry_point(key.code, key.entry_point, key.stage)
        self._module = SpirvModule(key.code, dict(key.specialization))
        self._facts = Facts()
        self._early_tests = "EarlyFragmentTests" in self._modes()
        with blame(self._instruction):
            self.interface = self._analyze()

    def vertex(self, inputs: VertexInputs) -> VertexOutputs:
        return vertex_outputs(self._translate(inputs).outputs)

    def fragment(self, inputs: FragmentInputs) -> FragmentOutputs:
        translation = self._translate(inputs)
        return fragment_outputs(translation.outputs, translation.context)

    def _translate(self, inputs: VertexInputs | FragmentInputs) -> Translation:
        context = Context(self._stage, inputs, self._facts)
        translation = Translation(self._module, self._instruction, context)
        translation.run()
        return translation

    def _modes(self) -> set[str]:
        """The names of its execution modes, all of which must be supported."""
        _, main, *_ = self._instruction.operands
        modes = set()
        for instruction in self._module.execution_modes:
            function, mode, *_ = instruction.operands
            if function == main:
                modes.add(name := _EXECUTION_MODES[mode])
                with blame(instruction):
                    known = name in _HARMLESS_MODES or name == "EarlyFragmentTests"
                    require(known, f"the mode {name} is not supported")
        return modes

    def _analyze(self) -> Interface:
        """Translate it on stub inputs until the facts reach a fixed point; return its interface."""
        run_pass = self._analyze_vertex if self._stage == "vertex" else self._analyze_fragment
        facts, passes = self._facts, 0
        while True:
            passes += 1
            facts.changed = False
            with building(instruction_set="") as scratch:  # the same verdict on any CPU
                interface = run_pass()
                emitted = int(scratch.name(""))  # names are numbered in order
            too_large = f"the shader is too large: it needs over {MAX_EMITTED:,} instructions"
            require(emitted <= MAX_EMITTED, too_large)
            if not facts.changed:
                is_costly = emitted > _MOST_OF_A_CHEAP_SHADER or any(facts.carried.values())
                return interface._replace(
                    is_costly=is_costly and self._stage == "fragment",
                    inputs=tuple(sorted(facts.inputs)),
                    bindings=tuple(sorted(facts.bindings.values())),
                )
            require(passes < _MAX_PASSES, "the shader's loops are too intricate")
            if passes == _PASSES_BEFORE_WIDENING:
                facts.widen()

    def _analyze_vertex(self) -> Interface:
        outputs = self.vertex(StubVertexInputs())
        return Interface(
            outputs=tuple(sorted(outputs.varyings)),
            writes_point_size=outputs.point_size is not None,
            clip_distances=len(outputs.clip_distances),
        )

    def _analyze_fragment(self) -> Interface:
        outputs, facts = self.fragment(StubFragmentInputs()), self._facts
        return Interface(
            outputs=tuple(sorted(outputs.colors)),
            clip_distances=facts.clip_distances,
            discards=facts.discards,
            writes_depth=outputs.depth is not None,
            writes_sample_mask=outputs.sample_mask is not None,
            early_tests=self._early_tests,
            per_sample=facts.per_sample,
            reads_fully_covered="FullyCoveredEXT" in facts.built_ins,
            reads_coverage=facts.has_centroids or bool(facts.built_ins & _COVERAGE),
            derivatives=facts.reaches.get("derivatives", Reach.PIXEL),
            implicit_lods=facts.reaches.get("implicit_lods", Reach.PIXEL),
        )


_checked = functools.lru_cache(maxsize=16)(_EntryPoint)
