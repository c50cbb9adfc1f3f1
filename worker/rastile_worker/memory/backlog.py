"""A tile's *backlog*: the blocks that have passed their tests, and wait to be shaded.

Blocks join it in the order of their draws. When it is *flushed*, what later opaque draws have
covered is dropped, and the rest is shaded in that order, a *quad* of 2 by 2 pixels at a time.

Within an opaque draw the order does not matter. So blocks that keep all four quads stay *whole*.
And if it has few samples and no derivatives, its partly covered quads become *loose* pixels.
"""

from __future__ import annotations

from ctypes import c_uint16, c_uint32, c_uint64

from rastile_jit.keys import MOST_LOOSE_SAMPLES
from rastile_jit.simd import LANES, Traced, Value, low_bits
from rastile_proto.layouts.scene import TILE
from rastile_proto.layouts.structs import Array, Scalar, Struct, Structs, nested, with_fields
from rastile_proto.limits import SAMPLE_POSITIONS

MOST_BLOCKS = 3 * TILE * TILE
MOST_BATCHES = 512
# No two loose pixels have a sample in common, and each draw fills its last vector.
_MOST_PIXELS = MOST_LOOSE_SAMPLES * TILE * TILE + LANES * (MOST_BATCHES + 1)
QUADS_IN_A_BLOCK = 4
BLOCK_NUMBER_BITS = 8
LOOSE_SAMPLES_SHIFT = 32 - MOST_LOOSE_SAMPLES
PLACE_BITS = BLOCK_NUMBER_BITS + 2
"""A quad's *place* is its block's number, and below that its row and its column in the block."""

# A triangle's rows of four words. Those of a plane equation have a spare word at the end.
INVERSE_W_ROW, U_ROW, V_ROW = range(3)  # each with the address of one vertex
DEPTH_ROW = 3  # with the depth bias
FACTS_ROW = 4  # the flags, the primitive's ID and the provoking vertex's address
ROWS = 5
ROW_STRIDE = 4 * LANES  # in words: a batch has one row of all its triangles, and then the next


@with_fields
class DeferredDraw(Struct[Traced]):
    """A draw with blocks in the backlog."""

    record = Scalar(c_uint64)  # the address of its draw record
    first_block = Scalar(c_uint32)
    # During a flush:
    first_quad = Scalar(c_uint32)
    first_whole = Scalar(c_uint32)
    whole_count = Scalar(c_uint32)
    first_pixel = Scalar(c_uint32)
    pixel_vectors = Scalar(c_uint32)


@with_fields
class Backlog(Struct[Traced]):
    """The deferred blocks of one tile, with their triangles and their draws."""

    triangles = Array(c_uint32 * ROW_STRIDE * ROWS * MOST_BATCHES)
    blocks = Array(c_uint32 * (MOST_BLOCKS + LANES))  # see `block_word`
    masks = Array(c_uint16 * ((MOST_BLOCKS + LANES) * max(SAMPLE_POSITIONS)))
    # During a flush: each has its block's index in the backlog, and below that its place.
    quads = Array(c_uint32 * (QUADS_IN_A_BLOCK * MOST_BLOCKS + LANES))
    # During a flush: each has the mask of its samples if there are several, then its `block_word`,
    # and last its lane.
    pixels = Array(c_uint32 * _MOST_PIXELS)
    whole_blocks = Array(c_uint32 * (MOST_BLOCKS + 1))  # during a flush: their indices
    draws: Structs[DeferredDraw] = nested(DeferredDraw * (MOST_BATCHES + 1))
    flush_kernel = Scalar(c_uint32)
    draw_count = Scalar(c_uint32)
    batch_count = Scalar(c_uint32)
    block_count = Scalar(c_uint32)


def block_word(batch: Value, primitive: Value, number: Value) -> Value:
    """A word of `Backlog.blocks`: where its triangle's first row lies, and the block's number."""
    # The order in which `transpose_quads` leaves the rows.
    row = batch * (ROWS * LANES) + ((low_bits(primitive, 2) << 2) | (primitive >> 2))
    return (row << BLOCK_NUMBER_BITS) | number


def has_room(backlog: Backlog, blocks: Value) -> Value:
    """Whether one more batch, of so many blocks, fits."""
    return (backlog.batch_count < MOST_BATCHES) & (backlog.block_count + blocks <= MOST_BLOCKS)


def empty(backlog: Backlog) -> None:
    backlog.draw_count = backlog.batch_count = backlog.block_count = 0
