"""The input and output variables of vertices and fragments."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence

from rastile_jit.interface import FragmentOutputs, Interpolation, Offset, VertexOutputs
from rastile_jit.keys import CULL_DISTANCE_SLOT
from rastile_jit.programs.spirv.context import GLOBAL, Context, InlinedId
from rastile_jit.programs.spirv.parsing.binary import blame, require
from rastile_jit.programs.spirv.parsing.module import Declaration
from rastile_jit.programs.spirv.parsing.values import Constant, Parts, SpirvValue
from rastile_jit.simd import F32, I32, U32, Value, const
from rastile_proto.limits import MAX_DISTANCES, MAX_VARYING_LOCATIONS

from .arithmetic import to_signed, to_unsigned
from .io_scalars import BUILT_IN_SLOTS, USER_DEFINED, ZERO_INPUTS, IoScalar, io_scalars
from .variables import PrivateVariable, Variable, select

_SECOND_COLOR = "Index"  # in place of a built-in's name
_CHOSEN = ("Layer", "ViewportIndex")  # by a geometry shader, and else 0


class InputVariable(Variable):
    """A variable of the Input class. It asks the stage for a scalar only when that is loaded."""

    def __init__(self, context: Context, declaration: Declaration) -> None:
        self._context, self._type = context, declaration.type
        self._io_scalars = io_scalars(declaration)

    def load(self, path: Parts, at: Offset | None = None) -> SpirvValue:
        """Load as usual, or interpolate at the offset `at` within the pixel."""
        context = self._context
        once = functools.cache(lambda method, *arguments: method(*arguments))

        def read(number: int) -> Value:
            scalar = self._io_scalars[number]
            scalar.check(context.stage, "Input")
            if context.stage == "fragment" and scalar.built_in in ("CullDistance", *_CHOSEN):
                scalar = scalar._replace(built_in=USER_DEFINED, number=scalar.slot)
            if scalar.built_in:
                return self._built_in(scalar.built_in, scalar.number, once)
            if context.stage == "fragment":
                return self._varying(scalar, at, once)
            location, component = divmod(scalar.number, 4)
            context.facts.inputs.add(location)
            return _convert(once(context.vertex.attribute, location)[component], scalar.kind)

        return select(context, self._type, path).choose(read)

    def _built_in(self, name: str, number: int, once: Callable[..., Sequence[Value]]) -> Value:
        context, facts = self._context, self._context.facts
        facts.built_ins.add(name)
        facts.per_sample |= name in ("SampleId", "SamplePosition")
        if name in (*ZERO_INPUTS, *_CHOSEN):
            return Constant(0)
        if context.stage == "vertex":
            return context.vertex.built_in(name)
        if name == "HelperInvocation":
            return context.is_helper()
        if name == "ClipDistance":
            facts.clip_distances = max(facts.clip_distances, number + 1)
            return context.fragment.clip_distance(number)
        return once(context.fragment.built_in, name)[number]

    def _varying(self, scalar: IoScalar, at: Offset | None, once: Callable[..., Offset]) -> Value:
        inputs, facts, decorations = self._context.fragment, self._context.facts, scalar.decorations
        facts.inputs.add(scalar.number)
        most = 4 * MAX_VARYING_LOCATIONS
        require(len(facts.inputs) <= most, f"it reads more than {most} input components")
        facts.per_sample |= "Sample" in decorations
        if scalar.kind != "float" or "Flat" in decorations:
            element = F32 if scalar.kind == "float" else I32
            return inputs.varying(scalar.number, "flat").bitcast(element)
        if at is None and "Sample" in decorations:
            at = once(inputs.sample)
        elif at is None and "Centroid" in decorations:
            at, facts.has_centroids = once(inputs.centroid), True
        mode: Interpolation = "noperspective" if "NoPerspective" in decorations else "smooth"
        return inputs.varying(scalar.number, mode, at)


def _convert(attribute: Value, kind: str) -> Value:
    """An attribute as the kind of scalar that the shader declares, with its numeric value kept."""
    if kind == "float":
        return attribute.to(F32)
    if attribute.type.is_float:
        return to_signed(attribute) if kind == "int" else to_unsigned(attribute)
    return attribute.to(I32)


class OutputVariable(PrivateVariable):
    """A variable of the Output class: a private one whose values go to the stage in the end."""

    def __init__(self, context: Context, declaration: Declaration) -> None:
        self._instruction, self._io_scalars = declaration.instruction, io_scalars(declaration)
        super().__init__(
            context, InlinedId(GLOBAL, declaration.instruction.result), declaration.type
        )
        # A vertex may be emitted before the last store is translated, and must have the same slots.
        self.written = context.facts.written[declaration.instruction.result]

    @property
    def is_written(self) -> bool:
        """Whether something stores to each of its scalars."""
        return len(self.written) == len(self._io_scalars)

    def results(self) -> Iterator[tuple[IoScalar, Value]]:
        """The scalars that something stores to, and their present values."""
        with blame(self._instruction):
            for number in self.written:
                self._io_scalars[number].check(self._context.stage, "Output")
            return iter([(self._io_scalars[k], self.scalar(k)) for k in sorted(self.written)])


def _dense(values: dict[int, Value], length: int = 0) -> list[Value]:
    """Values by number as a list of at least `length`. What was never written is zero."""
    element = next((value.type.scalar for value in values.values()), F32)
    length = max([length, *(number + 1 for number in values)])
    return [values[k].bitcast(element) if k in values else const(0, element) for k in range(length)]


def _by_built_in(outputs: Sequence[OutputVariable]) -> dict[str, dict[int, Value]]:
    """The values of all outputs, by their built-in's name and then their number."""
    found: dict[str, dict[int, Value]] = {}
    for output in outputs:
        for scalar, value in output.results():
            is_unsigned = scalar.kind == "uint" and not scalar.built_in
            name = scalar.built_in or _SECOND_COLOR * scalar.is_second_color
            found.setdefault(name, {})[scalar.number] = value.to(U32) if is_unsigned else value
    return found


def vertex_outputs(outputs: Sequence[OutputVariable]) -> VertexOutputs:
    found = _by_built_in(outputs)
    clip, cull = (_dense(found.get(name, {})) for name in ("ClipDistance", "CullDistance"))
    too_many = len(clip) + len(cull) > MAX_DISTANCES
    require(not too_many, f"there are more than {MAX_DISTANCES} clip and cull distances")
    varyings = found.get(USER_DEFINED, {}) | dict(enumerate(cull, CULL_DISTANCE_SLOT))
    varyings |= {BUILT_IN_SLOTS[n]: found[n][0] for n in ("PrimitiveId", *_CHOSEN) if n in found}
    return VertexOutputs(
        position=_dense(found.get("Position", {}), 4),
        varyings={slot: value.bitcast(F32) for slot, value in varyings.items()},
        point_size=found.get("PointSize", {}).get(0),
        clip_distances=clip,
        cull_distances=cull,
    )


def fragment_outputs(outputs: Sequence[OutputVariable], context: Context) -> FragmentOutputs:
    found = _by_built_in(outputs)
    colors: dict[int, dict[int, Value]] = {}
    for slot, value in sorted(found.get(USER_DEFINED, {}).items()):
        location, component = divmod(slot, 4)
        colors.setdefault(location, {})[component] = value
    return FragmentOutputs(
        colors={location: _dense(components) for location, components in colors.items()},
        discarded=context.discarded.value if context.facts.discards else None,
        depth=found.get("FragDepth", {}).get(0),
        sample_mask=found.get("SampleMask", {}).get(0),
        second_color=_dense(found.get(_SECOND_COLOR, {})),
    )
