"""Cutting a command buffer's renderings into passes, at its clears and queries."""

from __future__ import annotations

from rastile_proto.api import commands, rules
from rastile_tiler.resources.framebuffers import ClearBox, Framebuffer
from rastile_tiler.resources.objects import QueryPool

from .drafts import Draft
from .plans import ActiveQuery, Pass, QueryReset


class PassBuilder:
    """Appends passes and query resets to a draft. `current` is None outside a rendering."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self.current: Pass | None = None
        self.queries: dict[str, ActiveQuery] = {}  # by their type

    def begin(self, framebuffer: Framebuffer) -> None:
        self.current = Pass(framebuffer, self._draft.draw_count, tuple(self.queries.values()))

    def end(self) -> None:
        assert self.current
        ended, self.current = self.current, None
        ended.end_draw = self._draft.draw_count
        if ended.clears or ended.positions:
            self._draft.steps.append(ended)

    def clear(self, plane: int, words: tuple[int, ...], box: ClearBox) -> None:
        """A pass clears one box, before its draws. Any other clear starts a new pass."""
        assert self.current
        if self.current.positions or self.current.clear_box not in (None, box):
            self._split()
        self.current.clears[plane], self.current.clear_box = words, box

    def begin_query(self, pool: QueryPool, query: int) -> None:
        if pool.type in self.queries:
            raise rules.QUERY_ACTIVE.error(commands.BEGIN_QUERY, type=pool.type)
        self.queries[pool.type] = ActiveQuery(pool, query)
        self.reset_queries(pool, query, 1)

    def end_query(self, pool: QueryPool, query: int) -> None:
        if self.queries.pop(pool.type, None) != ActiveQuery(pool, query):
            raise rules.QUERY_NOT_ACTIVE.error(commands.END_QUERY, query=query)
        self._split()

    def reset_queries(self, pool: QueryPool, first: int, count: int) -> None:
        self._split()
        self._draft.steps.append(QueryReset(pool, slice(first, first + count)))

    def _split(self) -> None:
        if self.current:
            framebuffer = self.current.framebuffer
            self.end()
            self.begin(framebuffer)
