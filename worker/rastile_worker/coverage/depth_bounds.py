"""A farthest depth for each of a tile's 16 regions, which rejects large hidden triangles early.

A bound is only ever taken from a triangle that covers its whole region, so none is read back from
the depth plane. Depths are multiplied by the draw's `depth_order`, so that nearer is always less.
"""

from __future__ import annotations

from rastile_jit.records import (
    Draw,
)
from rastile_jit.simd import (
    F32,
    I32,
    Value,
    clamp,
    const,
    if_,
    low_bits,
    minimum,
    vector,
    where,
)
from rastile_worker.memory.batch import (
    DEPTH,
    LANE_X,
    LANE_Y,
    REGION,
    Batch,
    load_plane,
)
from rastile_worker.setup.entries import Entries


def forget(batch: Batch) -> None:
    batch.depth_order = 0


def follow(batch: Batch, draw: Draw) -> None:
    """Reset the bounds unless this draw, like the last, only brings depths nearer."""
    order = draw.kernels.depth_order.to(I32)
    with if_(order != batch.depth_order):
        batch.depth_order = order
        batch.depth_bounds.store(0, const(float("inf"), F32.vector()))


def visible_regions(entries: Entries, primitive: Value, covered: Value) -> Value:
    """The regions where a triangle may pass the depth test. It lowers those that it has `covered`.

    The extremes come from the very operations that give a sample's depth. Each of those is
    monotonic, so no rounding can make this differ from testing every sample.
    """
    batch, draw, raster = entries.batch, entries.draw, entries.raster
    plane = load_plane(batch, DEPTH, primitive)
    order = draw.kernels.depth_order.to(F32)
    limits = raster.depth_limits(conservative=False)
    bias = where(draw.state.depth_bias_enable != 0, batch.depth_bias[primitive], 0.0)

    def extreme(sign: Value) -> Value:
        x, y = (
            vector([k * REGION for k in lanes], F32)
            + where(slope * sign > 0.0, const(REGION - 1, F32), 0.0)
            for lanes, slope in ((LANE_X, plane.per_x), (LANE_Y, plane.per_y))
        )
        depth = plane.at(x, y)
        if entries.key.samples > 1:
            depth += (abs(plane.per_x) + abs(plane.per_y)) * 0.5 * sign
        # NaN, from slopes that overflow, must neither hide anything nor be hidden.
        return where(depth + bias == depth + bias, clamp(depth + bias, *limits), sign * 2.0) * order

    bounds = batch.depth_bounds.load()
    all_samples = low_bits(~draw.state.sample_mask.mask, entries.key.samples) == 0
    occludes = covered & all_samples & (draw.kernels.occludes != 0)
    farthest = extreme(order) + entries.scene.target.depth_unit  # fixed-point depths are rounded
    batch.depth_bounds.store(0, where(occludes, minimum(bounds, farthest), bounds))
    return extreme(-order) <= bounds
