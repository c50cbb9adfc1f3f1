"""A command buffer with its state resolved: a table of draw records, and passes over it."""

from __future__ import annotations

from ctypes import sizeof
from dataclasses import dataclass, field
from typing import NamedTuple

from rastile_proto.alignment import round_up
from rastile_proto.layouts.registers import Draw
from rastile_tiler.kernels.registry import Kernel
from rastile_tiler.memory.storage import Segment, Storage
from rastile_tiler.resources.framebuffers import ClearBox, Framebuffer
from rastile_tiler.resources.objects import Buffer, QueryPool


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
    sampled: set[Framebuffer] = field(default_factory=set)  # whose attachments its shaders read


class Plan:
    """The steps, draw records and kernels of one command buffer.

    It keeps alive all that its draws use, and serves until one of its buffers is written.
    """

    def __init__(self) -> None:
        self.steps: list[Pass | QueryReset] = []
        self.records = bytearray()
        self.tables = bytearray()
        self.kernels: set[Kernel] = set()
        self.buffers: dict[Buffer, Storage] = {}  # with the contents that it draws
        self.storages: set[Storage] = set()
        self.worker_segments: set[Segment] = set()
        self.draw_places: list[int] = []  # the command that made each record, outside long runs
        self.is_compiled = False
        # Set once the records and tables are in shared memory.
        self.table_storage: Storage
        self.tables_offset = 0
        self.worker_kernels: list[Kernel] = []

    @property
    def draw_count(self) -> int:
        return len(self.records) // sizeof(Draw)

    def add_table(self, data: bytes | bytearray) -> int:
        """Append a table that draw records can refer to, and return its offset."""
        offset = len(self.tables)
        self.tables += data.ljust(round_up(len(data), 8), b"\0")
        return offset

    def publish(self, storage: Storage) -> None:
        """Move the records and the tables into shared memory, which has just the room for them."""
        split = len(self.records)
        storage.bytes[:split], storage.bytes[split:] = self.records, self.tables
        self.table_storage, self.tables_offset = storage, split
        self.records, self.tables = bytearray(), bytearray()
        self.worker_kernels = [kernel for kernel in self.kernels if kernel.in_workers]

    def moved_to(self, storage: Storage) -> Plan:
        """The same plan over another copy of its records and tables."""
        other = object.__new__(Plan)
        vars(other).update(vars(self), table_storage=storage)
        return other
