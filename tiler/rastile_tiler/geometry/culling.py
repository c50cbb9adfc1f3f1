"""Drops the assembled primitives that can cover no sample, and finds the others' tiles.

Sixteen primitives are judged at once, from eight bytes a vertex, before anything is stored.
"""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.keys import CullKey
from rastile_jit.raster import linkage
from rastile_jit.raster.state import Box, RasterState, half_point_sizes
from rastile_jit.records import (
    Draw,
    Polygon,
    Process,
    Scene,
)
from rastile_jit.simd import (
    BOOL,
    F32,
    I32,
    LANES,
    U32,
    U64,
    Pointer,
    Value,
    Var,
    const,
    cross,
    each_lane,
    has_bit,
    has_none,
    if_,
    local_record,
    loop,
    maximum,
    minimum,
    popcount,
    record_at,
    rows_to_columns,
    size_of,
    spill,
    trace_kernel,
    where,
)
from rastile_proto.layouts.scene import BACK_FACING, EXTENDED, PIXEL, ROW
from rastile_proto.limits import MAX_SIDE

from .clipping import Clipper
from .pieces import Origin, PieceBuilder
from .primitives import Primitives
from .signatures import CullArguments
from .stipple_phase import StippleCounter, entry_words
from .workspace import (
    ASSEMBLED,
    SCREEN_BIAS,
    SurvivorList,
    Workspace,
    allocate,
    column,
)

_CULLS_FRONT, _CULLS_BACK = 1, 2  # the bits of a cull mode
_TILES = 4  # the column that follows an entry's words

_BIAS = SCREEN_BIAS // PIXEL  # a whole number of tiles

_Patch = Callable[[Value, list[Pointer]], Value]


def build(key: CullKey) -> str:
    def cull(arguments: CullArguments) -> Value:
        process, scene, draw, work, count = arguments
        return _Culler(key, process, scene, draw, work).run(count)

    return trace_kernel(CullArguments, cull)


