"""The plan cache: it spares the resolver a recording that differs only in its free values.

A program that draws frame after frame records the same commands with other transforms, colours and
small arrays. Those only pass into the records and tables, so the last template serves once they are
patched into a copy of it. Every frame is still shaded, binned and drawn anew.
"""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import commands
from rastile_proto.api.operands import OPCODE_MASK
from rastile_proto.errors import LimitError
from rastile_tiler.memory.accounts import Charge
from rastile_tiler.memory.storage import Heap
from rastile_tiler.resources.objects import Buffer
from rastile_tiler.system.offload import LARGE

from .command_buffers import CommandBuffer
from .indirect_draws import DIRECT
from .patches import FREE_STATE, RESETS, Patch, constant_patches, state_patches
from .templates import Template

_MOST_KEPT = 32
_MOST_BYTES, _SHARE_OF_LIMIT = 32 << 20, 64  # all that is kept fits both
_MOST_NAMES = 96
_SHORT_BYTES = 1 << 12  # of opcodes and operands
# With these, the resolver may look into the data that travels with the commands.
_READERS = {command.opcode for command in (commands.BEGIN_CONDITIONAL_RENDERING, *DIRECT)}


class _Shape(NamedTuple):
    """What has to be the same in two recordings with the same opcodes."""

    mask: np.ndarray  # of the operands' words
    short_mask: int  # the same as one number, if they are few
    reads_data: bool


def _shape(column: bytes, size: int) -> _Shape | None:
    """That of a column of opcodes with `size` bytes of operands. None if it is never patched."""
    opcodes = np.frombuffer(column, "<u2", len(column) // 2) & OPCODE_MASK
    present = set(np.flatnonzero(np.bincount(opcodes)).tolist())
    if present & RESETS or not present <= commands.COMMANDS.keys():
        return None
    words, masks = np.zeros((2, max(present, default=0) + 1), np.uint32)
    for opcode in present:
        words[opcode] = commands.COMMANDS[opcode].layout.size // 4
        masks[opcode] = 0 if opcode in FREE_STATE else 0xFFFFFFFF
    counts = words.take(opcodes).astype(np.intp)
    if 4 * counts.sum() != size:
        return None
    mask = masks.take(opcodes).repeat(counts)
    short_mask = int.from_bytes(mask.tobytes()) if size <= _SHORT_BYTES else 0
    return _Shape(mask, short_mask, bool(present & _READERS))


_short_shape, _long_shape = functools.lru_cache(256)(_shape), functools.lru_cache(8)(_shape)


class _Original:
    """A resolved command buffer, whose template later ones are patched from."""

    def __init__(self, buffer: CommandBuffer, template: Template) -> None:
        self.commands, self.data, self.template = buffer.commands, buffer.data, template
        self.data_bytes = bytes(self.data.storage.bytes) if self.data else b""
        # A bound on what it takes of the dispatcher's own memory, with its key and its patches.
        self.size = 2 * self.template.table_storage.size + sum(map(len, self.commands.names))
        self.size += 2 * len(self.commands.operands) + 16 * len(self.commands)
        self.size += 2 * len(self.data_bytes)
        self.charge: Charge

    @functools.cached_property
    def state_patches(self) -> list[Patch]:
        return list(state_patches(self.commands, self.template))

    @functools.cached_property
    def constant_patches(self) -> list[Patch]:
        return list(constant_patches(self.commands, self.template))


class PlanCache:
    """The templates of one client's recent command buffers. `clear` it if a resource goes."""

    def __init__(self, heap: Heap, memory_limit: int) -> None:
        self._heap, self._most_bytes = heap, min(_MOST_BYTES, memory_limit // _SHARE_OF_LIMIT)
        self._originals: dict[Hashable, _Original] = {}
        self._long_columns: deque[int] = deque(maxlen=_MOST_KEPT)  # the hashes of recent ones

    def clear(self) -> None:
        self._originals.clear()

    def key_of(self, message: pb.Commands, size: int) -> Hashable:
        """What is equal for recordings that differ only in free values. None if it is not kept.

        `size` is that of the message. A long one is kept only once its opcodes have come before.
        """
        if size >= LARGE or len(names := message.names) > _MOST_NAMES:
            return None
        column, operands, data = message.opcodes, message.operands, message.data
        fixed: Hashable
        if len(column) + len(operands) <= _SHORT_BYTES:
            if not (shape := _short_shape(column, len(operands))):
                return None
            fixed = int.from_bytes(operands) & shape.short_mask
        elif hash(column) in self._long_columns:
            if not (shape := _long_shape(column, len(operands))):
                return None
            fixed = (np.frombuffer(operands, "<u4") & shape.mask).tobytes()
        else:
            self._long_columns.append(hash(column))
            return None
        return column, fixed, data if shape.reads_data else len(data), *names

    def patched(self, key: Hashable, message: pb.Commands) -> CommandBuffer | None:
        """A resolved command buffer for the message, if there was one like it."""
        original = self._originals.get(key)
        if not (original and original.template.buffers.are_as_assumed()):
            return None
        template, inline = original.template.copy(self._heap), original.data
        memory, operands, data = template.table_storage.bytes, message.operands, message.data
        for patch in original.state_patches:
            patch.apply(memory, operands)
        if original.data and data != original.data_bytes:
            inline = Buffer(self._heap.allocate(len(data)))
            inline.storage.bytes[:] = data
            template.buffers = template.buffers.replacing(original.data, inline)
            for patch in original.constant_patches:
                patch.apply(memory, data)
        listed = original.commands.with_operands(operands)
        return CommandBuffer(listed, inline, secondary=False, template=template, cache_key=key)

    def remember(self, buffer: CommandBuffer, template: Template) -> None:
        """Keep a command buffer that was just resolved to this template, if there is room."""
        originals, original = self._originals, _Original(buffer, template)
        originals.pop(buffer.cache_key, None)
        if (room := self._most_bytes - original.size) < 0:
            return
        while len(originals) == _MOST_KEPT or sum(o.size for o in originals.values()) > room:
            del originals[next(iter(originals))]
        try:
            original.charge = Charge(self._heap.account, original.size)
        except LimitError:
            return
        originals[buffer.cache_key] = original
