"""A shader's entry point, checked and analysed, as the program of its stage."""

from __future__ import annotations

import functools

from rastile_jit.interface import (
    ControlInputs,
    FragmentInputs,
    FragmentOutputs,
    FragmentProgram,
    GeometryInputs,
    Interface,
    PrimitiveInputs,
    Reach,
    ShaderKey,
    VertexInputs,
    VertexOutputs,
    VertexProgram,
)
from rastile_jit.simd.module import building

from .context import Context, Facts, Inputs
from .instructions.stage_io import fragment_outputs, vertex_outputs
from .parsing.binary import blame, require
from .parsing.limits import MAX_EMITTED
from .parsing.modes import read_modes
from .parsing.module import SpirvModule, find_entry_point
from .stub_inputs import StubFragmentInputs, StubPrimitiveInputs, StubVertexInputs
from .translator import Translation

_PASSES_BEFORE_WIDENING = 6
_MOST_OF_A_CHEAP_SHADER = 60  # instructions, with those that stand for its inputs
_MOST_OF_A_BRIEF_SHADER = 1500
_MAX_PASSES = 12
_COVERAGE = {"SampleMask", "HelperInvocation"}


def stage_of(code: bytes, entry_point: str) -> str:
    """The stage of the entry point of this name."""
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


def shade_points(key: ShaderKey, inputs: PrimitiveInputs) -> VertexOutputs:
    """Trace an evaluation shader."""
    return _checked(key).vertex(inputs)


def run(key: ShaderKey, inputs: ControlInputs | GeometryInputs) -> None:
    """Trace a control or geometry shader, which gives its results to the inputs."""
    _checked(key).translate(inputs)


class _EntryPoint:
    """An entry point that has passed every check."""

    def __init__(self, key: ShaderKey) -> None:
        self._instruction, self._stage = find_entry_point(key.code, key.entry_point, key.stage)
        self._module = SpirvModule(key.code, dict(key.specialization))
        self._facts = Facts(prunes=bool(key.specialization))
        self._modes, self._early_tests = read_modes(self._module, self._instruction, self._stage)
        with blame(self._instruction):
            self.interface = self._analyze()
            if self._facts.prunes and not self._facts.writes_all:
                # An output that only pruned code stores to is still written, as zero.
                self._facts = Facts()
                self._analyze()
                self._facts = Facts(prunes=True, written=self._facts.written)
                self.interface = self._analyze()

    def vertex(self, inputs: VertexInputs | PrimitiveInputs) -> VertexOutputs:
        return vertex_outputs(self.translate(inputs).outputs)

    def fragment(self, inputs: FragmentInputs) -> FragmentOutputs:
        translation = self.translate(inputs)
        return fragment_outputs(translation.outputs, translation.context)

    def translate(self, inputs: Inputs) -> Translation:
        context = Context(self._stage, inputs, self._facts)
        translation = Translation(self._module, self._instruction, context)
        translation.run()
        self._facts.writes_all = all(output.is_written for output in translation.outputs)
        return translation

    def _analyze(self) -> Interface:
        """Translate it on stub inputs until the facts reach a fixed point; return its interface."""
        run_pass = self._analyze_fragment if self._stage == "fragment" else self._analyze_vertices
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
                is_brief = emitted <= _MOST_OF_A_BRIEF_SHADER and not (
                    facts.carried
                    or facts.in_memory
                    or any(binding.kind != "buffer" for binding in facts.bindings.values())
                )
                return interface._replace(
                    is_brief=is_brief and self._stage == "vertex",
                    is_costly=is_costly and self._stage == "fragment",
                    inputs=tuple(sorted(facts.inputs)),
                    bindings=tuple(sorted(facts.bindings.values())),
                )
            require(passes < _MAX_PASSES, "the shader's loops are too intricate")
            if passes == _PASSES_BEFORE_WIDENING:
                facts.widen()

    def _analyze_vertices(self) -> Interface:
        is_first, modes = self._stage == "vertex", self._modes
        outputs = self.vertex(
            StubVertexInputs() if is_first else StubPrimitiveInputs(modes.vertices)
        )
        return Interface(
            outputs=tuple(sorted({*outputs.varyings, *self._facts.outputs})),
            modes=modes,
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
            has_second_color=bool(outputs.second_color),
            early_tests=self._early_tests,
            per_sample=facts.per_sample,
            reads_fully_covered="FullyCoveredEXT" in facts.built_ins,
            reads_coverage=facts.has_centroids or bool(facts.built_ins & _COVERAGE),
            derivatives=facts.reaches.get("derivatives", Reach.PIXEL),
            implicit_lods=facts.reaches.get("implicit_lods", Reach.PIXEL),
        )


_checked = functools.lru_cache(maxsize=16)(_EntryPoint)
