"""An entry point's execution modes."""

from __future__ import annotations

from typing import Any, NamedTuple

from rastile_jit.interface import Modes
from rastile_proto.limits import MAX_GEOMETRY_INVOCATIONS, MAX_GEOMETRY_VERTICES, MAX_PATCH_SIZE

from . import grammar_generated as grammar
from .binary import Enumeration, Instruction, blame, require
from .module import SpirvModule

_NAMES = Enumeration(grammar.EXECUTION_MODE)

# These promise something that is of no use here, or ask for what always holds.
_HARMLESS = {
    *("OriginUpperLeft", "DepthReplacing", "DepthGreater", "DepthLess", "DepthUnchanged"),
    *("DenormPreserve", "SignedZeroInfNanPreserve", "RoundingModeRTE", "FPFastMathDefault"),
    *("EarlyAndLateFragmentTestsAMD", "MaximallyReconvergesKHR", "SubgroupUniformControlFlowKHR"),
}

# A mode's field in `Modes`, and its value there, or the range of the operand that gives the value.
_GEOMETRY: dict[str, tuple[str, object]] = {
    "InputPoints": ("input", "points"),
    "InputLines": ("input", "lines"),
    "InputLinesAdjacency": ("input", "lines_with_adjacency"),
    "Triangles": ("input", "triangles"),
    "InputTrianglesAdjacency": ("input", "triangles_with_adjacency"),
    "OutputPoints": ("output", "point"),
    "OutputLineStrip": ("output", "line"),
    "OutputTriangleStrip": ("output", "triangle"),
    "OutputVertices": ("vertices", range(MAX_GEOMETRY_VERTICES + 1)),
    "Invocations": ("invocations", range(1, MAX_GEOMETRY_INVOCATIONS + 1)),
}
_TESSELLATION: dict[str, tuple[str, object]] = {
    "Triangles": ("domain", "triangles"),
    "Quads": ("domain", "quads"),
    "Isolines": ("domain", "isolines"),
    "SpacingEqual": ("spacing", "equal"),
    "SpacingFractionalEven": ("spacing", "fractional_even"),
    "SpacingFractionalOdd": ("spacing", "fractional_odd"),
    "VertexOrderCw": ("winding", "clockwise"),
    "VertexOrderCcw": ("winding", "counter_clockwise"),
    "PointMode": ("point_mode", True),
    "OutputVertices": ("vertices", range(1, MAX_PATCH_SIZE + 1)),
}
_BY_STAGE = {
    "geometry": _GEOMETRY,
    "tessellation_control": _TESSELLATION,
    "tessellation_evaluation": _TESSELLATION,
}
_NEEDED_BY_GEOMETRY = {
    "input": "its input primitive",
    "output": "its output primitive",
    "vertices": "how many vertices it emits at most",
}


class Declared(NamedTuple):
    """All that an entry point's execution modes say."""

    modes: Modes
    early_tests: bool


def read_modes(module: SpirvModule, entry_point: Instruction, stage: str) -> Declared:
    """Each mode has to be one that the stage supports."""
    _, main, *_ = entry_point.operands
    known, early_tests = _BY_STAGE.get(stage, {}), False
    fields: dict[str, Any] = {}
    for instruction in module.execution_modes:
        function, mode, *operands = instruction.operands
        if function != main or (name := _NAMES[mode]) in _HARMLESS:
            continue
        if name == "EarlyFragmentTests":
            early_tests = True
            continue
        with blame(instruction):
            require(name in known, f"the mode {name} is not supported")
            field, value = known[name]
            if isinstance(valid := value, range):
                (value,) = operands
                require(value in valid, f"{name} is {value}; use {valid[0]} to {valid[-1]}")
            require(fields.setdefault(field, value) == value, f"{name} contradicts another mode")
    with blame(entry_point):
        for field, what in _NEEDED_BY_GEOMETRY.items() if stage == "geometry" else ():
            require(field in fields, f"a geometry shader must declare {what}")
    return Declared(Modes(**fields), early_tests)
