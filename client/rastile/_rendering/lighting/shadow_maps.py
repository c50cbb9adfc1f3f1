"""Fitting shadow maps to a scene and a view, so that a texel is about as large as a pixel.

A lamp has one *frustum* round the whole scene, or up to six if it stands within it. Each gets a
map. Where that is too coarse for what the camera sees, finer ones are cropped to those points. So
a cup on a plain of a kilometre has a sharp shadow, and nothing is left for the user to tune.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rastile._scene import poses
from rastile._scene.lights import DirectionalLight, SpotLight
from rastile._scene.portable import Floats, cos, product, sin

from .lamps import Lamp, direction_of

TEXELS_TO_A_PIXEL = 1.5  # along the picture's longer side
_TOLERANCE = 1.25  # how much larger than a pixel a texel may be
_LEAST_SIDE, _GREATEST_SIDE = 512, 2048
_MOST_TEXELS, _MOST_MAPS_OF_A_LAMP = 1 << 27, 18
_WIDEST = 1.75  # the tangent of half a frustum's angle
_BORDER = 4  # texels, for the filter
_UP = (0.0, 1.0, 0.0)


class Survey(NamedTuple):
    """Some of the points that a camera sees."""

    points: Floats  # in the world
    pixel_sizes: Floats  # there
    spacing: float  # how many of those sizes a point stands for on each side


class Frustum(NamedTuple):
    """A lamp's view. Its *plane* is at a distance of 1, or anywhere if it is parallel."""

    pose: Floats  # 3x4, from the world
    perspective: bool
    near: float
    far: float

    def project(self, points: Floats) -> tuple[Floats, Floats]:
        """The points' places in the plane, which are NaN behind the lamp, and their clip `w`."""
        local = product(points, self.pose[:, :3].T) + self.pose[:, 3]
        if not self.perspective:
            return local[:, :2], np.ones(len(points))
        return local[:, :2] / np.where(local[:, 2:] > 0, local[:, 2:], np.nan), local[:, 2]


class ShadowMap(NamedTuple):
    """A rectangle of a frustum's plane, with its border."""

    frustum: Frustum
    centre: Floats
    half_size: Floats

    @classmethod
    def around(cls, frustum: Frustum, low: Floats, high: Floats, side: int) -> ShadowMap:
        half = (high - low) / 2
        least = half.max() / 16 or 1.0  # a scene may be flat, and seen from its edge
        return cls(frustum, (low + high) / 2, np.maximum(half, least) / (1 - 2 * _BORDER / side))

    def texel(self, side: int) -> float:
        return float(2 * self.half_size.max() / side)

    def clip_from_world(self) -> Floats:
        """With reversed depth."""
        pose, perspective, near, far = self.frustum
        one = np.array([0.0, 0.0, 0.0, 1.0])
        w = pose[2] if perspective else one
        depth = near * one if perspective else (far * one - pose[2]) / (far - near)
        return np.vstack(
            [(pose[:2] - self.centre[:, None] * w) / self.half_size[:, None], depth, w]
        )


def map_side(picture: tuple[int, int], lamps: int) -> int:
    """How many texels a side each map has."""
    side = _LEAST_SIDE
    while side < min(TEXELS_TO_A_PIXEL * max(picture), _GREATEST_SIDE):
        side *= 2
    while side > 16 * _BORDER and lamps * _MOST_MAPS_OF_A_LAMP * side * side > _MOST_TEXELS:
        side //= 2
    return side


def fit(
    lamp: Lamp, bounds: Floats, side: int, least_pixel: float, survey: Callable[[], Survey]
) -> list[ShadowMap]:
    """A lamp's maps, with the finer ones last. `least_pixel` bounds the survey's pixel sizes."""
    corners = np.array(list(itertools.product(*bounds.T)))
    whole = list(_whole_maps(lamp, corners, side))
    crops: list[ShadowMap] = []
    for coarse in whole:
        farthest = coarse.frustum.far if coarse.frustum.perspective else 1.0
        if coarse.texel(side) * farthest > _TOLERANCE * least_pixel:
            crops += _crops(coarse, survey(), side, most=5 if len(whole) == 1 else 2)
    return whole + crops


def _whole_maps(lamp: Lamp, corners: Floats, side: int) -> Iterator[ShadowMap]:
    centre = (corners[0] + corners[-1]) / 2
    if isinstance(lamp, DirectionalLight):
        views = [_view(direction_of(lamp), centre, corners, np.inf, perspective=False)]
    elif isinstance(lamp, SpotLight) and lamp.outer_angle <= 60:
        tangent = float(sin(lamp.outer_angle) / cos(lamp.outer_angle))
        views = [_view(direction_of(lamp), np.array(lamp.position), corners, tangent)]
    else:
        eye = np.array(lamp.position)
        views = [_view(centre - eye, eye, corners, np.inf)] if (centre != eye).any() else [None]
        if not (views[0] and np.abs(views[0][1:]).max() <= _WIDEST):
            views = [_view(axis, eye, corners, 1.0) for axis in (*np.eye(3), *-np.eye(3))]
    return (ShadowMap.around(*view, side) for view in views if view)


def _view(
    forward: Floats, eye: Floats, corners: Floats, limit: float, perspective: bool = True
) -> tuple[Frustum, Floats, Floats] | None:
    """A frustum, and the part of its plane within `limit` where the box may be. None if none."""
    pose = poses.placed(poses.facing(forward / np.abs(forward).max(), _UP), eye)
    local = product(corners, pose[:, :3].T) + pose[:, 3]
    near, far = float(local[:, 2].min()), float(local[:, 2].max())
    if not perspective:
        slack = float(np.ptp(local, axis=0).max()) / 16 or 1.0
        frustum = Frustum(pose, False, near - slack, far + slack)
        return frustum, local[:, :2].min(axis=0), local[:, :2].max(axis=0)
    edges = local[:, 2:] * limit
    if (
        far <= 0
        or (local[:, :2] > edges).all(axis=0).any()
        or (local[:, :2] < -edges).all(axis=0).any()
    ):
        return None
    frustum = Frustum(pose, True, max(near / 2, far * 2**-24), far)
    places = frustum.project(corners)[0] if near > 0 else np.array([[-limit] * 2, [limit] * 2])
    return frustum, places.min(axis=0).clip(-limit, limit), places.max(axis=0).clip(-limit, limit)


def _crops(coarse: ShadowMap, survey: Survey, side: int, most: int) -> list[ShadowMap]:
    """Maps for the points that `coarse` does not resolve, with the finest last."""
    places, w = coarse.frustum.project(survey.points)
    inside = (np.abs(places - coarse.centre) <= coarse.half_size).all(axis=1)
    pixels = survey.pixel_sizes[inside] / w[inside]  # in the plane
    order = np.argsort(pixels, kind="stable")
    places, pixels = places[inside][order], pixels[order]
    margins = survey.spacing * pixels[:, None]
    lows, highs, tolerance = places - margins, places + margins, _TOLERANCE
    while True:
        crops: list[ShadowMap] = []
        start, end = 0, int(np.searchsorted(pixels * tolerance, coarse.texel(side)))
        while start < end and len(crops) < most:
            low, high = (
                np.minimum.accumulate(lows[start:end]),
                np.maximum.accumulate(highs[start:end]),
            )
            widths = (high - low).max(axis=1)
            last = max(int(np.searchsorted(widths, tolerance * pixels[start] * side)) - 1, 0)
            crops.append(ShadowMap.around(coarse.frustum, low[last], high[last], side))
            start += last + 1
        if start >= end:
            return crops[::-1]
        tolerance *= 1.5
