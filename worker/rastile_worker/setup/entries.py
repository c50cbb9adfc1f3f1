"""What the setup of every kind of primitive starts from and ends with."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rastile_jit.keys import CoverKey
from rastile_jit.raster.state import Box, RasterState
from rastile_jit.records import (
    Draw,
    Piece,
    Scene,
)
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    Pointer,
    Value,
    lane_index,
    low_bits,
    rows_to_columns,
    spill,
    where,
)
from rastile_proto.layouts.scene import ADDRESS_BITS, HALF, PIXEL, ROW, TILE
from rastile_worker.memory.batch import (
    BLOCK_BITS,
    PRIMITIVE_SHIFT,
    ROW_SHIFT,
    Batch,
    Block,
)

from .edges import Edge


class Vertex(NamedTuple):
    """The first row of 16 vertices. X and Y are in subpixels of the framebuffer."""

    x: Value
    y: Value
    depth: Value
    inverse_w: Value


@dataclass
class Shapes:
    """Sixteen convex shapes."""

    live: Value
    box: Box  # within the tile
    edges: list[Edge]
    has_area: Value
    boxed: bool = False  # the box is part of the outline, and not just around it
    whole_pixels: bool = False  # a pixel's centre decides for all its samples
    # Each takes a block and a sample (or None for the centre), and gives the pixels to keep.
    filters: list[Callable[[Block, int | None], Value]] = field(default_factory=list)

    def first_blocks(self) -> Value:
        """The code of the block at the top left of each shape's box."""
        primitive, row = lane_index() << PRIMITIVE_SHIFT, (self.box.top >> BLOCK_BITS) << ROW_SHIFT
        return primitive | row | (self.box.left >> BLOCK_BITS)


class Entries:
    """Up to 16 entries of a bin. The lanes past the last repeat the first, so they are safe."""

    def __init__(
        self, key: CoverKey, scene: Scene, draw: Draw, batch: Batch, rows: Pointer, count: Value
    ) -> None:
        self.key, self.scene, self.draw, self.batch = key, scene, draw, batch
        self.raster = RasterState(draw, scene.target)
        self.live = lane_index() < count
        columns = rows_to_columns([rows.load(4 * lane, 4) for lane in range(LANES)])
        self.words = [where(self.live, column, rows[k]) for k, column in enumerate(columns)]
        self.provokes_last = draw.state.provoking_vertex_mode != 0
        self.window = self.raster.window(key.shape if key.shape != "polygon" else "triangle")
        batch.primitive_id.store(0, self.words[3].to(I32))
        self._following = rows + count * 4

    def prefetch_next(self, corners: int) -> None:
        """Prefetch the next batch's vertices, which come from another core's cache at best."""
        starts = spill(low_bits(self._following.load(0, 4 * LANES), ADDRESS_BITS) * ROW)
        for entry in range(0, 4 * LANES, 4):
            for corner in range(corners):
                self.scene.pointer.prefetch(starts[entry + corner])
        for line in range(4):
            self._following.prefetch((8 + line) * LANES)

    def address(self, word: int) -> Value:
        return low_bits(self.words[word], ADDRESS_BITS)

    def rows(self, addresses: Value, offset: int = 0) -> list[Value]:
        """The four words of the row at each address."""
        starts, memory = spill(addresses * ROW), self.scene.pointer + offset
        return rows_to_columns([(memory + starts[k]).cast(U32).load(0, 4) for k in range(LANES)])

    def vertex(self, addresses: Value, offset: int = 0) -> Vertex:
        x, y, depth, inverse_w = self.rows(addresses, offset)
        return Vertex(x.to(I32), y.to(I32), depth.bitcast(F32), inverse_w.bitcast(F32))

    def note_perspective(self, vertices: Sequence[Vertex]) -> None:
        unit = functools.reduce(operator.and_, (vertex.inverse_w == 1.0 for vertex in vertices))
        self.batch.is_affine = unit.all().to(U32)

    def store_vertices(self, vertices: Sequence[Value], flags: Value | None = None) -> None:
        """Note whose varyings the fragment stage interpolates."""
        for k, addresses in enumerate(vertices):
            self.batch.vertices.store(k * LANES, addresses.splat())
        self.batch.provoking.store(0, where(self.provokes_last, vertices[-1], vertices[0]).splat())
        self.batch.flags.store(0, (vertices[0] & 0 if flags is None else flags.to(U32)).splat())

    def store_vertices_of_pieces(self) -> Value:
        """Note the vertices of `Piece`s, and return the first ones' addresses."""
        first, second, provoking, flags = self.rows(self.address(0), Piece.vertices.offset)
        self.store_vertices((first, second), flags)
        self.batch.provoking.store(0, provoking)
        return first

    def in_tile(self, box: Box) -> Box:
        visible = box.within(self.window).moved(-self.batch.tile_x, -self.batch.tile_y)
        return visible.within((0, 0, TILE - 1, TILE - 1))

    def window_cuts_tile(self) -> Value:
        left, top, right, bottom = self.window.moved(-self.batch.tile_x, -self.batch.tile_y)
        # Past the framebuffer's edge a tile is never written out, and only queries would see it.
        target = self.scene.target
        counting = self.scene.counting != 0
        cuts_right = (right < TILE - 1) & (counting | (self.window.right < target.width - 1))
        cuts_bottom = (bottom < TILE - 1) & (counting | (self.window.bottom < target.height - 1))
        return (left > 0) | (top > 0) | cuts_right | cuts_bottom

    def place(self, x: Value, y: Value) -> list[Value]:
        """A place as subpixels from the centre of the tile's first pixel."""
        return [x - (self.batch.tile_x * PIXEL + HALF), y - (self.batch.tile_y * PIXEL + HALF)]
