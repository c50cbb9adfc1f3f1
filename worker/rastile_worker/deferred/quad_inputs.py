"""A fragment program's inputs for four quads, each of any triangle and place in the tile."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import NoReturn

from rastile_jit.interface import Interpolation, Offset, Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.raster import linkage
from rastile_jit.records import Scene
from rastile_jit.shading import quads
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U8,
    U32,
    Pointer,
    Value,
    bit_field,
    concatenate,
    from_bitmask,
    low_bits,
    opaque,
    vector,
)
from rastile_worker.fragment.interpolation import FIRST_VARYING, Interpolator
from rastile_worker.memory import backlog as layout
from rastile_worker.memory.backlog import Backlog
from rastile_worker.memory.batch import DEPTH, INVERSE_W, Batch, PlaneEquation, U, V

_PLANE_ROWS = {
    INVERSE_W: layout.INVERSE_W_ROW,
    U: layout.U_ROW,
    V: layout.V_ROW,
    DEPTH: layout.DEPTH_ROW,
}
_SPARE = 3  # the last word of a plane's row
_FIELDS = {
    "depth_bias": (layout.DEPTH_ROW, _SPARE, F32),
    "flags": (layout.FACTS_ROW, 0, U32),
    "primitive_id": (layout.FACTS_ROW, 1, I32),
}
_PROVOKING = layout.FACTS_ROW * layout.ROW_STRIDE + 2
_LEFT_QUAD = 0x33  # of a half block's pixels


class Quad:
    """An item of the backlog's list of quads. It lies in a *half block*, of two rows of four."""

    def __init__(self, backlog: Backlog, item: Value, samples: int) -> None:
        self._index, self.place = item >> layout.PLACE_BITS, low_bits(item, layout.PLACE_BITS)
        self._backlog, self._samples = backlog, samples
        self.block, self.half = self.place >> 2, bit_field(item, 1, 1)
        self._shift = low_bits(item, 1) * 2

    @property
    def triangle(self) -> Pointer:
        """The first row of its triangle."""
        row = self._backlog.blocks[self._index] >> layout.BLOCK_NUMBER_BITS
        return self._backlog.triangles + row * 4

    def covered(self, sample: Value | int) -> Value:
        """A bit for each pixel of the half block that this quad draws at a sample."""
        masks = (self._backlog.masks + self._index * self._samples + sample).cast(U8)
        return masks[self.half].to(U32) & (_LEFT_QUAD << self._shift)

    def covered_at_all(self) -> Value:
        return functools.reduce(operator.or_, map(self.covered, range(self._samples)))

    def as_lanes(self, bits: Value, number: int) -> Value:
        """Bits of the half block, moved to the lanes of the vector's quad of this number."""
        return (bits >> self._shift) << quads.FIRST_LANES[number]


class QuadInputs(Interpolator):
    """The `interface.FragmentInputs` of four quads, for a program that does not need blocks."""

    def __init__(
        self, key: ShadeKey, scene: Scene, batch: Batch, resources: Resources, items: Pointer
    ) -> None:
        self._scene, self._items = scene, items
        super().__init__(key, batch, resources, *_pixels(items.load(0, 4)))
        self._centre_weights = self._weights("smooth", None)
        # Here they share their loads. LLVM drops those that the program does not read so.
        self._smooth = {slot: Interpolator.varying(self, slot, "smooth") for slot in key.slots}

    def varying(self, slot: int, interpolation: Interpolation, at: Offset | None = None) -> Value:
        if interpolation == "smooth" and at is None:
            return self._smooth[slot]
        return super().varying(slot, interpolation, at)

    def quads(self) -> list[Quad]:
        return [Quad(self._batch.backlog, self._items[k], self._key.samples) for k in range(4)]

    @property
    def active(self) -> Value:
        lanes = (quad.as_lanes(quad.covered_at_all(), k) for k, quad in enumerate(self.quads()))
        return from_bitmask(functools.reduce(operator.or_, lanes))

    def centroid(self) -> NoReturn:
        raise AssertionError("a program that has centroids needs blocks")

    def _plane(self, number: int) -> PlaneEquation:
        rows = self._triangle_rows(_PLANE_ROWS[number])
        return PlaneEquation(*(_spread(rows, word) for word in range(3)))

    def _own(self, field: str) -> Value:
        row, word, element = _FIELDS[field]
        return _spread(self._triangle_rows(row), word).bitcast(element)

    def _vertex_word(self, corner: int | None, word: int) -> Value:
        return _spread(self._vertex_rows(corner, word), word % 4)

    def _terms(self, varying: int) -> list[Value]:
        first, *others = (self._vertex_rows(k, FIRST_VARYING + varying) for k in range(3))
        differences = (
            [opaque(b - a) for a, b in zip(first, other, strict=True)] for other in others
        )
        return [_spread(rows, varying % 4) for rows in (first, *differences)]

    def _t(self, at: Offset | None) -> NoReturn:
        raise AssertionError("only triangles are deferred")

    def _triangle_rows(self, row: int) -> list[Value]:
        return [
            quads.load_row(quad.triangle.cast(F32) + row * layout.ROW_STRIDE)
            for quad in self.quads()
        ]

    def _vertex_rows(self, corner: int | None, word: int) -> list[Value]:
        """Each quad's row of a vertex that holds a word."""
        address = _PROVOKING if corner is None else corner * layout.ROW_STRIDE + _SPARE
        vertices = (linkage.row(self._scene, quad.triangle[address]) for quad in self.quads())
        return [quads.load_row(vertex.cast(F32) + (word - word % 4)) for vertex in vertices]


def _pixels(items: Value) -> tuple[Value, Value]:
    """The lanes' coordinates within the tile."""
    x = (items & 0x3C) | (low_bits(items, 1) << 1)
    y = ((items >> 4) & 0x3C) | (items & 2)
    across, down = (
        quads.spread(first.to(I32).to(F32)) + vector([bool(k & axis) for k in range(LANES)], F32)
        for first, axis in ((x, quads.X), (y, quads.Y))
    )
    return across, down


def _spread(rows: Sequence[Value], word: int) -> Value:
    """One word of each quad's row, in that quad's lanes."""
    picks = [word + first + right for first in (0, 4) for right in (0, 0, 8, 8)]
    return concatenate([opaque(rows[k].shuffle(picks, rows[k + 1])) for k in (0, 2)])
