"""The choice between the paths of coverage, which tests can force.

A forced path takes every batch that it draws exactly, whether that pays or not. Any other batch
fails the scene, so no test can pass by way of another path.
"""

from __future__ import annotations

from collections.abc import Callable

from rastile_jit.keys import CoveragePath, CoverKey
from rastile_jit.records import Scene
from rastile_jit.simd import BOOL, I32, Value, const
from rastile_proto.layouts.scene import Fault


def allows(key: CoverKey, path: CoveragePath) -> bool:
    return key.forced_path in (None, path)


def takes(
    key: CoverKey,
    path: CoveragePath,
    is_exact: Callable[[], Value],
    pays: Callable[[], Value] | None = None,
) -> Value:
    """Whether a batch goes down a fast path."""
    if not allows(key, path):
        return const(False, BOOL)
    return is_exact() if key.forced_path or not pays else is_exact() & pays()


def refuse(scene: Scene) -> Value:
    """Fail the scene for a batch that the forced path cannot draw, and give its count of blocks."""
    scene.fault.compare_exchange(Fault.NONE, Fault.UNSUITED_PATH)
    return const(0, I32)
