"""Textures from arrays, Pillow images and image files."""

import io
import pickle
import struct
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
from PIL import Image

import rastile
from rastile._scene import pixels
from rastile._scene.files import images, source
from rastile._scene.files.source import Damaged, MeshFile


@pytest.fixture
def file(tmp_path):
    return MeshFile(tmp_path / "mesh.obj")


def saved(image, format="PNG", **options):
    stream = io.BytesIO()
    image.save(stream, format, **options)
    return stream.getvalue()


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


def png_that_promises(width, height, padding=0):
    """An RGB file with one pixel."""
    data = bytearray(saved(Image.new("RGB", (1, 1))))
    struct.pack_into(">2I", data, 16, width, height)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    return bytes(data) + bytes(padding)


def ktx2(width, height, colors):
    """A UASTC file whose blocks of 4x4 pixels each have one colour."""
    blocks = b"".join(
        ((int.from_bytes(bytes(rgba), "little") << 5) | 0x17).to_bytes(16, "little")
        for rgba in colors
    )
    descriptor = struct.pack("<2I2H", 44, 0, 2, 40) + bytes([166, 1, 2, 0, 3, 3, 0, 0, 16])
    descriptor += bytes(7) + struct.pack("<H2B3I", 0, 127, 3, 0, 0, 2**32 - 1)
    header = struct.pack("<9I4I2Q", 0, 1, width, height, 0, 0, 1, 1, 0, 104, 44, 0, 0, 0, 0)
    level = struct.pack("<3Q", 160, len(blocks), len(blocks))
    return (b"\xabKTX 20\xbb\r\n\x1a\n" + header + level + descriptor).ljust(160, b"\0") + blocks


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "PA", "RGB", "RGBA", "CMYK", "YCbCr"])
def test_each_mode_of_bytes_is_converted_in_bands_as_it_is_whole(mode, monkeypatch):
    monkeypatch.setattr(pixels, "_BAND_PIXELS", 20)
    image = Image.fromarray(noise(7, 9, 4))
    image = (image.convert("RGB").convert("P") if mode[0] == "P" else image).convert(mode)
    assert np.array_equal(rastile.Material(texture=image).texture, image.convert("RGBA"))


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "I;16"])
def test_a_transparent_colour_is_kept(file, mode):
    image, key = Image.new(mode, (2, 1)), (1, 2, 3) if mode == "RGB" else 1
    if mode == "P":
        image.putpalette([9, 9, 9, 5, 5, 5])
    image.putpixel((1, 0), key)
    try:
        data = saved(image, transparency=key)
    except OSError:
        pytest.skip("an old Pillow cannot write a transparent value of 16 bits")
    assert file.texture(data)[0, :, 3].tolist() == [255, 0]


@pytest.mark.parametrize(
    "dtype, white, format", [("f4", 1, "TIFF"), ("<u2", 65535, "PNG"), (">u2", 65535, "TIFF")]
)
def test_deep_grey_keeps_its_values(file, dtype, white, format):
    grey = noise(5, 6)
    image = Image.fromarray((grey * (white / 255)).astype(dtype))
    for texels in rastile.Material(texture=image).texture, file.texture(saved(image, format)):
        assert np.array_equal(texels, Image.fromarray(grey).convert("RGBA"))
    assert not file.warnings


def test_floats_beyond_white_are_refused_in_a_material_and_clipped_in_a_file(file):
    image = Image.fromarray(np.float32([[-1, 0.2, np.nan, 7]]))
    with pytest.raises(rastile.ValidationError, match="from 0 to 1"):
        rastile.Material(texture=image)
    assert file.texture(saved(image, "TIFF"))[0, :, 0].tolist() == [0, 51, 0, 255]
    assert file.warnings == ["a texture has values from -1 to 7, which are clipped to 0 and 1"]


@pytest.mark.parametrize("format", ["PNG", "JPEG", "BMP", "TIFF", "TGA", "PPM"])
def test_pillows_own_limit_neither_applies_nor_changes(file, format, monkeypatch):
    data = saved(Image.new("L", (64, 64), 77), format)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    monkeypatch.setattr(pixels, "_BAND_PIXELS", 500)
    assert file.texture(data)[63, 63].tolist() == [77, 77, 77, 255]
    assert not file.warnings and Image.MAX_IMAGE_PIXELS == 1000


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_a_turned_tiff_with_a_palette_is_read_as_pillow_reads_it(file, compression):
    image = Image.fromarray(noise(5, 9, 3)).convert("P")
    data = saved(image, "TIFF", tiffinfo={274: 6}, compression=compression)
    assert np.array_equal(file.texture(data), Image.open(io.BytesIO(data)).convert("RGBA"))


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_a_large_texture_is_copied_once(dtype):
    image = np.ones((4096, 2048, 3), dtype)
    tracemalloc.start()
    try:
        texels = rastile.Material(texture=image).texture
        assert tracemalloc.get_traced_memory()[1] < 1.75 * texels.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [(7, 5), (23, 2), (1, 17), (22, 16)])
