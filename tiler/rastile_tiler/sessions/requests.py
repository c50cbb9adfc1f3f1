"""What each request does. A method has the name of its field in `Request.action`."""

from __future__ import annotations

import asyncio
import os
import time
import weakref
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from rastile_jit.interface import ShaderKey
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.rules import check_size
from rastile_proto.api.state import as_static
from rastile_proto.errors import Error, ShaderError, ValidationError
from rastile_proto.limits import MAX_SHADER_BYTES
from rastile_proto.system import fence
from rastile_tiler.kernels.registry import Kernel
from rastile_tiler.memory.accounts import Account, Charge
from rastile_tiler.memory.storage import Heap, Storage, out_of_memory
from rastile_tiler.planning.command_lists import CommandList
from rastile_tiler.planning.pipelines import Pipeline
from rastile_tiler.planning.plan_cache import PlanCache
from rastile_tiler.planning.plans import Plan
from rastile_tiler.planning.resolver import CommandBuffer, Resolver
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.objects import Buffer, Image, QueryPool, ResourceTable, Sampler, Shader
from rastile_tiler.scheduling.engine import Engine
from rastile_tiler.scheduling.queue import Queue, Submission, took_too_long
from rastile_tiler.system.fd_socket import FdSocket

T = TypeVar("T")
_MOST_STATIC_COMMANDS = 4096
_LARGE = 1 << 20  # bytes, from which work on them leaves the event loop
_IN_A_TURN = 64  # command buffers, before other clients are served
_KERNELS_AT_ONCE = 16
_CHECKING_FACTOR = 10  # the memory that it takes to check operands, over their size
_NAME_BYTES, _STEP_BYTES = 64, 768  # as Python objects
_UNCHARGED_STEPS = 2  # which every resource's overhead covers


class Call(NamedTuple):
    """A request's payload, and its reply, which a method fills in."""

    payload: list[memoryview]
    reply: pb.Reply


