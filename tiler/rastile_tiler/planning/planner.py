"""From a submission to its plans: each command buffer checked, resolved and compiled."""

from __future__ import annotations

import asyncio
import functools
import time

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error
from rastile_tiler.kernels.registry import Kernel, KernelRegistry
from rastile_tiler.memory.storage import Heap
from rastile_tiler.resources.objects import Buffer
from rastile_tiler.resources.table import ResourceTable
from rastile_tiler.system.failures import took_too_long
from rastile_tiler.system.offload import LARGE, off_loop
from rastile_tiler.system.settings import Settings

from .command_buffers import CommandBuffer
from .command_lists import CommandList
from .drafts import Draft
from .expansion.expander import Expander
from .indirect_draws import Deferral
from .plan_cache import PlanCache
from .plans import Plan
from .resolver import Resolver
from .templates import Template
from .variants import VariantCache

_BUFFERS_IN_A_TURN = 64  # before other clients are served
_KERNELS_AT_ONCE = 16
_CHECKING_FACTOR = 10  # the memory that it takes to check operands, over their size
# What each takes of the dispatcher's own memory.
_NAME_BYTES, _COMMAND_BYTES, _PLAN_BYTES = 64, 10, 8


class Planner:
    """Plans one client's submissions. `start_ns` is when a submission's time limit began."""

    def __init__(
        self,
        settings: Settings,
        resources: ResourceTable,
        heap: Heap,
        variants: VariantCache,
        kernels: KernelRegistry,
        compiler_turns: asyncio.Semaphore,
    ) -> None:
        self._settings, self._resources, self._heap = settings, resources, heap
        self._variants, self._kernels, self._compiler_turns = variants, kernels, compiler_turns
        self.cache = PlanCache(heap, settings.max_client_memory)
        self._expander = Expander(heap, settings.max_commands)
        self._plans: dict[CommandBuffer, Plan] = {}  # those made since a buffer was last written
        self._is_abandoned = self._has_lost_texels = False

    def abandon(self) -> None:
        """Make the planning that is under way fail at its next pause."""
        self._is_abandoned = True
        self._plans.clear()
        self.cache.clear()

    def forget(self, resource: object) -> None:
        """Let go of a resource that is destroyed."""
        if isinstance(resource, CommandBuffer):
            self._plans.pop(resource, None)
        else:
            self.cache.clear()

    def forget_contents(self) -> None:
        """Let go of all buffers' contents, as one's are being replaced. Templates hold none."""
        self._plans.clear()

    def forget_texels(self) -> None:
        """Let go of images' former storages. It may be called in the midst of any allocation."""
        self._has_lost_texels = True
        self._drop_old_texels()

    async def plan(self, request: pb.Submit, start_ns: int) -> list[Plan]:
        """Take in the submission's new command buffers, and give a plan for each that it runs."""
        try:
            for count, definition in enumerate(request.define, 1):
                if definition.command_buffer not in self._resources:
                    await self._define(definition)
                if count % _BUFFERS_IN_A_TURN == 0:
                    await self._pause(start_ns)
            plans = []
            for number in request.command_buffers:
                buffer = self._resources.get(number, CommandBuffer)
                if not (plan := self._plans.get(buffer)):
                    template = _current(buffer) or await self._renew(buffer, start_ns)
                    plan = self._plans[buffer] = template.plan(self._heap)
                plans.append(plan)
                if len(plans) % _BUFFERS_IN_A_TURN == 0:
                    self._heap.account.check(_PLAN_BYTES * len(plans))
                    await self._pause(start_ns)
            return plans
        finally:
            if self._has_lost_texels:  # what was being made just then has escaped
                self._has_lost_texels = False
                self._drop_old_texels()

    async def compile(self, plans: list[Plan], core_kernels: set[Kernel], start_ns: int) -> None:
        """Give code to the plans' kernels, and to those that every plan needs.

        They go a few at a time, so that a client that is gone leaves no long queue of compiles.
        """
        if new := {plan.compilation for plan in plans if not plan.compilation.is_done}:
            kernels = core_kernels.union(*(compilation.kernels for compilation in new))
            missing = [kernel for kernel in kernels if not kernel.code]
            # Other clients may want the built-in ones too, so those wait for no slow shader.
            missing.sort(key=lambda kernel: kernel.has_shader)
            for first in range(0, len(missing), _KERNELS_AT_ONCE):
                if first > 0:
                    await self._pause(start_ns)
                some = missing[first : first + _KERNELS_AT_ONCE]
                await self._kernels.prepare(some, self._compiler_turns)
            for compilation in new:
                compilation.is_done = True
        self._check_wanted()

    async def _define(self, definition: pb.Submit.Definition) -> None:
        message, limit = definition.commands, self._settings.max_commands
        size = message.ByteSize() + _NAME_BYTES * len(message.names)
        key = None if definition.secondary else self.cache.key_of(message, size)
        if not (buffer := self.cache.patched(key, message)):
            if size >= LARGE and len(message.opcodes) <= 2 * limit:
                self._heap.account.check(size + _CHECKING_FACTOR * len(message.operands))
            commands, inline = await off_loop(size, CommandList, message, limit), message.data
            data = Buffer(await self._heap.store([memoryview(inline)])) if inline else None
            buffer = CommandBuffer(commands, data, definition.secondary, cache_key=key)
        size += _COMMAND_BYTES * len(buffer.commands)
        copies = 2 if key else 1  # a key holds most of the message again
        self._resources.add(definition.command_buffer, buffer, copies * size)

    async def _renew(self, buffer: CommandBuffer, start_ns: int) -> Template:
        """The template or the expansion to make plans from, when the last no longer serves."""
        is_kept = buffer.template and buffer.template.buffers.are_as_assumed()
        template = (is_kept and buffer.template) or await self._resolve(buffer, start_ns)
        if template.draft.placeholders:
            check = functools.partial(self._check_in_time, start_ns)
            template = await self._expander.expand(buffer, template, check)
        if buffer.cache_key and not is_kept:
            self.cache.remember(buffer, template)
        return template

    async def _resolve(self, buffer: CommandBuffer, start_ns: int) -> Template:
        outdated = buffer.template.draft.commands_run if buffer.template else 0
        buffer.template = buffer.expansion = None  # to make room
        account, draft, limit = self._heap.account, Draft(), self._settings.max_commands
        deferral = Deferral(len(buffer.commands), outdated)
        resolver = Resolver(draft, self._resources, self._heap, self._variants, limit, deferral)
        for _ in resolver.resolve(buffer):
            account.check(draft.own_size)
            await self._pause(start_ns)
        draft.charge_to(account)
        buffer.template = Template.of(draft, self._heap)
        return buffer.template

    def _drop_old_texels(self) -> None:
        self._plans.clear()
        self.cache.clear()
        for buffer in self._resources.all_of(CommandBuffer):
            if (kept := buffer.template or buffer.expansion) and kept.draft.has_old_texels():
                buffer.template = buffer.expansion = None

    async def _pause(self, start_ns: int) -> None:
        """Let others run in the long preparation of a submission, and end it if need be."""
        await asyncio.sleep(0)
        self._check_in_time(start_ns)

    def _check_in_time(self, start_ns: int) -> None:
        self._check_wanted()
        limit = self._settings.submission_timeout
        if time.monotonic_ns() - start_ns > limit * 1e9:
            raise took_too_long(limit)

    def _check_wanted(self) -> None:
        if self._is_abandoned:
            self._plans.clear()
            raise Error("the session has ended")


def _current(buffer: CommandBuffer) -> Template | None:
    """The template or the expansion that a command buffer's plans come from, if it still serves."""
    last = buffer.expansion or buffer.template
    return last if last and not last.draft.placeholders and last.buffers.are_as_assumed() else None
