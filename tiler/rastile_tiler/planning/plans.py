"""A command buffer with its state resolved: a table of draw records, and passes over it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from rastile_tiler.kernels.registry import Kernel
from rastile_tiler.memory.storage import Segment, Storage
from rastile_tiler.resources.framebuffers import ClearBox, Framebuffer
from rastile_tiler.resources.objects import QueryPool


class ActiveQuery(NamedTuple):
    """A query that counts a pass's draws."""

    pool: QueryPool
    number: int


class QueryReset(NamedTuple):
    """The step of a plan that zeroes some queries."""

    pool: QueryPool
    queries: slice


@dataclass(slots=True)
class Pass:
    """A clear of one rectangle, then a range of draws, all under the same queries."""

    framebuffer: Framebuffer
    first_draw: int
    queries: tuple[ActiveQuery, ...]
    clears: dict[int, tuple[int, ...]] = field(default_factory=dict)  # by plane
    clear_box: ClearBox | None = None
    end_draw: int = 0
    positions: int = 0  # a measure of its geometry: see `chunking`
    runs_shaders: bool = False
    may_run_long: bool = False  # not all of its shaders before culling are brief
    amplifies: bool = False  # it has geometry shaders or tessellation
    sampled: set[Framebuffer] = field(default_factory=set)  # whose attachments its shaders read


@dataclass(slots=True, eq=False)
class Compilation:
    """The kernels of a command buffer, which all its plans share."""

    kernels: set[Kernel] = field(default_factory=set)
    is_done: bool = False  # whether they all have their code


@dataclass(slots=True, weakref_slot=True, eq=False)
class Plan:
    """The steps, draw records and kernels of one command buffer, as a submission runs them.

    It keeps alive all that its draws use, with the contents that its buffers had when it was made.
    """

    steps: list[Pass | QueryReset]
    table_storage: Storage  # the draw records, and then their tables
    tables_offset: int
    compilation: Compilation
    worker_kernels: list[Kernel]
    worker_segments: set[Segment]
    kept: object  # whatever else has to live as long