class Client:
    """One client's resources and queue."""

    def __init__(self, engine: Engine, number: int) -> None:
        self._engine, self._number = engine, number
        self.account = Account(
            engine.settings.max_client_memory, "max_client_memory", engine.account
        )
        self.resources, self.queue = ResourceTable(self.account), Queue(engine)
        self.fd_socket: FdSocket | None = None
        self._heap = Heap(engine.segments, self.account)
        self._revisions = PlanCache(self._heap)
        self._compiler_turns = asyncio.Semaphore(engine.compilers_for_a_client)
        self._plan_charges: weakref.WeakKeyDictionary[Plan, Charge] = weakref.WeakKeyDictionary()
        self._abandoned = False

    def abandon(self, why: Error) -> None:
        """Stop its work as soon as can be, and free all that it owns."""
        self._abandoned = True
        self._revisions.forget()
        self.queue.abort(why)
        self.queue.fence = None
        self.resources.clear()
        fd_socket, self.fd_socket = self.fd_socket, None
        if fd_socket:
            fd_socket.close()

    def destroy(self, number: int) -> None:
        if not isinstance(self.resources.find(number), CommandBuffer):
            self._revisions.forget()
        self.resources.remove(number)

    async def open_fence(self, request: pb.OpenFence, call: Call) -> None:
        if not (self.fd_socket and fence.IS_SUPPORTED):
            raise Error("a fence needs Linux, and a session with a socket for descriptors")
        self.queue.fence = self.queue.fence or self._engine.segments.create(fence.SIZE)
        self.fd_socket.send(self.queue.fence.fd)
        call.reply.fence.SetInParent()

    async def write_buffer(self, request: pb.WriteBuffer, call: Call) -> None:
        storage = await self._receive(request.data, call.payload)
        if request.buffer in self.resources:
            self._revisions.forget()
            self.resources.get(request.buffer, Buffer).storage = storage
        else:
            self.resources.add(request.buffer, Buffer(storage))

    async def create_image(self, request: pb.CreateImage, call: Call) -> None:
        storage = await self._receive(request.data, call.payload)
        self.resources.add(request.image, Image(request, storage))

    async def create_sampler(self, request: pb.CreateSampler, call: Call) -> None:
        self.resources.add(request.sampler, Sampler(request))

    async def create_framebuffer(self, request: pb.CreateFramebuffer, call: Call) -> None:
        framebuffer = Framebuffer(request, self._heap, self._engine.kernels)
        fd, size = framebuffer.segment.fd, len(framebuffer.segment.bytes)
        if hasattr(os, "posix_fallocate"):
            try:  # now, while a refusal is an error and not a fault in a worker
                await _off_loop(size, os.posix_fallocate, fd, 0, size)
            except OSError as error:
                raise out_of_memory(size, error) from None
        self.resources.add(request.framebuffer, framebuffer)
        if self.fd_socket:
            self.fd_socket.send(fd)
        call.reply.framebuffer_layout.CopyFrom(framebuffer.layout)

    async def read_framebuffer(self, request: pb.ReadFramebuffer, call: Call) -> memoryview:
        framebuffer = self.resources.get(request.framebuffer, Framebuffer)
        end, size = request.offset + request.size, framebuffer.layout.size
        if end > size:
            raise ValidationError(f"byte {end} is past the framebuffer's {size}")
        await self.queue.drain()
        return framebuffer.segment.bytes[request.offset : end]

    async def create_shader(self, request: pb.CreateShader, call: Call) -> None:
        if (
            len(request.spirv) > MAX_SHADER_BYTES
            or len(request.specialization) > MAX_SHADER_BYTES // 16
        ):
            raise ShaderError(f"the shader is larger than the limit of {MAX_SHADER_BYTES:,} bytes")
        if request.stage not in ("", "vertex", "fragment"):
            raise ValidationError(f'stage is {request.stage[:40]!r}; use "vertex" or "fragment"')
        constants = tuple(sorted(request.specialization.items()))
        key = ShaderKey(
            request.spirv, request.stage, request.entry_point[:1024] or "main", constants
        )
        stage, interface = await self._engine.kernels.reflect(key, self._compiler_turns)
        self.resources.add(
            request.shader, Shader(key._replace(stage=stage), interface), len(key.code)
        )

    async def create_pipeline(self, request: pb.CreatePipeline, call: Call) -> None:
        try:
            state = CommandList(request.static_state, _MOST_STATIC_COMMANDS)
        except ValidationError as error:
            raise as_static(error) from None
        pipeline = Pipeline(state, set(request.dynamic_state), self.resources)
        self.resources.add(request.pipeline, pipeline)

    async def create_query_pool(self, request: pb.CreateQueryPool, call: Call) -> None:
        pool = QueryPool(request)
        self.resources.add(request.query_pool, pool, pool.counters.nbytes)

    async def read_query_pool(self, request: pb.ReadQueryPool, call: Call) -> None:
        pool = self.resources.get(request.query_pool, QueryPool)
        await self.queue.drain()
        call.reply.query_results.counters.extend(pool.counters.ravel().tolist())

    async def submit(
        self, request: pb.Submit, number: int, on_done: Callable[[Error | None], None]
    ) -> None:
        """Nothing is drawn until all of it has been checked and compiled."""
        engine, start = self._engine, time.monotonic_ns()
        submission = Submission(self._number, number)
        for count, definition in enumerate(request.define, 1):
            if definition.command_buffer not in self.resources:
                await self._define(definition)
            if count % _IN_A_TURN == 0:
                await self._pause(start)
        plans = []
        for command_buffer in request.command_buffers:
            plans.append(await self._plan(self.resources.get(command_buffer, CommandBuffer), start))
            if len(plans) % _IN_A_TURN == 0:
                self.account.check(8 * len(plans))
                await self._pause(start)
        if engine.tracer.is_on:
            row = f"client {self._number}"
            engine.tracer.span("resolve", start, time.monotonic_ns(), row, submission.label)
        if new := {plan for plan in plans if not plan.is_compiled}:
            kernels = engine.core_kernels.union(*(plan.kernels for plan in new))
            await self._compile([kernel for kernel in kernels if not kernel.code], start)
            for plan in new:
                plan.is_compiled = True
        self._check_wanted()
        await self.queue.run(submission, plans, lambda: on_done(submission.error))

    async def _define(self, definition: pb.Submit.Definition) -> None:
        message, limit = definition.commands, self._engine.settings.max_commands
        size = message.ByteSize() + _NAME_BYTES * len(message.names)
        key, buffer = (None, None) if definition.secondary else self._revisions.revise(message)
        if buffer:
            self.resources.add(definition.command_buffer, buffer, size)
            return
        if size >= _LARGE and len(message.opcodes) <= 2 * limit:
            self.account.check(size + _CHECKING_FACTOR * len(message.operands))
        commands = await _off_loop(size, CommandList, message, limit)
        data = await self._store([memoryview(message.data)]) if message.data else None
        buffer = CommandBuffer(commands, data, definition.secondary)
        buffer.revision_key = key
        self.resources.add(definition.command_buffer, buffer, size + 10 * len(commands))

    async def _plan(self, buffer: CommandBuffer, start: int) -> Plan:
        if not buffer.plan or not buffer.plan.is_current:
            buffer.plan, engine = None, self._engine
            resolver = Resolver(
                self.resources, self._heap, engine.variants, engine.settings.max_commands
            )
            plan = resolver.plan
            for _ in resolver.resolve(buffer):
                self.account.check(_STEP_BYTES * len(plan.steps))
                await self._pause(start)
            if len(plan.steps) > _UNCHARGED_STEPS:
                self._plan_charges[plan] = Charge(self.account, _STEP_BYTES * len(plan.steps))
            buffer.plan = plan
            if buffer.revision_key:
                self._revisions.remember(buffer.revision_key, buffer)
        return buffer.plan

    async def _compile(self, kernels: list[Kernel], start: int) -> None:
        """A few at a time, so that a client that is gone leaves no long queue of compiles."""
        for first in range(0, len(kernels), _KERNELS_AT_ONCE):
            if first:
                await self._pause(start)
            some = kernels[first : first + _KERNELS_AT_ONCE]
            await self._engine.kernels.prepare(some, self._compiler_turns)

    async def _pause(self, start: int) -> None:
        """Let others run in the long preparation of a submission, and end it if need be."""
        await asyncio.sleep(0)
        self._check_wanted()
        limit = self._engine.settings.submission_timeout
        if time.monotonic_ns() - start > limit * 1e9:
            raise took_too_long(limit)

    def _check_wanted(self) -> None:
        if self._abandoned:
            raise Error("the session has ended")

    async def _receive(self, data: pb.Bytes, payload: list[memoryview]) -> Storage:
        if data.in_descriptor:
            if not self.fd_socket:
                raise Error("the session has no socket for descriptors")
            storage = self._heap.adopt(self.fd_socket.receive(), data.size)
            check_size(data.size)
            return storage
        if data.size != (size := sum(map(len, payload))):
            raise ValidationError(f"the payload has {size} bytes, not {data.size}")
        check_size(data.size)
        return await self._store(payload)

    async def _store(self, parts: list[memoryview]) -> Storage:
        storage = self._heap.allocate(sum(map(len, parts)))
        try:
            await _off_loop(storage.size, storage.fill, parts)
        except OSError as error:
            raise out_of_memory(storage.size, error) from None
        return storage


async def _off_loop(size: int, function: Callable[..., T], *arguments: object) -> T:
    return await asyncio.to_thread(function, *arguments) if size >= _LARGE else function(*arguments)
