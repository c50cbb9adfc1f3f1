import numpy as np
import pytest
from numpy.testing import assert_allclose

from rastile import TextureMapping
from support.gltf import UV, Gltf

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def g(tmp_path):
    return Gltf(tmp_path)


HALF = 0.735357  # Half of white's light, as in a picture.


def surface(g, pbr=(), **fields):
    """The material of a triangle."""
    g.show(g.primitive({"pbrMetallicRoughness": dict(pbr), **fields}, TEXCOORD_0=UV))
    return g.load().materials[0]


def extended(g, **extensions):
    return surface(g, extensions={f"KHR_materials_{k}": v for k, v in extensions.items()})


def test_colours_are_linear_and_alpha_is_no_colour(g):
    material = {"pbrMetallicRoughness": {"baseColorFactor": [0.5, 0, 1, 0.5]}}
    g.show(g.primitive(material | {"emissiveFactor": [0, 0.5, 0]}, COLOR_0=[(0.5, 1, 0, 0.5)] * 3))
    mesh = g.load()
    assert_allclose(mesh.materials[0].base_color, (HALF, 0, 1, 0.5), atol=1e-6)
    assert_allclose(mesh.materials[0].emissive, (0, HALF, 0), atol=1e-6)
    assert_allclose(mesh.colors[0], (HALF, 1, 0, 0.5), atol=1e-6)


def test_the_default_material_is_for_files_that_have_colours(g):
    g.show(g.primitive())
    assert g.load().materials == ()
    g.show(g.primitive(COLOR_0=np.ones((3, 3), np.float32)))
    (plain,) = g.load().materials
    assert (plain.metallic, plain.roughness, plain.double_sided, plain.linear) == (
        1,
        1,
        False,
        True,
    )


def test_each_map_goes_to_its_place(g):
    material = surface(
        g,
        {"baseColorTexture": g.texture([[1]]), "metallicRoughnessTexture": g.texture([[2]])},
        normalTexture=g.texture([[3]], scale=-2),
        occlusionTexture=g.texture([[4]], strength=0.25),
        emissiveTexture=g.texture([[5]]),
        alphaMode="MASK",
        alphaCutoff=0.75,
    )
    names = ("", "metallic_roughness_", "normal_", "occlusion_", "emissive_")
    assert [getattr(material, f"{name}texture")[0, 0, 0] for name in names] == [1, 2, 3, 4, 5]
    assert (material.normal_scale, material.occlusion_strength) == (-2, 0.25)
    assert (material.emissive, material.alpha_mode, material.alpha_cutoff) == (
        (0, 0, 0),
        "mask",
        0.75,
    )


def test_a_blended_material_has_no_cutoff(g):
    assert surface(g, alphaMode="BLEND", alphaCutoff=0.9).alpha_cutoff == 0


@pytest.mark.parametrize(
    ("sampler", "fields"),
    [
        ({}, {}),
        (
            {"wrapS": 33071, "wrapT": 33648},
            {"wrap_u": "clamp_to_edge", "wrap_v": "mirrored_repeat"},
        ),
        ({"magFilter": 9728, "minFilter": 9729}, {"mag_filter": "nearest", "mipmap_mode": None}),
        ({"minFilter": 9985}, {"mipmap_mode": "nearest"}),
        ({"minFilter": 9986}, {"min_filter": "nearest"}),
    ],
)
def test_samplers(g, sampler, fields):
    material = surface(g, {"baseColorTexture": g.texture(sampler=sampler)})
    assert material.mappings["texture"] == TextureMapping(**fields)


@pytest.mark.parametrize("base_scale", [(2, 3), (0, 0)])
def test_each_map_has_its_own_set_and_transform(g, base_scale):
    sets = {"TEXCOORD_0": UV, "TEXCOORD_1": UV[::-1] / 2}
    placements = {
        "texture": (0, 0.3, base_scale, (0.5, 0.25)),
        "normal_texture": (0, -1.0, (4, 5), (0.125, 0)),
        "occlusion_texture": (1 if all(base_scale) else 0, 2.0, (1, -1), (0, 1)),
    }
    keys = ("texCoord", "rotation", "scale", "offset")
    base, normal, occlusion = (
        g.texture(extensions={"KHR_texture_transform": dict(zip(keys, values, strict=True))})
        for values in placements.values()
    )
    maps = {"normalTexture": normal, "occlusionTexture": occlusion}
    g.show(g.primitive({"pbrMetallicRoughness": {"baseColorTexture": base}, **maps}, **sets))
    mesh = g.load()
    for name, (number, turn, scale, offset) in placements.items():
        u, v = (sets[f"TEXCOORD_{number}"] * scale).T
        right = u * np.cos(turn) + v * np.sin(turn) + offset[0]
        down = v * np.cos(turn) - u * np.sin(turn) + offset[1]
        mapping = mesh.materials[0].mappings[name]
        uv = np.column_stack([(mesh.uv, mesh.uv2)[mapping.uv_set], np.ones(3)])
        assert_allclose(mapping.transform @ uv.T, [right, 1 - down], atol=1e-5)


