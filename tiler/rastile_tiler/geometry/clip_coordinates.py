"""The clip coordinates of shaded vertices.

Only clipping needs them, and few primitives are clipped. So they are stored only on demand, by
shading a vertex and its 15 neighbours again.
"""

from __future__ import annotations

from rastile_jit.raster.linkage import run_kernel
from rastile_jit.records import Draw, Process, Scene
from rastile_jit.simd import (
    LANES,
    U8,
    U32,
    U64,
    Value,
    align_down,
    const,
    if_,
    minimum,
    remainder,
    where,
)

from .signatures import VertexArguments
from .workspace import Workspace


def store(work: Workspace, first_slot: Value, clip: list[Value], wanted: Value) -> None:
    """Store those of 16 slots if they are `wanted`, and else note that they are missing."""
    work.has_clip[first_slot // LANES] = wanted.to(U8)
    with if_(wanted, rarely=True):
        for axis, value in enumerate(clip):
            (work.clip + first_slot * 4).store(axis * LANES, value)


def load(process: Process, scene: Scene, draw: Draw, work: Workspace, slot: Value) -> list[Value]:
    first = align_down(slot, LANES)
    with if_(work.has_clip[slot // LANES] == 0):
        is_listed = work.slot_indices != 0
        indices = where(is_listed, work.slot_indices + first.to(U64) * U32.size, 0)
        base = work.index_base + where(is_listed, 0, first)
        count = minimum(work.slot_count - first, LANES)
        vertices = indices, base, count, first, const(1, U32)
        run_kernel(
            process, draw.kernels.vertex, VertexArguments(process, scene, draw, work, *vertices)
        )
    return [work.clip[first * 4 + remainder(slot, LANES) + LANES * axis] for axis in range(4)]
