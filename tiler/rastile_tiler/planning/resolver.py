"""Runs through a command buffer, checks it, and resolves its state into a `Plan`."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from ctypes import sizeof

from rastile_proto.api import commands, rules
from rastile_proto.api.operands import Command
from rastile_proto.api.state import State
from rastile_proto.errors import ValidationError, too_many_commands
from rastile_proto.layouts import registers
from rastile_tiler.geometry.chunking import INSTANCE_COST
from rastile_tiler.memory.storage import Heap, Storage
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.objects import Buffer, Image, QueryPool, ResourceTable, Sampler

from .bound_state import BoundState, PushedDescriptor
from .command_lists import CommandList
from .draw_runs import PLAIN_STATE, DrawRun, stretches
from .pipelines import VERTEX_INPUT_BIT, Pipeline, find_shaders, set_state
from .plans import ActiveQuery, Pass, Plan, QueryReset
from .variants import Variant, VariantCache, VariantFamily
from .vertex_input import BufferRange, VertexInput

# Commands between two chances for other clients: one by one, and in bulk.
_SLICE, _LONGEST_RUN = 1024, 32768
_CALL = struct.Struct("<3Ii3I")  # `registers.DrawCall`
_RECORD_BYTES = sizeof(registers.Draw)
_INDIRECT = {commands.DRAW_INDIRECT: "<4I", commands.DRAW_INDEXED_INDIRECT: "<3IiI"}

Pauses = Iterator[None]
"""A long task, which yields wherever others may run."""


class CommandBuffer:
    def __init__(self, commands: CommandList, data: Storage | None, secondary: bool) -> None:
        self.commands, self.data, self.secondary = commands, data, secondary
        self.plan: Plan | None = None
        self.revision_key: object = None


class Resolver:
    """Each command that is not plain state has the method of its name, with an underscore."""

    def __init__(
        self, resources: ResourceTable, heap: Heap, variants: VariantCache, limit: int
    ) -> None:
        self.plan = Plan()
        self._resources, self._heap, self._variants, self._limit = resources, heap, variants, limit
        self._commands_run = self._place = 0
        self._pass: Pass | None = None
        self._queries: dict[str, ActiveQuery] = {}
        self._skipping: bool | None = None  # None outside a condition
        self._used: set[Variant] = set()
        self._bound, self._scope = BoundState(), rules.Scope()
        self._buffer: CommandBuffer
        self._family: VariantFamily

    def resolve(self, buffer: CommandBuffer) -> Pauses:
        if buffer.secondary:
            raise rules.SECONDARY_SUBMITTED.error()
        yield from self._run(buffer)
        plan = self.plan
        for variant in self._used:
            plan.kernels.update(variant.kernels)
        plan.publish(self._heap.allocate(len(plan.records) + len(plan.tables)))

    def _run(self, buffer: CommandBuffer) -> Pauses:
        self._buffer, listed, outer_queries = buffer, buffer.commands, dict(self._queries)
        for stretch, is_run in stretches(listed, _LONGEST_RUN):
            if is_run and self._run_in_bulk(DrawRun(listed, stretch)):
                yield from self._count(stretch.stop - stretch.start)
                continue
            for first in range(stretch.start, stretch.stop, _SLICE):
                yield from self._run_one_by_one(listed, first, min(first + _SLICE, stretch.stop))
        self._scope.end()
        if self._queries != outer_queries:
            raise rules.END_IN_QUERY.error()

    def _run_one_by_one(self, listed: CommandList, first: int, end: int) -> Pauses:
        yield from self._count(end - first)
        bound, operands, starts = self._bound, listed.operands, listed.starts[first:end].tolist()
        for place, opcode in enumerate(listed.opcodes[first:end].tolist()):
            start = starts[place]
            if plain := PLAIN_STATE.get(opcode):
                span, size, bit = plain
                bound.registers[span] = operands[start : start + size]
                bound.assigned |= bit
                continue
            command, handler = _HANDLERS[opcode]
            try:
                values = command.layout.unpack_from(operands, start)
                self._place = first + place
                if command.rules:
                    command.check_rules(values)
                if not handler:
                    assert isinstance(command, State)
                    bound.assigned |= set_state(bound.registers, command, operands, start)
                elif task := handler(self, *values):
                    yield from task
                    bound = self._bound
            except ValidationError as error:
                raise listed.blame(error, first + place) from None

    def _run_in_bulk(self, run: DrawRun) -> bool:
        if not self._pass or self._skipping:
            return False
        try:
            self._prepare(commands.DRAW, self._pass)
            resolved = run.resolve(self._bound, lambda key: self._variant(commands.DRAW, key))
        except ValidationError:
            return False
        if resolved:
            self.plan.records += resolved.records.data
            self._used.update(resolved.variants)
            self._pass.positions += resolved.positions
        return bool(resolved)

    def _count(self, commands: int) -> Pauses:
        before, self._commands_run = self._commands_run, self._commands_run + commands
        if self._commands_run > self._limit:
            raise too_many_commands(self._limit)
        if before // _SLICE != self._commands_run // _SLICE:
            self._heap.account.check(len(self.plan.records) + len(self.plan.tables))
            yield

    # Renderings and passes

    def _begin_rendering(self, number: int) -> None:
        if self._pass:
            raise rules.INSIDE_RENDERING.error(commands.BEGIN_RENDERING)
        self._scope.begin_rendering()
        framebuffer = self._resources.get(number, Framebuffer)
        self.plan.kernels.update(framebuffer.kernels)
        self._start_pass(framebuffer)

    def _end_rendering(self) -> None:
        self._scope.end_rendering()
        self._end_pass()

    def _load_clear(self, name: int, *color: float) -> None:
        framebuffer = self._current(commands.LOAD_CLEAR).framebuffer
        self._clear(name, color, (0, 0, framebuffer.width, framebuffer.height), skip=False)

    def _clear_attachments(self, name: int, *operands: float) -> None:
        framebuffer = self._current(commands.CLEAR_ATTACHMENTS).framebuffer
        x, y, width, height = rect = tuple(map(int, operands[4:]))
        if x + width > framebuffer.width or y + height > framebuffer.height:
            size = {"width": framebuffer.width, "height": framebuffer.height}
            raise rules.CLEAR_OUTSIDE.error(commands.CLEAR_ATTACHMENTS, rect=rect, **size)
        self._clear(name, operands[:4], (x, y, x + width, y + height), bool(self._skipping))

    def _clear(self, name: int, color: tuple[float, ...], box: tuple[int, ...], skip: bool) -> None:
        assert self._pass
        plane, words = self._pass.framebuffer.clear_value(self._buffer.commands.name(name), color)
        if skip:
            return
        if self._pass.positions or self._pass.clear_box not in ((), box):
            self._split_pass()
        self._pass.clears[plane], self._pass.clear_box = words, box

    def _current(self, command: Command) -> Pass:
        if self._pass:
            return self._pass
        secondary = self._buffer.secondary
        raise (rules.SECONDARY_NEEDS_RENDERING if secondary else rules.OUTSIDE_RENDERING).error(
            command
        )

    def _start_pass(self, framebuffer: Framebuffer) -> None:
        first_draw = len(self.plan.records) // _RECORD_BYTES
        self._pass = Pass(framebuffer, first_draw, tuple(self._queries.values()))
        self._bound.record = b""

    def _end_pass(self) -> Framebuffer:
        assert self._pass
        ended, self._pass = self._pass, None
        ended.end_draw = len(self.plan.records) // _RECORD_BYTES
        if ended.clears or ended.positions:
            self.plan.steps.append(ended)
        self._bound.record = b""
        return ended.framebuffer

    def _split_pass(self) -> None:
        if self._pass:
            self._start_pass(self._end_pass())

    # Secondaries, conditions and queries

    def _execute_commands(self, number: int) -> Pauses:
        primary, scope = self._buffer, self._scope
        secondary = self._resources.get(number, CommandBuffer)
        if primary.secondary or not secondary.secondary:
            rule = rules.NESTED_SECONDARY if primary.secondary else rules.NOT_SECONDARY
            raise rule.error(commands.EXECUTE_COMMANDS)
        self._bound, self._scope = BoundState(), rules.Scope()
        yield from self._run(secondary)
        self._buffer, self._bound, self._scope = primary, BoundState(), scope

    def _begin_conditional_rendering(self, *operands: int) -> None:
        *where, inverted = operands
        if self._skipping is not None:
            raise rules.CONDITION_ACTIVE.error(commands.BEGIN_CONDITIONAL_RENDERING)
        self._scope.begin_condition()
        self._skipping = any(self._bytes(*where)[:4]) == bool(inverted)

    def _end_conditional_rendering(self) -> None:
        self._scope.end_condition()
        self._skipping = None

    def _begin_query(self, number: int, query: int) -> None:
        pool = self._pool(commands.BEGIN_QUERY, number, query, "query-00802")
        if pool.type in self._queries:
            raise rules.QUERY_ACTIVE.error(commands.BEGIN_QUERY, type=pool.type)
        self._queries[pool.type] = ActiveQuery(pool, query)
        self._reset_query_pool(number, query, 1)

    def _end_query(self, number: int, query: int) -> None:
        pool = self._pool(commands.END_QUERY, number, query, "query-00810")
        if self._queries.pop(pool.type, None) != ActiveQuery(pool, query):
            raise rules.QUERY_NOT_ACTIVE.error(commands.END_QUERY, query=query)
        self._split_pass()

    def _reset_query_pool(self, number: int, first: int, count: int) -> None:
        last = first + max(count - 1, 0)
        pool = self._pool(commands.RESET_QUERY_POOL, number, last, "firstQuery-09437")
        self._split_pass()
        self.plan.steps.append(QueryReset(pool, slice(first, first + count)))

    def _pool(self, command: Command, number: int, query: int, rule: str) -> QueryPool:
        pool = self._resources.get(number, QueryPool)
        if query >= len(pool.counters):
            raise rules.QUERY_RANGE.error(
                command, number=rule, query=query, count=len(pool.counters)
            )
        return pool

    # Draws

    def _draw(self, count: int, instances: int, first: int, first_instance: int) -> None:
        self._record(commands.DRAW, count, instances, first, 0, first_instance, 0, False)

    def _draw_indexed(self, *call: int) -> None:
        self._record(commands.DRAW_INDEXED, *call, 0, True)

    def _draw_multi_indexed(self, *call: int) -> None:
        self._record(commands.DRAW_MULTI_INDEXED, *call, True)

    def _draw_indirect(self, *operands: int) -> Pauses:
        return self._indirect(commands.DRAW_INDIRECT, *operands)

    def _draw_indexed_indirect(self, *operands: int) -> Pauses:
        return self._indirect(commands.DRAW_INDEXED_INDIRECT, *operands)

    def _indirect(self, command: Command, *operands: int) -> Pauses:
        *where, draws, stride = operands
        data, indexed = self._bytes(*where), command is commands.DRAW_INDEXED_INDIRECT
        self._record(command, 0, 0, 0, 0, 0, 0, indexed)  # the state is checked even for none
        for index in range(0 if self._skipping else draws):
            yield from self._count(1)
            call = struct.unpack_from(_INDIRECT[command], data, index * stride)
            self._record(command, *call[:3], call[3] * indexed, call[-1], index, indexed)

    def _record(self, command: Command, *call: int) -> None:
        """`call` is a `registers.DrawCall`."""
        count, instances, first, _, _, _, indexed = call
        bound, current = self._bound, self._pass or self._current(command)
        if indexed:
            if first + count > bound.index_count:
                raise rules.index_range_error(command, first, count, bound.index_count)
            if not bound.restart_index_fits:
                details = {"index": bound.restart_index, "largest": 256**bound.index_size - 1}
                raise rules.RESTART_INDEX_TOO_LARGE.error(command, **details)
        self._prepare(command, current)
        variant = self._variant(command, bound.key.tobytes())
        if bound.pipeline:
            bound.pipeline.check_draw(command, bound.assigned, variant.needed)
        if count and instances and not self._skipping:
            self.plan.records += b"".join(
                (bound.head, bound.record, variant.record, _CALL.pack(*call))
            )
            self._used.add(variant)
            self.plan.draw_places.append(self._place)
            current.positions += (count + INSTANCE_COST) * instances

    def _prepare(self, draw: Command, current: Pass) -> None:
        if not self._bound.record:
            self._family = self._bound.prepare(draw, self.plan, current, self._variants)

    def _variant(self, draw: Command, key: bytes) -> Variant:
        return self._family.variants.get(key) or self._variants.add(self._family, key, draw)

    # Bindings

    def _rebinding(self) -> BoundState:
        self._bound.record = b""
        return self._bound

    def _bind_pipeline(self, number: int) -> None:
        self._rebinding().bind_pipeline(self._resources.get(number, Pipeline) if number else None)

    def _bind_shaders(self, *numbers: int) -> None:
        self._rebinding().bind_pipeline(None)
        self._bound.shaders = find_shaders(self._resources, *numbers)

    def _bind_index_buffer(self, *operands: int) -> None:
        *where, size = operands
        bound, (_, span) = self._rebinding(), self._span(*where)
        bound.indices, bound.index_size, bound.index_count = (
            span.far_pointer,
            size,
            span.size // size,
        )
        bound.restart_index = 256**size - 1

    def _set_primitive_restart_index(self, index: int) -> None:
        self._rebinding().restart_index = index

    def _bind_vertex_buffers(self, binding: int, *operands: int) -> None:
        *where, stride = operands
        self._rebinding().vertex_buffers[binding] = self._span(*where)[1]
        if stride >= 0:
            self._bound.vertex_input.set_stride(binding, stride)

    def _set_vertex_input(self) -> None:
        self._rebinding().vertex_input = VertexInput()
        self._bound.assigned |= VERTEX_INPUT_BIT

    def _vertex_binding(self, *operands: int) -> None:
        self._rebinding().vertex_input.add_binding(*operands)

    def _vertex_attribute(self, *operands: int) -> None:
        self._rebinding().vertex_input.add_attribute(*operands)

    def _push_constants(self, *operands: int) -> None:
        *where, offset = operands
        data = self._bytes(*where)
        self._rebinding().push_constants[offset : offset + len(data)] = data

    def _push_buffer_descriptor(self, set: int, binding: int, element: int, *where: int) -> None:
        storage, span = self._span(*where)
        self._rebinding().descriptors[set, binding, element] = PushedDescriptor(
            storage.segment, span
        )

    def _push_image_descriptor(self, set: int, binding: int, element: int, *parts: int) -> None:
        number, name, sampler_number = parts
        pushed = PushedDescriptor(
            sampler=self._resources.get(sampler_number, Sampler) if sampler_number else None
        )
        if isinstance(source := self._resources.find(number), Framebuffer):
            texels = source.texels(self._buffer.commands.name(name))
            pushed = pushed._replace(segment=source.segment, texels=texels, framebuffer=source)
        elif number:
            image = self._resources.get(number, Image)
            self.plan.storages.add(image.storage)
            pushed = pushed._replace(segment=image.storage.segment, texels=image.texels)
        self._rebinding().descriptors[set, binding, element] = pushed

    def _span(self, number: int, start: int, size: int, offset: int) -> tuple[Storage, BufferRange]:
        if number == commands.INLINE_BUFFER:
            storage = self._buffer.data = self._buffer.data or self._heap.allocate(0)
            self.plan.storages.add(storage)
        else:
            buffer = self._resources.get(number, Buffer)
            storage = self.plan.buffers[buffer] = buffer.storage
        if start + size > storage.size:
            raise ValidationError(f"{size} bytes from {start} leave the buffer of {storage.size}")
        offset = min(offset, size)
        return storage, BufferRange(storage.far_pointer + start + offset, size - offset)

    def _bytes(self, *where: int) -> memoryview:
        storage, span = self._span(*where)
        return storage.bytes[span.far_pointer - storage.far_pointer :][: span.size]


_Handler = Callable[..., Pauses | None]
_HANDLERS: dict[int, tuple[Command, _Handler | None]] = {
    opcode: (command, None if isinstance(command, State) else getattr(Resolver, f"_{command.name}"))
    for opcode, command in commands.COMMANDS.items()
}
