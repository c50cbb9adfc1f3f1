"""MTL: opacity, maps and their options, and what is ignored."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

pytestmark = pytest.mark.filterwarnings("error")

TRIANGLE = "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0.5 0\nusemtl m\nf 1/1 2/1 3/1\n"
RAMP = np.arange(0, 256, 8)[None].repeat(4, axis=0)
STENCIL = np.where(RAMP < 128, 0, 255)


@pytest.fixture
def material(load, tmp_path):
    def write_and_load(statements, **images):
        for name, texels in images.items():
            Image.fromarray(np.uint8(texels)).save(tmp_path / f"{name}.png")
        (tmp_path / "a.mtl").write_text(f"newmtl m\n{statements}\n")
        mesh = load("a.obj", TRIANGLE)
        assert mesh.uv.tolist() == [[0.5, 0]] * 3
        return mesh.materials[0]

    return write_and_load


@pytest.mark.parametrize(
    ("statements", "opacity"),
    [
        ("d 0.25", 0.25),
        ("Tr 0.25", 0.75),
        ("d -halo 0.5", 0.5),
        ("d 1\nTr 1", 1),
        ("Tr 1", 1),
        ("d 0\nTr 0", 1),
        ("d 0\nnewmtl wall\nd 1", 0),
        ("Tr 1\nnewmtl wall\nTr 0", 0),
    ],
)
def test_opacity_as_exporters_write_it(material, statements, opacity):
    found = material(statements)
    assert found.base_color[3] == opacity
    assert found.alpha_mode == ("opaque" if opacity == 1 else "blend")


def test_a_library_of_clear_materials_alone_is_not_believed(material):
    with pytest.warns(UserWarning, match="'d 0'"):
        assert material("d 0").alpha_mode == "opaque"


@pytest.mark.parametrize(
    ("statements", "image", "mode", "alpha"),
    [
        ("map_d t.png", STENCIL, "mask", STENCIL),
        ("d 0\nmap_d t.png", np.dstack([RAMP] * 3 + [STENCIL]), "mask", STENCIL),
        ("map_d -imfchan b t.png", np.dstack([RAMP, RAMP, STENCIL]), "mask", STENCIL),
        ("map_d -mm 1 -1 t.png", STENCIL, "mask", 255 - STENCIL),
        ("map_Kd t.png\nmap_d t.png", STENCIL, "mask", STENCIL),
        ("map_d t.png", RAMP, "blend", RAMP),
        ("d 0.25\nmap_d t.png", STENCIL, "blend", STENCIL),
    ],
)
def test_map_d_makes_holes(material, statements, image, mode, alpha):
    found = material(statements, t=image)
    assert found.alpha_mode == mode and np.array_equal(found.alpha_texture, alpha)
    assert 0 < found.alpha_cutoff < found.base_color[3]


def test_a_colour_texture_with_no_alpha_makes_no_holes(material):
    assert material("map_Kd t.png\nmap_d t.png", t=RAMP).alpha_mode == "opaque"


@pytest.mark.parametrize(
    "statement",
    ["-s 2 3 1 -o 5e-1 -clamp on 1 - 2.png", "1 - 2.png -CLAMP on -o .5 0 -s 2 3 -bm 1"],
)
def test_options_become_a_mapping(material, statement):
    mapping = material(f"map_Kd {statement}", **{"1 - 2": RAMP}).mappings["texture"]
    assert mapping.transform == ((2, 0, 0.5), (0, 3, 0))
    assert mapping.wrap_u == mapping.wrap_v == "clamp_to_edge"


def test_emission(material):
    bright = material("Ke 4 2 0")
    assert (bright.emissive, bright.emissive_strength) == ((1, 0.5, 0), 4)
    mapped = material("Ke 0 0 0\nmap_Ke t.png", t=RAMP)
    assert mapped.emissive == (1, 1, 1) and np.array_equal(mapped.emissive_texture[..., 0], RAMP)


def test_finishes(material):
    phong = material("Ns 30\nKs 0.25 0.25 0.25")
    assert (phong.roughness, phong.specular, phong.metallic) == (0.5, 0.5, 0)
    assert not phong.linear and phong.double_sided
    metal = material("Ns 30\nPr 0.125\nPm 1")
    assert (metal.roughness, metal.metallic) == (0.125, 1)
    mapped = material("Pm 0\nmap_Pr r.png\nmap_Pm m.png", r=RAMP, m=[[7]])
    assert np.array_equal(mapped.metallic_roughness_texture[..., 1], RAMP)
    assert (mapped.metallic_roughness_texture[..., 2] == 7).all() and mapped.metallic == 1


def test_a_bump_map_holds_normals_or_heights(material):
    normals = material("map_Bump -bm 0.5 t.png", t=[[(120, 140, 250)]])
    assert normals.normal_texture.tolist() == [[[120, 140, 250, 255]]]
    assert normals.normal_scale == 0.5
    # The ground rises to the right and to the bottom, so normals lean to the left and up.
    slope = 30 * np.add.outer(np.arange(4), np.arange(800) % 4)
    lean = material("bump t.png", t=slope).normal_texture[1, 1, :3] / 127.5 - 1
    assert_allclose(lean / lean[2], (-8 * 30 / 255, 8 * 30 / 255, 1), atol=0.02)


def test_what_is_ignored_gets_one_warning(material):
    with pytest.warns(UserWarning, match="'disp', 'refl'") as caught:
        material("disp t.png\nrefl -type sphere t.png\nnewmtl unused\nmap_Ks t.png")
    assert len(caught) == 1 and "map_ks" not in str(caught[0].message)
    assert material("Ka 1 1 1\nTf 1 1 1\nNi 1\nmap_Ka t.png\nmap_Kd t.png", t=RAMP).ior == 1.5
