"""The record `Lighting` of lit.glsl: a view's lights, in its camera's frame."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from rastile._rendering.projection import depth_span
from rastile._rendering.world import Words
from rastile._scene.camera import Camera
from rastile._scene.colors import to_linear
from rastile._scene.lights import AmbientLight, DirectionalLight, Light, PointLight, SpotLight
from rastile._scene.portable import Floats, cos, product, unit

Lamp = DirectionalLight | PointLight | SpotLight

_GREATEST = 1e36


class Lamps:
    """Some lights as arrays, in the world's frame.

    Attributes:
        lamps: All but the ambient ones.
    """

    def __init__(self, lights: Sequence[Light]) -> None:
        self._ambient = np.zeros(3)
        self.lamps: list[Lamp] = []
        rows = []
        for light in lights:
            intensity = to_linear(light.color) * light.intensity
            if isinstance(light, AmbientLight):
                self._ambient += intensity
            else:
                self.lamps.append(light)
                rows.append(_row(light, intensity))
        self._rows = np.array(rows).reshape(-1, 4, 4)

    def record(
        self, camera: Camera, length: float, map_counts: Sequence[int] = (), samples: int = 1
    ) -> Words:
        """The record, with lengths in units of `length`, for lamps with so many shadow maps."""
        (fx, skew, cx), (_, fy, cy), _ = camera.intrinsics.tolist()
        scale = 1.0 if camera.projection == "perspective" else 1 / length
        down = [0, scale / fy, -(cy + 0.5) * scale / fy, 0]
        right = [scale / fx, -skew * down[1] / fx, -((cx + 0.5) * scale + skew * down[2]) / fx, 0]
        rows = np.concatenate(
            [
                [[[*self._ambient, 0], right, down, [1 / length, 0.25 * (samples > 1), 0, 0]]],
                self._rows,
            ]
        )
        if self.lamps:
            lamps, pose = rows[1:], camera.world_to_camera
            units = np.where(lamps[:, 0, 3:] > 0, length, 1.0)
            lamps[:, 0, :3] = product(lamps[:, 0], pose[:3].T) / units
            lamps[:, 1, :3] /= units * units
            lamps[:, 1, 3] *= length * length
            lamps[:, 2, :3] = product(lamps[:, 2, :3], pose[:3, :3].T)
        words = rows.clip(-_GREATEST, _GREATEST).astype(np.float32)
        counts = words.view(np.int32)
        counts[0, 0, 3] = len(self.lamps)
        if map_counts:
            counts[1:, 3, 0], counts[1:, 3, 1] = np.cumsum(map_counts) - map_counts, map_counts
        return words


lamps_of = functools.lru_cache(16)(Lamps)


def unit_length(camera: Camera, bounds: Floats) -> float:
    """A power of two near the scene's greatest depth."""
    nearest, farthest, _ = depth_span(camera, bounds)
    return math.ldexp(1, min(max(math.frexp(max(-nearest, farthest))[1], -120), 120))


def direction_of(lamp: DirectionalLight | SpotLight) -> Floats:
    direction = np.array(lamp.direction, np.float64)
    return unit(direction / np.abs(direction).max())


def _row(lamp: Lamp, intensity: Floats) -> Floats:
    """`Light` of lit.glsl, without its shadow maps."""
    row = np.zeros((4, 4))
    row[1, :3], row[2, 3] = intensity, 1
    if isinstance(lamp, DirectionalLight):
        row[0, :3] = -direction_of(lamp)
        return row
    row[0, :3], row[0, 3] = lamp.position, 1
    row[1, 3] = 1 / lamp.range / lamp.range if lamp.range else 0
    if isinstance(lamp, SpotLight):
        inner, outer = cos([lamp.inner_angle, lamp.outer_angle])
        steepness = 1 / max(inner - outer, 1e-6)
        row[2] = *(-steepness * direction_of(lamp)), -steepness * outer
    return row
