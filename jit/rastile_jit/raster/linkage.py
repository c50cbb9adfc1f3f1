"""How a kernel reaches what lies outside it: shared memory, other kernels, and its program."""

from __future__ import annotations

import functools

from rastile_jit.interface import DescriptorKey, FragmentProgram, VertexProgram
from rastile_jit.keys import BuiltinKey, ProgramKey
from rastile_jit.programs import builtin
from rastile_jit.records import (
    Descriptor,
    Draw,
    Process,
    Scene,
)
from rastile_jit.simd import (
    BOOL,
    I32,
    U32,
    U64,
    Argument,
    Pointer,
    Value,
    Var,
    call,
    const,
    if_,
    low_bits,
    records_at,
)
from rastile_proto.layouts import scene as layout
from rastile_proto.limits import MAX_LOOP_ITERATIONS

_UNWATCHED_ITERATIONS = 16


def locate(process: Process, far_pointer: Value) -> Pointer:
    """The address in this process of a far pointer."""
    base = process.segments.constant()[far_pointer >> layout.OFFSET_BITS]
    return Pointer.at(base + low_bits(far_pointer, layout.OFFSET_BITS))


def row(scene: Scene, address: Value) -> Pointer:
    """The words at an address in a scene's heap."""
    return (scene.pointer + address.to(U64) * layout.ROW).cast(U32)


def run_kernel(process: Process, number: Value, arguments: tuple[Argument, ...]) -> Value:
    """Call the kernel with this ID."""
    return call(process.kernels[number], arguments)


def vertex_program(key: ProgramKey) -> VertexProgram:
    if isinstance(key, BuiltinKey):
        return functools.partial(builtin.shade_vertices, key)
    from rastile_jit.programs import spirv

    return spirv.vertex_program(key)


def fragment_program(key: ProgramKey) -> FragmentProgram:
    if isinstance(key, BuiltinKey):
        return functools.partial(builtin.shade_fragments, key)
    from rastile_jit.programs import spirv

    return spirv.fragment_program(key)


class DrawResources:
    """One stage's `interface.Resources` in a draw. Make it outside the loop over invocations."""

    def __init__(
        self,
        process: Process,
        scene: Scene,
        draw: Draw,
        program: ProgramKey | None,
        keys: tuple[DescriptorKey, ...],
        descriptors: Value,
        heartbeat: Pointer | None = None,
        srgb_pairs: Pointer | None = None,
    ) -> None:
        tables = locate(process, scene.tables)
        self.keys = keys
        is_builtin = isinstance(program, BuiltinKey)
        self.push_constants = draw.pointer if is_builtin else tables + draw.bindings.push_constants
        self._descriptors = records_at(Descriptor, tables.constant() + descriptors)
        self._process, self._fault, self._heartbeat = process, scene.fault, heartbeat
        self._srgb_pairs = srgb_pairs
        self._iterations: Var

    def start_invocation(self) -> None:
        self._iterations = Var(const(0, I32))

    def descriptor(self, number: Value | int) -> Descriptor:
        return self._descriptors[number]

    def memory(self, descriptor: Descriptor) -> Pointer:
        return locate(self._process, descriptor.memory)

    def srgb_pairs(self) -> Pointer | None:
        return self._srgb_pairs

    def may_iterate(self) -> Value:
        self._iterations.value += 1
        onwards = Var(const(True, BOOL))
        with if_(self._iterations.value > _UNWATCHED_ITERATIONS):
            with if_(self._iterations.value > MAX_LOOP_ITERATIONS, rarely=True):
                self._fault.compare_exchange(layout.Fault.NONE, layout.Fault.ENDLESS_LOOP)
            self.count_heartbeat()
            onwards.value = self._fault.atomic_load() == layout.Fault.NONE
        return onwards.value

    def count_heartbeat(self) -> None:
        if self._heartbeat:
            self._heartbeat.atomic_store(self._heartbeat[0] + 1)
