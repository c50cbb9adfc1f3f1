"""A command buffer as the dispatcher keeps it."""

from __future__ import annotations

from dataclasses import dataclass

from rastile_tiler.memory.storage import Storage

from .command_lists import CommandList
from .plans import Plan


@dataclass(slots=True, weakref_slot=True, eq=False)
class CommandBuffer:
    """Checked commands, the data that travelled with them, and their latest plan."""

    commands: CommandList
    data: Storage | None
    secondary: bool
    plan: Plan | None = None
    cache_key: object = None  # under which the `PlanCache` may keep its plan
