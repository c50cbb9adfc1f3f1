"""The constants, and how colours and images are read."""

import numpy as np
import pytest
from PIL import Image

from rastile.pyrender import constants
from rastile.pyrender.utils import format_color_array, format_color_vector, format_texture_source


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (
            constants.RenderFlags,
            "NONE DEPTH_ONLY OFFSCREEN FLIP_WIREFRAME ALL_WIREFRAME ALL_SOLID SHADOWS_DIRECTIONAL "
            "SHADOWS_POINT SHADOWS_SPOT VERTEX_NORMALS FACE_NORMALS SKIP_CULL_FACES RGBA FLAT SEG",
        ),
        (
            constants.BufFlags,
            "POSITION NORMAL TANGENT TEXCOORD_0 TEXCOORD_1 COLOR_0 JOINTS_0 WEIGHTS_0",
        ),
        (
            constants.TexFlags,
            "NONE NORMAL OCCLUSION EMISSIVE BASE_COLOR METALLIC_ROUGHNESS DIFFUSE "
            "SPECULAR_GLOSSINESS",
        ),
        (constants.ProgramFlags, "NONE USE_MATERIAL VERTEX_NORMALS FACE_NORMALS"),
    ],
)
def test_flags_are_zero_and_then_each_bit_in_turn(flags, names):
    values = [getattr(flags, name) for name in names.split()]
    assert values == [0] + [2**bit for bit in range(len(values) - 1)]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (51, [0.2] * 4),
        (0.5, [0.5] * 4),
        ([1, 1, 1], [1 / 255] * 3 + [1]),
        ((1, 1, 1.0), [1, 1, 1, 1]),
        (np.array([[0, 51, 255]], np.uint8), [0, 0.2, 1, 1]),
        ([-1.0, 300, 2, 3, 4], [-1, 300, 2, 3]),
        ([True, False], [1, 0, 1, 1]),
    ],
)
def test_a_colour(given, expected):
    color = format_color_vector(given, 4)
    assert color.dtype == np.float32
    assert color == pytest.approx(expected)


@pytest.mark.parametrize("given", [None, "red", [1], np.ones((2, 2)), range(3)])
def test_what_is_no_colour(given):
    with pytest.raises(ValueError, match="a colour is"):
        format_color_vector(given, 3)


def test_rows_of_colours():
    assert format_color_array([255, 0, 0], (2, 4)).tolist() == [[1, 0, 0, 1]] * 2
    assert format_color_array([[0.5, 0, 2, 0]] * 3, (2, 3)).tolist() == [[0.5, 0, 2]] * 3
    with pytest.raises(IndexError):
        format_color_array(0.5, (2, 4))


@pytest.mark.parametrize(
    ("texel", "channels", "expected"),
    [
        ([1, 2, 3], "R", 1),
        ([1, 2, 3], "RG", [1, 2]),
        ([1, 2, 3, 4], "GB", [2, 3]),
        ([1, 2], "GB", [1, 2]),
        ([1, 2, 3, 4], "RGB", [1, 2, 3]),
        ([1, 2, 3, 4], "RGBA", [1, 2, 3, 4]),
        ([1, 2, 3], "RGBA", [1, 2, 3, 255]),
        (7, "RGB", [7, 7, 7]),
        (7, "RGBA", [7, 7, 7, 255]),
    ],
)
def test_an_image_gives_the_channels_in_new_memory(texel, channels, expected):
    image = np.array([[texel] * 3] * 2, np.uint8)
    texels = format_texture_source(image, channels)
    assert texels.tolist() == [[expected] * 3] * 2
    assert not np.shares_memory(texels, image)


def test_floats_are_cut_off_and_wrap_around():
    texels = format_texture_source(np.array([[0.5, 0.999, 1, 1.5, -0.2, np.nan]]), "R")
    assert texels.tolist() == [[127, 254, 255, 126, 205, 0]]


def test_a_palette_is_looked_up():
    image = Image.new("P", (1, 1), 1)
    image.putpalette([0, 0, 0, 10, 20, 30])
    assert format_texture_source(image, "RGBA").tolist() == [[[10, 20, 30, 255]]]


@pytest.mark.parametrize(
    ("image", "channels", "error"),
    [
        ([[1]], "R", TypeError),
        (np.ones((2, 2), bool), "R", TypeError),
        (np.ones(3), "R", IndexError),
        (np.ones((2, 2, 2)), "RGB", ValueError),
        (np.ones((2, 2)), "BGR", ValueError),
    ],
)
def test_what_is_no_image(image, channels, error):
    with pytest.raises(error):
        format_texture_source(image, channels)
