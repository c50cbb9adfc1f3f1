"""Depth peeling, which puts blended surfaces in order at each pixel, even where they cross.

One pass counts the layers. Then a pass for each finds its depth: the nearest behind the last
layer's. The pass for colour then draws the blended surfaces once for each layer, from the back.
"""

from __future__ import annotations

from collections.abc import Sequence

from rastile._commands.binding_commands import Descriptor
from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.uploads.geometry import Geometry
from rastile._rendering.uploads.programs import Feature, Library, Paint
from rastile._rendering.uploads.runs import UNSEEN, Finish

from .base import CLIPS, LAYERS, Arrays, FramebufferSpec, Pass, Setting, Take, with_holes

_MOST_LAYERS, _LAYERS_AT_ANY_SIZE, _MOST_BYTES = 32, 8, 512 << 20
_COUNT, _PEEL = Paint("depth.frag", Feature.COUNTS), Paint("depth.frag", Feature.NONE)
_SIGNED_DEPTH = (("layer", "r32_sfloat"),)


def as_layer(paint: Paint, geometry: Geometry, finish: Finish, *, peeled: bool) -> Paint:
    """The paint of a blended finish, which makes no layer where it cannot be seen."""
    features = paint.features | (Feature.LAYERED if peeled else Feature.NONE)
    features |= Feature.SINGLE_SIDED if finish.single_sided else Feature.NONE
    paint = paint._replace(features=features, least_cutoff=UNSEEN)
    return with_holes(paint, geometry, finish.cuts or finish.vanishes)


class CountPass(Pass):
    """A pass whose output `layers` counts the blended surfaces at each pixel, up to 255."""

    def __init__(self, setting: Setting) -> None:
        spec = FramebufferSpec(*setting.views.size, (("layers", "r8_unorm"),))
        super().__init__(setting, spec, {CLIPS: setting.views.clips})

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        cmd.set_depth_test_enable(False)
        cmd.set_color_blend_enable(0, [True])
        cmd.set_color_blend_equation(0, [("one", "one", "add") * 2])
        self.draw_objects(cmd, take.view, blended=True)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint | None:
        return as_layer(_COUNT, geometry, finish, peeled=False) if finish.blends else None

    def read(self, pixels: Arrays, view: int, arrays: Arrays) -> None:
        arrays["layers"] = pixels["layers"].copy()


class PeelPass(Pass):
    """The pass for the depth of the layer behind that of `before`, or of the first."""

    def __init__(
        self, setting: Setting, before: PeelPass | None, bias: tuple[float, float]
    ) -> None:
        spec = FramebufferSpec(*setting.views.size, _SIGNED_DEPTH)
        super().__init__(setting, spec, {CLIPS: setting.views.clips})
        self._before, self.bias = before, bias

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        if self._before:
            depths: Descriptor = take.targets[self._before].image("layer"), self.library.sampler()
            cmd.push_descriptor_set(0, {LAYERS: [depths] * 3})
        self.draw_objects(cmd, take.view, blended=True)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint | None:
        peeled = self._before is not None
        return as_layer(_PEEL, geometry, finish, peeled=peeled) if finish.blends else None


def peel_passes(setting: Setting, count: int, bias: tuple[float, float]) -> list[PeelPass]:
    """Those for a frame with `count` layers, from the front. One layer needs none.

    If there are too many, the last also takes all that lie behind it, in the order of drawing.
    """
    fitting = _MOST_BYTES // FramebufferSpec(*setting.views.size, _SIGNED_DEPTH).nbytes
    most = min(max(fitting, _LAYERS_AT_ANY_SIZE), _MOST_LAYERS)
    passes: list[PeelPass] = []
    for _ in range(min(count, most) if count > 1 else 0):
        passes.append(PeelPass(setting, passes[-1] if passes else None, bias))
    return passes


def layer_textures(
    peels: Sequence[PeelPass], take: Take, library: Library
) -> list[list[Descriptor]]:
    """`layers` of blended.glsl for each layer, from the back."""
    found = [(take.targets[peel].image("layer"), library.sampler()) for peel in peels]
    depths: list[Descriptor] = [library.filled(2.0), *found, library.filled(0.0)]
    return [depths[k : k + 3] for k in reversed(range(len(peels)))]
