"""A command buffer as the dispatcher keeps it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from rastile_tiler.resources.objects import Buffer

from .command_lists import CommandList
from .templates import Template


@dataclass(slots=True, eq=False)
class CommandBuffer:
    """Checked commands, the data that travelled with them, and what they resolved to."""

    commands: CommandList
    data: Buffer | None
    secondary: bool
    template: Template | None = None
    expansion: Template | None = None  # the template, with draws for its placeholders
    cache_key: Hashable = None  # under which the `PlanCache` may keep its template
