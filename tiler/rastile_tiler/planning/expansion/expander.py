"""Expands a template: its placeholders give way to the draws that their buffers hold now.

The template itself outlasts writes to those buffers, so they have no command resolved again. Long
steps of this work run on a thread, while other clients are served.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rastile_proto.errors import too_many_commands
from rastile_tiler.memory.accounts import Charge
from rastile_tiler.memory.storage import Heap, Storage
from rastile_tiler.planning.command_buffers import CommandBuffer
from rastile_tiler.planning.drafts import Draft, tables_offset
from rastile_tiler.planning.runs.records import Calls
from rastile_tiler.planning.runs.run import Array
from rastile_tiler.planning.templates import Template
from rastile_tiler.system.offload import off_loop

from .calls import read_calls
from .records import ExpandedRecords

_SLICE = 32768  # draws that are read at once
_WORKING_BYTES = 160  # of the dispatcher's own memory, for each record that is being worked out
_SLACK = 8  # a storage that has to grow takes one part in so many more


class Expander:
    """Expands one client's templates. `limit` is that of the commands that each may run."""

    def __init__(self, heap: Heap, limit: int) -> None:
        self._heap, self._limit = heap, limit

    async def expand(
        self, buffer: CommandBuffer, template: Template, check: Callable[[], None]
    ) -> Template:
        """Give a command buffer a new expansion of its template. `check` may raise to end it."""
        draft, heap, spares = template.draft, self._heap, _drop_expansion(buffer)
        working = Charge(heap.account, draft.draw_count * _WORKING_BYTES)
        read = await self._read(draft, working, check)
        original = template.plan(heap).table_storage  # it points to the buffers' latest contents
        size = draft.own_size + _WORKING_BYTES * (draft.draw_count + sum(len(o) for _, o in read))
        records = await off_loop(size, ExpandedRecords, draft, original, read)

        tables = original.size - draft.tables_offset
        storage = self._storage(spares, len(records), tables)
        await off_loop(storage.size, records.write, storage, storage.size - tables)
        check()
        expanded = draft.moved(records.steps, records.places(), storage.size - tables)
        expanded.charge_to(heap.account)
        uses = template.buffers.also_reading(draft.placeholders.buffers)
        buffer.expansion = Template.over(expanded, uses, storage)
        return buffer.expansion

    async def _read(
        self, draft: Draft, working: Charge, check: Callable[[], None]
    ) -> list[tuple[Calls, Array]]:
        """`read_calls` for all draws, a slice at a time: empty ones then take no memory."""
        placeholders, read = draft.placeholders, []
        bounds = np.append(0, (await off_loop(draft.own_size, placeholders.counts)).cumsum())
        draws = range(bounds[-1])
        if draft.commands_run + len(draws) > self._limit:
            raise too_many_commands(self._limit)
        for first in draws[::_SLICE]:
            rows = draws[first : first + _SLICE]
            size = draft.own_size + len(rows) * _WORKING_BYTES
            calls, owners = await off_loop(size, read_calls, placeholders, bounds, rows)
            read.append((calls, owners))
            working.grow(int(placeholders.columns.record_count.take(owners).sum()) * _WORKING_BYTES)
            check()
        return read

    def _storage(self, spares: list[Storage], records: int, tables: int) -> Storage:
        """Room for records and bytes of tables. New memory costs more to map than to fill."""
        needed = tables_offset(records) + tables
        if spares and needed <= spares[0].size <= 2 * needed:
            return spares[0]
        if spares and spares.pop().size < needed:
            records += records // _SLACK
        return self._heap.allocate(tables_offset(records) + tables)


def _drop_expansion(buffer: CommandBuffer) -> list[Storage]:
    """Give up a command buffer's expansion, but for its storage if no plan uses that."""
    last, buffer.expansion = buffer.expansion, None
    return [last.table_storage] if last and last.is_idle else []
