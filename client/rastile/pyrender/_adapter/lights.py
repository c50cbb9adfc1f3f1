"""From a scene's lights to the lamps of the classic look."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rastile._rendering.classic import ClassicLights
from rastile._scene.portable import Floats, cos, dot
from rastile.pyrender.constants import MAX_N_LIGHTS, RenderFlags
from rastile.pyrender.light import DirectionalLight, Light, PointLight, SpotLight
from rastile.pyrender.node import Node
from rastile.pyrender.scene import Scene

from .cameras import clip_from_world

_KINDS = (
    (DirectionalLight, RenderFlags.SHADOWS_DIRECTIONAL),
    (SpotLight, RenderFlags.SHADOWS_SPOT),
    (PointLight, RenderFlags.SHADOWS_POINT),
)
# For a kind with shadows, pyrender's limit is its share of the spare texture units.
_MOST_SHADOWS = 26
_NO_CONE = [0.0, 0.0, 0.0, 1.0]


def lights_of(
    scene: Scene, nodes: Sequence[Node], poses: Floats, owners: NDArray[np.intp], flags: int
) -> ClassicLights:
    """The lights of the nodes at their poses. `owners` has the number of each object's node."""
    placed = [(node.light, poses[k]) for k, node in enumerate(nodes) if node.light is not None]
    most_shadows = _MOST_SHADOWS // max(sum(bool(flags & flag) for _, flag in _KINDS), 1)
    used: list[tuple[Light, Floats]] = []
    casters: list[int] = []
    choices: list[tuple[int, NDArray[np.bool_]]] = []
    for kind, flag in _KINDS:
        alike = [each for each in placed if isinstance(each[0], kind)]
        if len(alike) > (most := most_shadows if flags & flag else MAX_N_LIGHTS):
            places = np.array([pose[:3, 3] for _, pose in alike])
            chosen = _nearest(places, poses[owners, :3, 3], most)
            shines = np.flatnonzero(chosen.any(axis=0))
            alike = [alike[number] for number in shines]
            if len(alike) > most:
                choices.append((len(used), chosen[:, shines]))
        if flags & flag:
            casters += range(len(used), len(used) + len(alike))
        used += alike
    table = np.ones((len(owners), len(used)), bool)
    for first, chosen in choices:
        table[:, first : first + chosen.shape[1]] = chosen
    return ClassicLights(
        tuple(scene.ambient_light.tolist()),
        np.array([_lamp(light, pose) for light, pose in used]).reshape(-1, 3, 4),
        _shadows(scene, {number: used[number] for number in casters}) if casters else {},
        table if choices else None,
    )


def _nearest(lights: Floats, places: Floats, count: int) -> NDArray[np.bool_]:
    """For each place, which lights are the nearest so many. Of equals, the earlier ones count."""
    ways = lights - places[:, None]
    chosen = np.zeros(ways.shape[:2], bool)
    order = np.argsort(dot(ways, ways), axis=1, kind="stable")
    np.put_along_axis(chosen, order[:, :count], True, axis=1)
    return chosen


def _lamp(light: Light, pose: Floats) -> list[float]:
    (x, y, z), position = pose[:3, 2:].T.tolist()
    intensity = [channel * light.intensity for channel in light.color.tolist()]
    if isinstance(light, DirectionalLight):
        size = math.sqrt(x * x + y * y + z * z) or 1.0
        return [x / size, y / size, z / size, 0.0, *intensity, 0.0, *_NO_CONE]
    cone = _NO_CONE
    if isinstance(light, SpotLight):
        inner, outer = _cosines(light.innerConeAngle, light.outerConeAngle)
        steepness = 1 / max(inner - outer, 0.001)
        cone = [x * steepness, y * steepness, z * steepness, -outer * steepness]
    return [*position, 1.0, *intensity, 0.0, *cone]


@functools.lru_cache(64)
def _cosines(*radians: float) -> tuple[float, ...]:
    return tuple(cos([math.degrees(angle) for angle in radians]).tolist())


def _shadows(scene: Scene, casters: dict[int, tuple[Light, Floats]]) -> dict[int, Floats]:
    """Each map's matrix. It is sized by the whole scene, which decides how soft a shadow is."""
    low, high = scene.bounds
    scale, matrices = math.sqrt(dot(high - low, high - low)), {}
    for number, (light, pose) in casters.items():
        if isinstance(light, PointLight):
            raise NotImplementedError(
                "a PointLight casts no shadow here; leave RenderFlags.SHADOWS_POINT out, as in "
                "SHADOWS_DIRECTIONAL | SHADOWS_SPOT"
            )
        if not 0 < scale < math.inf:
            continue
        if isinstance(light, DirectionalLight):
            pose = pose.copy()
            pose[:3, 3] = (low + high) / 2 + pose[:3, 2] * scale
        projection = light._get_shadow_camera(scale).get_projection_matrix()
        matrices[number] = clip_from_world(projection, pose)
    return matrices
