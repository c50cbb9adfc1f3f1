"""The scenes. Each holds its arrays, and records a frame through the client API alone.

Consecutive frames never show the same picture, so that a stale one cannot pass the check.
"""

from ..workload import Scene
from .amplified import AMPLIFIED
from .built_in import BUILT_IN
from .built_in import Fill as Fill
from .built_in import Mesh as Mesh
from .shaded import SHADED

_BY_GROUP: dict[str, tuple[type[Scene], ...]] = {
    "built_in": BUILT_IN,
    "shaded": SHADED,
    "amplified": AMPLIFIED,
}
SCENES = {scene.name: scene for scenes in _BY_GROUP.values() for scene in scenes}
GROUPS = {group: [scene.name for scene in scenes] for group, scenes in _BY_GROUP.items()}
