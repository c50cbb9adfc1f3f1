"""Pipelines, and Vulkan's rules on which state a bind invalidates and a draw needs.

A set of states is an integer with a bit for each state, or for each of its faces or attachments.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import NamedTuple

from rastile_proto.api import commands, rules
from rastile_proto.api.operands import Command
from rastile_proto.api.stages import AMPLIFYING_STAGES, STAGES
from rastile_proto.api.state import STATES, State
from rastile_proto.enums import PrimitiveTopology
from rastile_proto.errors import ValidationError
from rastile_proto.layouts import registers
from rastile_tiler.resources.objects import Shader, Shaders
from rastile_tiler.resources.table import ResourceTable

from .command_lists import CommandList
from .vertex_input import VertexInput

_ELEMENTS = [(state, element) for state in STATES.values() for element in range(state.elements)]
BITS = {pair: 1 << place for place, pair in enumerate(_ELEMENTS)}
VERTEX_INPUT_BIT = 1 << len(_ELEMENTS)


class PlainState(NamedTuple):
    """A setter that is nothing but a copy of its operands into the registers."""

    target: slice
    size: int
    bit: int  # in a set of states


PLAIN_STATE = {
    state.opcode: PlainState(registers.byte_range(state), state.layout.size, BITS[state, 0])
    for state in STATES.values()
    if state.elements == 1 and not state.rules
}


def bits_of(state: State, elements: Iterable[int] | None = None) -> int:
    chosen = range(state.elements) if elements is None else elements
    return sum(BITS[state, element] for element in chosen)


_STATIC_BY_DEFAULT = sum(bits_of(state) for state in STATES.values() if state.unset)
_FRONT_FACES = sum(BITS[state, 0] for state in STATES.values() if state.element_name == "face")
_EQUATION, _WRITE_ENABLE = STATES["color_blend_equation"], STATES["color_write_enable"]


def needed_by(state: SimpleNamespace, attachments: int) -> int:
    """The states that a draw needs, given those that affect code."""
    rows = (row for row in STATES.values() if row.unset and row.needed(state))
    needed = sum(bits_of(row, range(registers.used_elements(row, attachments))) for row in rows)
    unblended = (k for k, blends in enumerate(state.color_blend_enable) if not blends)
    return needed & ~bits_of(_EQUATION, unblended)


def copy_state(target: bytearray, source: bytes | bytearray, bits: int) -> None:
    """Copy a set of states from one block of registers to another."""
    mask = _byte_mask(bits)
    merged = (int.from_bytes(target) & ~mask) | (int.from_bytes(source) & mask)
    target[:] = merged.to_bytes(len(target))


@functools.lru_cache(1024)
def _byte_mask(bits: int) -> int:
    mask = bytearray(len(registers.DEFAULTS))
    for (state, element), bit in BITS.items():
        if bits & bit:
            mask[registers.byte_range(state, element)] = b"\xff" * 4 * len(state.values)
    return int.from_bytes(mask)


def set_state(target: bytearray, state: State, operands: bytes, start: int) -> int:
    """Carry out a `set_` command whose operands lie at `start`, and return its bit."""
    element, values_start = (operands[start], start + 4) if state.elements > 1 else (0, start)
    target[registers.byte_range(state, element)] = operands[
        values_start : start + state.layout.size
    ]
    return BITS[state, element]


def find_shaders(resources: ResourceTable, vertex: int, fragment: int) -> Shaders:
    return Shaders(*_find(resources, (vertex, fragment), STAGES))


def with_amplifying(shaders: Shaders, resources: ResourceTable, *numbers: int) -> Shaders:
    """The same vertex and fragment shaders, with these of the `AMPLIFYING_STAGES`."""
    found = Shaders(*shaders[:2], *_find(resources, numbers, AMPLIFYING_STAGES))
    if bool(found.control) != bool(found.evaluation):
        raise (rules.NO_EVALUATION_SHADER if found.control else rules.NO_CONTROL_SHADER).error()
    return found


def _find(
    resources: ResourceTable, numbers: Iterable[int], stages: Iterable[str]
) -> Iterator[Shader | None]:
    for number, stage in zip(numbers, stages, strict=False):
        shader = resources.get(number, Shader) if number else None
        if shader and shader.key.stage != stage:
            raise rules.WRONG_STAGE.error(actual=shader.key.stage, wanted=stage)
        yield shader


class Pipeline:
    """A pipeline: its shaders, its static state, and the sets of static and dynamic states."""

    def __init__(
        self, given: CommandList, dynamic: Iterable[int], resources: ResourceTable
    ) -> None:
        self.registers = bytearray(registers.DEFAULTS)
        self.vertex_input = VertexInput()
        self.shaders = Shaders()
        self.static, self.dynamic = _STATIC_BY_DEFAULT, 0
        for opcode, start in zip(given.opcodes.tolist(), given.starts.tolist(), strict=True):
            command = commands.COMMANDS[opcode]
            values = command.layout.unpack_from(given.operands, start)
            command.check_rules(values)
            if isinstance(command, State):
                self.static |= set_state(self.registers, command, given.operands, start)
            else:
                self._take(command, values, resources)
        for opcode in dynamic:
            listed = commands.COMMANDS.get(opcode)
            if not isinstance(listed, State) and listed is not commands.SET_VERTEX_INPUT:
                raise ValidationError(f"opcode {opcode} is no state that a pipeline has")
            self.dynamic |= bits_of(listed) if isinstance(listed, State) else VERTEX_INPUT_BIT
        self.static &= ~self.dynamic
        if self.static & bits_of(STATES["primitive_topology"]):
            self._check_topology()

    def check_draw(self, draw: Command, assigned: int, needed: int) -> None:
        """Refuse a draw that has set static state, or lacks dynamic state that it needs.

        `assigned` is the state that commands have set and no bind has invalidated since.
        """
        if wrong := assigned & self.static:
            key = "vertex_input" if wrong == VERTEX_INPUT_BIT else _first_of(wrong)[0].key
            raise rules.STATIC_STATE_SET.error(draw, key=key)
        if missing := self.missing(assigned, needed):
            state, element = _first_of(missing)
            part = f" for attachment {element}" if state.element_name == "attachment" else ""
            is_short = state is _WRITE_ENABLE and assigned & bits_of(state)
            rule = rules.TOO_FEW_WRITE_ENABLES if is_short else rules.STATE_UNSET
            raise rule.error(draw, key=state.key, part=part, unset=state.unset)

    def missing(self, assigned: int, needed: int) -> int:
        """The dynamic states that are needed and not set.

        Vulkan asks only that a stencil command was called, so either face counts for both.
        """
        called = (assigned | (assigned >> 1)) & _FRONT_FACES
        return needed & self.dynamic & ~(assigned | called | (called << 1))

    def _check_topology(self) -> None:
        number = registers.Registers.from_buffer_copy(self.registers).primitive_topology
        topology = list(PrimitiveTopology)[number]
        if (topology == "patch_list") != bool(self.shaders.control):
            rule = rules.STATIC_NO_PATCH_LIST if self.shaders.control else rules.STATIC_PATCH_LIST
            raise rule.error(topology=topology)

    def _take(self, command: Command, values: tuple[int, ...], resources: ResourceTable) -> None:
        match command:
            case commands.BIND_SHADERS:
                self.shaders = find_shaders(resources, *values)
            case commands.BIND_AMPLIFYING_SHADERS:
                self.shaders = with_amplifying(self.shaders, resources, *values)
            case commands.SET_VERTEX_INPUT:
                self.static |= VERTEX_INPUT_BIT
            case commands.VERTEX_BINDING:
                self.vertex_input.add_binding(*values)
            case commands.VERTEX_ATTRIBUTE:
                self.vertex_input.add_attribute(*values)
            case _:
                raise ValidationError(f"{command.name} is no state that a pipeline has")


def _first_of(bits: int) -> tuple[State, int]:
    """The first state in a set, and its face or attachment."""
    return next(pair for pair, bit in BITS.items() if bits & bit)
