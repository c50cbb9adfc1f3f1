"""The viewport transform, and all that culling and the workers get of a vertex.

(spec: vertexpostproc)
"""

from __future__ import annotations

import functools
import operator

from rastile_jit.interface import VertexOutputs
from rastile_jit.keys import vertex_rows
from rastile_jit.raster.state import RasterState
from rastile_jit.records import Draw, Scene
from rastile_jit.simd import (
    I32,
    Pointer,
    Value,
    Var,
    clamp,
    const,
    fma,
    if_,
    low_bits,
    maximum,
    round_to_int,
    where,
)
from rastile_jit.simd.columns import store_columns

from . import clip_coordinates
from .vertex_records import in_rows, words_of
from .workspace import INVALID, NEEDS_CLIPPING, PLACE_BITS, SCREEN_BIAS, Workspace

FARTHEST = 2.0**28
"""Snapped coordinates are clamped to this many subpixels, so that their differences fit 32 bits."""

_SMALLEST_W = 2.0**-100  # below this, 1 / w and what follows from it may overflow


class Projector:
    """Projects the vertices of a draw's last shader. Make it outside the loop over them."""

    def __init__(self, scene: Scene, draw: Draw, work: Workspace, slots: tuple[int, ...]) -> None:
        self._work, self._slots, self._rows = work, slots, vertex_rows(slots)
        self._raster = RasterState(draw, scene.target)
        self._guard_band = self._raster.guard_band()

    def store(
        self, vertices: Pointer, slot: Value, outputs: VertexOutputs, keeps_clip: Value,
        streams: Value,
    ) -> None:  # fmt: skip
        """Fill 16 vertex slots from a multiple of 16 on. `vertices` is where slot 0 lies."""
        raster, work = self._raster, self._work
        x, y, z, w = clip = [value.splat() for value in outputs.position]
        inverse_w = 1.0 / w
        snapped = [
            round_to_int(clamp(fma(value * inverse_w, scale, centre), -FARTHEST, FARTHEST))
            for value, scale, centre in zip((x, y), raster.scale, raster.centre, strict=True)
        ]
        depth = fma(z / w, raster.depth_scale, raster.depth_offset)
        clip_coordinates.store(work, slot, clip, keeps_clip)
        flags = _flags(raster, self._guard_band, clip), _negative_distances(outputs)
        places = [low_bits(place + SCREEN_BIAS, PLACE_BITS) for place in snapped]
        packed = [place | flag for place, flag in zip(places, flags, strict=True)]
        store_columns((work.screen + slot).cast(I32), packed)

        target = vertices + slot * (4 * self._rows)
        columns = in_rows([*snapped, depth, inverse_w, *words_of(outputs, self._slots)])
        with if_(streams) as past_the_caches:
            store_columns(target, columns, streams=True)
            past_the_caches.otherwise()
            store_columns(target, columns)


def _flags(raster: RasterState, guard_band: list[Value], clip: list[Value]) -> Value:
    x, y, z, w = clip
    near = where(raster.symmetric_depth, -w, 0.0)
    flags = Var(const(0, I32.vector()))
    # Any NaN fails one of these, and any other infinity makes `w` infinite or fails too.
    inside = (abs(x) <= w) & (abs(y) <= w) & (z >= near) & (z <= w)
    with if_(~(inside & (w >= _SMALLEST_W) & (w < float("inf"))).all()):
        cut = [(z < near) & raster.clips_depth, (z > w) & raster.clips_depth]
        far_out = [abs(value) > band * w for value, band in zip((x, y), guard_band, strict=True)]
        not_finite = fma(x, 0.0, fma(y, 0.0, fma(z, 0.0, w * 0.0))) != 0.0
        outside = [x < -w, x > w, y < -w, y > w, *cut]
        conditions = {1 << bit: condition for bit, condition in enumerate(outside, PLACE_BITS)}
        conditions[NEEDS_CLIPPING] = functools.reduce(
            operator.or_, [*cut, *far_out, w < _SMALLEST_W]
        )
        conditions[INVALID] = not_finite | (maximum(abs(x), abs(y), abs(w)) == 0.0)
        for bit, condition in conditions.items():
            flags.value |= where(condition, const(bit, I32), 0)
    return flags.value


def _negative_distances(outputs: VertexOutputs) -> Value:
    bits = const(0, I32.vector())
    for bit, distance in enumerate((*outputs.clip_distances, *outputs.cull_distances), PLACE_BITS):
        bits |= where(distance < 0.0, const(1 << bit, I32), 0)
    return bits
