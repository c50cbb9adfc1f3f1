"""Push constants, uniform buffers and storage buffers. What lies outside one reads as zero."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rastile_jit.programs.spirv.context import Context
from rastile_jit.programs.spirv.parsing.binary import Invalid, require
from rastile_jit.programs.spirv.parsing.types import Decorations, SpirvType
from rastile_jit.programs.spirv.parsing.values import Constant, Parts, SpirvValue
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

from .descriptors import DescriptorArray
from .variables import Variable, member_index

_WORD = 4  # bytes
_OUT_OF_BOUNDS = 1 << 31  # no buffer has a byte at this offset


class _BufferLayout(NamedTuple):
    """Where a value of some type lies in a buffer, in bytes."""

    type: SpirvType
    offset: int
    member: Decorations  # of the nearest struct member, which lay out its matrices
    step: int = _WORD  # between a vector's components

    @property
    def stride(self) -> int:
        """The bytes from one element, column or component to the next."""
        match self.type.kind:
            case "vector":
                return self.step
            case "matrix":
                is_row_major = "RowMajor" in self.member
                return _WORD if is_row_major else _required(self.member, "MatrixStride")
        return _required(self.type.decorations, "ArrayStride")

    def child(self, index: int) -> _BufferLayout:
        """The layout of a member or an element."""
        type = self.type
        require(type.is_composite, f"a {type.kind} cannot be indexed")
        if type.kind == "struct":
            member, _ = type.child(index)
            decorations = type.member_decorations[index]
            offset = self.offset + _required(decorations, "Offset")
            return _BufferLayout(member, offset, decorations)
        across_rows = type.kind == "matrix" and "RowMajor" in self.member
        step = _required(self.member, "MatrixStride") if across_rows else _WORD
        return _BufferLayout(type.element, self.offset + index * self.stride, self.member, step)

    def runs(self) -> Iterator[tuple[int, int]]:
        """The offset and the number of words of each scalar or vector that lies in one piece."""
        type = self.type
        if type.is_scalar or (type.kind == "vector" and self.step == _WORD):
            yield self.offset, type.size
        else:
            for index in range(type.length or len(type.members)):
                yield from self.child(index).runs()


def _required(decorations: Decorations, name: str) -> int:
    """The operand of a decoration that must be there."""
    require(name in decorations, f"a type in a buffer has no {name} decoration")
    return decorations[name]


class BufferVariable(Variable):
    """A uniform or storage buffer, an array of them, or (without `descriptors`) push constants."""

    def __init__(
        self, context: Context, type: SpirvType, descriptors: DescriptorArray | None
    ) -> None:
        self._context, self._descriptors = context, descriptors
        self._type = descriptors.type if descriptors else type

    def load(self, path: Parts) -> SpirvValue:
        index, path = self._split(path)
        layout, runtime_offset = self._follow(path)
        scalars = layout.type.scalars

        def read(memory: Pointer, size: Value) -> list[Value]:
            runs = (_read(memory, size, runtime_offset, *run) for run in layout.runs())
            return [word for run in runs for word in run]

        words = zip(self._with_memory(index, read), scalars, strict=True)
        return SpirvValue.of(layout.type, (w.bitcast(F32) if t == F32 else w for w, t in words))

    def store(self, path: Parts, parts: Parts) -> None:
        raise Invalid("writing to a storage buffer is not supported: buffers are read-only")

    def array_length(self, path: Parts, member: int) -> Sequence[Value]:
        """OpArrayLength: how many elements of a runtime array fit in the bound buffer."""
        index, path = self._split(path)
        array = _BufferLayout(self._type, 0, {}).child(member)
        require(not path and array.type.kind == "runtime array", "it is not of a runtime array")
        require(array.stride, "the array's stride is zero")

        def length(memory: Pointer, size: Value) -> list[Value]:
            return [intrinsic("usub.sat", size, const(array.offset, U32)) // array.stride]

        return self._with_memory(index, length)

    def _split(self, path: Parts) -> tuple[Value, Parts]:
        """An access chain's index into the array of buffers, and the rest of it."""
        return self._descriptors.split(path) if self._descriptors else (Constant(0), path)

    def _with_memory(
        self, index: Value, function: Callable[[Pointer, Value], list[Value]]
    ) -> Sequence[Value]:
        """Apply a function to the start and the size of each lane's buffer."""
        resources = self._context.inputs.resources
        if not self._descriptors:
            return function(resources.push_constants, const(MAX_PUSH_CONSTANTS_SIZE, U32))
        return self._descriptors.use(index, lambda _, it: function(resources.memory(it), it.size))

    def _follow(self, path: Parts) -> tuple[_BufferLayout, Value]:
        """What a path leads to, and the bytes that run-time indices add. Those cannot wrap."""
        layout, runtime_offset = _BufferLayout(self._type, 0, {}), const(0, U32)
        for index in path:
            if layout.type.kind == "struct" or isinstance(index, Constant):
                layout = layout.child(member_index(layout.type, index))
            else:
                stride, layout = min(layout.stride, _OUT_OF_BOUNDS), layout.child(0)
                first_outside = math.ceil(_OUT_OF_BOUNDS / (stride or 1))
                step = minimum(index.to(U32), first_outside) * stride
                runtime_offset = intrinsic("uadd.sat", *unify(runtime_offset, step))
        return layout, runtime_offset


def _read(
    memory: Pointer, size: Value, runtime_offset: Value, offset: int, words: int
) -> list[Value]:
    """Load consecutive words: all of them, or zeros if any is outside the buffer."""
    end = min(offset + _WORD * words, _OUT_OF_BOUNDS)
    inside = runtime_offset < intrinsic("usub.sat", size, const(end - 1, U32))
    first = runtime_offset + min(offset, _OUT_OF_BOUNDS)
    if runtime_offset.type.lanes > 1:  # a buffer's padding makes its first words safe to read
        safe = where(inside, first, 0).to(I32)
        start = memory.cast(I32)
        return [where(inside, (start + k).gather_bytes(safe), 0) for k in range(words)]
    # Choosing between addresses costs one check for a vector, and its loads stay broadcasts.
    choices = f"{(memory.cast(U8) + first).typed}, {table([0] * 4, I32).typed}"
    start = Pointer(current().compute(f"select {inside.typed}, {choices}"), I32)
    return [start[k] for k in range(words)]
