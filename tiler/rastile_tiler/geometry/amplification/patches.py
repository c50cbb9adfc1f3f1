"""Where the outputs of a control shader lie: a column for each slot, a lane for each vertex."""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.simd import LANES, U32, Pointer, Value, look_up, minimum
from rastile_proto.alignment import round_up
from rastile_tiler.geometry.amplifier_memory import PATCH_LANES
from rastile_tiler.geometry.workspace import Workspace, column


class Patches:
    """The patches of one size that are shaded before any is evaluated.

    A *group* is as many as fit one vector, or one that takes two. What belongs to a whole patch
    lies in the lane of its first vertex.
    """

    def __init__(self, work: Workspace, size: int) -> None:
        self._outputs, self.size = work.amplifier.outputs, size
        self.in_a_group, self.group_lanes = max(LANES // size, 1), round_up(size, LANES)
        self.at_once = PATCH_LANES // self.group_lanes * self.in_a_group

    def first_lane(self, patch: Value) -> Value:
        group = patch // self.in_a_group
        return group * self.group_lanes + (patch - group * self.in_a_group) * self.size

    def lane(self, first_lane: Value, vertex: Value | None) -> Value:
        """That of a patch, or of a vertex. One that is out of range stands for the last."""
        return first_lane if vertex is None else first_lane + minimum(vertex.to(U32), self.size - 1)

    def column(self, slot: int) -> Pointer:
        return column(self._outputs, slot, PATCH_LANES)

    def read(self, slots: Sequence[int], lane: Value, is_final: bool) -> list[Value]:
        """The words in a lane, or in one for each invocation. What `is_final` no longer changes."""
        columns = [self.column(s).constant() if is_final else self.column(s) for s in slots]
        return [each[lane] if lane.type.lanes == 1 else look_up(each, lane) for each in columns]
