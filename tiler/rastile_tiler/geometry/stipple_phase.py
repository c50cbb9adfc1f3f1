"""Where in its stipple pattern each line begins (spec: primsrast-lines-stipple)."""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.raster.diamond_exit import BresenhamWalk
from rastile_jit.raster.state import RasterState, stipple_period
from rastile_jit.records import (
    Draw,
)
from rastile_jit.simd import (
    F64,
    I64,
    LANES,
    U32,
    U64,
    Value,
    Var,
    if_,
    local,
    loop,
    maximum,
    remainder,
    spill,
    sqrt,
    where,
)
from rastile_proto.layouts.scene import (
    ADDRESS_BITS,
    INHERITS_PHASE,
    PHASE_BITS,
    PHASE_LOW_BITS,
    SUBPIXEL_BITS,
)

from .workspace import Workspace

_INHERITS = INHERITS_PHASE << PHASE_LOW_BITS
Point = Sequence[Value]


class StippleCounter:
    """The stipple counter of a chunk's lines.

    A phase is a U64 within the pattern's period, plus a flag if it counts from the chunk.
    """

    def __init__(self, counts: str, raster: RasterState, draw: Draw, work: Workspace) -> None:
        self._by_fragments, self._raster, self._work = counts == "fragments", raster, work
        self._period = stipple_period(draw)

    def distance(self, start: Point, end: Point, direction: Point) -> Value:
        """How far the pattern moves between two places on a line of this direction."""
        if self._by_fragments:
            walk = BresenhamWalk(direction, self._raster.line_width)
            cells = (walk.first_cell(*end) - walk.first_cell(*start)) * walk.step
            return maximum(cells, 0).to(U64) << (SUBPIXEL_BITS + PHASE_BITS)
        dx, dy = (value.to(F64) for value in direction)
        across, down = ((b - a).to(F64) for a, b in zip(start, end, strict=True))
        length = (across * dx + down * dy) / sqrt(dx * dx + dy * dy)
        return (maximum(length, 0.0) * 2.0**PHASE_BITS + 0.5).to(I64).to(U64)

    def run_through(self, lengths: Value, continues: Value, count: Value) -> Value:
        """The phases of the next `count` lines. Culled lines move the counter on like the rest."""
        work, phases = self._work, local(U64, LANES)
        each_length, each_continues = spill(lengths), spill(continues)
        phase, inherits = Var(work.phase), Var(work.inherits_phase)
        with loop(0, count) as lane:
            starts_strip = each_continues[lane] == 0
            inherits.value = where(starts_strip, 0, inherits.value)
            start = where(starts_strip, 0, phase.value)
            phases[lane] = start | (inherits.value.to(U64) << PHASE_LOW_BITS)
            phase.value = start + each_length[lane]
            phase.value = where(phase.value < self._period, phase.value, phase.value - self._period)
            with if_(phase.value >= self._period, rarely=True):
                phase.value %= self._period
        work.phase, work.inherits_phase = phase.value, inherits.value
        work.phase_period = self._period
        return phases.load()

    def moved(self, phase: Value, distance: Value) -> Value:
        within_period = (remainder(phase, _INHERITS) + distance) % self._period
        return within_period | (phase & _INHERITS)


def entry_words(phase: Value) -> tuple[Value, Value]:
    """The phase's share of a line's second and third words."""
    return phase.to(U32) << ADDRESS_BITS, (phase >> PHASE_LOW_BITS).to(U32)
