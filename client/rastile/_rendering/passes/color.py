"""The pass for `color`: opaque surfaces, blended ones from the back, and edges over them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.backdrop import composite, straighten_alpha
from rastile._rendering.options import Style
from rastile._rendering.uploads.geometry import Geometry
from rastile._rendering.uploads.programs import Feature, Paint, Varying
from rastile._rendering.uploads.runs import Finish, plain
from rastile._rendering.uploads.stage import Stage
from rastile._rendering.world import Words
from rastile._scene.colors import to_linear
from rastile._scene.material import TEXTURES
from rastile._scene.textures import Texels

from .base import (
    BACKDROP,
    CLIPS,
    LAYERS,
    LIGHTING,
    OBJECTS,
    SHADOW_MAPS,
    Arrays,
    FramebufferSpec,
    Pass,
    Setting,
    Take,
)
from .channels import NO_CHANNELS, Channels
from .layers import PeelPass, as_layer, layer_textures
from .shadows import ShadowPass, bind_atlas

_DASHES = 1, 0x0F0F
_EDGE_BIAS = -64.0  # in units of the last place of depth, for the rounding of both
_OVER = ("one", "src1_color", "add", "one", "src1_alpha", "add")
_COLORS = ("texture", "emissive_texture")


class Illumination(NamedTuple):
    """The lights of a batch's views."""

    features: Feature
    lighting: Words
    shadows: ShadowPass | None = None
    shadow_maps: Words | None = None


def surface_bias(style: Style) -> tuple[float, float]:
    """What pushes surfaces back by as much as they can slope under an edge's line."""
    return (_EDGE_BIAS, -(style.line_width / 2 + 1)) if style.has_outlines else (0.0, 0.0)


