"""How a kernel reaches what lies outside it: shared memory, other kernels, and its program."""

from __future__ import annotations

import functools

from rastile_jit.interface import DescriptorKey, FragmentProgram, VertexProgram
from rastile_jit.keys import BuiltinKey, ProgramKey
from rastile_jit.programs import builtin
from rastile_jit.simd import I32, U32, U64, Pointer, Record, Value, Var, call, const, if_
from rastile_proto.layouts import scene as layout
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.limits import MAX_LOOP_ITERATIONS


def locate(process: Record, far_pointer: Value) -> Pointer:
    """Where this process has a location."""
    base = process.segments[far_pointer >> layout.OFFSET_BITS]
    return Pointer.at(base + (far_pointer & ((1 << layout.OFFSET_BITS) - 1)))


def row(scene: Record, address: Value) -> Pointer:
    """The words at an address in a scene's heap."""
    return (scene.pointer + address.to(U64) * layout.ROW).cast(U32)


def run_kernel(process: Record, number: Value, *arguments: Value | Pointer | Record) -> Value:
    return call(process.kernels[number], *arguments)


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
    """A draw's `program.Resources` for one stage. Make it outside the loop over invocations."""

    def __init__(
        self,
        process: Record,
        scene: Record,
        draw: Record,
        program: ProgramKey | None,
        keys: tuple[DescriptorKey, ...],
        descriptors: Value,
        heartbeat: Pointer | None = None,
    ) -> None:
        tables = locate(process, scene.tables)
        self.keys = keys
        is_builtin = isinstance(program, BuiltinKey)
        self.push_constants = draw.pointer if is_builtin else tables + draw.bindings.push_constants
        self._descriptors = Record(Descriptor, tables + descriptors)
        self._process, self._fault, self._heartbeat = process, scene.field("fault"), heartbeat
        self._iterations = Var(const(0, I32))

    def start_invocation(self) -> None:
        self._iterations.value = 0

    def descriptor(self, number: Value | int) -> Record:
        return self._descriptors[number]

    def memory(self, descriptor: Record) -> Pointer:
        return locate(self._process, descriptor.memory)

    def may_iterate(self) -> Value:
        self._iterations.value += 1
        with if_(self._iterations.value > MAX_LOOP_ITERATIONS, rarely=True):
            self._fault.compare_exchange(0, layout.FAULT_ENDLESS_LOOP)
        if self._heartbeat:
            self._heartbeat.atomic_store(self._heartbeat[0] + 1)
        return self._fault.atomic_load() == 0
