"""What each request does to a client's resources."""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Callable

import numpy as np

from rastile_jit.interface import ShaderKey
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.rules import check_size
from rastile_proto.api.stages import AMPLIFYING_STAGES, STAGES, STATISTICS, no_such_stage
from rastile_proto.api.state import as_static
from rastile_proto.errors import Error, ShaderError, ValidationError
from rastile_proto.limits import MAX_SHADER_BYTES
from rastile_proto.system import fence
from rastile_tiler.memory.accounts import Account
from rastile_tiler.memory.storage import Heap, Storage, out_of_memory
from rastile_tiler.planning.command_lists import CommandList
from rastile_tiler.planning.pipelines import Pipeline
from rastile_tiler.planning.planner import Planner
from rastile_tiler.resources.framebuffers import Framebuffer
from rastile_tiler.resources.images import Image, Sampler
from rastile_tiler.resources.objects import Buffer, QueryPool, Shader
from rastile_tiler.resources.table import ResourceTable
from rastile_tiler.scheduling.engine import Engine
from rastile_tiler.scheduling.queue import Queue, Submission
from rastile_tiler.system.fd_socket import FdSocket
from rastile_tiler.system.offload import off_loop

_MOST_STATIC_COMMANDS = 4096

Payload = list[memoryview]
"""The frames that follow a request."""


