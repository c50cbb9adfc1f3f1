"""Push constants, uniform buffers and storage buffers. What lies outside one reads as zero."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rastile_jit.programs.spirv.context import State
from rastile_jit.programs.spirv.parsing.binary import Invalid, require
from rastile_jit.programs.spirv.parsing.types import Decorations, Type
from rastile_jit.programs.spirv.parsing.values import Constant, Object, Parts
from rastile_jit.simd import (
    F32,
    I32,
    U8,
    U32,
    Pointer,
    Value,
    const,
    intrinsic,
    minimum,
    table,
    where,
)
from rastile_jit.simd.module import current
from rastile_jit.simd.value import unify
from rastile_proto.limits import MAX_PUSH_CONSTANTS_SIZE

from .descriptors import Descriptors
from .variables import Variable, member_index

_BEYOND = 1 << 31  # no buffer has a byte at this offset


class _Layout(NamedTuple):
    """Where an object lies in a buffer."""

    type: Type
    offset: int
    member: Decorations  # of the nearest struct member, which lay out its matrices
    step: int = 4  # between a vector's components

    @property
    def stride(self) -> int:
        match self.type.kind:
            case "vector":
                return self.step
            case "matrix":
                return 4 if "RowMajor" in self.member else _given(self.member, "MatrixStride")
        return _given(self.type.decorations, "ArrayStride")

    def child(self, index: int) -> _Layout:
        type = self.type
        require(type.is_composite, f"a {type.kind} cannot be indexed")
        if type.kind == "struct":
            member, decorations = type.child(index)[0], type.member_decorations[index]
            return _Layout(member, self.offset + _given(decorations, "Offset"), decorations)
        across_rows = type.kind == "matrix" and "RowMajor" in self.member
        step = _given(self.member, "MatrixStride") if across_rows else 4
        return _Layout(type.element, self.offset + index * self.stride, self.member, step)

    def runs(self) -> Iterator[tuple[int, int]]:
        """The offset and the number of words of each scalar or vector that lies in one piece."""
        type = self.type
        if type.is_scalar or (type.kind == "vector" and self.step == 4):
            yield self.offset, type.size
        else:
            for index in range(type.length or len(type.members)):
                yield from self.child(index).runs()


def _given(decorations: Decorations, name: str) -> int:
    require(name in decorations, f"a type in a buffer has no {name} decoration")
    return decorations[name]


class Buffer(Variable):
    """`descriptors` is None for the push constants."""

    def __init__(self, state: State, type: Type, descriptors: Descriptors | None) -> None:
        self._state, self._descriptors = state, descriptors
        self._type = descriptors.type if descriptors else type

    def load(self, path: Parts) -> Object:
        index, path = self._descriptors.split(path) if self._descriptors else (Constant(0), path)
        layout, shift = self._follow(path)
        scalars = layout.type.scalars

        def read(memory: Pointer, size: Value) -> list[Value]:
            return [word for run in layout.runs() for word in _read(memory, size, shift, *run)]

        words = zip(self._with_memory(index, read), scalars, strict=True)
        return Object.of(layout.type, (w.bitcast(F32) if t == F32 else w for w, t in words))

    def store(self, path: Parts, parts: Parts) -> None:
        raise Invalid("writing to a storage buffer is not supported: buffers are read-only")

    def array_length(self, path: Parts, member: int) -> Sequence[Value]:
        index, path = self._descriptors.split(path) if self._descriptors else (Constant(0), path)
        array = _Layout(self._type, 0, {}).child(member)
        require(not path and array.type.kind == "runtime array", "it is not of a runtime array")
        require(array.stride, "the array's stride is zero")

        def length(memory: Pointer, size: Value) -> list[Value]:
            return [intrinsic("usub.sat", size, const(array.offset, U32)) // array.stride]

        return self._with_memory(index, length)

    def _with_memory(
        self, index: Value, function: Callable[[Pointer, Value], list[Value]]
    ) -> Sequence[Value]:
        resources = self._state.inputs.resources
        if not self._descriptors:
            return function(resources.push_constants, const(MAX_PUSH_CONSTANTS_SIZE, U32))
        return self._descriptors.use(index, lambda _, it: function(resources.memory(it), it.size))

    def _follow(self, path: Parts) -> tuple[_Layout, Value]:
        """What a path leads to, and the bytes that run-time indices add. Those cannot wrap."""
        layout, shift = _Layout(self._type, 0, {}), const(0, U32)
        for index in path:
            if layout.type.kind == "struct" or isinstance(index, Constant):
                layout = layout.child(member_index(layout.type, index))
            else:
                stride, layout = min(layout.stride, _BEYOND), layout.child(0)
                step = minimum(index.to(U32), -(-_BEYOND // (stride or 1))) * stride
                shift = intrinsic("uadd.sat", *unify(shift, step))
        return layout, shift


def _read(memory: Pointer, size: Value, shift: Value, offset: int, words: int) -> list[Value]:
    """Words that lie together: all of them, or zeros if any is outside."""
    end = min(offset + 4 * words, _BEYOND)
    inside = shift < intrinsic("usub.sat", size, const(end - 1, U32))
    first = shift + min(offset, _BEYOND)
    if shift.type.lanes > 1:  # a buffer's padding makes its first words safe to read
        safe = where(inside, first, 0).to(I32)
        start = memory.cast(I32)
        return [where(inside, (start + k).gather_bytes(safe), 0) for k in range(words)]
    # Choosing between addresses costs one check for a vector, and its loads stay broadcasts.
    choices = f"{(memory.cast(U8) + first).typed}, {table([0] * 4, I32).typed}"
    start = Pointer(current().compute(f"select {inside.typed}, {choices}"), I32)
    return [start[k] for k in range(words)]