def test_a_shrunk_pixel_is_the_mean_of_its_area(size, monkeypatch):
    monkeypatch.setattr(pixels, "_BAND_PIXELS", 100)
    (width, height), image = size, noise(17, 23, 4)
    fine = image.repeat(height, axis=0).repeat(width, axis=1)
    means = fine.reshape(height, 17, width, 23, 4).mean(axis=(1, 3))
    bands = pixels.shrunk(pixels.rgba_bands("image", image), width, height)
    assert np.abs(np.concatenate(list(bands)) - means).max() < 1


def test_a_side_beyond_the_devices_is_shrunk_with_a_warning(file):
    wide = noise(2, 16384).repeat(2, axis=1)
    with pytest.warns(UserWarning, match="texture is 2x32768, and is shrunk to 2x16384"):
        material = rastile.Material(texture=wide.T, alpha_texture=wide.T)
    assert np.array_equal(material.alpha_texture, wide.T[::2])
    assert np.array_equal(file.texture(saved(Image.fromarray(wide)))[..., 0], wide[:, ::2])
    assert len(file.warnings) == 1 and "shrunk to 16384x2" in file.warnings[0]


@pytest.mark.parametrize(
    "data, cause",
    [
        (png_that_promises(40_000, 40_000), "the limit is 1,073,741,824 pixels"),
        (png_that_promises(1, 200_000, 1000), "131,072 on a side"),
        (png_that_promises(30_000, 30_000), "cannot hold 30000x30000 pixels"),
        (saved(Image.fromarray(noise(30, 30)))[:500], "truncated"),
        (b"%!PS-Adobe-3.0 EPSF-3.0", "none of PNG"),
    ],
    ids=["area", "side", "promise", "cut", "format"],
)
def test_an_image_that_cannot_be_had_gives_one_warning(file, data, cause):
    assert file.texture(data) is None and file.texture(data) is None
    assert len(file.warnings) == 1 and cause in file.warnings[0]


def test_images_that_are_too_large_together_are_refused_by_their_headers(file, monkeypatch):
    monkeypatch.setattr(images.Header, "decode", None)
    large = [png_that_promises(16384, 16384, 800_000 + index) for index in range(9)]
    file.expect_textures([*large[:8], large[0], "absent.png", b"no image"])
    assert not file.warnings
    for ask in file.texture, lambda image: file.expect_textures([image]):
        with pytest.raises(Damaged, match=f"the limit is {source.MAX_PIXELS_IN_ALL:,}"):
            ask(large[8])


def test_an_image_that_is_shared_stays_one_array():
    image = noise(40, 40, 3)
    first = rastile.Material(texture=image, emissive_texture=image, alpha_texture=image)
    for given in image, first.texture, Image.fromarray(image):
        other = rastile.Material(normal_texture=given, alpha_texture=given)
        assert other.normal_texture is first.texture is first.emissive_texture
        assert other.alpha_texture is first.alpha_texture
    copies = pickle.loads(pickle.dumps([first, other]))
    assert copies[0].texture is copies[1].normal_texture
    image[20, 20] ^= 1
    assert np.array_equal(rastile.Material(texture=image).texture[..., :3], image)


def test_ktx2_is_decoded(file):
    pytest.importorskip("opengl_basisu")
    colors = [[200, 100, 50, 255], [1, 2, 3, 4]]
    data = ktx2(3, 7, colors)
    assert file.texture(data).tolist() == [[colors[row // 4]] * 3 for row in range(7)]
    assert not file.warnings
    for bad in data[:40], data[:-8], ktx2(16384, 16384, colors), ktx2(2**20, 2**20, colors):
        assert file.texture(bad) is None
    assert len(file.warnings) == 4


def test_ktx2_without_its_decoder_says_what_to_install(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "opengl_basisu", None)
    assert file.texture(ktx2(4, 4, [[0, 0, 0, 0]])) is None
    assert "rastile[ktx2]" in file.warnings[0]
