"""Runs through a command buffer, checks it, and resolves its state into a `Draft`."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from rastile_proto.api import commands, rules
from rastile_proto.api.operands import Command
from rastile_proto.api.state import State
from rastile_proto.errors import ValidationError, too_many_commands
from rastile_proto.layouts import registers
from rastile_proto.layouts.structs import packer
from rastile_proto.limits import MAX_VIEWPORTS
from rastile_tiler.geometry.chunking import INSTANCE_COST
from rastile_tiler.memory.storage import Heap
from rastile_tiler.resources.framebuffers import ClearBox, Framebuffer
from rastile_tiler.resources.objects import QueryPool
from rastile_tiler.resources.table import ResourceTable

from .bound_state import BoundState, IndexBuffer
from .command_buffers import CommandBuffer
from .command_lists import CommandList
from .drafts import Draft
from .draw_runs import resolve_run
from .indirect_draws import DIRECT, Deferral, IndirectDraws, Placeholder
from .passes import PassBuilder
from .pipelines import (
    PLAIN_STATE,
    VERTEX_INPUT_BIT,
    Pipeline,
    find_shaders,
    set_state,
    with_amplifying,
)
from .plans import Pass
from .references import References
from .runs.run import Declined, Run, stretches
from .variants import Variant, VariantCache
from .vertex_input import VertexInput

# Commands between two chances for other clients: one by one, and in bulk.
_SLICE, _LONGEST_RUN = 1024, 32768
_LONGEST_GEOMETRY_RUN = _LONGEST_RUN // MAX_VIEWPORTS  # each draw may take so many records
_DRAW_CALL = packer(registers.DrawCall)

Pauses = Iterator[None]
"""A long task, which yields wherever others may run."""


class Resolver:
    """Builds the draft of one primary command buffer.

    A command that is not state has a method in `_HANDLERS`, whose parameters are its operands.
    """

    def __init__(
        self,
        draft: Draft,
        resources: ResourceTable,
        heap: Heap,
        variants: VariantCache,
        limit: int,
        deferral: Deferral,
    ) -> None:
        self._draft, self._resources, self._heap = draft, resources, heap
        self._variants, self._limit, self._deferral = variants, limit, deferral
        self._passes = PassBuilder(draft)
        self._bound, self._scope = BoundState(draft, variants), rules.Scope()
        self._used_variants: set[Variant] = set()
        self._in_condition = self._skips_draws = False
        self._place = 0  # of the command at hand, in its list
        self._buffer: CommandBuffer
        self._references: References

    def resolve(self, buffer: CommandBuffer) -> Pauses:
        if buffer.secondary:
            raise rules.SECONDARY_SUBMITTED.error()
        yield from self._run(buffer)
        for variant in self._used_variants:
            self._draft.compilation.kernels.update(variant.kernels)

    def _run(self, buffer: CommandBuffer) -> Pauses:
        self._buffer, listed, outer_queries = buffer, buffer.commands, dict(self._passes.queries)
        self._references = References(buffer, self._resources, self._heap, self._draft)
        yield from self._run_stretch(listed, slice(0, len(listed)), _LONGEST_RUN)
        self._scope.end()
        if self._passes.queries != outer_queries:
            raise rules.END_IN_QUERY.error()

    def _run_stretch(self, listed: CommandList, whole: slice, longest: int) -> Pauses:
        for stretch, is_run in stretches(listed, whole, longest):
            if is_run and longest > _LONGEST_GEOMETRY_RUN and self._bound.shaders.geometry:
                yield from self._run_stretch(listed, stretch, _LONGEST_GEOMETRY_RUN)
            elif is_run and self._run_in_bulk(Run(listed, stretch, self._references)):
                yield from self._count(stretch.stop - stretch.start)
            else:
                for first in range(stretch.start, stretch.stop, _SLICE):
                    end = min(first + _SLICE, stretch.stop)
                    yield from self._run_one_by_one(listed, first, end)

    def _run_one_by_one(self, listed: CommandList, first: int, end: int) -> Pauses:
        yield from self._count(end - first)
        bound, operands = self._bound, listed.operands
        opcodes, starts = listed.opcodes[first:end].tolist(), listed.starts[first:end].tolist()
        for place, opcode, start in zip(range(first, end), opcodes, starts, strict=True):
            if plain := PLAIN_STATE.get(opcode):
                target, size, bit = plain
                bound.registers[target] = operands[start : start + size]
                bound.assigned |= bit
                continue
            command, self._place = commands.COMMANDS[opcode], place
            try:
                values = command.layout.unpack_from(operands, start)
                if command.rules:
                    command.check_rules(values)
                if isinstance(command, State):
                    bound.assigned |= set_state(bound.registers, command, operands, start)
                elif task := _HANDLERS[command](self, *values):
                    yield from task
                    bound = self._bound  # a secondary leaves a new one
            except ValidationError as error:
                raise listed.blame(error, place) from None

    def _run_in_bulk(self, run: Run) -> bool:
        """Resolve a run at once. If that returns False, it has to go one command at a time."""
        if not (current := self._passes.current):
            return False
        try:
            self._used_variants.update(resolve_run(run, self._bound, current, self._skips_draws))
        except (Declined, ValidationError):
            return False
        return True

    def _count(self, commands: int) -> Pauses:
        """Count commands towards the limit, and pause after each slice of them."""
        before = self._draft.commands_run
        after = self._draft.commands_run = before + commands
        if after > self._limit:
            raise too_many_commands(self._limit)
        if before // _SLICE != after // _SLICE:
            self._heap.account.check(self._draft.size)
            yield

    # Renderings and clears

    def _begin_rendering(self, number: int) -> None:
        if self._passes.current:
            raise rules.INSIDE_RENDERING.error(commands.BEGIN_RENDERING)
        self._scope.begin_rendering()
        framebuffer = self._resources.get(number, Framebuffer)
        self._draft.compilation.kernels.update(framebuffer.kernels)
        self._passes.begin(framebuffer)

    def _end_rendering(self) -> None:
        self._scope.end_rendering()
        self._passes.end()

    def _load_clear(self, name: int, *color: float) -> None:
        framebuffer = self._current_pass(commands.LOAD_CLEAR).framebuffer
        plane, words = framebuffer.clear_value(self._buffer.commands.name(name), color)
        self._passes.clear(plane, words, framebuffer.box)

    def _clear_attachments(
        self,
        name: int,
        r: float,
        g: float,
        b: float,
        a: float,
        x: int,
        y: int,
        width: int,
        height: int,
    ) -> None:
        framebuffer = self._current_pass(commands.CLEAR_ATTACHMENTS).framebuffer
        box = ClearBox(x, y, x + width, y + height)
        if box.right > framebuffer.width or box.bottom > framebuffer.height:
            rect = (x, y, width, height)
            size = {"width": framebuffer.width, "height": framebuffer.height}
            raise rules.CLEAR_OUTSIDE.error(commands.CLEAR_ATTACHMENTS, rect=rect, **size)
        plane, words = framebuffer.clear_value(self._buffer.commands.name(name), (r, g, b, a))
        if not self._skips_draws:
            self._passes.clear(plane, words, box)

    def _current_pass(self, command: Command) -> Pass:
        if self._passes.current:
            return self._passes.current
        if self._buffer.secondary:
            raise rules.SECONDARY_NEEDS_RENDERING.error(command)
        raise rules.OUTSIDE_RENDERING.error(command)

    # Secondaries, conditions and queries

    def _execute_commands(self, number: int) -> Pauses:
        primary, references, scope = self._buffer, self._references, self._scope
        secondary = self._resources.get(number, CommandBuffer)
        if primary.secondary or not secondary.secondary:
            rule = rules.NESTED_SECONDARY if primary.secondary else rules.NOT_SECONDARY
            raise rule.error(commands.EXECUTE_COMMANDS)
        self._bound, self._scope = BoundState(self._draft, self._variants), rules.Scope()
        place, placeholders = self._place, self._draft.placeholders
        earlier = len(placeholders)
        yield from self._run(secondary)
        for placeholder in placeholders[earlier:]:
            placeholder.calls.append(primary.commands.call(place))
        self._buffer, self._references, self._scope = primary, references, scope
        self._bound = BoundState(self._draft, self._variants)

    def _begin_condition(
        self, buffer: int, start: int, size: int, offset: int, inverted: int
    ) -> None:
        if self._in_condition:
            raise rules.CONDITION_ACTIVE.error(commands.BEGIN_CONDITIONAL_RENDERING)
        self._scope.begin_condition()
        holds = any(self._references.bytes(buffer, start, size, offset)[:4])
        self._in_condition, self._skips_draws = True, holds if inverted else not holds

    def _end_condition(self) -> None:
        self._scope.end_condition()
        self._in_condition = self._skips_draws = False

    def _begin_query(self, number: int, query: int) -> None:
        pool = self._pool(commands.BEGIN_QUERY, number, query, "query-00802")
        self._passes.begin_query(pool, query)

    def _end_query(self, number: int, query: int) -> None:
        self._passes.end_query(self._pool(commands.END_QUERY, number, query, "query-00810"), query)

    def _reset_query_pool(self, number: int, first: int, count: int) -> None:
        last = first + max(count - 1, 0)
        pool = self._pool(commands.RESET_QUERY_POOL, number, last, "firstQuery-09437")
        self._passes.reset_queries(pool, first, count)

    def _pool(self, command: Command, number: int, query: int, rule: str) -> QueryPool:
        """A pool, which must have this query."""
        pool = self._resources.get(number, QueryPool)
        if query >= len(pool.counters):
            raise rules.QUERY_RANGE.error(
                command, number=rule, query=query, count=len(pool.counters)
            )
        return pool

    # Draws

    def _draw(self, *operands: int) -> None:
        self._record_draw(commands.DRAW, *operands)

    def _draw_indexed(self, *operands: int) -> None:
        self._record_indexed_draw(commands.DRAW_INDEXED, *operands)

    def _draw_multi(self, *operands: int) -> None:
        self._record_draw(commands.DRAW_MULTI, *operands)

    def _draw_multi_indexed(self, *operands: int) -> None:
        self._record_indexed_draw(commands.DRAW_MULTI_INDEXED, *operands)

    def _draw_indirect(self, command: Command, operands: tuple[int, ...]) -> Pauses:
        draws, draft = IndirectDraws.of(command, operands, self._references.range), self._draft
        current, first = self._current_pass(command), draft.draw_count
        if is_indexed := DIRECT[command] is commands.DRAW_INDEXED:
            self._bound.check_indices(command, 0, 0)
        # The state is checked even for no draw.
        call = _DRAW_CALL.pack(1, 1, 0, 0, 0, 0, is_indexed)
        self._record(command, current, call, self._deferral.defers(draws.most), 1)
        if records := range(first, draft.draw_count):
            indices, calls = self._bound.index_buffer, [self._buffer.commands.call(self._place)]
            draft.placeholders.append(Placeholder(draws, records, indices.length, calls))
        elif not self._skips_draws:
            yield from self._count(draws.draw_count())
            record = self._record_indexed_draw if is_indexed else self._record_draw
            draws.one_by_one(record, draft.buffers)

    def _record_draw(
        self, command: Command, count: int, instances: int, first: int, first_instance: int,
        draw_index: int = 0,
    ) -> None:  # fmt: skip
        call = _DRAW_CALL.pack(count, instances, first, 0, first_instance, draw_index, False)
        self._record(command, self._current_pass(command), call, count, instances)

    def _record_indexed_draw(
        self, command: Command, count: int, instances: int, first: int, vertex_offset: int,
        first_instance: int, draw_index: int = 0,
    ) -> None:  # fmt: skip
        current = self._current_pass(command)
        self._bound.check_indices(command, first, count)
        call = _DRAW_CALL.pack(
            count, instances, first, vertex_offset, first_instance, draw_index, True
        )
        self._record(command, current, call, count, instances)

    def _record(
        self, draw: Command, current: Pass, call: bytes, count: int, instances: int
    ) -> None:
        """Check a draw's state, and append its record unless it draws nothing."""
        bound = self._bound
        prepared = bound.prepared
        if not prepared or prepared.for_pass is not current:
            prepared = bound.prepare(draw, current)
        family, key = prepared.family, bound.key.tobytes()
        variant = family.variants.get(key) or self._variants.add(family, key, draw)
        if bound.pipeline:
            bound.pipeline.check_draw(draw, bound.assigned, variant.needed)
        if count and instances and not self._skips_draws:
            draft = self._draft
            record = b"".join((bound.draw_state, prepared.record, variant.record, call))
            draft.records += record
            draft.draw_places.append(self._place)
            if variant.picks_viewports:
                draft.records += bound.further_viewports(record)
                draft.draw_places.extend([self._place] * (MAX_VIEWPORTS - 1))
            self._used_variants.add(variant)
            current.positions += (count * variant.gain + INSTANCE_COST) * instances

    # Bindings

    def _bind_pipeline(self, number: int) -> None:
        self._bound.bind_pipeline(self._resources.get(number, Pipeline) if number else None)

    def _bind_shaders(self, vertex: int, fragment: int) -> None:
        self._bound.bind_shaders(find_shaders(self._resources, vertex, fragment))

    def _bind_amplifying_shaders(self, *numbers: int) -> None:
        self._bound.bind_shaders(with_amplifying(self._bound.shaders, self._resources, *numbers))

    def _bind_index_buffer(
        self, buffer: int, start: int, size: int, offset: int, index_size: int
    ) -> None:
        indices = self._references.range(buffer, start, size, offset)
        length, largest = indices.size // index_size, 256**index_size - 1
        self._bound.set_indices(
            IndexBuffer(indices.far_pointer, index_size, length, largest), restart_index=largest
        )

    def _set_primitive_restart_index(self, index: int) -> None:
        self._bound.set_indices(self._bound.index_buffer, index)

    def _bind_vertex_buffers(
        self, binding: int, buffer: int, start: int, size: int, offset: int, stride: int
    ) -> None:
        bound = self._bound
        bound.bind_vertex_buffer(binding, self._references.range(buffer, start, size, offset))
        if stride != commands.KEEP_STRIDE:
            bound.edit_vertex_input().set_stride(binding, stride)

    def _set_vertex_input(self) -> None:
        self._bound.replace_vertex_input(VertexInput())
        self._bound.assigned |= VERTEX_INPUT_BIT

    def _vertex_binding(self, *operands: int) -> None:
        self._bound.edit_vertex_input().add_binding(*operands)

    def _vertex_attribute(self, *operands: int) -> None:
        self._bound.edit_vertex_input().add_attribute(*operands)

    def _push_constants(
        self, buffer: int, start: int, size: int, offset: int, destination: int
    ) -> None:
        self._bound.push(destination, self._references.bytes(buffer, start, size, offset))

    def _push_buffer_descriptor(
        self, set: int, binding: int, element: int, buffer: int, start: int, size: int, offset: int
    ) -> None:
        pushed = self._references.range(buffer, start, size, offset)
        self._bound.set_descriptor((set, binding, element), pushed)

    def _push_image_descriptor(
        self, set: int, binding: int, element: int, image: int, name: int, sampler: int
    ) -> None:
        pushed = self._references.image(image, name, sampler)
        self._bound.set_descriptor((set, binding, element), pushed)


