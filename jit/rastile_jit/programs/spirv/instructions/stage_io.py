"""Input and output variables: which location or built-in each of their scalars is."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rastile_jit.interface import FragmentOutputs, Interpolation, Offset, VertexOutputs
from rastile_jit.keys import POINT_SIZE_SLOT
from rastile_jit.programs.spirv.context import State
from rastile_jit.programs.spirv.parsing import grammar_generated as grammar
from rastile_jit.programs.spirv.parsing.binary import Invalid, Names, blame, require
from rastile_jit.programs.spirv.parsing.module import Declaration
from rastile_jit.programs.spirv.parsing.types import Decorations, Type
from rastile_jit.programs.spirv.parsing.values import Constant, Object, Parts
from rastile_jit.simd import F32, I32, U32, Value, const
from rastile_proto.limits import (
    MAX_COLOR_ATTACHMENTS,
    MAX_DISTANCES,
    MAX_VARYING_LOCATIONS,
    MAX_VERTEX_ATTRIBUTES,
)

from .arithmetic import to_signed, to_unsigned
from .variables import Private, Variable, select

_BUILT_INS = Names(grammar.BUILT_IN)
_MOST_SCALARS = 256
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


class _Wire(NamedTuple):
    """One scalar of a variable."""

    kind: str
    built_in: str  # or empty
    number: int  # within the built-in, or else its slot
    decorations: Decorations

    def check(self, stage: str, storage: str) -> None:
        what = f"{stage} {storage.lower()}"
        if self.built_in:
            shape = _SHAPES[stage, storage].get(self.built_in)
            if not shape:
                raise Invalid(f"the built-in {self.built_in} is not supported as a {what}")
            fits = self.kind.removeprefix("u") == shape[0] and self.number < shape[1]
            require(fits, f"{self.built_in} holds at most {shape[1]} of {shape[0]}")
            return
        limit = _LOCATIONS.get((stage, storage), MAX_VARYING_LOCATIONS)
        require(self.number < 4 * limit, f"a {what}'s location must be below {limit}")
        require(self.kind != "bool", f"a {what} cannot be a bool")
        require(not self.decorations.get("Index"), "dual-source blending is not supported")
        require("PerVertexKHR" not in self.decorations, "PerVertexKHR inputs are not supported")


def _wires(declaration: Declaration) -> list[_Wire]:
    too_large = len(declaration.type.scalars) > _MOST_SCALARS
    require(not too_large, f"the {declaration.storage.lower()} is too large for the locations")
    location = declaration.decorations.get("Location")

    def walk(type: Type, decorations: Decorations, numbers: Iterator[int]) -> Iterator[_Wire]:
        nonlocal location
        if type.kind == "struct":
            for member, own in zip(type.members, type.member_decorations, strict=True):
                location = own.get("Location", location)
                yield from walk(member, decorations | own, itertools.count())
        elif type.kind in ("array", "matrix"):
            for _ in range(type.length):
                yield from walk(type.element, decorations, numbers)
        else:
            kind, name = (type if type.is_scalar else type.element).kind, ""
            if "BuiltIn" in decorations:
                name = _BUILT_INS[decorations["BuiltIn"]]
            elif location is None:
                raise Invalid("it has neither a Location nor a BuiltIn decoration")
            else:
                component = decorations.get("Component", 0)
                require(component + type.size <= 4, "its components do not fit in one location")
                numbers, location = itertools.count(4 * location + component), location + 1
            yield from (_Wire(kind, name, next(numbers), decorations) for _ in range(type.size))

    return list(walk(declaration.type, declaration.decorations, itertools.count()))


class Input(Variable):
    """Asks the stage for a scalar when it is loaded, and not before."""

    def __init__(self, state: State, declaration: Declaration) -> None:
        self._state, self._type, self._wires = state, declaration.type, _wires(declaration)

    def load(self, path: Parts, at: Offset | None = None) -> Object:
        state = self._state
        once = functools.cache(lambda method, *arguments: method(*arguments))

        def scalar(number: int) -> Value:
            wire = self._wires[number]
            wire.check(state.stage, "Input")
            if wire.built_in == "CullDistance":
                wire = wire._replace(built_in="", number=_CULL_DISTANCE_SLOT + wire.number)
            if wire.built_in:
                return self._built_in(wire.built_in, wire.number, once)
            if state.stage == "fragment":
                return self._varying(wire, at, once)
            location, component = divmod(wire.number, 4)
            state.facts.inputs.add(location)
            return _convert(once(state.vertex.attribute, location)[component], wire.kind)

        return select(state, self._type, path).choose(scalar)

    def _built_in(self, name: str, number: int, once: Callable[..., Sequence[Value]]) -> Value:
        state, facts = self._state, self._state.facts
        facts.built_ins.add(name)
        facts.per_sample |= name in ("SampleId", "SamplePosition")
        if name in _ZERO_INPUTS:
            return Constant(0)
        if state.stage == "vertex":
            return state.vertex.built_in(name)
        if name == "HelperInvocation":
            return state.is_helper()
        if name == "ClipDistance":
            facts.clip_distances = max(facts.clip_distances, number + 1)
            return state.fragment.clip_distance(number)
        return once(state.fragment.built_in, name)[number]

    def _varying(self, wire: _Wire, at: Offset | None, once: Callable[..., Offset]) -> Value:
        inputs, facts, decorations = self._state.fragment, self._state.facts, wire.decorations
        facts.inputs.add(wire.number)
        most = 4 * MAX_VARYING_LOCATIONS
        require(len(facts.inputs) <= most, f"it reads more than {most} input components")
        facts.per_sample |= "Sample" in decorations
        if wire.kind != "float" or "Flat" in decorations:
            return inputs.varying(wire.number, "flat").bitcast(F32 if wire.kind == "float" else I32)
        if at is None and "Sample" in decorations:
            at = once(inputs.sample)
        elif at is None and "Centroid" in decorations:
            at = once(inputs.centroid)
        mode: Interpolation = "noperspective" if "NoPerspective" in decorations else "smooth"
        return inputs.varying(wire.number, mode, at)


def _convert(attribute: Value, kind: str) -> Value:
    """An attribute whose format is of another kind than the shader declares keeps its number."""
    if kind == "float":
        return attribute.to(F32)
    if attribute.type.is_float:
        return to_signed(attribute) if kind == "int" else to_unsigned(attribute)
    return attribute.to(I32)


class Output(Private):
    def __init__(self, state: State, declaration: Declaration) -> None:
        self._instruction, self._wires = declaration.instruction, _wires(declaration)
        super().__init__(state, (0, declaration.instruction.result), declaration.type)

    def results(self) -> Iterator[tuple[_Wire, Value]]:
        """The scalars that something stores to, and their final values."""
        with blame(self._instruction):
            for number in self.written:
                self._wires[number].check(self._state.stage, "Output")
            return iter([(self._wires[k], self.scalar(k)) for k in sorted(self.written)])


def _dense(values: dict[int, Value], length: int = 0) -> list[Value]:
    """What was never written is zero."""
    element = next((value.type.scalar for value in values.values()), F32)
    length = max([length, *(number + 1 for number in values)])
    return [values[k].bitcast(element) if k in values else const(0, element) for k in range(length)]


def _sorted(outputs: Sequence[Output]) -> dict[str, dict[int, Value]]:
    """Values by their built-in and number."""
    found: dict[str, dict[int, Value]] = {}
    for output in outputs:
        for wire, value in output.results():
            is_unsigned = wire.kind == "uint" and not wire.built_in
            found.setdefault(wire.built_in, {})[wire.number] = (
                value.to(U32) if is_unsigned else value
            )
    return found


def vertex_outputs(outputs: Sequence[Output]) -> VertexOutputs:
    found = _sorted(outputs)
    clip, cull = (_dense(found.get(name, {})) for name in ("ClipDistance", "CullDistance"))
    too_many = len(clip) + len(cull) > MAX_DISTANCES
    require(not too_many, f"there are more than {MAX_DISTANCES} clip and cull distances")
    varyings = found.get("", {}) | dict(enumerate(cull, _CULL_DISTANCE_SLOT))
    return VertexOutputs(
        position=_dense(found.get("Position", {}), 4),
        varyings={slot: value.bitcast(F32) for slot, value in varyings.items()},
        point_size=found.get("PointSize", {}).get(0),
        clip_distances=clip,
        cull_distances=cull,
    )


def fragment_outputs(outputs: Sequence[Output], state: State) -> FragmentOutputs:
    found = _sorted(outputs)
    colors: dict[int, dict[int, Value]] = {}
    for slot, value in sorted(found.get("", {}).items()):
        colors.setdefault(slot // 4, {})[slot % 4] = value
    return FragmentOutputs(
        colors={location: _dense(components) for location, components in colors.items()},
        discarded=state.discarded.value if state.facts.discards else None,
        depth=found.get("FragDepth", {}).get(0),
        sample_mask=found.get("SampleMask", {}).get(0),
    )
