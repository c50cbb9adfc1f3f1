"""Straight alpha and backgrounds, against the formulas in floats."""

import numpy as np
import pytest

from rastile._rendering.backdrop import composite, straighten_alpha
from rastile._scene.colors import to_linear, to_srgb


def every_color_and_alpha():
    color, alpha = np.meshgrid(np.arange(256), np.arange(256))
    return np.dstack([color, 255 - color, color // 2, alpha]).astype(np.uint8)


def decoded(pixels, linear):
    color, alpha = np.split(np.asarray(pixels) / 255, [3], axis=-1)
    return to_linear(color) if linear else color, alpha


def encoded(color, linear):
    return 255 * (to_srgb(color) if linear else color)


@pytest.mark.parametrize("linear", [False, True])
def test_straightening_gives_the_nearest_byte(linear):
    before, pixels = every_color_and_alpha(), every_color_and_alpha()
    straighten_alpha(pixels, linear)
    color, alpha = decoded(before[1:], linear)
    error = pixels[1:, :, :3] - encoded(np.minimum(color / alpha, 1), linear)
    assert np.abs(error).max() < 0.5 + 1e-9
    assert linear or error.min() > -0.5 + 1e-9  # as released: a half rounds up
    assert np.array_equal(pixels[..., 3], before[..., 3])
    assert np.array_equal(pixels[[0, 255]], before[[0, 255]])


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize(
    "background",
    [
        (1.0, 1.0, 1.0, 0.0),
        (0.2, 0.4, 0.6, 1.0),
        (1.0, 0.0, 0.2, 0.4),
        np.random.default_rng(0).integers(0, 256, (256, 256, 4), np.uint8)[::-1, :, ::-1],
    ],
    ids=["clear", "opaque", "translucent", "image"],
)
def test_a_picture_goes_over_its_background(background, linear):
    before, pixels = every_color_and_alpha(), every_color_and_alpha()
    composite(pixels, background, linear)
    if isinstance(background, tuple):
        background = np.broadcast_to(np.rint(np.multiply(background, 255)), pixels.shape)
    (near, cover), (far, behind) = decoded(before[1:], linear), decoded(background[1:], linear)
    alpha = cover + behind * (1 - cover)
    color = (near * cover + far * (alpha - cover)) / alpha
    assert np.abs(pixels[1:] - np.dstack([encoded(color, linear), 255 * alpha])).max() < 0.53
    assert np.array_equal(pixels[0], background[0])
    assert np.array_equal(pixels[255], before[255])


def test_a_picture_with_no_partly_covered_pixel():
    pixels = np.uint8([[[1, 2, 3, 255], [9, 9, 9, 0]]])
    straighten_alpha(pixels, True)
    composite(pixels, (1.0, 1.0, 1.0, 0.0), True)
    assert pixels.tolist() == [[[1, 2, 3, 255], [255, 255, 255, 0]]]