def _indirect_handler(command: Command) -> Callable[..., Pauses]:
    return lambda resolver, *operands: Resolver._draw_indirect(resolver, command, operands)


_HANDLERS: dict[Command, Callable[..., Pauses | None]] = {
    commands.BEGIN_RENDERING: Resolver._begin_rendering,
    commands.LOAD_CLEAR: Resolver._load_clear,
    commands.END_RENDERING: Resolver._end_rendering,
    commands.CLEAR_ATTACHMENTS: Resolver._clear_attachments,
    commands.EXECUTE_COMMANDS: Resolver._execute_commands,
    commands.BEGIN_CONDITIONAL_RENDERING: Resolver._begin_condition,
    commands.END_CONDITIONAL_RENDERING: Resolver._end_condition,
    commands.BEGIN_QUERY: Resolver._begin_query,
    commands.END_QUERY: Resolver._end_query,
    commands.RESET_QUERY_POOL: Resolver._reset_query_pool,
    commands.DRAW: Resolver._draw,
    commands.DRAW_INDEXED: Resolver._draw_indexed,
    commands.DRAW_MULTI: Resolver._draw_multi,
    commands.DRAW_MULTI_INDEXED: Resolver._draw_multi_indexed,
    **{command: _indirect_handler(command) for command in DIRECT},
    commands.BIND_PIPELINE: Resolver._bind_pipeline,
    commands.BIND_SHADERS: Resolver._bind_shaders,
    commands.BIND_AMPLIFYING_SHADERS: Resolver._bind_amplifying_shaders,
    commands.BIND_INDEX_BUFFER: Resolver._bind_index_buffer,
    commands.SET_PRIMITIVE_RESTART_INDEX: Resolver._set_primitive_restart_index,
    commands.BIND_VERTEX_BUFFERS: Resolver._bind_vertex_buffers,
    commands.SET_VERTEX_INPUT: Resolver._set_vertex_input,
    commands.VERTEX_BINDING: Resolver._vertex_binding,
    commands.VERTEX_ATTRIBUTE: Resolver._vertex_attribute,
    commands.PUSH_CONSTANTS: Resolver._push_constants,
    commands.PUSH_BUFFER_DESCRIPTOR: Resolver._push_buffer_descriptor,
    commands.PUSH_IMAGE_DESCRIPTOR: Resolver._push_image_descriptor,
}
