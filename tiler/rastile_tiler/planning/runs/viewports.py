"""The records that further viewports add to a run's draws."""

from __future__ import annotations

from ctypes import sizeof

import numpy as np

from rastile_proto.layouts.registers import Draw, DrawCall, DrawState
from rastile_proto.limits import MAX_VIEWPORTS
from rastile_tiler.planning.bound_state import BoundState

from .run import Array, counted_off

# The bytes in which such a record differs from its draw's own.
_DIFFERING = [
    slice(start := Draw.offset_of(part) + field.offset, start + field.size)
    for part, struct, names in (
        ("state", DrawState, ("viewport", "scissor")),
        ("call", DrawCall, ("count", "instance_count")),
    )
    for field in (getattr(struct, name) for name in names)
]


def with_further_viewports(
    records: Array, places: Array, picks: Array, bound: BoundState
) -> tuple[Array, Array]:
    """Records and their places, with `bound.further_viewports` after each that `picks` them."""
    sizes = np.where(picks, MAX_VIEWPORTS, 1)
    records, viewports = records.repeat(sizes), counted_off(sizes)
    further = np.flatnonzero(viewports)
    models = np.frombuffer(bound.further_viewports(bytes(sizeof(Draw))), np.uint8)
    sources, targets = (
        array.view(np.uint8).reshape(-1, sizeof(Draw)) for array in (models, records)
    )
    for field in _DIFFERING:
        targets[further, field] = sources[viewports[further] - 1, field]
    return records, places.repeat(sizes)
