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

from ctypes import c_double, c_float, c_int32, c_uint32, c_uint64, sizeof
from enum import IntEnum

from rastile_proto.alignment import round_up
from rastile_proto.limits import MAX_COLOR_ATTACHMENTS, MAX_SIDE

from .structs import Array, Atomic, Scalar, Side, Struct, Structs, nested, with_fields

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
EXTENDED = 1 << 31
DRAWS_PER_CHUNK = EXTENDED >> ADDRESS_BITS

# A stipple phase is exact fixed point, so that sums do not depend on where chunks begin. Its low
# ten bits ride above the address of the line's second vertex.
PHASE_BITS = 20  # below the subpixel
PHASE_LOW_BITS = 32 - ADDRESS_BITS
INHERITS_PHASE = 1 << 31  # the phase counts from the start of the chunk, in mid-strip

GUARD_BAND = 16000
"""Pixels from the viewport's centre within which nothing is clipped. It keeps `|dx| + |dy|` of any
edge below 2**24 subpixels, so that edge functions fit 32 bits within a tile."""

MAX_SEGMENTS = MAX_KERNELS = 1 << 16
MAX_WORKER_THREADS = 64
OFFSET_BITS = 44


class TileState(IntEnum):
    """How far a tile has come. Its word is this plus the number of its owner, if it has one."""

    FREE = 0
    CLAIMED = 1 << 16
    WRITING = 2 << 16
    DONE = 3 << 16


class Fault(IntEnum):
    """Why a scene is given up. Every kernel stops soon after one is set."""

    NONE = 0
    ENDLESS_LOOP = 1
    ABORTED = 2  # by the dispatcher
    UNSUITED_PATH = 3  # a test has forced a path of coverage that cannot draw a batch


def owner_of(worker: int, thread: int) -> int:
    """The number in the word of a tile that is drawn in this one of a worker's memories."""
    return worker * MAX_WORKER_THREADS + thread


def far_pointer(segment: int, offset: int = 0) -> int:
    """A segment and an offset in one word. It holds in every process, wherever that maps it."""
    return (segment << OFFSET_BITS) | offset


def segment_of(far_pointer: int) -> int:
    return far_pointer >> OFFSET_BITS


@with_fields
class Process(Struct[Side]):
    """One process's address of each segment and of each kernel, by their IDs."""

    segments = Array(c_uint64 * MAX_SEGMENTS)
    kernels = Array(c_uint64 * MAX_KERNELS)


@with_fields
class Plane(Struct[Side]):
    """One attachment of the framebuffer, or the depth or stencil half of one."""

    memory = Scalar(c_uint64)
    resolved = Scalar(c_uint64)
    image_size = Scalar(c_uint64)
    clean_tags = Scalar(c_uint64)  # for each tile, the `clear_tag` of the value that fills it, or 0
    kernel = Scalar(c_uint32)
    tile_offset = Scalar(c_uint32)
    clear_tag = Scalar(c_uint32)  # 0 if it is not cleared
    clear_value = Array(c_uint32 * 4)


@with_fields
class Cursor(Struct[Side]):
    """A place in the stream of vertices, with what assembly must know to start there."""

    draw = Scalar(c_uint32)
    instance = Scalar(c_uint32)
    position = Scalar(c_uint32)
    run_start = Scalar(c_uint32)  # the position after the last restart
    run_primitive = Scalar(c_uint32)  # the ID of that run's first primitive
    amplified = Scalar(c_uint32)  # the last shader's input primitives from here that are done


@with_fields
class Counts(Struct[Side]):
    """What a chunk adds to pipeline statistics."""

    vertices = Scalar(c_uint64)
    primitives = Scalar(c_uint64)
    patches = Scalar(c_uint64)
    evaluations = Scalar(c_uint64)
    geometry_invocations = Scalar(c_uint64)
    geometry_primitives = Scalar(c_uint64)
    clipping_invocations = Scalar(c_uint64)
    clipping_primitives = Scalar(c_uint64)


@with_fields
class Chunk(Struct[Side]):
    """A stretch of the stream of vertices, which one thread bins."""

    begin: Cursor[Side] = nested(Cursor)
    end: Cursor[Side] = nested(Cursor)
    binned = Scalar(c_uint32)  # of its surviving primitives, those in this or an earlier scene
    complete = Scalar(c_uint32)
    starts = Scalar(c_uint32)  # where each tile's entries start, and the last one's end; or 0
    continues_strip = Scalar(c_uint32)  # no strip starts within it
    inherited_phase = Scalar(c_uint64)
    final_phase = Scalar(c_uint64)
    phase_period = Scalar(c_uint64)
    counts: Counts[Side] = nested(Counts)
    is_cut_short = Scalar(c_uint32)  # amplification has filled it, and moved its `end` back
    unused = Array(c_uint32 * 9)  # fills three cache lines, so that threads share none


