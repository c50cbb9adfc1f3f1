"""Lines and points that their vertices alone do not describe: see `scene.Piece`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.raster import linkage
from rastile_jit.raster.state import Box, RasterState, half_point_size
from rastile_jit.records import (
    Draw,
    Piece,
    Scene,
)
from rastile_jit.simd import (
    F32,
    I32,
    U32,
    U64,
    Value,
    const,
    has_none,
    if_,
    minimum,
    record_at,
    size_of,
    where,
)
from rastile_proto.layouts.scene import CUT_OFF_SHIFTS, EXTENDED, MOST_CUT_OFF, PHASE_BITS, ROW

from .clipping import Clipper, End
from .projection import FARTHEST
from .stipple_phase import StippleCounter, entry_words
from .workspace import NEEDS_CLIPPING, OUTSIDE, Workspace, allocate


class Origin(NamedTuple):
    """What a piece keeps of the primitive that it comes from."""

    provoking: Value  # a slot
    flags: Value
    depth_bias: Value


class PieceEntry(NamedTuple):
    """The entry of a piece, which counts only if it is `visible`."""

    visible: Value
    words: list[Value]  # the first three of its entry
    box: Box


class PieceBuilder:
    """Clips a line or a point, and stores what is left as a `Piece` in the scene."""

    def __init__(
        self,
        raster: RasterState,
        scene: Scene,
        draw: Draw,
        work: Workspace,
        clipper: Clipper,
        counter: StippleCounter | None,
    ) -> None:
        self._raster, self._scene, self._draw, self._work = raster, scene, draw, work
        self._clipper, self._counter = clipper, counter

    def line(self, first: Value, second: Value, origin: Origin, phase: Value) -> PieceEntry:
        raster = self._raster
        visible, head, tail = self._clipper.line(first, second)
        visible &= has_none(self._flags(first) & self._flags(second), OUTSIDE)
        # A cut changes neither the line's direction nor its dashes, unless an end has no place.
        (a, has_a), (b, has_b) = self._place(first), self._place(second)
        start = [where(has_a & has_b, whole, cut) for whole, cut in zip(a, head, strict=False)]
        end = [where(has_a & has_b, whole, cut) for whole, cut in zip(b, tail, strict=False)]
        direction = [end[0] - start[0], end[1] - start[1]]
        cut_to_nothing = (
            (head.x == tail.x) & (head.y == tail.y) & ((direction[0] | direction[1]) != 0)
        )
        if self._counter:
            cut_off = (start, head[:2]), (tail[:2], end)
            lost = [self._counter.distance(here, there, direction) for here, there in cut_off]
            phase, flags = self._counter.moved(phase, lost[0]), origin.flags
            for distance, shift in zip(lost, CUT_OFF_SHIFTS, strict=True):
                subpixel_pairs = distance >> (PHASE_BITS + 1)
                flags |= minimum(subpixel_pairs, MOST_CUT_OFF).to(U32) << shift
            origin = origin._replace(flags=flags)
        box = raster.box((head.x, tail.x), (head.y, tail.y), raster.line_reach)
        box = box.within(raster.window("line"))
        visible &= ~cut_to_nothing & box.has_pixels()
        return self._store(visible, box, (head, tail), (first, second), direction, origin, phase)

    def point(self, slot: Value, origin: Origin) -> PieceEntry:
        raster, vertex = self._raster, self._clipper.vertex(slot)
        ints, floats = vertex.cast(I32), vertex.cast(F32)
        end = End(ints[0], ints[1], floats[2], floats[3], const(0, F32))
        size_word = self._draw.kernels.point_size_word
        half = half_point_size(
            where(size_word == 0, self._draw.state.point_size, floats[size_word])
        )
        box = raster.box([end.x], [end.y], half).within(raster.window("point"))
        visible = has_none(self._flags(slot), OUTSIDE | NEEDS_CLIPPING) & box.has_pixels()
        still = [const(0, I32)] * 2
        return self._store(visible, box, (end, end), (slot, slot), still, origin, const(0, U64))

    def _flags(self, slot: Value) -> Value:
        return self._work.screen[slot].to(U32)

    def _place(self, slot: Value) -> tuple[list[Value], Value]:
        """A vertex's X and Y, and whether they mean anything."""
        vertex = self._clipper.vertex(slot)
        x, y = vertex.cast(I32)[0], vertex.cast(I32)[1]
        return [x, y], (vertex.cast(F32)[3] > 0.0) & ((abs(x) | abs(y)) < int(FARTHEST))

    def _store(
        self,
        visible: Value,
        box: Box,
        ends: Sequence[End],
        slots: Sequence[Value],
        direction: Sequence[Value],
        origin: Origin,
        phase: Value,
    ) -> PieceEntry:
        work = self._work
        address = allocate(self._scene, work, where(visible, const(size_of(Piece) // ROW, U32), 0))
        visible &= work.out_of_memory == 0
        with if_(visible):
            piece = record_at(Piece, linkage.row(self._scene, address))
            for k, end in enumerate(ends):
                row = (end.x, end.y, end.depth + origin.depth_bias, end.inverse_w)
                for word, value in enumerate(row):
                    piece.ends[4 * k + word] = value.bitcast(U32)
                piece.weights[k], piece.direction[k] = end.weight, direction[k]
                piece.vertices[k] = self._clipper.vertex_address(slots[k])
            piece.provoking, piece.flags = (
                self._clipper.vertex_address(origin.provoking),
                origin.flags,
            )
        return PieceEntry(visible, [address | work.tag | EXTENDED, *entry_words(phase)], box)