class Client:
    """The server's side of one client: its resources, its planner and its queue."""

    def __init__(self, engine: Engine, number: int) -> None:
        self._engine, self._number = engine, number
        self.account = Account(
            engine.settings.max_client_memory, "max_client_memory", engine.account
        )
        self.resources, self.queue = ResourceTable(self.account), Queue(engine)
        self.fd_socket: FdSocket | None = None
        self._heap = Heap(engine.segments, self.account)
        self._compiler_turns = asyncio.Semaphore(engine.compilers_for_a_client)
        self._has_amplified = False  # whether it has made a geometry or tessellation shader
        self._atlas_jobs: set[asyncio.Task[None]] = set()
        self._planner = Planner(
            engine.settings,
            self.resources,
            self._heap,
            engine.variants,
            engine.kernels,
            self._compiler_turns,
        )

    def abandon(self, why: Error) -> None:
        """Stop its work as soon as can be, and free all that it owns."""
        self._planner.abandon()
        self.queue.abort(why)
        self.queue.fence = None
        self.resources.clear()
        fd_socket, self.fd_socket = self.fd_socket, None
        if fd_socket:
            fd_socket.close()

    def destroy(self, number: int) -> None:
        self._planner.forget(self.resources.find(number))
        self.resources.remove(number)

    async def submit(
        self, request: pb.Submit, number: int, on_done: Callable[[Error | None], None]
    ) -> None:
        """Plan a submission and queue it. Nothing is drawn until all is checked and compiled."""
        engine, start = self._engine, time.monotonic_ns()
        engine.workers.catch_up()  # so that a small frame goes to one that is idle
        submission = Submission(self._number, number)
        if self._atlas_jobs:  # or else its kernels would have to be compiled twice
            await asyncio.wait(self._atlas_jobs)
        plans = await self._planner.plan(request, start)
        if engine.tracer.is_on:
            row = f"client {self._number}"
            label = submission.label | {"process_cpu_ns": time.process_time_ns()}
            engine.tracer.span("resolve", start, time.monotonic_ns(), row, label)
        await self._planner.compile(plans, engine.core_kernels, start)
        await self.queue.run(submission, plans, lambda: on_done(submission.error))

    async def carry_out(
        self, request: pb.Request, payload: Payload, reply: pb.Reply
    ) -> memoryview | None:
        """Do what a request asks of the resources, fill in its reply, and return any pixels."""
        match request.WhichOneof("action"):
            case "open_fence":
                self._open_fence(reply)
            case "write_buffer":
                await self._write_buffer(request.write_buffer, payload)
            case "create_image":
                await self._create_image(request.create_image, payload)
            case "create_sampler":
                self._create_sampler(request.create_sampler)
            case "create_framebuffer":
                await self._create_framebuffer(request.create_framebuffer, reply)
            case "read_framebuffer":
                return await self._read_framebuffer(request.read_framebuffer)
            case "create_shader":
                await self._create_shader(request.create_shader)
            case "create_pipeline":
                self._create_pipeline(request.create_pipeline)
            case "create_query_pool":
                self._create_query_pool(request.create_query_pool)
            case "read_query_pool":
                await self._read_query_pool(request.read_query_pool, reply)
            case action:
                raise NotImplementedError(action)
        return None

    def _open_fence(self, reply: pb.Reply) -> None:
        if not (self.fd_socket and fence.IS_SUPPORTED):
            raise Error("a fence needs Linux, and a session with a socket for descriptors")
        self.queue.fence = self.queue.fence or self._engine.segments.create(fence.SIZE)
        self.fd_socket.send(self.queue.fence.fd)
        reply.fence.SetInParent()

    async def _write_buffer(self, request: pb.WriteBuffer, payload: Payload) -> None:
        storage = await self._receive(request.data, payload)
        if request.buffer in self.resources:
            buffer = self.resources.get(request.buffer, Buffer)
            self._planner.forget_contents()
            buffer.storage = storage
        else:
            self.resources.add(request.buffer, Buffer(storage))

    async def _create_image(self, request: pb.CreateImage, payload: Payload) -> None:
        storage = await self._receive(request.data, payload)
        self.resources.add(request.image, image := Image(request, storage))
        # The client goes on loading meanwhile.
        job = asyncio.create_task(image.make_atlas(self._heap, self._planner.forget_texels))
        self._atlas_jobs.add(job)
        job.add_done_callback(self._atlas_jobs.discard)

    def _create_sampler(self, request: pb.CreateSampler) -> None:
        self.resources.add(request.sampler, Sampler(request))

    async def _create_framebuffer(self, request: pb.CreateFramebuffer, reply: pb.Reply) -> None:
        framebuffer = Framebuffer(request, self._heap, self._engine.kernels)
        fd, size = framebuffer.segment.fd, len(framebuffer.segment.bytes)
        if hasattr(os, "posix_fallocate"):
            try:  # now, while a refusal is an error and not a fault in a worker
                await off_loop(size, os.posix_fallocate, fd, 0, size)
            except OSError as error:
                raise out_of_memory(size, error) from None
        self.resources.add(request.framebuffer, framebuffer)
        if self.fd_socket:
            self.fd_socket.send(fd)
        reply.framebuffer_layout.CopyFrom(framebuffer.layout)

    async def _read_framebuffer(self, request: pb.ReadFramebuffer) -> memoryview:
        framebuffer = self.resources.get(request.framebuffer, Framebuffer)
        end, size = request.offset + request.size, framebuffer.layout.size
        if end > size:
            raise ValidationError(f"byte {end} is past the framebuffer's {size}")
        await self.queue.drain()
        return framebuffer.segment.bytes[request.offset : end]

    async def _create_shader(self, request: pb.CreateShader) -> None:
        if (
            len(request.spirv) > MAX_SHADER_BYTES
            or len(request.specialization) > MAX_SHADER_BYTES // 16
        ):
            raise ShaderError(f"the shader is larger than the limit of {MAX_SHADER_BYTES:,} bytes")
        if request.stage not in ("", *STAGES):
            raise ValidationError(no_such_stage(request.stage[:40]))
        constants = tuple(sorted(request.specialization.items()))
        key = ShaderKey(
            request.spirv, request.stage, request.entry_point[:1024] or "main", constants
        )
        stage, interface = await self._engine.kernels.reflect(key, self._compiler_turns)
        self.resources.add(
            request.shader, Shader(key._replace(stage=stage), interface), len(key.code)
        )
        self._has_amplified |= stage in AMPLIFYING_STAGES
        if stage != "fragment" and any(binding.kind != "buffer" for binding in interface.bindings):
            self.queue.vertices_read_images = True

    def _create_pipeline(self, request: pb.CreatePipeline) -> None:
        try:
            state = CommandList(request.static_state, _MOST_STATIC_COMMANDS)
        except ValidationError as error:
            raise as_static(error) from None
        pipeline = Pipeline(state, set(request.dynamic_state), self.resources)
        self.resources.add(request.pipeline, pipeline)

    def _create_query_pool(self, request: pb.CreateQueryPool) -> None:
        pool = QueryPool(request)
        self.resources.add(request.query_pool, pool, pool.counters.nbytes)

    async def _read_query_pool(self, request: pb.ReadQueryPool, reply: pb.Reply) -> None:
        pool = self.resources.get(request.query_pool, QueryPool)
        await self.queue.drain()
        counters, more = np.split(pool.counters, [len(STATISTICS)], axis=1)
        reply.query_results.counters.extend(counters.ravel().tolist())
        if self._has_amplified:  # other programs may count on records of six fields
            reply.query_results.amplification_counters.extend(more.ravel().tolist())

    async def _receive(self, data: pb.Bytes, payload: Payload) -> Storage:
        """The bytes that came with a request, in its payload or as shared memory."""
        if data.in_descriptor:
            if not self.fd_socket:
                raise Error("the session has no socket for descriptors")
            storage = await self._heap.adopt(self.fd_socket.receive(), data.size)
            check_size(data.size)
            return storage
        if data.size != (size := sum(map(len, payload))):
            raise ValidationError(f"the payload has {size} bytes, not {data.size}")
        check_size(data.size)
        return await self._heap.store(payload)
