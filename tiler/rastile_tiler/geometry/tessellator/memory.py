"""The tessellator's memory: its input, its output, and a cache of patterns."""

from __future__ import annotations

from ctypes import c_float, c_int32, c_uint8, c_uint64

from rastile_jit.simd import F32, LANES, U16, U64, Pointer, Traced, Value, align_down, if_, loop
from rastile_proto.layouts.structs import Array, Scalar, Struct, Structs, nested, with_fields
from rastile_proto.limits import MAX_TESSELLATION_LEVEL

from .levels import LEVEL_LANES

MAX_POINTS = (MAX_TESSELLATION_LEVEL + 1) ** 2
MAX_PRIMITIVES = 2 * MAX_TESSELLATION_LEVEL**2

_SLOT_BITS = 9
_ARENA_BYTES = 1 << 20  # to fetch a pattern from farther away is no quicker than to make it
_HASH_FACTOR = 0x9E3779B97F4A7C15  # 2 ** 64 over the golden ratio


@with_fields
class Pattern(Struct[Traced]):
    """A slot of the cache. Its columns lie in the arena: coordinates, and then corners."""

    levels = Array(c_float * LEVEL_LANES)  # those that its points were last placed for
    name = Scalar(c_uint64)  # all that decides its primitives, or 0 if the slot is empty
    start = Scalar(c_int32)
    point_count = Scalar(c_int32)
    primitive_count = Scalar(c_int32)


@with_fields
class TessellatorMemory(Struct[Traced]):
    """One thread's, for kernels of any key. It starts as zeros.

    The caller sets `levels`. The fields after it are the result, until the next call. Each column
    is followed by 16 zeros.
    """

    arena = Array(c_uint8 * _ARENA_BYTES)
    patterns: Structs[Pattern] = nested(Pattern * (1 << _SLOT_BITS))
    used = Scalar(c_int32)  # bytes of the arena

    levels = Array(c_float * 6)  # four outer and two inner, as the shader wrote them
    point_count = Scalar(c_int32)  # both are 0 if the patch is discarded
    primitive_count = Scalar(c_int32)
    u = Scalar(c_uint64)  # the address of a float for each point
    v = Scalar(c_uint64)
    w = Scalar(c_uint64)  # only in the domain of triangles
    corners = Array(c_uint64 * 3)  # the addresses of a point's number, a U16, for each primitive


class Cache:
    """The patterns of one kind of domain and primitive, among all those in the memory."""

    def __init__(self, memory: TessellatorMemory, dimensions: int, corner_count: int) -> None:
        self._memory, self._dimensions, self._corner_count = memory, dimensions, corner_count

    def slot_for(self, name: Value) -> Pattern:
        """The one slot that can hold the pattern of this name."""
        return self._memory.patterns[(name.to(U64) * _HASH_FACTOR) >> (64 - _SLOT_BITS)]

    def allocate(self, pattern: Pattern, name: Value, points: Value, primitives: Value) -> None:
        """Give a slot to another pattern, with room for its columns. A full arena is emptied."""
        memory = self._memory
        size = _padded(points) * (self._dimensions * F32.size)
        size += _padded(primitives) * (self._corner_count * U16.size)
        with if_(memory.used + size > _ARENA_BYTES, rarely=True):
            with loop(0, 1 << _SLOT_BITS) as slot:
                memory.patterns[slot].name = 0
            memory.used = 0
        pattern.name, pattern.start = name, memory.used
        pattern.point_count, pattern.primitive_count = points, primitives
        pattern.levels[0] = 0.0  # no patch has it, so the points will be placed
        memory.used += size

    def coordinates(self, pattern: Pattern) -> list[Pointer]:
        first, stride = self._start(pattern), _padded(pattern.point_count)
        return [first + stride * k for k in range(self._dimensions)]

    def corners(self, pattern: Pattern) -> list[Pointer]:
        first = (self._start(pattern) + _padded(pattern.point_count) * self._dimensions).cast(U16)
        stride = _padded(pattern.primitive_count)
        return [first + stride * k for k in range(self._corner_count)]

    def _start(self, pattern: Pattern) -> Pointer:
        return (self._memory.arena + pattern.start).cast(F32)


def _padded(count: Value) -> Value:
    """The length of a column that has room for a whole vector after so many elements."""
    return align_down(count + (2 * LANES - 1), LANES)
