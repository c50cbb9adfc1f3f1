"""What a binning thread needs besides, for geometry shaders and tessellation."""

from __future__ import annotations

from ctypes import c_float, c_uint32, c_uint64

from rastile_jit.keys import LEVEL_SLOT, SLOTS
from rastile_jit.simd import LANES, Traced
from rastile_proto.layouts.structs import Array, Scalar, Struct, Structs, nested, with_fields
from rastile_proto.limits import MAX_PATCH_SIZE

from .tessellator import MAX_POINTS, TessellatorMemory

FEED_THRESHOLD = 256
"""A stage is run once it has been fed so many primitives."""
FED = FEED_THRESHOLD + 2 * LANES  # one vector may end past that, and another pads it
PATCHES, PRIMITIVES = range(2)  # the feeds of the control and of the geometry shader

PATCH_LANES = 8 * LANES
"""The invocations of a control shader that run before their patches are evaluated."""

BATCH_VERTICES = 1024
"""A stage goes back to vertex slot 0 after so many, to stay in the cache."""

STEP_BYTES = 13 << 19
"""The most of a scene that a geometry shader can fill with one vector of primitives."""
STEP_VERTICES = 1 << 15


@with_fields
class Feed(Struct[Traced]):
    """The input primitives that wait for a shader."""

    corners = Array(c_uint32 * FED * MAX_PATCH_SIZE)  # the first word of each vertex's record
    primitive_ids = Array(c_uint32 * FED)
    records = Scalar(c_uint64)  # the address that those words count from


@with_fields
class AmplifierMemory(Struct[Traced]):
    """The scratch arrays of the amplifying stages, and how far they have come in their stretch."""

    tessellator: TessellatorMemory = nested(TessellatorMemory)
    outputs = Array(c_float * PATCH_LANES * SLOTS)  # a control shader's, by slot and invocation
    evaluated = Array(c_uint32 * (LEVEL_SLOT + 3) * (BATCH_VERTICES + MAX_POINTS + LANES))
    emitted = Array(c_uint32 * (3 * STEP_BYTES // 4))  # a list of records for each lane
    order = Array(c_uint32 * (STEP_VERTICES + 2 * LANES))  # the first word of each of those
    emitted_ids = Array(c_uint32 * (STEP_VERTICES + 2 * LANES))  # their primitive IDs
    feeds: Structs[Feed] = nested(Feed * 2)
    # Of the last stage's input primitives, how many it has come past, and how many of the next
    # ones an earlier scene holds.
    taken = Scalar(c_uint32)
    to_skip = Scalar(c_uint32)
    filled_rows = Scalar(c_uint32)  # of the scene, by the chunk's earlier stretches
