"""All state as one block of bytes, whose tail is the head of a draw record.

State that only picks kernels comes first, and state that only kernels read comes last. So one slice
keys a draw's kernels, and another is its record, with no conversion in between.
"""

from __future__ import annotations

import struct
from ctypes import Structure, c_float, c_int32, c_uint32, c_uint64, sizeof
from types import SimpleNamespace
from typing import Any

from rastile_proto.api.state import STATES, Affects, State

_CTYPES = {"I": c_uint32, "i": c_int32, "f": c_float}


def _field(state: State) -> tuple[str, Any]:
    kind: Any = _CTYPES[state.values[0].type]
    if len(state.values) > 1:
        fields = [(operand.name, _CTYPES[operand.type]) for operand in state.values]
        kind = type(state.key, (Structure,), {"_fields_": fields})
    return state.key, kind * state.elements if state.elements > 1 else kind


def _fields(affects: Affects) -> list[tuple[str, Any]]:
    return [_field(state) for state in STATES.values() if state.affects == affects]


class Registers(Structure):
    _fields_ = (*_fields(Affects.CODE), *_fields(Affects.BOTH), *_fields(Affects.DATA))


RECORD_START: int = getattr(Registers, _fields(Affects.BOTH)[0][0]).offset
KEY_END: int = getattr(Registers, _fields(Affects.DATA)[0][0]).offset


class DrawBindings(Structure):
    """What is bound at a draw. Offsets count from `Scene.tables`."""

    _fields_ = (
        ("indices_low", c_uint32),  # a far pointer, in halves so that no padding is needed
        ("indices_high", c_uint32),
        ("index_size", c_uint32),
        ("restart_index", c_uint32),
        ("attributes", c_uint32),  # an `BoundAttribute` for each location
        ("push_constants", c_uint32),
        ("vertex_descriptors", c_uint32),
        ("fragment_descriptors", c_uint32),
    )


class DrawKernels(Structure):
    """A draw's kernels, by number, and what they have to know of each other."""

    _fields_ = (
        ("vertex", c_uint32),
        ("cull", c_uint32),
        ("cover", c_uint32),
        ("cover_extended", c_uint32),
        ("extended_batch", c_uint32),  # how many entries that kernel takes at once
        ("fragment", c_uint32),
        ("depth_order", c_int32),  # 1 if only lesser depths can pass, -1 if only greater, else 0
        ("occludes", c_uint32),  # every sample that it covers ends up at its depth, or nearer
        ("vertex_rows", c_uint32),
        ("point_size_word", c_uint32),  # in the vertex; 0 if the state gives the size
    )


class DrawCall(Structure):
    _fields_ = (
        ("count", c_uint32),
        ("instance_count", c_uint32),
        ("first", c_uint32),
        ("vertex_offset", c_int32),
        ("first_instance", c_uint32),
        ("draw_index", c_uint32),
        ("indexed", c_uint32),
    )


class Draw(Structure):
    """A draw record: all that kernels know of a draw."""

    _fields_ = (
        *_fields(Affects.BOTH),
        *_fields(Affects.DATA),
        ("bindings", DrawBindings),
        ("kernels", DrawKernels),
        ("call", DrawCall),
    )


class BoundAttribute(Structure):
    _fields_ = (
        ("memory", c_uint64),
        ("count", c_uint32),  # the elements that lie wholly within the buffer
        ("stride", c_uint32),
        ("divisor", c_uint32),
        ("unused", c_uint32),
    )


def _layout(state: State) -> struct.Struct:
    return struct.Struct("<" + "".join(operand.type for operand in state.values))


def byte_range(state: State, element: int = 0) -> slice:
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
    """The state that affects code, with enumerations by name and only the attachments in use."""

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
    return SimpleNamespace(**found)


def used_elements(state: State, attachments: int) -> int:
    return attachments if state.operands[0].name == "attachment" else state.elements
