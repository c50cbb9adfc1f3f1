"""Every kernel in use: found in the cache or compiled, once for all processes and clients."""

from __future__ import annotations

import asyncio
import time
import weakref
from collections.abc import Iterable

from rastile_jit import keys
from rastile_jit.backend import machine
from rastile_jit.backend.cache import DiskCache
from rastile_jit.interface import Interface, ShaderKey
from rastile_proto.layouts.scene import Process
from rastile_tiler.memory.ids import IdPool
from rastile_tiler.system.tracing import Tracer

from .compilers import Compilers


class Kernel:
    """One kernel. It has its ID at once, and its code once `KernelRegistry.prepare` returns."""

    number = 0

    def __init__(self, key: keys.KernelKey, ids: IdPool) -> None:
        self.key, self._ids = key, ids
        self.number = ids.take()
        self.name = keys.name(key)
        self.in_workers = isinstance(key, keys.WorkerKey)
        self.has_shader = isinstance(getattr(key, "program", None), ShaderKey)
        self.code = b""
        self.loaded: machine.LoadedKernel | None = None
        self.job: asyncio.Task[None] | None = None

    def __del__(self) -> None:
        if self.number:
            self._ids.release(self.number)


class KernelRegistry:
    """The kernels that are in use, by their keys."""

    def __init__(
        self,
        process: Process,
        ids: IdPool,
        compilers: Compilers,
        cache: DiskCache,
        tracer: Tracer,
    ) -> None:
        self._process, self._ids, self._compilers = process, ids, compilers
        self._cache, self._tracer = cache, tracer
        self._known: weakref.WeakValueDictionary[object, Kernel] = weakref.WeakValueDictionary()
        self._kept: list[Kernel] = []
        self.compiles = 0

    def get(self, key: keys.KernelKey) -> Kernel:
        identity = type(key), key  # as tuples, keys of two kinds may be equal
        kernel = self._known.get(identity)
        if kernel is None:
            kernel = self._known[identity] = Kernel(key, self._ids)
            if isinstance(key, keys.TransferKey):  # they are few, and framebuffers come and go
                self._kept.append(kernel)
        return kernel

    async def prepare(self, kernels: Iterable[Kernel], turns: asyncio.Semaphore) -> None:
        """Get the kernels' code. `turns` keeps one client from occupying every compiler."""
        missing = [kernel for kernel in kernels if not kernel.code]
        for kernel in missing:
            kernel.job = kernel.job or asyncio.create_task(self._make(kernel, turns))
        jobs = [asyncio.shield(kernel.job) for kernel in missing if kernel.job]
        for outcome in await asyncio.gather(*jobs, return_exceptions=True) if jobs else ():
            if outcome:
                raise outcome

    async def reflect(self, key: ShaderKey, turns: asyncio.Semaphore) -> tuple[str, Interface]:
        """Check a shader, and return its stage and interface."""
        found: tuple[str, Interface] = keys.parse((await self._build(key, "check", turns)).decode())
        return found

    async def _make(self, kernel: Kernel, turns: asyncio.Semaphore) -> None:
        try:
            code = await self._build(kernel.key, kernel.name, turns)
            if not kernel.in_workers:
                kernel.loaded = machine.LoadedKernel(code, kernel.name)
                self._process.kernels[kernel.number] = kernel.loaded.address
            kernel.code = code
        finally:
            kernel.job = None

    async def _build(self, key: object, name: str, turns: asyncio.Semaphore) -> bytes:
        request = repr(key)
        result = None if machine.dump_folder() else self._cache.get(request)
        if result is None:
            async with turns:
                start = time.monotonic_ns()
                result = await self._compilers.run(request, turns)
            if not isinstance(key, ShaderKey):
                self.compiles += 1
            self._tracer.span("compile", start, time.monotonic_ns(), name, {})
            self._cache.put(request, result)
        return result
