"""Which location or built-in each scalar of an input or output variable is."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from rastile_jit import keys
from rastile_jit.programs.spirv.parsing import grammar_generated as grammar
from rastile_jit.programs.spirv.parsing.binary import Enumeration, Invalid, require
from rastile_jit.programs.spirv.parsing.module import Declaration
from rastile_jit.programs.spirv.parsing.types import Decorations, SpirvType
from rastile_proto.limits import (
    MAX_COLOR_ATTACHMENTS,
    MAX_DISTANCES,
    MAX_VARYING_LOCATIONS,
    MAX_VERTEX_ATTRIBUTES,
)

USER_DEFINED = ""  # in place of a built-in's name, for a scalar that has a location
ZERO_INPUTS = ("ViewIndex", "DeviceIndex")

BUILT_IN_SLOTS = {
    "Position": keys.POSITION_SLOT,
    "PointSize": keys.POINT_SIZE_SLOT,
    "ClipDistance": keys.CLIP_DISTANCE_SLOT,
    "CullDistance": keys.CULL_DISTANCE_SLOT,
    "TessLevelOuter": keys.LEVEL_SLOT,
    "TessLevelInner": keys.LEVEL_SLOT + 4,
    "ViewportIndex": keys.VIEWPORT_SLOT,
    "Layer": keys.LAYER_SLOT,
    "PrimitiveId": keys.PRIMITIVE_ID_SLOT,
}
"""The first slot of each built-in that one stage writes for another."""

_BUILT_INS = Enumeration(grammar.BUILT_IN)
_MAX_SCALARS = 256


def _integers(*names: str) -> dict[str, tuple[str, int]]:
    return dict.fromkeys(names, ("int", 1))


# The kind of a built-in's scalars, and how many it may have.
_DISTANCES = dict.fromkeys(("ClipDistance", "CullDistance"), ("float", MAX_DISTANCES))
PER_VERTEX = {"Position": ("float", 4), "PointSize": ("float", 1), **_DISTANCES}
LEVELS = {"TessLevelOuter": ("float", 4), "TessLevelInner": ("float", 2)}
_ANY_INPUT = _integers(*ZERO_INPUTS)
_PATCH_INPUT = _ANY_INPUT | PER_VERTEX | _integers("PrimitiveId", "PatchVertices")
_SHAPES = {
    ("vertex", "Input"): _ANY_INPUT
    | _integers("VertexIndex", "InstanceIndex", "BaseVertex", "BaseInstance", "DrawIndex")
    | _integers("Layer", "ViewportIndex"),
    ("vertex", "Output"): PER_VERTEX,
    ("tessellation_control", "Input"): _PATCH_INPUT | _integers("InvocationId"),
    ("tessellation_control", "Output"): PER_VERTEX | LEVELS,
    ("tessellation_evaluation", "Input"): _PATCH_INPUT | LEVELS | {"TessCoord": ("float", 3)},
    ("tessellation_evaluation", "Output"): PER_VERTEX,
    ("geometry", "Input"): _ANY_INPUT | PER_VERTEX | _integers("PrimitiveId", "InvocationId"),
    ("geometry", "Output"): PER_VERTEX | _integers("PrimitiveId", "Layer", "ViewportIndex"),
    ("fragment", "Input"): {
        "FragCoord": ("float", 4),
        "PointCoord": ("float", 2),
        "SamplePosition": ("float", 2),
        "BaryCoordKHR": ("float", 3),
        **_integers("PrimitiveId", "SampleId", "SampleMask", "Layer", "ViewportIndex"),
        **dict.fromkeys(("FrontFacing", "FullyCoveredEXT", "HelperInvocation"), ("bool", 1)),
        **_DISTANCES,
        **_ANY_INPUT,
    },
    ("fragment", "Output"): {"FragDepth": ("float", 1), "SampleMask": ("int", 1)},
}
_LOCATIONS = {
    ("vertex", "Input"): MAX_VERTEX_ATTRIBUTES,
    ("fragment", "Output"): MAX_COLOR_ATTACHMENTS,
}


class IoScalar(NamedTuple):
    """One scalar of an input or output variable, and the slot or built-in that it stands for."""

    kind: str
    built_in: str  # or `USER_DEFINED`
    number: int  # within the built-in, or else `4 * location + component`
    decorations: Decorations

    @property
    def slot(self) -> int:
        if self.built_in:
            return BUILT_IN_SLOTS[self.built_in] + self.number
        return self.number

    @property
    def is_second_color(self) -> bool:
        return bool(self.decorations.get("Index"))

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
        if self.is_second_color:
            fits = what == "fragment output" and self.number < 4 and self.decorations["Index"] == 1
            require(fits, "only a fragment output at location 0 can have an index, and only 1")
        require("PerVertexKHR" not in self.decorations, "PerVertexKHR inputs are not supported")


def built_in_of(declaration: Declaration) -> str:
    """The built-in that a whole variable is, or `USER_DEFINED`."""
    decorations = declaration.decorations
    return _BUILT_INS[decorations["BuiltIn"]] if "BuiltIn" in decorations else USER_DEFINED


def io_scalars(declaration: Declaration) -> list[IoScalar]:
    """Assign a slot or a built-in to each scalar of a variable."""
    too_large = len(declaration.type.scalars) > _MAX_SCALARS
    require(not too_large, f"the {declaration.storage.lower()} is too large for the locations")
    location = declaration.decorations.get("Location")

    def walk(
        type: SpirvType, decorations: Decorations, numbers: Iterator[int]
    ) -> Iterator[IoScalar]:
        nonlocal location
        if type.kind == "struct":
            for member, own in zip(type.members, type.member_decorations, strict=True):
                location = own.get("Location", location)
                yield from walk(member, decorations | own, itertools.count())
        elif type.kind in ("array", "matrix"):
            for _ in range(type.length):
                yield from walk(type.element, decorations, numbers)
        else:
            kind, name = (type if type.is_scalar else type.element).kind, USER_DEFINED
            if "BuiltIn" in decorations:
                name = _BUILT_INS[decorations["BuiltIn"]]
            elif location is None:
                raise Invalid("it has neither a Location nor a BuiltIn decoration")
            else:
                component = decorations.get("Component", 0)
                require(component + type.size <= 4, "its components do not fit in one location")
                numbers, location = itertools.count(4 * location + component), location + 1
            yield from (IoScalar(kind, name, next(numbers), decorations) for _ in range(type.size))

    return list(walk(declaration.type, declaration.decorations, itertools.count()))
