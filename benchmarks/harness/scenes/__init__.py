"""The scenes. Each holds its arrays, and records a frame through the client API alone.

Consecutive frames never show the same picture, so that a stale one cannot pass the check.
"""

from ..workload import Scene
from .built_in import BUILT_IN
from .built_in import Fill as Fill
from .built_in import Mesh as Mesh
from .shaded import SHADED

SCENES: dict[str, type[Scene]] = {scene.name: scene for scene in (*BUILT_IN, *SHADED)}
GROUPS = {
    group: [scene.name for scene in scenes]
    for group, scenes in {"built_in": BUILT_IN, "shaded": SHADED}.items()
}
