"""The pass that draws all of a view's shadow maps, side by side in one *atlas*."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.lighting.shadow_maps import ShadowMap
from rastile._rendering.uploads.geometry import Geometry
from rastile._rendering.uploads.programs import Feature, Library, Paint
from rastile._rendering.uploads.runs import Finish
from rastile._rendering.world import Words, product, records, stacked
from rastile._scene import portable
from rastile._scene.portable import Floats

from .base import CLIPS, SHADOW_ATLAS, FramebufferSpec, Pass, Setting, Take, with_holes

_SOLID = 0.5  # A blended surface casts a shadow where it stops at least this share of the light.


class AtlasPass(Pass):
    """A pass for square maps, each `side` texels wide, by their matrices from the world."""

    def __init__(self, setting: Setting, matrices: Sequence[Floats], side: int) -> None:
        self._matrices, self._side = matrices, side
        self._columns = math.isqrt(len(matrices) - 1) + 1
        rows = -(-len(matrices) // self._columns)
        clips = records(product(stacked(matrices), setting.views.world.models))
        spec = FramebufferSpec(self._columns * side, rows * side)
        super().__init__(setting, spec, {CLIPS: clips.reshape(1, -1, 4, 4)}, side)

    def corner(self, number: int) -> tuple[int, int]:
        """Where a map begins in the atlas."""
        row, column = divmod(number, self._columns)
        return column * self._side, row * self._side

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        for number in range(len(self._matrices)):
            area = *self.corner(number), self._side, self._side
            cmd.set_viewport(*area)
            cmd.set_scissor(*area)
            first = number * len(self.stage.geometries)
            for blended in (False, True) if self.stage.blends else (False,):
                self.draw_objects(cmd, take.view, blended=blended, first_instance=first)

    def polygon_mode(self, geometry: Geometry) -> str:
        return "fill"


class ShadowPass(AtlasPass):
    """The pass for the fitted maps of one view. Only faces cast shadows, with both sides."""

    def __init__(self, setting: Setting, maps: Sequence[ShadowMap], side: int) -> None:
        super().__init__(setting, [shadow_map.clip_from_world() for shadow_map in maps], side)
        self._maps, self.cull_mode = maps, None

    def lookups(self, length: float) -> Words:
        """The records `ShadowMaps` of shadows.glsl, for lengths in units of `length`."""
        to_world = self.views.cameras[0].camera_to_world * [length, length, length, 1]
        size = np.ptp(self.views.bounds[0], axis=0).max() / length
        half_side, rows = self._side / 2, []
        for number, (shadow_map, matrix) in enumerate(zip(self._maps, self._matrices, strict=True)):
            # Under perspective, `w` is a length too.
            scale = 1 / length if shadow_map.frustum.perspective else 1.0
            left, top = self.corner(number)
            texel = shadow_map.texel(self._side) / (length * scale)
            place = [left + half_side, top + half_side, half_side, texel]
            reach = shadow_map.frustum.far / length if shadow_map.frustum.perspective else 0
            rounding = [max(size, reach, 1) * 2**-20, 0, 0, 0]
            rows.append([*portable.product(matrix, to_world) * scale, place, rounding])
        return np.array([rows], np.float32)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint | None:
        material = finish.material
        is_glass = finish.blends and material.transmission * (1 - material.metallic) > 1 - _SOLID
        if topology != "triangle_list" or is_glass:
            return None
        fades = finish.blends and material.alpha_mode == "blend"
        paint = Paint("depth.frag", Feature.NONE, least_cutoff=_SOLID if fades else 0.0)
        return with_holes(paint, geometry, finish.cuts or fades)


def bind_atlas(cmd: CommandBuffer, take: Take, library: Library, shadows: AtlasPass | None) -> None:
    """Bind what that pass has drawn, or a stand-in if there is none."""
    atlas = take.targets[shadows].image("depth") if shadows else library.filled(0.0)[0]
    cmd.push_descriptor_set(0, {SHADOW_ATLAS: (atlas, library.sampler())})
