"""What the coverage stage hands to the fragment stage, in a worker's private memory.

A *batch* is up to 16 primitives of one draw in one tile. Coverage turns it into a list of *blocks*
of 4 by 4 pixels in primitive order, each with a 16-bit mask for each sample. Every later step is
then one flat loop over that list, with no branch that depends on a primitive's size.
"""

from __future__ import annotations

from collections.abc import Callable
from ctypes import c_float, c_int32, c_uint16, c_uint32, c_uint64
from typing import NamedTuple

from rastile_jit.shading.srgb import SRGB_PAIR_WORDS
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U16,
    U32,
    Operand,
    Pointer,
    Traced,
    Value,
    const,
    fma,
    loop,
    low_bits,
    remainder,
    table,
)
from rastile_proto.layouts.scene import TILE
from rastile_proto.layouts.structs import (
    Array,
    Scalar,
    Struct,
    nested,
    with_fields,
)
from rastile_proto.limits import MAX_DISTANCES, MAX_VARYING_LOCATIONS

from .backlog import Backlog

BLOCK_BITS = 2
BLOCK = 1 << BLOCK_BITS
REGION_BITS = BLOCK_BITS + 2
REGION = 1 << REGION_BITS
BLOCKS_ACROSS = TILE // BLOCK
BLOCKS = BLOCKS_ACROSS**2
MAX_BLOCKS = LANES * BLOCKS
MAX_PROBES = 17  # sixteen samples, and full coverage
MAX_VARYING_WORDS = 4 * MAX_VARYING_LOCATIONS + MAX_DISTANCES + 4

SPECKS = MAX_BLOCKS + 1
"""As a count of blocks, it says that the batch has *specks* in their place."""

# A block's *code* holds its column, its row and its primitive. A word of the list of blocks holds a
# mask, and the code above it.
ROW_SHIFT, PRIMITIVE_SHIFT, CODE_BITS = 4, 8, 12
MASK_BITS = BLOCK * BLOCK

# A primitive's planes. U and V are the second and third vertex's weights over w; for a point,
# PointCoord. A line's DEPTH, INVERSE_W and U run along it instead, from t = 0 to t = 1.
DEPTH, INVERSE_W, U, V, ALONG, ACROSS, DASH = range(7)

LANE_X = [lane % BLOCK for lane in range(LANES)]
LANE_Y = [lane // BLOCK for lane in range(LANES)]


@with_fields
class Batch(Struct[Traced]):
    """A batch's plane equations and varyings, its list of blocks, and the tile's running state."""

    planes = Array(c_float * LANES * 3 * 7)
    depth_bias = Array(c_float * LANES)
    length = Array(c_float * LANES)  # of a line, in subpixels
    inverse_length = Array(c_float * LANES)
    vertices = Array(c_uint32 * LANES * 3)
    provoking = Array(c_uint32 * LANES)
    primitive_id = Array(c_int32 * LANES)
    flags = Array(c_uint32 * LANES)  # as in `scene.Piece`
    # For each primitive: vertex 0's varyings, and the others' differences from them.
    varyings = Array(c_float * MAX_VARYING_WORDS * 3 * LANES)
    blocks = Array(c_uint32 * (MAX_BLOCKS + 2 * LANES))  # see `list_word`
    masks = Array(c_uint16 * (MAX_BLOCKS * MAX_PROBES + 2 * LANES))
    # In place of blocks: each primitive's box of 4 by 4 pixels, and the mask of those covered.
    speck_left = Array(c_int32 * LANES)
    speck_top = Array(c_int32 * LANES)
    speck_masks = Array(c_int32 * LANES)
    depth_bounds = Array(c_float * LANES)
    is_affine = Scalar(c_uint32)  # every w is 1
    depth_order = Scalar(c_int32)
    tile_x = Scalar(c_int32)  # of the tile's first pixel
    tile_y = Scalar(c_int32)
    inherited_phase = Scalar(c_uint64)
    samples_passed = Scalar(c_uint64)
    fragments_shaded = Scalar(c_uint64)
    has_srgb_pairs = Scalar(c_uint64)
    unused = Array(c_uint64 * 2)  # so that what follows starts a cache line
    srgb_pairs = Array(c_float * SRGB_PAIR_WORDS)
    backlog: Backlog = nested(Backlog)


class PlaneEquation(NamedTuple):
    """A value at the centre of the tile's first pixel, and its change from pixel to pixel."""

    origin: Value
    per_x: Value
    per_y: Value

    def at(self, x: Operand, y: Operand) -> Value:
        return fma(self.per_x, x, fma(self.per_y, y, self.origin))


def store_plane(batch: Batch, number: int, *terms: Value) -> None:
    for k, term in enumerate(terms):
        batch.planes.store((3 * number + k) * LANES, term.splat())


def load_plane(batch: Batch, number: int, primitive: Value) -> PlaneEquation:
    return PlaneEquation(*((batch.planes + primitive)[(3 * number + k) * LANES] for k in range(3)))


def list_word(code: Value, mask: Value) -> Value:
    """A word of the list of blocks.

    A block with one mask has it in this word, so that thinning the list moves one vector.
    """
    return (code.to(U32) << MASK_BITS) | mask.to(U32)


def has_pixels(word: Value) -> Value:
    """Whether a word of the list has a mask that is not empty."""
    return low_bits(word, MASK_BITS) != 0


def block_number(code: Value) -> Value:
    """A block's place in its tile, row by row."""
    return remainder(code, BLOCKS)


def code_at(batch: Batch, index: Value) -> Value:
    return (batch.blocks + index).cast(U16)[1]


def masks_at(batch: Batch, index: Value, masks_each: int) -> Pointer:
    masks = batch.blocks + index if masks_each == 1 else batch.masks + index * masks_each
    return masks.cast(U16)


class Block:
    """An item of the list of blocks. Lane `4 * y + x` is its pixel (x, y)."""

    def __init__(self, batch: Batch, code: Value) -> None:
        self._batch, self.code = batch, code.to(U32)
        self.primitive, self.number = self.code >> PRIMITIVE_SHIFT, block_number(self.code)
        self.x = _coordinates(LANE_X, remainder(self.code, BLOCKS_ACROSS))
        self.y = _coordinates(LANE_Y, remainder(self.code >> ROW_SHIFT, BLOCKS_ACROSS))

    def plane(self, number: int) -> PlaneEquation:
        return load_plane(self._batch, number, self.primitive)


def _coordinates(lanes: list[int], block: Value) -> Value:
    """Pixel coordinates within the tile, by table: a load is cheaper than a conversion."""
    rows = table([first + k for first in range(0, TILE, BLOCK) for k in lanes], F32)
    return rows.load(block * LANES)


def each_sample(samples: int, visit: Callable[[Value], None]) -> None:
    """Unrolled for few samples; a loop for many, which would take long to compile."""
    if samples <= 4:
        for sample in range(samples):
            visit(const(sample, I32))
    else:
        with loop(0, samples) as index:
            visit(index)
