"""Encoding and decoding the texels of each format."""

import numpy as np
import pytest

from rastile_jit import simd
from rastile_jit.shading import texel
from rastile_proto.api.formats import FORMATS, srgb_to_linear
from support.kernels import lanewise, run


def encoded(name, values):
    function = lambda value: texel.encode(FORMATS[name], [value] * 4)[0]  # noqa: E731
    return lanewise(function, np.asarray(values, np.float32), dtype=np.uint32)


def decoded(name, codes):
    function = lambda word: texel.decode(FORMATS[name], [word])[0]  # noqa: E731
    return lanewise(function, np.asarray(codes, np.uint32), dtype=np.float32)


@pytest.mark.parametrize(
    "name",
    [
        "r5g6b5_unorm_pack16",
        "b8g8r8a8_unorm",
        "r8g8b8a8_srgb",
        "r8g8_sint",
        "a2b10g10r10_unorm_pack32",
        "r16g16b16a16_unorm",
        "r16g16b16a16_uint",
        "r32g32b32_sint",
    ],
)
def test_every_texel_survives_a_round_trip(name):
    format = FORMATS[name]
    words = np.random.default_rng(0).integers(0, 2**32, (format.words, 4096), np.uint32)
    words &= np.array(texel.channel_bits(format, range(4)), np.uint32)[:, None]
    back = np.zeros_like(words)

    def body(source, target):
        with simd.loop(0, 4096, 16) as first:
            values = texel.decode(
                format, [source.load(first + 4096 * k) for k in range(len(words))]
            )
            for k, word in enumerate(texel.encode(format, values)):
                target.store(first + 4096 * k, word)

    run(body, words, back)
    assert (back == words).all()


@pytest.mark.parametrize("name", [n for n, f in FORMATS.items() if f.numeric == "unorm"])
def test_all_ones_is_exactly_one(name):
    for _, _, bits in FORMATS[name].channels:
        assert bits > 16 or np.float32(2**bits - 1) * np.float32(1 / (2**bits - 1)) == 1


def test_unorm_rounds_to_the_nearest_and_clamps():
    values = np.linspace(-0.1, 1.1, 4096, dtype=np.float32)
    assert (encoded("r8_unorm", values) == np.rint(values.clip(0, 1).astype(float) * 255)).all()


def test_srgb_takes_the_nearest_code():
    linear = (np.linspace(0, 1, 1 << 16) ** 2).astype(np.float32).astype(float)
    exact = 255 * np.where(linear < 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)
    assert abs(encoded("r8_srgb", linear) - exact).max() < 0.5001


def test_snorm_has_two_codes_for_minus_one():
    assert decoded("r8_snorm", [128, 129, 0, 127] * 4).tolist() == [-1, -1, 0, 1] * 4


def test_small_floats_have_no_sign_and_keep_infinity():
    name = "b10g11r11_ufloat_pack32"
    values = [-2, 0.5, 1.015625, 1e9, np.inf, -np.inf, 3, 0] * 2
    assert decoded(name, encoded(name, values))[:6].tolist() == [0, 0.5, 1.015625, 65024, np.inf, 0]


def test_srgb_changes_code_exactly_at_each_border():
    borders = np.array([srgb_to_linear(code + 0.5) for code in range(255)], np.float32)
    near = (borders.view(np.int32)[:, None] + np.arange(-8, 8)).astype(np.int32).view(np.float32)
    steps = (np.arange(0x3F81, dtype=np.int32)[:, None] << 16) + np.int32([-1, 0] * 8)
    wild = np.float32([-np.inf, -1, -0.0, 1e-45, 1, 1.5, np.inf, 2**-13] * 2)
    values = np.concatenate([near.ravel(), steps[1:].ravel().view(np.float32), wild])
    assert (encoded("r8_srgb", values) == borders.searchsorted(values, "right")).all()
    assert not encoded("r8_srgb", [np.nan] * 16).any()
