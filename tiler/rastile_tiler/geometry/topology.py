"""Topologies and index buffers as data, so that changing either compiles nothing."""

from __future__ import annotations

from rastile_jit.raster.linkage import locate
from rastile_jit.records import (
    Draw,
    Process,
)
from rastile_jit.simd import (
    U8,
    U16,
    U32,
    U64,
    Value,
    Var,
    const,
    if_,
    table,
    where,
)
from rastile_proto.enums import PrimitiveTopology

_LIST, _STRIP, _ALTERNATING, _FAN = range(4)
# Vertices for the first primitive and for each further one, its corners' offsets, and the kind.
_ROWS = {
    "point_list": (1, 1, 0, 0, 0, _LIST),
    "line_list": (2, 2, 0, 1, 1, _LIST),
    "line_strip": (2, 1, 0, 1, 1, _STRIP),
    "triangle_list": (3, 3, 0, 1, 2, _LIST),
    "triangle_strip": (3, 1, 0, 1, 2, _ALTERNATING),
    "triangle_fan": (3, 1, 0, 1, 2, _FAN),
    "line_list_with_adjacency": (4, 4, 1, 2, 2, _LIST),
    "line_strip_with_adjacency": (4, 1, 1, 2, 2, _STRIP),
    "triangle_list_with_adjacency": (6, 6, 0, 2, 4, _LIST),
    "triangle_strip_with_adjacency": (6, 2, 0, 2, 4, _ALTERNATING),
    "patch_list": (0, 0, 0, 0, 0, _LIST),  # the state has its sizes
}
LOOK_BACK = 5
"""How far before its last position a primitive can begin."""


def vertices_for_a_primitive(topology: str, patch_size: int) -> int:
    """How many more vertices each primitive after the first takes."""
    return _ROWS[topology][1] or patch_size


class Topology:
    """A draw's topology, as a row that the kernel looks up."""

    def __init__(self, draw: Draw) -> None:
        rows = [_ROWS[name] for name in PrimitiveTopology]
        row = (
            table([number for row in rows for number in row], U32)
            + draw.state.primitive_topology * 6
        )
        size, step, *self.offsets, kind = (row[k] for k in range(6))
        patch_size = draw.state.patch_control_points
        self.size, self.step = (where(size == 0, patch_size, number) for number in (size, step))
        self.is_line_strip, self.alternates = kind == _STRIP, kind == _ALTERNATING
        self.is_fan = kind == _FAN
        first, second, third = self.offsets
        self.has_lines = (first != second) & (second == third)

    def primitives(self, vertices: Value) -> Value:
        """How many primitives a run of so many vertices holds."""
        return where(vertices < self.size, 0, (vertices - self.size) // self.step + 1)


class Indices:
    """The indices of an indexed draw, by position in the draw."""

    def __init__(self, process: Process, draw: Draw) -> None:
        bindings = draw.bindings
        self.size = bindings.index_size
        buffer = locate(
            process, (bindings.indices_high.to(U64) << 32) | bindings.indices_low.to(U64)
        )
        self.memory = buffer + draw.call.first.to(U64) * self.size.to(U64)
        self.restarts = (draw.call.indexed != 0) & (draw.state.primitive_restart_enable != 0)
        self.restart_index = bindings.restart_index

    def load(self, position: Value) -> Value:
        """Sixteen indices, of which those past the buffer's end mean nothing."""
        loaded = Var(const(0, U32.vector()))
        for element in (U8, U16, U32):
            with if_(self.size == element.size):
                loaded.value = self.memory.cast(element).load(position).to(U32)
        return loaded.value