class _Culler:
    """The body of a cull kernel."""

    def __init__(
        self, key: CullKey, process: Process, scene: Scene, draw: Draw, work: Workspace
    ) -> None:
        self._key, self._scene, self._draw, self._work = key, scene, draw, work
        self._raster = raster = RasterState(draw, scene.target)
        self._window = raster.window(key.shape)
        self._clipper = Clipper(raster, process, scene, draw, work)
        self._counter = StippleCounter(key.stipple, raster, draw, work) if key.stipple else None
        self._survivors = SurvivorList(scene, draw, work)
        self._pieces = PieceBuilder(raster, scene, draw, work, self._clipper, self._counter)
        self._tag, self._base, self._rows = work.tag, work.vertex_base, draw.kernels.vertex_rows
        cull_mode = draw.state.cull_mode
        self._keeps_front = has_none(cull_mode, _CULLS_FRONT)
        self._keeps_back = has_none(cull_mode, _CULLS_BACK)

    def run(self, count: Value) -> Value:
        """Cull `count` primitives, and return how many are not wholly outside the view volume."""
        key, unclipped = self._key, Var(const(0, U32))
        for corner in range(key.corners):  # the lanes past the end must hold a real slot
            column(self._work.slots, corner, ASSEMBLED).store(count, const(0, U32.vector()))
        with loop(0, count, LANES) as first:
            primitives = Primitives(self._work, key.corners, first, count)
            unclipped.value += popcount(primitives.alive)
            if key.corners == 1:
                self._points(primitives)
            elif key.corners == 2:
                self._lines(primitives)
            elif key.shape == "triangle":
                self._triangles(primitives)
            else:
                self._outlines(primitives)
        self._survivors.close()
        return unclipped.value

    def _addresses(self, primitives: Primitives) -> list[Value]:
        return [self._base + slots.load() * self._rows for slots in primitives.slot_lists]

    def _ids(self, primitives: Primitives) -> Value:
        return self._work.primitive_ids.load(primitives.first)

    def _biased_box(self, primitives: Primitives, margin: Value | int = 0) -> Box:
        """The pixels that they may cover, plus `_BIAS`."""
        # A scissor may start so far out that its bias would overflow.
        window = [minimum(bound, MAX_SIDE) + _BIAS for bound in self._window]
        return self._raster.box(primitives.x, primitives.y, margin).within(window)

    def _tiles(self, biased: Box) -> Value:
        origin = Box(*[const(_BIAS, I32)] * 4)
        return self._survivors.tiles_of(biased) - self._survivors.tiles_of(origin)

    def _is_kept(self, front_facing: Value) -> Value:
        return (front_facing & self._keeps_front) | (~front_facing & self._keeps_back)

    def _points(self, primitives: Primitives) -> None:
        (address,) = self._addresses(primitives)
        half = half_point_sizes(self._scene, self._draw, address)
        box = self._biased_box(primitives, half)
        live = primitives.alive & ~primitives.clipped & box.has_pixels().bitmask()
        entry = (address | self._tag, address, address, self._ids(primitives))
        self._survivors.append_lanes(live, entry, self._tiles(box))

    def _lines(self, primitives: Primitives) -> None:
        raster, (start, end) = self._raster, self._addresses(primitives)
        phases = const(0, U64.vector())
        if self._counter:
            a, b = self._true_ends(primitives)
            lengths = self._counter.distance(a, b, (b[0] - a[0], b[1] - a[1]))
            continues = self._work.continues.load(primitives.first)
            phases = self._counter.run_through(lengths, continues, primitives.count)
        low, high = entry_words(phases)
        box = self._biased_box(primitives, raster.line_reach)

        def clip(lane: Value, columns: list[Pointer]) -> Value:
            first, second = (slots[lane] for slots in primitives.slot_lists)
            provoking = where(self._draw.state.provoking_vertex_mode != 0, second, first)
            origin = Origin(provoking, const(0, U32), const(0, F32))
            piece = self._pieces.line(first, second, origin, spill(phases)[lane])
            for word, value in enumerate(piece.words):
                columns[word][lane] = value
            columns[_TILES][lane] = self._survivors.tiles_of(piece.box)
            return piece.visible

        entry = [start | self._tag, end | low, high, self._ids(primitives), self._tiles(box)]
        self._append(primitives, primitives.alive & box.has_pixels().bitmask(), entry, clip)

    def _true_ends(self, primitives: Primitives) -> list[list[Value]]:
        """X and Y of each end. Beyond the guard band, only the vertices themselves hold them."""
        ends = [
            [Var(place - SCREEN_BIAS) for place in end]
            for end in zip(primitives.x, primitives.y, strict=True)
        ]
        with if_(primitives.has_flags):
            for (x, y), slots in zip(ends, primitives.slot_lists, strict=True):
                vertices = [self._clipper.vertex(slots[lane]).cast(I32) for lane in range(LANES)]
                x.value, y.value, *_ = rows_to_columns([vertex.load(0, 4) for vertex in vertices])
        return [[place.value for place in end] for end in ends]

    def _least_kept_area(self, sign: float) -> Value:
        """What the size of an area of this sign must exceed. No area at all faces back."""
        front = self._raster.faces_front(const(sign, F32))
        least = where(~front & self._raster.overestimates, const(-0.5, F32), 0.0)
        return where(self._is_kept(front), least, float("inf"))

    def _triangles(self, primitives: Primitives) -> None:
        raster, area = self._raster, _area(primitives.x, primitives.y)
        kept = (area > self._least_kept_area(1.0)) | (area < -self._least_kept_area(-1.0))
        facing = primitives.alive & kept.bitmask()

        def clip(lane: Value, columns: list[Pointer]) -> Value:
            visible = Var(const(False, BOOL))
            address = allocate(self._scene, self._work, size_of(Polygon) // ROW)
            with if_(self._work.out_of_memory == 0):
                polygon = record_at(Polygon, linkage.row(self._scene, address))
                self._clipper.triangle([slots[lane] for slots in primitives.slot_lists], polygon)
                box = raster.box(*_extremes(polygon)).within(self._window)
                kept = self._is_kept(polygon.front_facing != 0)
                visible.value = kept & (polygon.corners > 0) & box.has_pixels()
                columns[0][lane] = address | self._tag | EXTENDED
                columns[_TILES][lane] = self._survivors.tiles_of(box)
            return visible.value

        with if_((facing | primitives.clipped) != 0):
            box = self._biased_box(primitives)
            live = facing & box.has_pixels().bitmask()
            with if_((live | primitives.clipped) != 0):
                a, b, c = self._addresses(primitives)
                entry = [a | self._tag, b, c, self._ids(primitives), self._tiles(box)]
                self._append(primitives, live, entry, clip)

    def _append(
        self, primitives: Primitives, live: Value, entry: list[Value], clip: _Patch
    ) -> None:
        """Clip the lanes that need it, in place to keep their order, and append the survivors."""
        clipped = primitives.clipped
        bits, words = Var(live & ~clipped), [Var(word) for word in entry]
        with if_(clipped != 0, rarely=True):
            columns = [spill(word) for word in entry]
            with each_lane(clipped) as lane:
                bits.value |= clip(lane, columns).to(U32) << lane.to(U32)
            for word, patched in zip(words, columns, strict=True):
                word.value = patched.load()
        *values, tiles = (word.value for word in words)
        self._survivors.append_lanes(bits.value, values, tiles)

    def _outlines(self, primitives: Primitives) -> None:
        """Turn each triangle that survives into three lines or points, for a polygon mode."""
        clipped = primitives.clipped
        kept = self._is_kept(self._raster.faces_front(_area(primitives.x, primitives.y)))
        with each_lane(primitives.alive & (kept.bitmask() | clipped)) as lane:
            slots = [slots[lane] for slots in primitives.slot_lists]
            visible, front, bias = self._facing_and_bias(slots, has_bit(clipped, lane.to(U32)))
            provoking = where(self._draw.state.provoking_vertex_mode != 0, slots[2], slots[0])
            with if_(visible & self._is_kept(front)), loop(const(0, U32), 3) as corner:
                start = where(corner == 0, slots[0], where(corner == 1, slots[1], slots[2]))
                end = where(corner == 0, slots[1], where(corner == 1, slots[2], slots[0]))
                origin = Origin(provoking, corner | ((~front).to(U32) * BACK_FACING), bias)
                if self._key.shape == "line":
                    piece = self._pieces.line(start, end, origin, const(0, U64))
                else:
                    piece = self._pieces.point(start, origin)
                with if_(piece.visible):
                    primitive_id = self._work.primitive_ids[primitives.first + lane.to(U32)]
                    entry = [*piece.words, primitive_id]
                    self._survivors.append(entry, self._survivors.tiles_of(piece.box))

    def _facing_and_bias(self, slots: list[Value], clipped: Value) -> tuple[Value, Value, Value]:
        vertices = [self._clipper.vertex(slot) for slot in slots]
        x, y = ([vertex.cast(I32)[axis] for vertex in vertices] for axis in range(2))
        z = [vertex.cast(F32)[2] for vertex in vertices]
        dx, dy = ([(axis[k] - axis[0]).to(F32) for k in (1, 2)] for axis in (x, y))
        area, dz = _area(x, y), [z[1] - z[0], z[2] - z[0]]
        scale = where(area == 0.0, 0.0, float(PIXEL) / area)
        slopes = (
            cross(dz[0], dy[1], dz[1], dy[0]) * scale,
            cross(dz[1], dx[0], dz[0], dx[1]) * scale,
        )
        visible, front = Var(~clipped), Var(self._raster.faces_front(area))
        bias = Var(self._raster.depth_bias(*slopes, maximum(*map(abs, z)), front.value))
        with if_(clipped):
            polygon = local_record(Polygon)
            self._clipper.triangle(slots, polygon)
            visible.value, front.value = polygon.corners > 0, polygon.front_facing != 0
            bias.value = polygon.depth_bias
        return visible.value, front.value, bias.value


def _area(x: list[Value], y: list[Value]) -> Value:
    """Twice the area, with the exact sign: the differences fit a float's 24 bits."""
    (dx1, dx2), (dy1, dy2) = ([(axis[k] - axis[0]).to(F32) for k in (1, 2)] for axis in (x, y))
    return cross(dx1, dy2, dx2, dy1)


def _extremes(polygon: Polygon) -> tuple[list[Value], list[Value]]:
    low_x, high_x, low_y, high_y = (Var(axis[0]) for axis in [polygon.x] * 2 + [polygon.y] * 2)
    with loop(1, polygon.corners) as k:
        for low, high, axis in ((low_x, high_x, polygon.x), (low_y, high_y, polygon.y)):
            low.value, high.value = minimum(low.value, axis[k]), maximum(high.value, axis[k])
    return [low_x.value, high_x.value], [low_y.value, high_y.value]
