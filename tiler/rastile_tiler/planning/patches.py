"""Where a command buffer's free values end up in its template.

A *free value* has no rule and picks no kernel: a transform, a colour, push constants and the like.
"""

from __future__ import annotations

from collections.abc import Iterator
from ctypes import sizeof

import numpy as np

from rastile_proto.api import commands
from rastile_proto.api.operands import Command
from rastile_proto.api.state import STATES, Affects
from rastile_proto.layouts.registers import RECORD_START, Draw, DrawBindings

from .command_lists import CommandList
from .pipelines import PLAIN_STATE
from .runs.constants import latest_pushes
from .runs.run import Array, at_each_byte, rows_at
from .templates import Template

FREE_STATE = {
    state.opcode
    for state in STATES.values()
    if state.opcode in PLAIN_STATE
    and state.affects == Affects.DATA
    and not any(operand.valid for operand in state.operands)
}
RESETS = {commands.BIND_PIPELINE.opcode, commands.EXECUTE_COMMANDS.opcode}
"""After these, state may be something else than the last command gave it, so nothing is patched."""

_CONSTANTS = Draw.offset_of("bindings") + DrawBindings.offset_of("push_constants")
_FEW = 16  # copies, which Python makes sooner than NumPy


class Patch:
    """Copies of `size` bytes, each from one of `sources` to one of `targets`."""

    def __init__(self, targets: Array, sources: Array, size: int) -> None:
        self._targets, self._sources, self._size = targets, sources, size
        self._few = None
        if len(targets) <= _FEW:
            self._few = list(zip(targets.tolist(), sources.tolist(), strict=True))

    def apply(self, memory: memoryview, source: bytes) -> None:
        size = self._size
        if self._few is None:
            at_each_byte(memory, size)[self._targets] = at_each_byte(source, size)[self._sources]
        else:
            for target, start in self._few:
                memory[target : target + size] = source[start : start + size]


def state_patches(listed: CommandList, template: Template) -> Iterator[Patch]:
    """From the operands of the setters of free state, to the draw records."""
    draws = np.array(template.draft.draw_places, np.int64)
    for opcode in FREE_STATE.intersection(np.unique(listed.opcodes).tolist()):
        field, size, _ = PLAIN_STATE[opcode]
        places = np.flatnonzero(listed.opcodes == opcode)
        latest = places.searchsorted(draws)
        records = np.flatnonzero(latest)
        targets = records * sizeof(Draw) + (field.start - RECORD_START)
        yield Patch(targets, listed.starts[places[latest[records] - 1]], size)


def constant_patches(listed: CommandList, template: Template) -> Iterator[Patch]:
    """From the data that travelled with the commands, to the tables of push constants."""
    draws = np.array(template.draft.draw_places, np.int64)
    binds, (vertex_shaders, _) = _operands(listed, commands.BIND_SHADERS)
    shaded = np.flatnonzero(np.append(0, vertex_shaders)[binds.searchsorted(draws)])
    offsets = rows_at(template.table_storage.bytes, shaded * sizeof(Draw) + _CONSTANTS, 4)
    tables, examples = np.unique(offsets.view("<u4").ravel(), return_index=True)
    tables = template.draft.tables_offset + tables.astype(np.int64)

    places, (buffers, starts, sizes, skips, begins) = _operands(listed, commands.PUSH_CONSTANTS)
    times = draws[shaded[examples]]
    for begin, end, rows, pushes in latest_pushes(places, begins, sizes - skips, times):
        is_inline = buffers[pushes] == commands.INLINE_BUFFER
        sources = (starts + skips - begins)[pushes[is_inline]] + begin
        yield Patch(tables[rows[is_inline]] + begin, sources, end - begin)


def _operands(listed: CommandList, command: Command) -> tuple[Array, Array]:
    """The places of all commands of one kind, and a row for each of their operands."""
    places = np.flatnonzero(listed.opcodes == command.opcode)
    words = rows_at(listed.operands, listed.starts[places], command.layout.size).view("<u4")
    return places, words.T.astype(np.int64)
