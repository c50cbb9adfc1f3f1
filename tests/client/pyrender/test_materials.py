"""Samplers, textures and materials."""

import copy
import pickle

import numpy as np
import pytest
from PIL import Image

from rastile.pyrender.constants import GLTF, TexFlags
from rastile.pyrender.material import MetallicRoughnessMaterial, SpecularGlossinessMaterial
from rastile.pyrender.sampler import Sampler
from rastile.pyrender.texture import Texture

TEXEL = np.array([[[10, 20, 30, 255]]], np.uint8)


def test_defaults():
    sampler = Texture().sampler
    assert (sampler.magFilter, sampler.minFilter) == (None, None)
    assert (sampler.wrapS, sampler.wrapT) == (GLTF.REPEAT, GLTF.REPEAT)
    assert Sampler(name=3).name == "3"
    metal, glossy = MetallicRoughnessMaterial(), SpecularGlossinessMaterial()
    assert (metal.alphaMode, metal.alphaCutoff) == ("OPAQUE", 0.5)
    assert (metal.doubleSided, metal.smooth, metal.wireframe) == (False, True, False)
    assert (metal.metallicFactor, metal.roughnessFactor, glossy.glossinessFactor) == (1, 1, 1)
    assert metal.emissiveFactor.tolist() == [0, 0, 0]
    assert metal.baseColorFactor.tolist() == glossy.diffuseFactor.tolist() == [1, 1, 1, 1]
    assert glossy.specularFactor.tolist() == [1, 1, 1]
    assert (metal.tex_flags, metal.textures) == (TexFlags.NONE, set())


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("alphaMode", "blend", ValueError),
        ("alphaCutoff", 1.5, ValueError),
        ("metallicFactor", -0.1, ValueError),
        ("roughnessFactor", "1", TypeError),
        ("doubleSided", 1, TypeError),
        ("wireframe", None, TypeError),
        ("baseColorFactor", np.eye(4), ValueError),
        ("baseColorTexture", "wood.png", TypeError),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, error):
    with pytest.raises(error, match=name):
        MetallicRoughnessMaterial(**{name: value})


@pytest.mark.parametrize(
    ("kind", "name", "flag", "texel"),
    [
        (MetallicRoughnessMaterial, "normalTexture", 1, [10, 20, 30]),
        (MetallicRoughnessMaterial, "occlusionTexture", 2, 10),
        (MetallicRoughnessMaterial, "emissiveTexture", 4, [10, 20, 30]),
        (MetallicRoughnessMaterial, "baseColorTexture", 8, [10, 20, 30, 255]),
        (MetallicRoughnessMaterial, "metallicRoughnessTexture", 16, [20, 30]),
        (SpecularGlossinessMaterial, "diffuseTexture", 32, [10, 20, 30, 255]),
        (SpecularGlossinessMaterial, "specularGlossinessTexture", 64, [10, 20, 30, 255]),
    ],
)
def test_each_map_takes_its_channels_from_an_image(kind, name, flag, texel):
    material = kind(**{name: Image.fromarray(TEXEL)})
    texture = getattr(material, name)
    assert texture.source.tolist() == [[texel]]
    assert (material.tex_flags, material.textures) == (flag, {texture})
    assert getattr(kind(**{name: texture}), name) is texture


@pytest.mark.parametrize(
    ("mode", "alpha", "expected"),
    [("OPAQUE", 0, False), ("BLEND", 255, False), ("BLEND", 254, True), ("MASK", 128, False),
     ("MASK", 127, True)],
)  # fmt: skip
@pytest.mark.parametrize(
    ("kind", "part"),
    [(MetallicRoughnessMaterial, "baseColor"), (SpecularGlossinessMaterial, "diffuse")],
)
def test_transparency_follows_changes_in_place(kind, part, mode, alpha, expected):
    by_factor, by_texture = kind(alphaMode=mode), kind(alphaMode=mode, **{f"{part}Texture": TEXEL})
    assert not by_factor.is_transparent
    assert not by_texture.is_transparent
    getattr(by_factor, f"{part}Factor")[3] = alpha / 255
    texels = getattr(by_texture, f"{part}Texture").source
    texels[0, 0, 3] = alpha
    assert by_factor.is_transparent is by_texture.is_transparent is expected
    assert kind(alphaMode=mode, **{f"{part}Texture": texels}).is_transparent is expected


def test_copies_share_texels_only_while_nobody_can_change_them():
    material = MetallicRoughnessMaterial(baseColorTexture=TEXEL)
    material.notes = ["mine"]
    texture, twin = material.baseColorTexture, copy.deepcopy(material)
    assert twin.baseColorTexture._peek() is texture._peek()
    assert twin.baseColorTexture.sampler is not texture.sampler
    assert twin.baseColorFactor is not material.baseColorFactor
    assert twin.notes == material.notes
    assert twin.notes is not material.notes

    held = texture.source
    later = copy.deepcopy(texture)
    held[:] = 0
    assert not texture.source.any()
    assert twin.baseColorTexture.source.tolist() == later.source.tolist() == TEXEL.tolist()


def test_a_new_source_is_copied_and_not_lent():
    texture, image = Texture(source=TEXEL, source_channels="RGBA"), TEXEL.copy()
    assert texture.source is texture.source
    assert texture._lent
    texture.source = image
    image[:] = 0
    assert not texture._lent
    assert pickle.loads(pickle.dumps(texture)).source.tolist() == TEXEL.tolist()
