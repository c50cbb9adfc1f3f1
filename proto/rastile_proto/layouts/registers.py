"""The registers, which hold all state as one block of bytes, and the draw record.

State that only picks kernels comes first, and state that only kernels read comes after all that
picks them. So one slice keys a draw's kernels, and another is the head of its record, with no
conversion in between. The further viewports, which few draws use, come last.
"""

from __future__ import annotations

import struct
from ctypes import (
    Structure,
    c_float,
    c_int16,
    c_int32,
    c_uint8,
    c_uint16,
    c_uint32,
    c_uint64,
    sizeof,
)
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from rastile_proto.api.state import STATES, Affects, State

from .structs import Access, Array, Scalar, ScalarT, Side, Struct, nested, with_fields

_CTYPES = {"I": c_uint32, "i": c_int32, "f": c_float}


def _field(state: State) -> tuple[str, Any]:
    kind: Any = _CTYPES[state.values[0].type]
    if len(state.values) > 1:
        fields = [(operand.name, _CTYPES[operand.type]) for operand in state.values]
        kind = type(state.key, (Struct,), {"_fields_": fields})
    return state.key, kind * state.elements if state.elements > 1 else kind


def _fields(affects: Affects) -> list[tuple[str, Any]]:
    return [_field(state) for state in STATES.values() if state.affects == affects]


class Registers(Structure):
    """Every state's current value, as a command buffer is resolved."""

    _fields_ = tuple(
        field
        for affects in (Affects.CODE, Affects.BOTH, Affects.DATA, Affects.VIEWPORTS)
        for field in _fields(affects)
    )


RECORD_START: int = getattr(Registers, _fields(Affects.BOTH)[0][0]).offset
KEY_END: int = getattr(Registers, _fields(Affects.DATA)[0][0]).offset
RECORD_END: int = getattr(Registers, _fields(Affects.VIEWPORTS)[0][0]).offset


class StateValues(Struct[Side]):
    """A struct whose fields come from the table of state. To mypy, any name is a scalar."""

    if TYPE_CHECKING:

        def __getattr__(self: Struct[Access[ScalarT, Any, Any]], name: str) -> ScalarT: ...  # type: ignore[override]


class DrawState(StateValues[Side]):
    """The state that kernels read. Only state of more than one value needs a line here."""

    _fields_ = (*_fields(Affects.BOTH), *_fields(Affects.DATA))

    viewport: StateValues[Side]
    scissor: StateValues[Side]
    line_stipple: StateValues[Side]
    sample_mask: StateValues[Side]
    depth_bias: StateValues[Side]
    back_face_depth_bias: StateValues[Side]
    depth_bounds: StateValues[Side]
    blend_constants: StateValues[Side]
    transform: StateValues[Side]
    color: StateValues[Side]
    stencil_compare_mask: Array
    stencil_write_mask: Array
    stencil_reference: Array


@with_fields
class DrawBindings(Struct[Side]):
    """What is bound at a draw. Offsets count from `Scene.tables`."""

    indices_low = Scalar(c_uint32)  # a far pointer, in halves so that no padding is needed
    indices_high = Scalar(c_uint32)
    index_size = Scalar(c_uint32)
    restart_index = Scalar(c_uint32)
    attributes = Scalar(c_uint32)  # a `BoundAttribute` for each location
    push_constants = Scalar(c_uint32)
    vertex_descriptors = Scalar(c_uint32)
    fragment_descriptors = Scalar(c_uint32)
    geometry_descriptors = Scalar(c_uint32)
    control_descriptors = Scalar(c_uint32)
    evaluation_descriptors = Scalar(c_uint32)


