"""The passes that `color` needs. Shadows and blended surfaces first take a look at the view."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from rastile._scene.camera import Camera
from rastile._scene.lights import Light, moved
from rastile._scene.portable import Floats
from rastile_proto.errors import ValidationError

from .lighting import shadow_maps
from .lighting.lamps import Lamps, lamps_of, unit_length
from .lighting.shadow_maps import Survey
from .options import Style
from .passes.base import Arrays, Pass, Setting
from .passes.channels import Channels
from .passes.classic import classic_passes
from .passes.color import ColorPass, Illumination, surface_bias
from .passes.labels import SurveyPass
from .passes.layers import CountPass, peel_passes
from .passes.shadows import ShadowPass
from .projection import depth_span
from .uploads.programs import Feature
from .uploads.stage import Stage

Preview = Callable[[Pass], Arrays]
"""Runs a pass of one view at once, and gives its outputs."""

_SURVEY_SIDE = 96


class Coloring:
    """How a stage gets its colour in one style.

    Attributes:
        takes_previews: If so, each view needs a batch of its own.
    """

    def __init__(self, stage: Stage, style: Style) -> None:
        given = style.lights or ()
        self._is_lit, self._studio = style.lights is not None, "studio" in given
        self._lights = tuple(light for light in given if not isinstance(light, str))
        self._carried: list[tuple[int, Light]] = []
        if "file" in given:
            self._carried = stage.memo.once("lights", lambda: _carried(stage))
            if not self._carried and given == ("file",):
                warnings.warn("lights is 'file', but the meshes have no lights", stacklevel=4)
        lights = *self._lights, *(light for _, light in self._carried)
        is_shaded = style.shading != "unlit" and bool(stage.geometries)
        self._casts = is_shaded and any(getattr(light, "shadows", False) for light in lights)
        self.takes_previews = self._casts or stage.blends

    def passes(self, setting: Setting, channels: Channels, preview: Preview) -> list[Pass]:
        if setting.style.classic:
            return classic_passes(setting, setting.style.classic)
        _check_background(setting)
        illumination = self._illumination(setting, preview) if self._is_lit else None
        layers = int(preview(CountPass(setting))["layers"].max()) if setting.stage.blends else 0
        peels = peel_passes(setting, layers, surface_bias(setting.style))
        shadows = [illumination.shadows] if illumination and illumination.shadows else []
        return [*shadows, *peels, ColorPass(setting, illumination, peels, channels)]

    def _illumination(self, setting: Setting, preview: Preview) -> Illumination:
        views, transforms = setting.views, setting.views.world.transforms
        lamps = [self._lamps(transforms[k % len(transforms)]) for k in range(len(views.cameras))]
        lengths = list(map(unit_length, views.cameras, views.bounds))
        features = Feature.STUDIO if self._studio else Feature.NONE
        features |= Feature.PUNCTUAL if lamps[0].lamps else Feature.NONE
        if self._casts and np.isfinite(views.bounds).all():
            counts, shadows = _shadows(setting, lamps[0], preview)
            if shadows:
                lighting = lamps[0].record(
                    views.cameras[0], lengths[0], counts, setting.style.samples
                )[None]
                lookups = shadows.lookups(lengths[0])
                return Illumination(features | Feature.SHADOWED, lighting, shadows, lookups)
        return Illumination(
            features, np.array(list(map(Lamps.record, lamps, views.cameras, lengths)))
        )

    def _lamps(self, transforms: Floats) -> Lamps:
        carried = (moved(light, transforms[number]) for number, light in self._carried)
        return lamps_of((*self._lights, *carried))


def _carried(stage: Stage) -> list[tuple[int, Light]]:
    """The meshes' own lights, each with the number of its object."""
    return [(k, light) for k, each in enumerate(stage.geometries) for light in each.mesh.lights]


def _check_background(setting: Setting) -> None:
    image, (width, height) = setting.style.background, setting.views.size
    if isinstance(image, np.ndarray) and image.shape[:2] != (height, width):
        raise ValidationError(
            f"the background is {image.shape[1]}x{image.shape[0]}, "
            f"but the camera's picture is {width}x{height}"
        )


def _shadows(
    setting: Setting, lamps: Lamps, preview: Preview
) -> tuple[Sequence[int], ShadowPass | None]:
    """How many maps each lamp has, and the pass for them all."""
    (camera,), (bounds,) = setting.views.cameras, setting.views.bounds
    side = shadow_maps.map_side(setting.views.size, sum(lamp.shadows for lamp in lamps.lamps))
    # A large picture cannot have a texel for each pixel, and a small one can have several.
    coarseness = shadow_maps.TEXELS_TO_A_PIXEL * max(setting.views.size) / side
    nearest = np.float64(max(depth_span(camera, bounds)[0], camera.near or 0.0))
    least_pixel = float(_pixel_sizes(camera, nearest)) * coarseness
    survey = functools.cache(lambda: _survey(setting, preview, coarseness))
    maps = [
        shadow_maps.fit(lamp, bounds, side, least_pixel, survey) if lamp.shadows else []
        for lamp in lamps.lamps
    ]
    every = [shadow_map for own in maps for shadow_map in own]
    return list(map(len, maps)), ShadowPass(setting, every, side) if every else None


def _survey(setting: Setting, preview: Preview, coarseness: float) -> Survey:
    """The points of a small picture of the view."""
    (camera,), full = setting.views.cameras, np.array(setting.views.size)
    spacing = -(-int(full.max()) // _SURVEY_SIDE)
    width, height = (-(-full // spacing)).tolist()
    # What shows through a blended surface needs its shadows too.
    kinds = (False, True) if setting.stage.blends else (False,)
    depth = np.array([preview(SurveyPass(setting, (width, height), k))["depth"] for k in kinds])
    _, rows, columns = np.nonzero(depth)
    pixels = (np.column_stack([columns, rows]) + 0.5) * full / (width, height) - 0.5
    depths = depth[depth != 0].astype(np.float64)
    return Survey(
        camera.unproject(depths, pixels),
        _pixel_sizes(camera, depths) * coarseness,
        2 * spacing / coarseness,
    )


def _pixel_sizes(camera: Camera, depths: Floats | np.float64) -> Floats:
    scale = depths if camera.projection == "perspective" else np.ones_like(depths)
    return np.asarray(scale / min(camera.intrinsics[0, 0], camera.intrinsics[1, 1]))
