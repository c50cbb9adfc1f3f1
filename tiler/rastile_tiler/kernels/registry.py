"""Every kernel in use: found in the cache or compiled, once for all processes and clients."""

from __future__ import annotations

import asyncio
import time
import weakref
from collections.abc import Iterable

from rastile_jit import keys
from rastile_jit.backend import machine
from rastile_jit.interface import Interface, ShaderKey
from rastile_proto.layouts.scene import Process
from rastile_proto.system.cache import DiskCache
from rastile_tiler.memory.ids import IdPool
from rastile_tiler.system.tracing import Tracer

from .compilers import Compilers
from .forecast import Forecast, for_triangles

_EFFORTS: dict[type, int] = {
    keys.ShadeKey: 6, keys.CoverKey: 5, keys.FragmentKey: 4, keys.CullKey: 3, keys.BinKey: 2,
    keys.GeometryKey: 3, keys.EvaluationKey: 3, keys.TessellatorKey: 2, keys.ControlKey: 1,
    keys.VertexKey: 1,
}  # fmt: skip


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
        spare_compilers: int,
    ) -> None:
        self._process, self._ids, self._compilers = process, ids, compilers
        self._cache, self._tracer = cache, tracer
        self._known: weakref.WeakValueDictionary[object, Kernel] = weakref.WeakValueDictionary()
        self._kept: list[Kernel] = []
        self._forecast = Forecast(
            lambda key: self._compile(key, keys.name(key), self), self._is_missing, spare_compilers
        )
        self.compiles = 0

    def get(self, key: keys.KernelKey) -> Kernel:
        identity = type(key), key  # as tuples, keys of two kinds may be equal
        kernel = self._known.get(identity)
        if kernel is None:
            kernel = self._known[identity] = Kernel(key, self._ids)
            if isinstance(key, keys.TransferKey):  # they are few, and framebuffers come and go
                self._kept.append(kernel)
                self.expect(key, *for_triangles(key.samples))
        return kernel

    def expect(self, first: keys.KernelKey, *others: keys.KernelKey) -> None:
        """Compile these ahead of need if the first is not cached, until any are prepared."""
        if not machine.dump_folder():  # which should hold only the kernels in use
            self._forecast.expect(first, *others)

    async def prepare(self, kernels: Iterable[Kernel], turns: asyncio.Semaphore) -> None:
        """Get the kernels' code. `turns` keeps one client from occupying every compiler."""
        self._forecast.abandon()  # from now on, guesses would only take cores from real work
        missing = self._in_order([kernel for kernel in kernels if not kernel.code])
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
        """A kernel counts in `compiles` once it is needed, so a guess leaves no trace there."""
        early = self._forecast.claim(key)
        result = None if early or machine.dump_folder() else self._cache.get(repr(key))
        if result is None:
            if isinstance(key, ShaderKey):  # a new shader's draw will compile both stages at once
                self._compilers.stand_by(2)
            async with turns:
                result = (early and await early) or await self._compile(key, name, turns)
            if not isinstance(key, ShaderKey):
                self.compiles += 1
        return result

    async def _compile(self, key: object, name: str, client: object) -> bytes:
        request, start = repr(key), time.monotonic_ns()
        result = await self._compilers.run(request, client)
        self._tracer.span("compile", start, time.monotonic_ns(), name, {})
        self._cache.put(request, result)
        return result

    def _in_order(self, kernels: list[Kernel]) -> list[Kernel]:
        """The order in which to take turns: those under way, and then the slowest first.

        But only one shader goes ahead of the built-in kernels, which other clients may want too.
        """
        ranked = sorted(kernels, key=lambda kernel: _effort(kernel.key), reverse=True)
        shaders = [kernel for kernel in ranked if kernel.has_shader]
        built_in = [kernel for kernel in ranked if not kernel.has_shader]
        order = shaders[:1] + built_in + shaders[1:]
        return sorted(order, key=lambda kernel: not self._forecast.has_begun(kernel.key))

    def _is_missing(self, key: keys.KernelKey) -> bool:
        kernel = self._known.get((type(key), key))
        return not (kernel and (kernel.code or kernel.job)) and self._cache.get(repr(key)) is None


def _effort(key: keys.KernelKey) -> tuple[int, int]:
    """A rank for how long a kernel takes to compile: by its kind, and then by its shader's size."""
    program = getattr(key, "program", None)
    return _EFFORTS.get(type(key), 0), len(program.code) if isinstance(program, ShaderKey) else 0
