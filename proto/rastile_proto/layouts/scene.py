"""The scene: what the dispatcher hands to the workers, in shared memory.

A scene is a header followed by a heap. Everything in the heap is addressed in rows of 16 bytes from
the start of the scene, so that an address and ten bits of tags fit one word.

A *vertex* starts with the row (X, Y, depth, 1/w), with X and Y snapped to subpixels; its varyings
follow. An *entry* in a tile's bin is one row:

    triangle   tag | vertex 0    vertex 1    vertex 2         primitive ID
    line       tag | vertex 0    vertex 1    stipple phase    primitive ID
    point      tag | vertex 0    unused      unused           primitive ID

The tag holds the draw's number within its chunk, and `EXTENDED` if the address is not a vertex's
but a `Polygon`'s or a `Piece`'s.
"""

from ctypes import Structure, c_double, c_float, c_int32, c_uint32, c_uint64

from rastile_proto.limits import MAX_COLOR_ATTACHMENTS, MAX_SIDE

SUBPIXEL_BITS = 8
PIXEL = 1 << SUBPIXEL_BITS
HALF = PIXEL // 2
TILE_BITS = 6
TILE = 1 << TILE_BITS
MAX_TILES = (MAX_SIDE // TILE) ** 2
MAX_PLANES = MAX_COLOR_ATTACHMENTS + 2
MAX_CHUNKS = 256
MAX_POLYGON_CORNERS = 9  # a triangle, and one more for each clip plane

ROW = 16
ADDRESS_BITS = 22
SCENE_BYTES = ROW << ADDRESS_BITS
ADDRESS_MASK = (1 << ADDRESS_BITS) - 1
EXTENDED = 1 << 31
DRAWS_PER_CHUNK = 1 << (31 - ADDRESS_BITS)

# A stipple phase is exact fixed point, so that sums do not depend on where chunks begin. Its low
# ten bits ride above the address of the line's second vertex.
PHASE_BITS = 20  # below the subpixel
PHASE_LOW_BITS = 32 - ADDRESS_BITS
INHERITS_PHASE = 1 << 31  # the phase counts from the start of the chunk, in mid-strip

GUARD_BAND = 16000
"""Pixels from the viewport's centre within which nothing is clipped. It keeps `|dx| + |dy|` of any
edge below 2**24 subpixels, so that edge functions fit 32 bits within a tile."""

# A tile's word is its state plus its owner's number.
TILE_FREE, TILE_CLAIMED, TILE_WRITING, TILE_DONE = (state << 16 for state in range(4))

FAULT_ENDLESS_LOOP, FAULT_ABORTED = 1, 2

MAX_SEGMENTS = MAX_KERNELS = 1 << 16
OFFSET_BITS = 44


def far_pointer(segment: int, offset: int = 0) -> int:
    """An address that every process understands, though each maps a segment elsewhere."""
    return (segment << OFFSET_BITS) | offset


class Process(Structure):
    """Where this process has each segment and each kernel."""

    _fields_ = (("segments", c_uint64 * MAX_SEGMENTS), ("kernels", c_uint64 * MAX_KERNELS))


class Plane(Structure):
    """One attachment of the framebuffer."""

    _fields_ = (
        ("memory", c_uint64),
        ("resolved", c_uint64),
        ("image_size", c_uint64),
        ("clean_tags", c_uint64),  # for each tile, the `clear_tag` of the value that fills it, or 0
        ("kernel", c_uint32),
        ("tile_offset", c_uint32),
        ("clear_tag", c_uint32),  # 0 if it is not cleared
        ("clear_value", c_uint32 * 4),
    )


class Cursor(Structure):
    """A place in the stream of vertices, with what assembly must know to start there."""

    _fields_ = (
        ("draw", c_uint32),
        ("instance", c_uint32),
        ("position", c_uint32),
        ("run_start", c_uint32),  # the position after the last restart
        ("run_primitive", c_uint32),  # the ID of that run's first primitive
    )


class Chunk(Structure):
    """A stretch of the stream, which one thread bins."""

    _fields_ = (
        ("begin", Cursor),
        ("end", Cursor),
        ("binned", c_uint32),  # of its surviving primitives, those in this or an earlier scene
        ("complete", c_uint32),
        ("starts", c_uint32),  # where each tile's entries start, and the last one's end; or 0
        ("continues_strip", c_uint32),  # no strip starts within it
        ("inherited_phase", c_uint64),
        ("final_phase", c_uint64),
        ("phase_period", c_uint64),
        ("vertices", c_uint64),
        ("primitives", c_uint64),
        ("clipped_primitives", c_uint64),
        ("unused", c_uint64),  # fills two cache lines, so that threads share none
    )


class Target(Structure):
    """What a scene is drawn into."""

    _fields_ = (
        ("width", c_int32),
        ("height", c_int32),
        ("pitch", c_int32),
        ("samples", c_int32),
        ("tiles_x", c_int32),
        ("tile_count", c_int32),
        ("plane_count", c_int32),
        ("depth_unit", c_float),  # of depth bias; 0 for a floating-point format
        ("clear_box", c_int32 * 4),  # left, top, and one past right and bottom
        ("planes", Plane * MAX_PLANES),
    )


class Scene(Structure):
    _fields_ = (
        ("next_tile", c_uint32),
        ("next_chunk", c_uint32),
        ("used_rows", c_uint32),
        ("workers_left", c_uint32),  # the one that counts it down to 0 signals the fence
        ("counters_end", c_uint32 * 12),  # keeps the rest out of the counters' cache line
        ("fault", c_uint32),
        ("full", c_uint32),
        ("chunk_count", c_uint32),
        ("counting", c_uint32),
        ("fence_segment", c_uint32),  # or 0
        ("fence_value", c_uint32),
        ("draws", c_uint64),
        ("tables", c_uint64),
        ("target", Target),
        ("chunks", Chunk * MAX_CHUNKS),
        ("tile_words", c_uint32 * MAX_TILES),
        ("tile_counts", c_uint64 * 2 * MAX_TILES),  # samples passed and fragments shaded
    )


class Polygon(Structure):
    """A clipped triangle: a new outline over the old vertices."""

    _fields_ = (
        # (per subpixel in x, in y, at the origin) of depth, 1/w, and vertex 1's and 2's weight / w
        ("planes", c_double * 3 * 4),
        ("x", c_int32 * MAX_POLYGON_CORNERS),
        ("y", c_int32 * MAX_POLYGON_CORNERS),
        ("corners", c_int32),
        ("front_facing", c_int32),
        ("vertices", c_uint32 * 3),
        ("depth_bias", c_float),
    )


class Piece(Structure):
    """A clipped line, or an edge or a corner of a triangle in a polygon mode."""

    _fields_ = (
        ("ends", c_uint32 * 4 * 2),  # each like a vertex's first row
        ("weights", c_float * 2),  # the second vertex's weight / w, at each end
        ("direction", c_int32 * 2),  # of the line before it was cut
        ("vertices", c_uint32 * 2),
        ("provoking", c_uint32),
        ("flags", c_uint32),  # see below
    )


# A piece's flags is the corner of its triangle that it starts at, plus these.
BACK_FACING = 4
# Where 14 bits say how much of the stipple was cut off each end, in pairs of subpixels. It shows
# where an overestimate reaches past the cut.
CUT_OFF_SHIFTS = (4, 18)
MOST_CUT_OFF = (1 << 14) - 1

TILE_MEMORY_BYTES = TILE * TILE * 16 * (16 * MAX_COLOR_ATTACHMENTS + 8)


class WorkerMemory(Structure):
    """A worker's shared memory. If it dies, its successor finds the tile that it was writing."""

    _fields_ = (
        ("heartbeat", c_uint64),
        ("number", c_uint32),
        ("has_several_scenes", c_uint32),  # it has more than one scene
        ("unused", c_uint32 * 12),
        ("tile", c_uint32 * (TILE_MEMORY_BYTES // 4)),
    )
