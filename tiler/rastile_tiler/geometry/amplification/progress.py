"""How a chunk stops when amplification has filled it, and goes on in the next scene.

The last stage counts its input primitives from the start of the stretch. The next scene runs the
stretch again, and that stage skips so many. Where it stops depends on the chunk alone.
"""

from __future__ import annotations

from rastile_jit.records import Scene
from rastile_jit.simd import Value, minimum
from rastile_proto.layouts.scene import ROW, Fault
from rastile_tiler.geometry.workspace import PLAIN_SURVIVORS, Workspace

# Twice this, for what pages waste, leaves room for one more step, the records and the bins.
_MOST_ROWS = (14 << 20) // ROW


def skip(work: Workspace, count: Value | int) -> Value:
    """Pass over those of the next `count` primitives that are done, and say how many they are."""
    memory = work.amplifier
    skipped = minimum(memory.to_skip, count)
    memory.to_skip -= skipped
    memory.taken += skipped
    return skipped


def take(scene: Scene, work: Workspace, count: Value | int) -> Value:
    """Count some primitives as done, and say whether the stage has to halt."""
    work.amplifier.taken += count
    is_full = (work.allocated > _MOST_ROWS) | (work.survivors > PLAIN_SURVIVORS)
    return is_full | (scene.fault.atomic_load() != Fault.NONE)
