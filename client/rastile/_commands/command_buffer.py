"""Command buffers: their life, renderings, draws, conditions and queries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from operator import index
from typing import Any, TypeAlias

import numpy as np

from rastile._resources.framebuffer import Framebuffer
from rastile._resources.query_pool import QueryPool
from rastile._resources.resource import Session
from rastile_proto.api import commands, rules
from rastile_proto.api.commands import DRAW, DRAW_INDEXED
from rastile_proto.api.operands import UNPACKABLE, Command
from rastile_proto.api.state import STATES
from rastile_proto.errors import ValidationError

from .binding_commands import NO_INDEX_BUFFER, BindingCommands
from .multi_draws import Entries, add_in_bulk
from .pipeline import Pipeline
from .recording import ApiCall, Data, Recording

ClearValues: TypeAlias = Mapping[str, float | Iterable[float]]

_DRAW, _pack_draw = DRAW.packed_opcode, DRAW.pack
_DRAW_INDEXED, _pack_indexed_draw = DRAW_INDEXED.packed_opcode, DRAW_INDEXED.pack


class CommandBuffer(BindingCommands):
    """Commands to submit, any number of times. From `Device.create_command_buffer`.

    `vkCmdFooBarEXT` is `foo_bar`. A call that is refused records nothing. A command buffer is for
    one thread at a time, and keeps alive all that it binds.
    """

    def __init__(self, session: Session, secondary: bool) -> None:
        super().__init__(session, secondary)
        self._scope = rules.Scope()
        self._framebuffer: Framebuffer | None = None

    def end(self) -> None:
        """Stop recording. `Device.submit` does this by itself."""
        self._check_can_end()
        self._open = None

    def reset(self) -> None:
        """Forget all commands and record again. Earlier submissions are not affected."""
        if not self._recording:
            raise rules.DESTROYED.error("vkResetCommandBuffer")
        self._recording = self._open = Recording(self._session, self._secondary)
        self._scope, self._framebuffer, self._index_count = rules.Scope(), None, NO_INDEX_BUFFER

    def destroy(self) -> None:
        """Free it, and let go of what it binds."""
        self._recording = self._open = self._framebuffer = None

    def begin_rendering(self, fb: Framebuffer, clear: ClearValues | None = None) -> None:
        """Start drawing into a framebuffer. Attachments that `clear` does not name are kept."""
        with self._call(commands.BEGIN_RENDERING) as call:
            number, clear = call.number(fb, Framebuffer), dict((clear or {}).items())
            # By `repr`, since 0.0 equals -0.0. That of an array would leave out digits.
            is_plain = {*map(type, clear.values())} <= {int, float, tuple}
            if not (is_plain and call.repeats(number, repr(clear))):
                call.add(commands.BEGIN_RENDERING, number)
                for name, value in clear.items():
                    call.add(commands.LOAD_CLEAR, *_clear_operands(call, fb, name, value))
            self._scope.begin_rendering()
            assert self._open
            self._open.framebuffers.add(fb)
            self._framebuffer = fb

    def set_layer(self, layer: int) -> None:
        """Which of the framebuffer's layers later draws go into. Clears reach all. Default: 0.

        Within a rendering, one that the framebuffer lacks is refused. Elsewhere it comes to mean 0.
        """
        fb, state = self._framebuffer, STATES["layer"]
        if fb and isinstance(layer, int | np.integer) and layer >= fb.layers:
            cause = f"layer is {layer}, but the framebuffer has {fb.layers}"
            raise self._locate(ValidationError(cause), state)
        self._record(state, (layer,))

    def end_rendering(self) -> None:
        """Stop drawing into the framebuffer."""
        if not self._framebuffer:
            with self._call(commands.END_RENDERING):
                raise rules.OUTSIDE_RENDERING.error(commands.END_RENDERING)
        self._record(commands.END_RENDERING, ())
        self._scope.end_rendering()
        self._framebuffer = None

    def clear_attachments(
        self, attachments: ClearValues, rects: Iterable[Sequence[int]] | None = None
    ) -> None:
        """Clear each `(x, y, width, height)` of `rects`, whatever the scissor and the masks say.

        Without `rects` it clears the whole framebuffer, which a secondary has to have begun itself.
        """
        with self._call(commands.CLEAR_ATTACHMENTS) as call:
            self._check_rendering(commands.CLEAR_ATTACHMENTS)
            fb = self._framebuffer
            if rects is None:
                if not fb:
                    raise ValidationError("a secondary cannot know the whole size; give rects")
                rects = [(0, 0, fb.width, fb.height)]
            for rect in rects:
                for name, value in attachments.items():
                    call.add(
                        commands.CLEAR_ATTACHMENTS, *_clear_operands(call, fb, name, value), *rect
                    )

    def bind_pipeline(self, pipeline: Pipeline | None) -> None:
        """Take static state and shaders from a pipeline. `None` makes all state dynamic again."""
        with self._call(commands.BIND_PIPELINE) as call:
            call.add(
                commands.BIND_PIPELINE, 0 if pipeline is None else call.number(pipeline, Pipeline)
            )

    def draw(
        self,
        vertex_count: int,
        instance_count: int = 1,
        first_vertex: int = 0,
        first_instance: int = 0,
    ) -> None:
        """Draw consecutive vertices."""
        if (recording := self._open) and self._framebuffer:
            try:
                recording.operands.append(
                    _pack_draw(vertex_count, instance_count, first_vertex, first_instance)
                )
            except UNPACKABLE:
                pass
            else:
                recording.opcodes.append(_DRAW)
                return
        with self._call(DRAW):
            self._check_rendering(DRAW)
        self._record(DRAW, (vertex_count, instance_count, first_vertex, first_instance))

    def draw_indexed(
        self,
        index_count: int,
        instance_count: int = 1,
        first_index: int = 0,
        vertex_offset: int = 0,
        first_instance: int = 0,
    ) -> None:
        """Draw the vertices that the index buffer names, each plus `vertex_offset`."""
        if (recording := self._open) and self._framebuffer:
            try:
                operands = _pack_indexed_draw(
                    index_count, instance_count, first_index, vertex_offset, first_instance
                )
            except UNPACKABLE:
                pass
            else:  # the sum of two of NumPy's integers could wrap
                if index(first_index) + index(index_count) <= self._index_count:
                    recording.operands.append(operands)
                    recording.opcodes.append(_DRAW_INDEXED)
                    return
        with self._call(DRAW_INDEXED) as call:
            values = index_count, instance_count, first_index, vertex_offset, first_instance
            call.add(DRAW_INDEXED, *values)
            self._check_indexed(DRAW_INDEXED, first_index, index_count)

    def draw_multi(self, draws: Entries, instance_count: int = 1, first_instance: int = 0) -> None:
        """One draw for each `(first_vertex, vertex_count)`. An array of them is taken in bulk."""
        command, shared = commands.DRAW_MULTI, (instance_count, first_instance)
        with self._call(command) as call:
            self._check_rendering(command)
            for number, (first, count) in add_in_bulk(call, command, draws, *shared):
                call.add(command, count, instance_count, first, first_instance, number)

    def draw_multi_indexed(
        self, draws: Entries, instance_count: int = 1, first_instance: int = 0
    ) -> None:
        """One indexed draw for each `(first_index, index_count, vertex_offset)`, likewise."""
        command, shared = commands.DRAW_MULTI_INDEXED, (instance_count, first_instance)
        with self._call(command) as call:
            self._check_indexed(command, 0, 0)
            rest = add_in_bulk(call, command, draws, *shared, self._index_count)
            for number, (first, count, offset) in rest:
                call.add(command, count, instance_count, first, offset, first_instance, number)
                self._check_indexed(command, first, count)

    def draw_indirect(
        self, buffer: Data, offset: int = 0, draw_count: int = 1, stride: int = 16
    ) -> None:
        """Draws whose four arguments, as `uint32`, are read from a buffer at each submission."""
        self._indirect(commands.DRAW_INDIRECT, [(buffer, offset)], draw_count, stride)

    def draw_indexed_indirect(
        self, buffer: Data, offset: int = 0, draw_count: int = 1, stride: int = 20
    ) -> None:
        """Indexed draws whose five 32-bit arguments are read from a buffer at each submission."""
        self._indirect(commands.DRAW_INDEXED_INDIRECT, [(buffer, offset)], draw_count, stride)

    def draw_indirect_count(
        self,
        buffer: Data,
        offset: int,
        count_buffer: Data,
        count_buffer_offset: int,
        max_draw_count: int,
        stride: int = 16,
    ) -> None:
        """`draw_indirect` for as many draws as a `uint32` says, up to `max_draw_count`."""
        sources = [(buffer, offset), (count_buffer, count_buffer_offset)]
        self._indirect(commands.DRAW_INDIRECT_COUNT, sources, max_draw_count, stride)

    def draw_indexed_indirect_count(
        self,
        buffer: Data,
        offset: int,
        count_buffer: Data,
        count_buffer_offset: int,
        max_draw_count: int,
        stride: int = 20,
    ) -> None:
        """`draw_indexed_indirect` for as many draws as a `uint32` says, up to `max_draw_count`."""
        sources = [(buffer, offset), (count_buffer, count_buffer_offset)]
        self._indirect(commands.DRAW_INDEXED_INDIRECT_COUNT, sources, max_draw_count, stride)

    def execute_commands(self, secondaries: Iterable[CommandBuffer]) -> None:
        """Run ended secondaries. Each starts from default state, as does this one afterwards."""
        command = commands.EXECUTE_COMMANDS
        with self._call(command) as call:
            if self._secondary:
                raise rules.NESTED_SECONDARY.error(command)
            recordings = [self._executable(secondary) for secondary in secondaries]
            for recording in recordings:
                call.add(command, recording.handle.number)
            assert self._open
            self._open.secondaries.update(recordings)
            self._open.framebuffers.update(*(recording.framebuffers for recording in recordings))
            if recordings:
                self._index_count = NO_INDEX_BUFFER

    def begin_conditional_rendering(
        self, buffer: Data, offset: int = 0, inverted: bool = False
    ) -> None:
        """Skip draws if the `uint32` at byte `offset` is zero when the submission runs."""
        command = commands.BEGIN_CONDITIONAL_RENDERING
        with self._call(command) as call:
            call.add(command, *call.range(buffer)[0], offset, bool(inverted))
            self._scope.begin_condition()

    def end_conditional_rendering(self) -> None:
        """End the condition, in the same rendering in which it began, or like it outside any."""
        with self._call(commands.END_CONDITIONAL_RENDERING) as call:
            self._scope.end_condition()
            call.add(commands.END_CONDITIONAL_RENDERING)

    def begin_query(self, query_pool: QueryPool, query: int) -> None:
        """Set a query to zero and start counting. Counts are always precise."""
        self._query(commands.BEGIN_QUERY, query_pool, query)

    def end_query(self, query_pool: QueryPool, query: int) -> None:
        """Stop counting."""
        self._query(commands.END_QUERY, query_pool, query)

    def reset_query_pool(self, query_pool: QueryPool, first_query: int, query_count: int) -> None:
        """Set queries to zero."""
        self._query(commands.RESET_QUERY_POOL, query_pool, first_query, query_count)

    def _query(self, command: Command, pool: QueryPool, *values: int) -> None:
        with self._call(command) as call:
            call.add(command, call.number(pool, QueryPool), *values)

    def _indirect(self, command: Command, sources: list[tuple[Data, int]], *more: int) -> None:
        with self._call(command) as call:
            self._check_rendering(command)
            values: list[int] = []
            for buffer, offset in sources:
                values += *call.range(buffer)[0], offset
            # The rules multiply them, and NumPy's integers could wrap.
            call.add(
                command, *[int(v) if isinstance(v, np.integer) else v for v in (*values, *more)]
            )

    def _check_rendering(self, command: Command) -> None:
        if not (self._framebuffer or self._secondary):
            raise rules.OUTSIDE_RENDERING.error(command)

    def _check_indexed(self, command: Command, first: int, count: int) -> None:
        self._check_rendering(command)
        if int(first) + int(count) > self._index_count:
            raise rules.index_range_error(command, first, count, self._index_count)

    def _check_can_end(self) -> None:
        if not self._recording:
            raise rules.DESTROYED.error("vkEndCommandBuffer")
        if not self._open:
            raise rules.ENDED_TWICE.error()
        self._scope.end()

    def _executable(self, given: object) -> Recording:
        secondary = own_command_buffer(self._session, given)
        if not secondary._secondary:
            raise rules.NOT_SECONDARY.error(commands.EXECUTE_COMMANDS)
        if secondary._open:
            raise rules.SECONDARY_NOT_ENDED.error(commands.EXECUTE_COMMANDS)
        assert secondary._recording
        return secondary._recording


def own_command_buffer(session: Session, given: object) -> CommandBuffer:
    """`given`, if it is a command buffer of this session that has not been destroyed."""
    if not isinstance(given, CommandBuffer):
        raise ValidationError(f"a CommandBuffer is needed, not a {type(given).__name__}")
    if given._session is not session:
        raise ValidationError("the CommandBuffer belongs to another device")
    if not given._recording:
        raise ValidationError("the CommandBuffer was destroyed")
    return given


def _clear_operands(call: ApiCall, fb: Framebuffer | None, name: str, value: Any) -> list[float]:
    """The operands that clear an attachment: its name's index, and four channels.

    One number fills every channel. Missing channels are (0, 0, 0, 1).
    """
    try:
        single = isinstance(value, float | int) or not np.iterable(value)
        values = [float(value)] * 4 if single else list(map(float, value))
    except (TypeError, ValueError):
        values = []
    if not 1 <= len(values) <= 4 or isinstance(value, str):
        raise ValidationError(f"the clear value of {name!r} is {value!r}; use one to four numbers")
    values += [0.0, 0.0, 0.0, 1.0][len(values) :]
    if fb:
        rules.check_attachment(name, fb._formats)
        rules.check_clear(name, fb._formats[name], values)
    return [call.name(name), *values]