@with_fields
class Target(Struct[Side]):
    """The framebuffer that a scene is drawn into, and the clear that comes first."""

    width = Scalar(c_int32)
    height = Scalar(c_int32)
    pitch = Scalar(c_int32)
    samples = Scalar(c_int32)
    tiles_x = Scalar(c_int32)
    tile_count = Scalar(c_int32)
    plane_count = Scalar(c_int32)
    depth_unit = Scalar(c_float)  # of depth bias; 0 for a floating-point format
    layer_tiles = Scalar(c_int32)  # how many of the tiles each layer has
    layer_rows = Scalar(c_int32)  # from one layer to the next in a plane's memory
    clear_box = Array(c_int32 * 4)  # left, top, and one past right and bottom
    planes: Structs[Plane[Side]] = nested(Plane * MAX_PLANES)


@with_fields
class Scene(Struct[Side]):
    """The header of a scene. Its heap follows it."""

    next_tile = Atomic(c_uint32)
    next_chunk = Atomic(c_uint32)
    used_rows = Atomic(c_uint32)
    workers_left = Atomic(c_uint32)  # the one that counts it down to 0 signals the fence
    counters_end = Array(c_uint32 * 12)  # keeps the rest out of the counters' cache line
    fault = Atomic(c_uint32)  # a `Fault`
    full = Atomic(c_uint32)  # not 0 once a chunk has found no room
    chunk_count = Scalar(c_uint32)
    counting = Scalar(c_uint32)  # not 0 while a query is active
    fence_segment = Scalar(c_uint32)  # 0 if no fence is to be signalled
    fence_value = Scalar(c_uint32)
    draws = Scalar(c_uint64)  # a far pointer to the draw records
    tables = Scalar(c_uint64)  # a far pointer to the tables that they refer to
    target: Target[Side] = nested(Target)
    chunks: Structs[Chunk[Side]] = nested(Chunk * MAX_CHUNKS)
    tile_words = Array(c_uint32 * MAX_TILES)  # see `TileState`
    tile_counts = Array(c_uint64 * 2 * MAX_TILES)  # samples passed and fragments shaded


@with_fields
class Polygon(Struct[Side]):
    """A clipped triangle: a new outline over the old vertices."""

    # (per subpixel in x, in y, at the origin) of depth, 1/w, and vertex 1's and 2's weight / w
    planes = Array(c_double * 3 * 4)
    x = Array(c_int32 * MAX_POLYGON_CORNERS)
    y = Array(c_int32 * MAX_POLYGON_CORNERS)
    corners = Scalar(c_int32)
    front_facing = Scalar(c_int32)
    vertices = Array(c_uint32 * 3)
    depth_bias = Scalar(c_float)


@with_fields
class Piece(Struct[Side]):
    """A clipped line, or an edge or a corner of a triangle in a polygon mode."""

    ends = Array(c_uint32 * 4 * 2)  # each like a vertex's first row
    weights = Array(c_float * 2)  # the second vertex's weight / w, at each end
    direction = Array(c_int32 * 2)  # of the line before it was cut
    vertices = Array(c_uint32 * 2)
    provoking = Scalar(c_uint32)
    flags = Scalar(c_uint32)  # see below


# A piece's flags: the corner of its triangle that it starts at, and which way that faces.
CORNER_BITS = 2
BACK_FACING = 1 << CORNER_BITS
# Two more fields say how much of the stipple was cut off each end, in pairs of subpixels. It shows
# where an overestimate reaches past the cut.
CUT_OFF_BITS = 14
CUT_OFF_SHIFTS = (4, 4 + CUT_OFF_BITS)
MOST_CUT_OFF = (1 << CUT_OFF_BITS) - 1

TILE_MEMORY_BYTES = TILE * TILE * 16 * (16 * MAX_COLOR_ATTACHMENTS + 8)


@with_fields
class WorkerMemory(Struct[Side]):
    """The shared memory of one of a worker's threads: signs of life, and the tile that it draws.

    It outlasts the process, so that a successor finds the tile that a dead worker was writing. A
    worker's memories follow each other in one file, and the dispatcher maps only the first.
    """

    heartbeat = Atomic(c_uint64)  # it counts up for as long as the worker makes progress
    owner = Scalar(c_uint32)  # of the tiles that it claims: see `owner_of`
    has_several_scenes = Atomic(c_uint32)  # not 0 if it must take turns between them
    side_heartbeat = Atomic(c_uint64)  # it follows those of the worker's other memories
    unused = Array(c_uint32 * 10)
    tile = Array(c_uint32 * (TILE_MEMORY_BYTES // 4))


WORKER_MEMORY_STRIDE = round_up(sizeof(WorkerMemory), 1 << 16)  # whole pages of any size
