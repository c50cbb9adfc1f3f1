"""The passes for `color` in the classic look."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.classic import SHADOW_SIDE, Classic, ClassicLights
from rastile._rendering.uploads.geometry import Geometry
from rastile._rendering.uploads.programs import Feature, Paint, Varying
from rastile._rendering.uploads.runs import Finish
from rastile._rendering.world import Words
from rastile._scene.material import TEXTURES
from rastile._scene.portable import product

from .base import (
    CHOICES,
    CLIPS,
    LIGHTING,
    OBJECTS,
    SURFACES,
    Arrays,
    FramebufferSpec,
    Pass,
    Setting,
    Take,
)
from .shadows import AtlasPass, bind_atlas

_OVER = ("src_alpha", "one_minus_src_alpha", "add") * 2
_LIT_TEXTURES = tuple(name for name in TEXTURES if name != "alpha_texture")


def classic_passes(setting: Setting, classic: Classic) -> list[Pass]:
    if not (classic.lights and classic.lights.shadows and setting.stage.geometries):
        return [ClassicPass(setting, classic, None)]
    shadows = ClassicShadowPass(setting, classic.lights)
    return [shadows, ClassicPass(setting, classic, shadows)]


class ClassicShadowPass(AtlasPass):
    """The pass for the lamps' maps. All but the backs of faces cast shadows."""

    def __init__(self, setting: Setting, lights: ClassicLights) -> None:
        super().__init__(setting, list(lights.shadows.values()), SHADOW_SIDE)
        self.cull_mode = "back"

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint:
        return Paint("depth.frag", Feature.NONE)


class ClassicPass(Pass):
    """The pass for `color`, by classic.frag."""

    needs_materials = True

    def __init__(self, setting: Setting, classic: Classic, shadows: AtlasPass | None) -> None:
        views, lights = setting.views, classic.lights
        self._classic, self._shadows, self._lit = classic, shadows, Feature.NONE
        data = {CLIPS: views.clips, SURFACES: classic.surfaces[None]}
        if lights:
            data[OBJECTS] = views.objects_for_labels(None, normals=True)
            self.normals, self._lit = "given", Feature.SHADED
            data[LIGHTING] = _lighting(classic, lights, shadows)
            if shadows:
                self._lit |= Feature.SHADOWED
            if lights.choices is not None:
                self._lit |= Feature.CHOOSES
                data[CHOICES] = _padded(lights.choices)
        spec = FramebufferSpec(*views.size, (("color", "r8g8b8a8_unorm"),), setting.style.samples)
        super().__init__(setting, spec, data, self._lit, classic.background)
        self.attachments.append("depth")

    def clear_values(self) -> dict[str, Any]:
        return {"color": self._classic.background}

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        bind_atlas(cmd, take, self.library, self._shadows)
        self.draw_objects(cmd, take.view, blended=False)
        if self.stage.blends:
            cmd.set_color_blend_enable(0, [True])
            cmd.set_color_blend_equation(0, [_OVER])
            self.draw_objects(cmd, take.view, blended=True)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint:
        features = Feature.NONE if geometry.mesh.colors is None else Feature.COLORED
        if not self._lit:
            return Paint("classic.frag", features, ("texture",), classic_mips=True)
        features |= self._lit | self.features
        varyings = Varying.NONE if self.views.perspective else Varying.DEPTH
        if geometry.mesh.normals is not None:
            features, varyings = features | Feature.HAS_NORMALS, varyings | Varying.NORMAL
        if Feature.CHOOSES in features:
            varyings |= Varying.OBJECT_ID
        return Paint("classic.frag", features, _LIT_TEXTURES, (), varyings, classic_mips=True)

    def read(self, pixels: Arrays, view: int, arrays: Arrays) -> None:
        color = pixels["color"]
        arrays["color"] = color.copy() if self._classic.channels == 4 else _without_alpha(color)
        if self._classic.depth_terms:
            arrays["depth"] = _distances(pixels["depth"], *self._classic.depth_terms)


def _distances(stored: Words, limit: float, rate: float) -> Words:
    """The depths of `Classic.depth_terms`. The background's pages are never touched."""
    depth, drawn = np.zeros(stored.shape, np.float32), stored > 0
    if limit:
        stored = np.subtract(stored, np.float32(limit), out=depth, where=drawn)
    np.divide(np.float32(rate), stored, out=depth, where=drawn)
    return depth


def _without_alpha(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """A copy of RGBA pixels as RGB. Moving words is many times quicker than moving bytes."""
    height, width, _ = pixels.shape
    rgb, words = np.empty((height, width, 3), np.uint8), pixels.view(np.uint32)[..., 0]
    # A word's last byte lands on the next pixel's red, which is written afterwards.
    np.ndarray((height, width - 1), np.uint32, rgb, strides=(3 * width, 3))[:] = words[:, :-1]
    rgb[:, -1] = pixels[:, -1, :3]
    return rgb


def _padded(choices: NDArray[np.bool_]) -> Words:
    """In whole rows of four words."""
    words = np.zeros((1, (choices.size + 3) // 4 * 4), np.float32)
    words[0, : choices.size] = choices.ravel()
    return words


def _lighting(classic: Classic, lights: ClassicLights, shadows: AtlasPass | None) -> Words:
    """The record `Lighting` of classic.frag."""
    lamps, eye = lights.lamps, classic.eye
    rows = np.zeros((5 + 8 * len(lamps), 4))
    rows[0] = *lights.ambient, SHADOW_SIDE / 2
    rows[1:4] = classic.to_place
    records = rows[5:].reshape(-1, 8, 4)
    records[:, :3] = lamps
    records[:, 0, :3] -= lamps[:, 0, 3:] * eye
    if shadows:
        to_world = np.eye(4)
        to_world[:3, 3] = eye
        for number, (lamp, matrix) in enumerate(lights.shadows.items()):
            records[lamp, 1, 3], records[lamp, 3:7] = 1, product(matrix, to_world)
            records[lamp, 7, :2] = np.add(shadows.corner(number), SHADOW_SIDE / 2)
    words = rows.astype(np.float32)
    words.view(np.int32)[4, :2] = len(lamps) - np.count_nonzero(lamps[:, 0, 3]), len(lamps)
    return words[None]
