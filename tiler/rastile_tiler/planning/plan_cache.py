"""The plan cache: it spares the resolver a recording that differs only in its free values.

A program that draws view after view records the same few commands with another transform or colour.
Such values have no rules, and only pass into the draw records, so the last template serves once
they are patched into a copy of its records. Every frame is still shaded, binned and drawn anew.
"""

from __future__ import annotations

import functools
from array import array
from ctypes import sizeof

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import commands
from rastile_proto.api.operands import OPCODE_MASK
from rastile_proto.api.state import STATES, Affects
from rastile_proto.layouts import registers
from rastile_tiler.memory.storage import Heap

from .command_buffers import CommandBuffer
from .pipelines import PLAIN_STATE
from .runs.run import SHORTEST_RUN

_MOST_KEPT = 32
_MOST_BYTES = 1 << 14
_FREE_VALUES = {
    state.opcode
    for state in STATES.values()
    if state.opcode in PLAIN_STATE
    and state.affects == Affects.DATA
    and not any(operand.valid for operand in state.operands)
}
# After these, a register may hold something else than the last setter gave it.
_RESETS = {commands.BIND_PIPELINE.opcode, commands.EXECUTE_COMMANDS.opcode}


@functools.lru_cache(256)
def _fixed_bits(column: bytes) -> int | None:
    """A mask of the operands that have to be the same. None if such a list is never patched."""
    mask = b""
    for flagged in array("H", column[: len(column) - len(column) % 2]):
        command = commands.COMMANDS.get(flagged & OPCODE_MASK)
        if not command or command.opcode in _RESETS:
            return None
        mask += (b"\0" if command.opcode in _FREE_VALUES else b"\xff") * command.layout.size
    return int.from_bytes(mask)


class _Original:
    """A resolved command buffer, whose template later ones are patched from."""

    def __init__(self, buffer: CommandBuffer) -> None:
        assert buffer.template
        self.commands, self.data, self.template = buffer.commands, buffer.data, buffer.template

    @functools.cached_property
    def patches(self) -> list[tuple[slice, slice]]:
        """Which bytes of the records come from which of the operands."""
        found, listed = [], self.commands
        for number, place in enumerate(self.template.draw_places):
            base = number * sizeof(registers.Draw) - registers.RECORD_START
            before = zip(listed.opcodes[:place].tolist(), listed.starts.tolist(), strict=False)
            for opcode, start in {op: at for op, at in before if op in _FREE_VALUES}.items():
                field, size, _ = PLAIN_STATE[opcode]
                found.append(
                    (slice(base + field.start, base + field.stop), slice(start, start + size))
                )
        return found


class PlanCache:
    """The templates of one client's recent short command buffers. `clear` it if a resource goes."""

    def __init__(self, heap: Heap) -> None:
        self._heap = heap
        self._originals: dict[object, _Original] = {}

    def clear(self) -> None:
        self._originals.clear()

    @staticmethod
    def key_of(message: pb.Commands) -> object:
        """What is equal for recordings that differ only in free values. None if it is not kept."""
        column = message.opcodes
        if len(column) >= 2 * SHORTEST_RUN or (fixed := _fixed_bits(column)) is None:
            return None
        operands, data, names = message.operands, message.data, message.names
        if len(operands) + len(data) > _MOST_BYTES or len(names) > SHORTEST_RUN:
            return None
        return column, len(operands), int.from_bytes(operands) & fixed, data, *names

    def patched(self, key: object, message: pb.Commands) -> CommandBuffer | None:
        """A resolved command buffer for the message, if there was one like it."""
        original = self._originals.get(key)
        if not original:
            return None
        template = original.template.copy(self._heap)
        memory, operands = template.table_storage.bytes, message.operands
        for target, source in original.patches:
            memory[target] = operands[source]
        return CommandBuffer(
            original.commands.with_operands(operands), original.data, False, template, key
        )

    def remember(self, buffer: CommandBuffer) -> None:
        assert buffer.template
        if buffer.template.table_storage.size + sum(map(len, buffer.commands.names)) <= _MOST_BYTES:
            self._originals.pop(buffer.cache_key, None)
            if len(self._originals) == _MOST_KEPT:
                del self._originals[next(iter(self._originals))]
            self._originals[buffer.cache_key] = _Original(buffer)