def _backdrop(image: Texels) -> Words:
    """The record `Backdrop` of backdrop.frag, padded to whole rows of four words."""
    words = np.zeros((1, (image.size // 4 + 4) // 4 * 4), np.uint32)
    words[0, 0], words[0, 1 : 1 + image.size // 4] = image.shape[1], image.view(np.uint32).ravel()
    return words.view(np.float32)


def takes_labels(stage: Stage, style: Style, channels: Channels) -> bool:
    """Whether the pass for colour tests depth as one for labels would, and has their inputs."""
    if style.classic:
        return bool(style.classic.depth_terms) and channels.kinds == ["depth"]
    is_plain = style.samples == 1 and not (style.has_outlines or stage.blends)
    return is_plain and not channels.needs_world_frame


class ColorPass(Pass):
    """The pass for `color`, by lit.glsl if there is an `illumination`, and else by plain.glsl.

    `peels` find the depths of the blended layers. It also writes `channels`, if that is possible:
    see `takes_labels`.
    """

    needs_materials = True

    def __init__(
        self,
        setting: Setting,
        illumination: Illumination | None,
        peels: Sequence[PeelPass] = (),
        channels: Channels = NO_CHANNELS,
    ) -> None:
        _, _, style, views = setting
        self._illumination, self._peels = illumination, peels
        self.normals = None if style.shading == "unlit" else style.normals
        self.bias, self._channels = surface_bias(style), channels
        data = {CLIPS: views.clips, OBJECTS: views.objects_for_color()}
        if illumination:
            data[LIGHTING] = illumination.lighting
            if illumination.shadow_maps is not None:
                data[SHADOW_MAPS] = illumination.shadow_maps
        behind = style.background
        self._clear = behind if isinstance(behind, tuple) and len(behind) == 3 else None
        # Glass tints each channel by itself, which no alpha can say afterwards.
        if setting.stage.blends and isinstance(behind, np.ndarray) and behind[..., 3].min() == 255:
            data[BACKDROP] = _backdrop(behind)
        attachment = "color", "r8g8b8a8_srgb" if illumination else "r8g8b8a8_unorm"
        spec = FramebufferSpec(*views.size, (attachment, *channels.attachments), style.samples)
        lights = illumination and illumination.features
        super().__init__(setting, spec, data, lights, self._clear)

    def clear_values(self) -> dict[str, Any]:
        color: Any = self._clear
        if color and self._illumination:  # the light that gives the same bytes
            color = to_linear(np.rint(np.multiply(color, 255)) / 255)
        return {"color": 0 if color is None else (*color, 1), **self._channels.clear_values()}

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        if self._illumination:
            bind_atlas(cmd, take, self.library, self._illumination.shadows)
        if BACKDROP in self.data:
            self._draw_backdrop(cmd)
        self.draw_objects(cmd, take.view, blended=False)
        if self.stage.blends:
            self._draw_blended(cmd, take)
        if self.style.has_outlines:
            self._draw_edges(cmd)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint:
        material, mesh, lights = finish.material, geometry.mesh, self._illumination
        has = {name for name, t in zip(TEXTURES, finish.textures, strict=True) if t is not None}
        has_normals = mesh.normals is not None or len(mesh.faces) > 0
        shaded = bool(self.normals) and has_normals and not material.unlit
        colored, emits = mesh.colors is not None, any(material.emissive) and not material.unlit
        transmits = material.transmission > 0 and not material.unlit
        # With one factor alone, it makes no difference in what units colours are multiplied.
        multiplies = colored or ("texture" in has and min(material.base_color[:3]) < 1)
        features = {
            Feature.SHADED | self.features: shaded,
            Feature.COLORED: colored,
            Feature.LINEAR: bool(lights) or (material.linear and multiplies),
            Feature.CUT_OUT: finish.cuts,
            Feature.EMITS: emits,
            Feature.TRANSMITS: transmits,
            Feature.HAS_SHEEN: shaded and any(material.sheen_color),
        }
        textures = ["texture", *["emissive_texture"] * emits]
        textures += ["alpha_texture"] * (finish.cuts or finish.blends)
        textures += ["metallic_roughness_texture"] * (transmits or bool(lights and shaded))
        if lights and shaded:
            textures += "normal_texture", "occlusion_texture"
            features[lights.features] = True
            features[Feature.COATED] = material.clearcoat > 0
            features[Feature.HAS_TANGENTS] = "normal_texture" in has and mesh.tangents is not None
        shader = f"{'lit' if lights else 'plain'}_{'blended' if finish.blends else 'opaque'}.frag"
        chosen = Feature(sum(feature for feature, is_on in features.items() if is_on))
        place = Varying.NONE if self.views.perspective else Varying.DEPTH
        varyings = Varying.NORMAL | (place if lights else Varying.PLACE) if shaded else Varying.NONE
        paint = Paint(shader, chosen, tuple(textures), _COLORS if lights else (), varyings)
        if finish.blends:
            paint = as_layer(paint, geometry, finish, peeled=bool(self._peels))
        return self._channels.added_to(paint, geometry, self.views.perspective)

    def read(self, pixels: Arrays, view: int, arrays: Arrays) -> None:
        self._channels.read(pixels, arrays)
        arrays["color"] = color = pixels["color"].copy()
        if self._clear or BACKDROP in self.data:
            return
        if self.spec.samples > 1 or self.stage.blends:
            straighten_alpha(color, linear=bool(self._illumination))
        if self.style.background is not None:
            composite(color, self.style.background, linear=bool(self._illumination))

    def _draw_backdrop(self, cmd: CommandBuffer) -> None:
        linear = Feature.LINEAR if self._illumination else Feature.NONE
        cmd.bind_shaders(
            self.library.shader("backdrop.vert"), self.library.shader("backdrop.frag", linear)
        )
        cmd.set_depth_test_enable(False)
        cmd.set_polygon_mode("fill")
        cmd.draw(3)
        cmd.set_depth_test_enable(True)

    def _draw_blended(self, cmd: CommandBuffer, take: Take) -> None:
        cmd.set_depth_write_enable(False)
        cmd.set_color_blend_enable(0, [True])
        cmd.set_color_blend_equation(0, [_OVER])
        if not self._peels:
            self.draw_objects(cmd, take.view, blended=True)
        for textures in layer_textures(self._peels, take, self.library):
            cmd.push_descriptor_set(0, {LAYERS: textures})
            self.draw_objects(cmd, take.view, blended=True)
        cmd.set_color_blend_enable(0, [False])

    def _draw_edges(self, cmd: CommandBuffer) -> None:
        style, features = self.style, Feature.LINEAR if self._illumination else Feature.NONE
        shader = "lit_opaque.frag" if self._illumination else "plain_opaque.frag"
        program = self.library.program(plain(style.edge_color), Paint(shader, features))
        cmd.bind_shaders(*program.shaders)
        cmd.push_descriptor_set(1, {0: program.textures})
        cmd.push_constants(program.constants())
        cmd.set_depth_write_enable(False)
        cmd.set_line_stipple(*_DASHES)
        cmd.set_primitive_restart_enable(style.hidden_edges)
        for hidden in (False, True) if style.hidden_edges else (False,):
            cmd.set_depth_compare_op("less" if hidden else "greater_or_equal")
            cmd.set_line_stipple_enable(hidden)
            for geometry, _, first, count in self.copies(0):
                outline = geometry.outline(not style.wireframe, joined=style.hidden_edges)
                if outline.size:
                    self.bind_vertices(cmd, geometry.vertices(None))
                    cmd.set_primitive_topology(outline.topology)
                    cmd.bind_index_buffer(outline.indices.to_bind())
                    cmd.draw_indexed(outline.size, count, 0, 0, first)
        cmd.set_depth_write_enable(True)
        cmd.set_line_stipple_enable(False)
        cmd.set_primitive_restart_enable(False)
