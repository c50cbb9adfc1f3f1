"""Input and output variables: which location or built-in each of their scalars is."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rastile_jit.interface import FragmentOutputs, Interpolation, Offset, VertexOutputs
from rastile_jit.keys import POINT_SIZE_SLOT
from rastile_jit.programs.spirv.context import GLOBAL, Context, InlinedId
from rastile_jit.programs.spirv.parsing import grammar_generated as grammar
from rastile_jit.programs.spirv.parsing.binary import Enumeration, Invalid, blame, require
from rastile_jit.programs.spirv.parsing.module import Declaration
from rastile_jit.programs.spirv.parsing.types import Decorations, SpirvType
from rastile_jit.programs.spirv.parsing.values import Constant, Parts, SpirvValue
from rastile_jit.simd import F32, I32, U32, Value, const
from rastile_proto.limits import (
    MAX_COLOR_ATTACHMENTS,
    MAX_DISTANCES,
    MAX_VARYING_LOCATIONS,
    MAX_VERTEX_ATTRIBUTES,
)

from .arithmetic import to_signed, to_unsigned
from .variables import PrivateVariable, Variable, select

_BUILT_INS = Enumeration(grammar.BUILT_IN)
_MAX_SCALARS = 256
_USER_DEFINED = ""  # in place of a built-in's name, for a scalar that has a location
_CULL_DISTANCE_SLOT = POINT_SIZE_SLOT + 1  # they reach a fragment shader as plain varyings

# The kind of a built-in's scalars, and how many it may have.
_ZERO_INPUTS = dict.fromkeys(("ViewIndex", "DeviceIndex", "Layer", "ViewportIndex"), ("int", 1))
_VERTEX_INPUTS = ("VertexIndex", "InstanceIndex", "BaseVertex", "BaseInstance", "DrawIndex")
_SHAPES = {
    ("vertex", "Input"): dict.fromkeys(_VERTEX_INPUTS, ("int", 1)) | _ZERO_INPUTS,
    ("vertex", "Output"): {
        "Position": ("float", 4),
        "PointSize": ("float", 1),
        "ClipDistance": ("float", MAX_DISTANCES),
        "CullDistance": ("float", MAX_DISTANCES),
    },
    ("fragment", "Input"): {
        "FragCoord": ("float", 4),
        "PointCoord": ("float", 2),
        "SamplePosition": ("float", 2),
        "BaryCoordKHR": ("float", 3),
        "ClipDistance": ("float", MAX_DISTANCES),
        "CullDistance": ("float", MAX_DISTANCES),
        **dict.fromkeys(("PrimitiveId", "SampleId", "SampleMask"), ("int", 1)),
        **dict.fromkeys(("FrontFacing", "FullyCoveredEXT", "HelperInvocation"), ("bool", 1)),
        **_ZERO_INPUTS,
    },
    ("fragment", "Output"): {"FragDepth": ("float", 1), "SampleMask": ("int", 1)},
}
_LOCATIONS = {
    ("vertex", "Input"): MAX_VERTEX_ATTRIBUTES,
    ("fragment", "Output"): MAX_COLOR_ATTACHMENTS,
}


class _IoScalar(NamedTuple):
    """One scalar of an input or output variable, and the slot or built-in that it stands for."""

    kind: str
    built_in: str  # or `_USER_DEFINED`
    number: int  # within the built-in, or else its slot
    decorations: Decorations

    def check(self, stage: str, storage: str) -> None:
        """Refuse a scalar that this stage cannot have as an Input, or as an Output."""
        what = f"{stage} {storage.lower()}"
        if self.built_in:
            shape = _SHAPES[stage, storage].get(self.built_in)
            if not shape:
                raise Invalid(f"the built-in {self.built_in} is not supported as a {what}")
            kind, count = shape
            fits = self.kind.removeprefix("u") == kind and self.number < count
            require(fits, f"{self.built_in} holds at most {count} of {kind}")
            return
        limit = _LOCATIONS.get((stage, storage), MAX_VARYING_LOCATIONS)
        require(self.number < 4 * limit, f"a {what}'s location must be below {limit}")
        require(self.kind != "bool", f"a {what} cannot be a bool")
        require(not self.decorations.get("Index"), "dual-source blending is not supported")
        require("PerVertexKHR" not in self.decorations, "PerVertexKHR inputs are not supported")


def _io_scalars(declaration: Declaration) -> list[_IoScalar]:
    """Assign a slot or a built-in to each scalar of a variable."""
    too_large = len(declaration.type.scalars) > _MAX_SCALARS
    require(not too_large, f"the {declaration.storage.lower()} is too large for the locations")
    location = declaration.decorations.get("Location")

    def walk(
        type: SpirvType, decorations: Decorations, numbers: Iterator[int]
    ) -> Iterator[_IoScalar]:
        nonlocal location
        if type.kind == "struct":
            for member, own in zip(type.members, type.member_decorations, strict=True):
                location = own.get("Location", location)
                yield from walk(member, decorations | own, itertools.count())
        elif type.kind in ("array", "matrix"):
            for _ in range(type.length):
                yield from walk(type.element, decorations, numbers)
        else:
            kind, name = (type if type.is_scalar else type.element).kind, _USER_DEFINED
            if "BuiltIn" in decorations:
                name = _BUILT_INS[decorations["BuiltIn"]]
            elif location is None:
                raise Invalid("it has neither a Location nor a BuiltIn decoration")
            else:
                component = decorations.get("Component", 0)
                require(component + type.size <= 4, "its components do not fit in one location")
                numbers, location = itertools.count(4 * location + component), location + 1
            yield from (_IoScalar(kind, name, next(numbers), decorations) for _ in range(type.size))

    return list(walk(declaration.type, declaration.decorations, itertools.count()))


class InputVariable(Variable):
    """A variable of the Input class. It asks the stage for a scalar only when that is loaded."""

    def __init__(self, context: Context, declaration: Declaration) -> None:
        self._context, self._type = context, declaration.type
        self._io_scalars = _io_scalars(declaration)

    def load(self, path: Parts, at: Offset | None = None) -> SpirvValue:
        """Load as usual, or interpolate at the offset `at` within the pixel."""
        context = self._context
        once = functools.cache(lambda method, *arguments: method(*arguments))

        def read(number: int) -> Value:
            scalar = self._io_scalars[number]
            scalar.check(context.stage, "Input")
            if scalar.built_in == "CullDistance":
                slot = _CULL_DISTANCE_SLOT + scalar.number
                scalar = scalar._replace(built_in=_USER_DEFINED, number=slot)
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
        if name in _ZERO_INPUTS:
            return Constant(0)
        if context.stage == "vertex":
            return context.vertex.built_in(name)
        if name == "HelperInvocation":
            return context.is_helper()
        if name == "ClipDistance":
            facts.clip_distances = max(facts.clip_distances, number + 1)
            return context.fragment.clip_distance(number)
        return once(context.fragment.built_in, name)[number]

    def _varying(self, scalar: _IoScalar, at: Offset | None, once: Callable[..., Offset]) -> Value:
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
    """A variable of the Output class: a private one whose final values go to the stage."""

    def __init__(self, context: Context, declaration: Declaration) -> None:
        self._instruction, self._io_scalars = declaration.instruction, _io_scalars(declaration)
        super().__init__(
            context, InlinedId(GLOBAL, declaration.instruction.result), declaration.type
        )

    def results(self) -> Iterator[tuple[_IoScalar, Value]]:
        """The scalars that something stores to, and their final values."""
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
    """The final values of all outputs, by their built-in's name and then their number."""
    found: dict[str, dict[int, Value]] = {}
    for output in outputs:
        for scalar, value in output.results():
            is_unsigned = scalar.kind == "uint" and not scalar.built_in
            found.setdefault(scalar.built_in, {})[scalar.number] = (
                value.to(U32) if is_unsigned else value
            )
    return found


def vertex_outputs(outputs: Sequence[OutputVariable]) -> VertexOutputs:
    found = _by_built_in(outputs)
    clip, cull = (_dense(found.get(name, {})) for name in ("ClipDistance", "CullDistance"))
    too_many = len(clip) + len(cull) > MAX_DISTANCES
    require(not too_many, f"there are more than {MAX_DISTANCES} clip and cull distances")
    varyings = found.get(_USER_DEFINED, {}) | dict(enumerate(cull, _CULL_DISTANCE_SLOT))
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
    for slot, value in sorted(found.get(_USER_DEFINED, {}).items()):
        location, component = divmod(slot, 4)
        colors.setdefault(location, {})[component] = value
    return FragmentOutputs(
        colors={location: _dense(components) for location, components in colors.items()},
        discarded=context.discarded.value if context.facts.discards else None,
        depth=found.get("FragDepth", {}).get(0),
        sample_mask=found.get("SampleMask", {}).get(0),
    )