def test_a_third_set_of_coordinates_is_one_warning(g):
    maps = {"emissiveTexture": g.texture(texCoord=1), "normalTexture": g.texture(texCoord=2)}
    for _ in range(2):
        g.show(g.primitive(maps, TEXCOORD_0=UV, TEXCOORD_1=UV, TEXCOORD_2=UV))
    with pytest.warns(UserWarning, match="third set") as caught:
        material = g.load().materials[0]
    assert len(caught) == 1
    assert (material.emissive_texture is None) != (material.normal_texture is None)


def test_an_image_that_cannot_be_read_gives_way_to_another(g):
    broken = g.add("images", bufferView=g.view(b"no image"))
    choices = {
        "KHR_texture_basisu": {"source": broken},
        "EXT_texture_webp": {"source": g.image([[7]])},
    }
    reference = {"index": g.add("textures", extensions=choices)}
    assert surface(g, {"baseColorTexture": reference}).texture[0, 0, 0] == 7


def test_a_lost_emissive_texture_leaves_no_glow(g):
    reference = {"index": g.add("textures", source=g.add("images", uri="gone.png"))}
    with pytest.warns(UserWarning, match="gone.png"):
        assert surface(g, emissiveFactor=[1, 1, 1], emissiveTexture=reference).emissive == (0, 0, 0)


def test_factors_of_extensions(g):
    material = extended(
        g,
        emissive_strength={"emissiveStrength": 8},
        transmission={"transmissionFactor": 0.5, "transmissionTexture": g.texture([[51]])},
        ior={"ior": 1.25},
        specular={"specularFactor": 0.25, "specularColorFactor": [0.5, 2, 0]},
        clearcoat={"clearcoatFactor": 1, "clearcoatRoughnessFactor": 0.125},
        sheen={"sheenColorFactor": [0.5, 0, 0], "sheenRoughnessFactor": 0.75},
        iridescence={},
    )
    assert (material.emissive_strength, material.transmission, material.ior) == (8, 0.1, 1.25)
    assert (material.specular, material.clearcoat, material.clearcoat_roughness) == (0.25, 1, 0.125)
    found = [*material.specular_color, *material.sheen_color, material.sheen_roughness]
    assert_allclose(found, [HALF, 1, 0, HALF, 0, 0, 0.75], atol=1e-6)


def test_what_is_ignored_is_named(g):
    with pytest.warns(UserWarning) as caught:
        material = extended(
            g,
            anisotropy={"anisotropyStrength": 1},
            transmission={"transmissionFactor": 1},
            clearcoat={"clearcoatFactor": 1, "clearcoatTexture": g.texture([[0, 255]])},
            volume={
                "thicknessFactor": 2,
                "attenuationDistance": 2,
                "attenuationColor": [0.5, 1, 1],
            },
            velvet={},
        )
    for word in ("anisotropy", "clearcoatTexture", "volume", "velvet"):
        assert sum(word in str(warning.message) for warning in caught) == 1
    assert len(caught) == 4
    assert_allclose([material.clearcoat, *material.base_color], [0.5, HALF, 1, 1, 1], atol=1e-6)


def test_an_unlit_material_has_only_its_colour(g):
    unlit = {"KHR_materials_unlit": {}, "KHR_materials_anisotropy": {"anisotropyStrength": 1}}
    material = surface(g, emissiveFactor=[1, 1, 1], extensions=unlit)
    assert (material.unlit, material.emissive) == (True, (0, 0, 0))


def test_bad_numbers_do_not_refuse_a_file(g):
    with pytest.warns(UserWarning, match="'scale' is 'steep'"):
        material = surface(g, {"roughnessFactor": 1.5}, normalTexture=g.texture(scale="steep"))
    assert (material.roughness, material.normal_texture) == (1, None)


@pytest.mark.parametrize(
    ("diffuse", "specular", "color", "metallic"),
    [
        ([0, 0, 0, 1], [1, 0.5, 0], (1, HALF, 0), 1),
        ([0.5, 0, 0, 1], [0.04] * 3, (HALF, 0, 0), 0),
        ([0, 0, 0, 1], [0.06] * 3, (0, 0, 0), 0),
        ([0.5, 0, 0, 1], None, (HALF, 0, 0), 0),
    ],
)
def test_specular_glossiness_factors(g, diffuse, specular, color, metallic):
    fields = {"diffuseFactor": diffuse, "glossinessFactor": 0.75}
    fields |= {"specularFactor": specular} if specular else {}
    material = extended(g, pbrSpecularGlossiness=fields)
    found = [*material.base_color[:3], material.metallic, material.roughness]
    assert_allclose(found, [*color, metallic, 0.25], atol=1e-6)


def test_specular_glossiness_textures_are_baked(g):
    paint, gold = (200, 30, 90), (255, 220, 140)
    fields = {
        "diffuseTexture": g.texture([[(*paint, 77), (0, 0, 0, 255)]] * 2),
        "specularGlossinessTexture": g.texture([[(56, 56, 56, 55), (*gold, 255)]]),
    }
    material = extended(g, pbrSpecularGlossiness=fields)
    assert material.texture[1].tolist() == [[*paint, 77], [*gold, 255]]
    assert material.metallic_roughness_texture[1, :, 1:3].tolist() == [[200, 0], [0, 255]]
