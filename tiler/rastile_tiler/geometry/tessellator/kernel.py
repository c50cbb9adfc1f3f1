"""The tessellator's kernel: it finds a pattern in the cache, or makes what is missing of it."""

from __future__ import annotations

from typing import NamedTuple

from rastile_jit.keys import TessellatorKey
from rastile_jit.simd import if_, lane_index, low_bits, return_if, trace_kernel

from .domains import DOMAINS
from .levels import LEVEL_LANES, Levels
from .memory import Cache, Pattern, TessellatorMemory
from .writer import Writer

_SEGMENT_BITS = 48  # of a pattern's name. Above them are its domain and its count of corners.


class TessellatorArguments(NamedTuple):
    """Tessellate a patch with `memory.levels`."""

    memory: TessellatorMemory


def build(key: TessellatorKey) -> str:
    return trace_kernel(TessellatorArguments, lambda arguments: _tessellate(key, arguments.memory))


def _tessellate(key: TessellatorKey, memory: TessellatorMemory) -> None:
    kind = DOMAINS[key.domain]
    levels = Levels(memory.levels, kind.spacings(key.spacing))
    memory.point_count = memory.primitive_count = 0
    return_if(levels.discards)

    corner_count = 1 if key.point_mode else kind.corner_count
    cache = Cache(memory, kind.dimensions, corner_count)
    tag = 4 * list(DOMAINS).index(key.domain) + corner_count
    name = low_bits(levels.packed_segments, _SEGMENT_BITS) | (tag << _SEGMENT_BITS)
    pattern = cache.slot_for(name)

    with if_(pattern.name != name):
        domain = kind(levels.divisions())
        point_count, primitive_count = domain.counts()
        cache.allocate(
            pattern, name, point_count, point_count if key.point_mode else primitive_count
        )
        primitives = Writer(cache.corners(pattern))
        if key.point_mode:
            primitives.append(point_count, lambda first: [lane_index() + first])
        else:
            domain.connect(primitives)
        primitives.close()

    with if_((pattern.levels.load(0, LEVEL_LANES) != levels.exact).any()):
        pattern.levels.store(0, levels.exact)
        points = Writer(cache.coordinates(pattern))
        kind(levels.divisions()).place(points)
        points.close()

    _publish(key, memory, cache, pattern)


def _publish(
    key: TessellatorKey, memory: TessellatorMemory, cache: Cache, pattern: Pattern
) -> None:
    coordinates, corners = cache.coordinates(pattern), cache.corners(pattern)
    if len(corners) == 3 and not key.clockwise:
        corners[1], corners[2] = corners[2], corners[1]
    memory.point_count, memory.primitive_count = pattern.point_count, pattern.primitive_count
    memory.u, memory.v, memory.w = (coordinates[k].address for k in (0, 1, -1))
    for number, column in enumerate(corners):
        memory.corners[number] = column.address