@with_fields
class DrawKernels(Struct[Side]):
    """A draw's kernels, by number, and what they have to know of each other."""

    vertex = Scalar(c_uint16)
    cull = Scalar(c_uint16)
    cover = Scalar(c_uint16)
    cover_extended = Scalar(c_uint16)
    fragment = Scalar(c_uint16)
    shade = Scalar(c_uint16)  # 0 unless the fragment kernel defers its blocks to this one
    flush = Scalar(c_uint16)
    # The next five are 0 unless the draw has a geometry shader or tessellation.
    feed = Scalar(c_uint16)
    control = Scalar(c_uint16)
    tessellator = Scalar(c_uint16)
    evaluation = Scalar(c_uint16)
    geometry = Scalar(c_uint16)
    record_rows = Scalar(c_uint8)  # of a vertex as the vertex kernel leaves it for those stages
    extended_batch = Scalar(c_uint8)  # how many entries `cover_extended` takes at once
    takes_specks = Scalar(c_uint8)  # as the fragment kernel's key says
    packs_pixels = Scalar(c_uint8)  # as the shade kernel's key says
    replaces_colors = Scalar(c_uint8)  # no earlier colour shows where it is drawn
    occludes = Scalar(c_uint8)  # every sample that it covers ends up at its depth, or nearer
    depth_order = Scalar(c_int16)  # 1 if only lesser depths can pass, -1 if only greater, else 0
    gain = Scalar(c_uint32)  # how many plain positions each of its own may come to; 0 if plain
    vertex_rows = Scalar(c_uint32)
    point_size_word = Scalar(c_uint32)  # in the vertex; 0 if the state gives the size


@with_fields
class DrawCall(Struct[Side]):
    """The arguments of a draw command, indexed or not."""

    count = Scalar(c_uint32)
    instance_count = Scalar(c_uint32)
    first = Scalar(c_uint32)
    vertex_offset = Scalar(c_int32)
    first_instance = Scalar(c_uint32)
    draw_index = Scalar(c_uint32)
    indexed = Scalar(c_uint32)


@with_fields
class Draw(Struct[Side]):
    """A draw record: all that kernels know of a draw."""

    state: DrawState[Side] = nested(DrawState)
    bindings: DrawBindings[Side] = nested(DrawBindings)
    kernels: DrawKernels[Side] = nested(DrawKernels)
    call: DrawCall[Side] = nested(DrawCall)


@with_fields
class BoundAttribute(Struct[Side]):
    """Where the vertex kernel fetches one attribute from."""

    memory = Scalar(c_uint64)
    count = Scalar(c_uint32)  # the elements that lie wholly within the buffer
    stride = Scalar(c_uint32)
    divisor = Scalar(c_uint32)
    unused = Scalar(c_uint32)


def _layout(state: State) -> struct.Struct:
    return struct.Struct("<" + "".join(operand.type for operand in state.values))


def byte_range(state: State, element: int = 0) -> slice:
    """Where a state lies in the registers."""
    size = 4 * len(state.values)
    start = getattr(Registers, state.key).offset + element * size
    return slice(start, start + size)


def _defaults() -> bytes:
    registers = bytearray(sizeof(Registers))
    for state in STATES.values():
        for element in range(state.elements):
            registers[byte_range(state, element)] = _layout(state).pack(*state.default)
    return bytes(registers)


DEFAULTS = _defaults()


def decode(key: bytes, attachments: int) -> SimpleNamespace:
    """The state that affects code, with enumerations by name and only the attachments in use.

    It also has the `primitives` that the topology forms: "point", "line", "triangle" or "patch".
    """

    def value(state: State, element: int) -> Any:
        numbers = _layout(state).unpack(key[byte_range(state, element)])
        named = [
            list(operand.enum)[number].value if operand.enum else number
            for operand, number in zip(state.values, numbers, strict=True)
        ]
        return tuple(named) if len(named) > 1 else named[0]

    found: dict[str, Any] = {}
    for state in STATES.values():
        if Affects.CODE in state.affects:
            elements = tuple(
                value(state, element) for element in range(used_elements(state, attachments))
            )
            found[state.key] = elements if state.elements > 1 else elements[0]
    return SimpleNamespace(**found, primitives=found["primitive_topology"].partition("_")[0])


def used_elements(state: State, attachments: int) -> int:
    """How many of a state's elements count for a framebuffer of so many colour attachments."""
    return attachments if state.element_name == "attachment" else state.elements
