"""What is bound in one command buffer: its state, programs, buffers and descriptors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from rastile_jit.interface import Binding, DescriptorKey
from rastile_proto.api import rules
from rastile_proto.api.operands import Command
from rastile_proto.layouts import registers
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.layouts.structs import packer
from rastile_proto.limits import MAX_PUSH_CONSTANTS_SIZE
from rastile_tiler.memory.storage import Segment
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.images import Sampler, Texels, describe
from rastile_tiler.resources.objects import BufferRange, Shader

from .pipelines import VERTEX_INPUT_BIT, Pipeline, copy_state
from .plans import Pass, Plan
from .variants import FamilyKey, VariantCache, VariantFamily
from .vertex_input import VertexInput

_DRAW_BINDINGS = packer(registers.DrawBindings)
_KINDS = {
    "buffer": "a buffer",
    "image": "an image",
    "sampler": "a sampler",
    "combined": "an (image, sampler) pair",
}


class PushedDescriptor(NamedTuple):
    """One element of a descriptor set."""

    segment: Segment | None = None
    buffer: BufferRange | None = None
    texels: Texels | None = None
    sampler: Sampler | None = None
    framebuffer: Framebuffer | None = None  # if the texels are an attachment

    def serves_as(self, kind: str) -> bool:
        parts: dict[str, list[object]] = {
            "buffer": [self.buffer],
            "image": [self.texels],
            "sampler": [self.sampler],
        }
        return all(parts.get(kind, [self.texels, self.sampler]))


@dataclass(slots=True)
class IndexBuffer:
    """The bound index buffer."""

    far_pointer: int
    index_size: int
    length: int  # in indices
    largest_index: int


_NO_INDICES = IndexBuffer(0, 0, 0, 0)


@dataclass(slots=True)
class PreparedBindings:
    """What the draws of one pass share for as long as nothing is bound."""

    for_pass: Pass
    family: VariantFamily
    record: bytes  # a `DrawBindings`


class BoundState:
    """The state and the bindings of a command buffer, at one point in it.

    A change to anything but the registers must clear `prepared`, which the next draw makes anew.
    """

    def __init__(self) -> None:
        self.registers = bytearray(registers.DEFAULTS)
        self.key = memoryview(self.registers)[: registers.KEY_END]
        self.draw_state = memoryview(self.registers)[registers.RECORD_START :]
        self.assigned = 0  # the set of states that commands have set
        self.pipeline: Pipeline | None = None
        self.shaders: tuple[Shader | None, Shader | None] = (None, None)
        self.vertex_input = VertexInput()
        self.vertex_buffers: dict[int, BufferRange] = {}
        self.index_buffer: IndexBuffer | None = None
        self.restart_index = 0
        self.push_constants = bytearray(MAX_PUSH_CONSTANTS_SIZE)
        self.descriptors: dict[tuple[int, int, int], PushedDescriptor] = {}
        self.prepared: PreparedBindings | None = None

    def check_indices(self, draw: Command, first: int, count: int) -> None:
        """Refuse an indexed draw that the index buffer or the restart index does not allow."""
        buffer = self.index_buffer
        if not buffer:
            raise rules.NO_INDEX_BUFFER.error(draw)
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
            self.shaders = (None, None)
        if pipeline:
            copy_state(self.registers, pipeline.registers, pipeline.static)
            if pipeline.static & VERTEX_INPUT_BIT:
                self.vertex_input = VertexInput(pipeline.vertex_input)
            self.assigned &= ~pipeline.static
            self.shaders = pipeline.shaders
        self.pipeline = pipeline

    def prepare(
        self, draw: Command, plan: Plan, current: Pass, variants: VariantCache
    ) -> PreparedBindings:
        """Check the bindings for a draw, and put them into the plan's tables."""
        (vertex_keys, vertex_table), (fragment_keys, fragment_table) = (
            self._descriptor_table(shader, draw, plan, current) for shader in self.shaders
        )
        attachments, attributes = current.framebuffer.attachments, self.vertex_input.keys()
        key = FamilyKey(attachments, *self.shaders, attributes, vertex_keys, fragment_keys)
        family = variants.family(key, draw)
        table = plan.add_table(self.vertex_input.table(family.locations, self.vertex_buffers, draw))
        push_constants = 0
        if key.vertex_shader:
            push_constants, current.runs_shaders = plan.add_table(self.push_constants), True
        indices = self.index_buffer or _NO_INDICES
        high, low = divmod(indices.far_pointer, 1 << 32)
        record = _DRAW_BINDINGS.pack(
            low,
            high,
            indices.index_size,
            self.restart_index,
            table,
            push_constants,
            vertex_table,
            fragment_table,
        )
        self.prepared = PreparedBindings(current, family, record)
        return self.prepared

    def _descriptor_table(
        self, shader: Shader | None, draw: Command, plan: Plan, current: Pass
    ) -> tuple[tuple[DescriptorKey, ...], int]:
        """Add a shader's descriptors to the plan's tables. Returns their keys, and their offset."""
        if not shader:
            return (), 0
        keys, table = [], b""
        for wanted in shader.interface.bindings:
            for element in range(wanted.elements):
                pushed = self.descriptors.get(
                    (wanted.set, wanted.binding, element), PushedDescriptor()
                )
                if not pushed.serves_as(wanted.kind):
                    place = {"set": wanted.set, "binding": wanted.binding, "element": element}
                    kind, stage = _KINDS[wanted.kind], shader.key.stage
                    raise rules.NO_DESCRIPTOR.error(draw, stage=stage, kind=kind, **place)
                if pushed.framebuffer and wanted.kind != "sampler":
                    if pushed.framebuffer is current.framebuffer:
                        raise rules.FEEDBACK_LOOP.error(draw)
                    current.sampled.add(pushed.framebuffer)
                if pushed.segment:
                    plan.worker_segments.add(pushed.segment)
                key, descriptor = _describe(pushed, wanted, draw)
                keys.append(key)
                table += descriptor
        return tuple(keys), plan.add_table(table)


def _describe(
    pushed: PushedDescriptor, wanted: Binding, draw: Command
) -> tuple[DescriptorKey, bytes]:
    if pushed.buffer:
        return DescriptorKey(), bytes(Descriptor(pushed.buffer.far_pointer, pushed.buffer.size))
    texels = pushed.texels if wanted.kind != "sampler" else None
    if texels:
        numeric = {"sint": "int", "uint": "uint"}.get(texels.format.numeric, "float")
        if numeric != wanted.numeric:
            details = {"set": wanted.set, "binding": wanted.binding, "numeric": wanted.numeric}
            raise rules.WRONG_IMAGE_TYPE.error(draw, format=texels.format.name, **details)
    return describe(texels, pushed.sampler if wanted.kind != "image" else None)
