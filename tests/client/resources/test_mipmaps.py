"""Generated mip levels have the very bytes of the plain formula."""

import numpy as np
import pytest

from rastile._resources import mipmaps
from rastile_proto.api.formats import FORMATS, srgb_to_linear

AVERAGED = [format for format in FORMATS.values() if not (format.packed or format.is_integer)]
LINEAR, BORDERS = (
    np.float32([srgb_to_linear(code) for code in codes]).astype(np.float64)
    for codes in (range(256), np.arange(255) + 0.5)
)


def halved(image):
    size, half = len(image), len(image) // 2
    if size == 1:
        return image
    if size % 2 == 0:
        return (image[::2] + image[1::2]) / 2
    place = np.arange(half).reshape(-1, *[1] * (image.ndim - 1))
    return (image[:-1:2] * (half - place) + image[1::2] * half + image[2::2] * (place + 1)) / size


def plain_chain(top, format):
    linear = top.astype(np.float64)
    colour = np.s_[..., :3] if top.ndim == 3 else np.s_[...]
    if format.numeric == "srgb":
        linear[colour] = LINEAR[top[colour]]
    while linear.shape[:2] != (1, 1):
        linear = halved(halved(linear).swapaxes(0, 1)).swapaxes(0, 1)
        level = linear.copy()
        if format.numeric == "srgb":
            level[colour] = BORDERS.searchsorted(linear[colour])
        yield (level if format.numeric == "sfloat" else np.rint(level)).astype(top.dtype)


def assert_plain(top, format):
    wanted = [(level.shape, level.tobytes()) for level in plain_chain(top, format)]
    levels = mipmaps.mip_chain(top, format, len(wanted))
    assert [(level.shape, level.tobytes()) for level in levels] == wanted, (format.name, top.shape)


def random_texels(rng, format, height, width):
    shape, dtype = (height, width, *format.shape), np.dtype(format.dtype)
    texels = np.frombuffer(rng.bytes(dtype.itemsize * np.prod(shape)), dtype).reshape(shape)
    return np.nan_to_num(texels)


@pytest.mark.parametrize("band", [1, 150])
def test_every_format_at_any_size_in_bands_of_any_height(band, monkeypatch):
    monkeypatch.setattr(mipmaps, "_BAND_TEXELS", band)
    rng = np.random.default_rng(band)
    for format in AVERAGED:
        thin = rng.permutation([1, rng.integers(2, 9)])
        for size in (rng.integers(1, 40, 2), 2 * rng.integers(1, 20, 2), thin):
            assert_plain(random_texels(rng, format, *size), format)


@pytest.mark.parametrize("size", [(512, 256), (375, 501)])
def test_a_large_srgb_image_with_white_and_black_areas_in_threads(size, monkeypatch):
    monkeypatch.setattr(mipmaps, "_THREADED_TEXELS", 1000)
    format = FORMATS["r8g8b8a8_srgb"]
    top = random_texels(np.random.default_rng(0), format, *size)
    top[:50], top[-50:] = 255, 0
    assert_plain(top, format)


def test_srgb_is_encoded_rightly_at_each_border_and_beside_it():
    values = np.concatenate([BORDERS, np.arange(4097) / 4096])
    values = np.concatenate([np.nextafter(values, 0), values, np.nextafter(values, 2)])
    assert np.array_equal(mipmaps._srgb().encode(values), BORDERS.searchsorted(values))
