"""What is bound in one command buffer: its state, programs, buffers and descriptors."""

from __future__ import annotations

from ctypes import sizeof
from dataclasses import dataclass

from rastile_proto.api import rules
from rastile_proto.api.operands import Command
from rastile_proto.layouts import registers
from rastile_proto.layouts.structs import packer
from rastile_proto.limits import MAX_PUSH_CONSTANTS_SIZE
from rastile_tiler.resources.objects import BufferRange, Shaders

from .descriptors import Describer, DescriptorTable, Place, Pushed
from .drafts import Draft
from .pipelines import VERTEX_INPUT_BIT, Pipeline, copy_state
from .plans import Pass
from .stage_keys import FamilyKey
from .variants import VariantCache, VariantFamily
from .vertex_input import VertexInput

_DRAW_BINDINGS = packer(registers.DrawBindings)
_NO_DESCRIPTORS, _NO_SHADERS = DescriptorTable(), Shaders()


@dataclass(slots=True)
class IndexBuffer:
    """The bound index buffer."""

    far_pointer: int
    index_size: int
    length: int  # in indices
    largest_index: int


NO_INDICES = IndexBuffer(0, 0, -1, 0)


@dataclass(slots=True)
class PreparedBindings:
    """What the draws of one pass share for as long as nothing is bound."""

    for_pass: Pass
    family: VariantFamily
    descriptors: list[DescriptorTable]  # of each of `Shaders`
    record: bytes  # a `DrawBindings`


class BoundState:
    """The state and the bindings of a command buffer, at one point in it.

    All but the registers is changed through its methods, so that the next draw adds only those
    tables to the draft that have changed.
    """

    def __init__(self, draft: Draft, variants: VariantCache) -> None:
        self.draft, self.variants = draft, variants
        self.registers = bytearray(registers.DEFAULTS)
        self.key = memoryview(self.registers)[: registers.KEY_END]
        self.draw_state = memoryview(self.registers)[registers.RECORD_START : registers.RECORD_END]
        self.assigned = 0  # the set of states that commands have set
        self.pipeline: Pipeline | None = None
        self.shaders = _NO_SHADERS
        self.vertex_input = VertexInput()
        self.vertex_buffers: dict[int, BufferRange] = {}
        self.index_buffer = NO_INDICES
        self.restart_index = 0
        self.push_constants = bytearray(MAX_PUSH_CONSTANTS_SIZE)
        self.descriptors: dict[Place, Pushed] = {}
        self.prepared: PreparedBindings | None = None
        # The parts of the last `prepared`. Each is None if what it was made from has changed.
        self._pass: Pass | None = None
        self._family: VariantFamily | None = None
        self._descriptor_tables: list[DescriptorTable] | None = None
        self._attribute_table: int | None = None
        self._constant_table: int | None = None

    def check_indices(self, draw: Command, first: int, count: int) -> None:
        """Refuse an indexed draw that the index buffer or the restart index does not allow."""
        buffer = self.index_buffer
        if first + count > buffer.length:
            raise rules.index_range_error(draw, first, count, buffer.length)
        if self.restart_index > buffer.largest_index:
            details = {"index": self.restart_index, "largest": buffer.largest_index}
            raise rules.RESTART_INDEX_TOO_LARGE.error(draw, **details)

    def bind_pipeline(self, pipeline: Pipeline | None) -> None:
        if self.pipeline:
            unset = self.pipeline.static & ~self.assigned
            copy_state(self.registers, registers.DEFAULTS, unset)
            self.vertex_input = VertexInput() if unset & VERTEX_INPUT_BIT else self.vertex_input
            self.shaders = _NO_SHADERS
        if pipeline:
            copy_state(self.registers, pipeline.registers, pipeline.static)
            if pipeline.static & VERTEX_INPUT_BIT:
                self.vertex_input = VertexInput(pipeline.vertex_input)
            self.assigned &= ~pipeline.static
            self.shaders = pipeline.shaders
        self.pipeline = pipeline
        self.prepared = self._pass = None

    def bind_shaders(self, shaders: Shaders) -> None:
        self.bind_pipeline(None)
        self.shaders = shaders

    def set_indices(self, buffer: IndexBuffer, restart_index: int) -> None:
        self.index_buffer, self.restart_index, self.prepared = buffer, restart_index, None

    def bind_vertex_buffer(self, binding: int, buffer: BufferRange) -> None:
        self.vertex_buffers[binding] = buffer
        self.prepared = self._attribute_table = None

    def edit_vertex_input(self) -> VertexInput:
        """The vertex input, for a change to it."""
        self.prepared = self._family = self._attribute_table = None
        return self.vertex_input

    def replace_vertex_input(self, vertex_input: VertexInput) -> None:
        self.edit_vertex_input()
        self.vertex_input = vertex_input

    def push(self, destination: int, data: memoryview) -> None:
        """Set some of the push constants."""
        self.push_constants[destination : destination + len(data)] = data
        self.prepared = self._constant_table = None

    def set_descriptor(self, place: Place, pushed: Pushed) -> None:
        self.descriptors[place] = pushed
        self.prepared = self._descriptor_tables = None

    def prepare(self, draw: Command, current: Pass) -> PreparedBindings:
        """Check the bindings for a draw, and put them into the draft's tables."""
        if current is not self._pass:
            self._family = self._descriptor_tables = self._attribute_table = None
            self._pass = current
        tables = self._descriptor_tables or self._add_descriptors(draw, current)
        family = self._family or self._find_family(draw, current, tables)
        if self._attribute_table is None:
            table = self.vertex_input.table(family.locations, self.vertex_buffers, draw)
            self._attribute_table = self.draft.add_table(table, attribute_pointers(len(table)))
        if self.shaders.vertex:
            current.runs_shaders = True
            current.amplifies |= bool(self.shaders.geometry or self.shaders.control)
            current.may_run_long |= current.amplifies or not self.shaders.vertex.interface.is_brief
            if self._constant_table is None:
                self._constant_table = self.draft.add_table(self.push_constants)
        indices = self.index_buffer
        high, low = divmod(indices.far_pointer, 1 << 32)
        record = _DRAW_BINDINGS.pack(
            low,
            high,
            indices.index_size,
            self.restart_index,
            self._attribute_table,
            self._constant_table or 0,
            *[table.offset for table in tables],
        )
        self.prepared = PreparedBindings(current, family, tables, record)
        return self.prepared

    def _add_descriptors(self, draw: Command, current: Pass) -> list[DescriptorTable]:
        tables = self._descriptor_tables = [
            Describer(shader, draw, self.draft, current).table(self.descriptors)
            if shader and shader.interface.bindings
            else _NO_DESCRIPTORS
            for shader in self.shaders
        ]
        if self._family and self._family.key[-len(tables) :] != tuple(t.keys for t in tables):
            self._family = None
        return tables

    def _find_family(
        self, draw: Command, current: Pass, tables: list[DescriptorTable]
    ) -> VariantFamily:
        attachments, attributes = current.framebuffer.attachments, self.vertex_input.keys()
        key = FamilyKey(attachments, self.shaders, attributes, *(table.keys for table in tables))
        self._family = self.variants.family(key, draw)
        return self._family


def attribute_pointers(size: int) -> range:
    """The places of the far pointers in a table of attributes of so many bytes."""
    return range(registers.BoundAttribute.memory.offset, size, sizeof(registers.BoundAttribute))
