"""Lights and materials, against glTF's formulas in float64."""

import pickle

import numpy as np
import pytest

import rastile
from client.rendering.shapes import linear, moved, near, parallel, pinhole, square, srgb
from rastile import AmbientLight, DirectionalLight, Material, PointLight, SpotLight

BROWN = np.array([0.6, 0.3, 0.1])
UV = [(0, 1), (0, 0), (1, 0), (1, 1)]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def reflected(to_light, to_eye, normal=(0, 0, -1), base=BROWN, metallic=0.0, roughness=1.0):
    """What the eye gets of one lux."""
    way, eye, normal = (unit(np.asarray(v, float)) for v in (to_light, to_eye, normal))
    half, a2 = unit(way + eye), roughness**4
    nl, nv, nh = ((normal * v).sum(-1, keepdims=True).clip(1e-9) for v in (way, eye, half))
    spread = a2 / np.pi / (nh**2 * (a2 - 1) + 1) ** 2
    seen = 0.5 / (nl * np.sqrt(a2 + (1 - a2) * nv**2) + nv * np.sqrt(a2 + (1 - a2) * nl**2))
    grazing = (1 - (eye * half).sum(-1, keepdims=True)) ** 5
    fresnel = 0.04 + 0.96 * grazing
    plastic = (1 - fresnel) * base / np.pi + fresnel * spread * seen
    metal = (base + (1 - base) * grazing) * spread * seen
    return (plastic + metallic * (metal - plastic)) * nl


def wall(z=2.0, half=100.0, **material):
    return square(z, half, materials=[Material(srgb(BROWN) / 255, **material)])


def lit(device, meshes, *lights, camera=None, **options):
    return device.render(meshes, camera or pinhole(), "color", lights=lights, **options)["color"]


@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
@pytest.mark.parametrize("metallic, roughness", [(0, 1), (0, 0.3), (1, 0.5), (0.5, 0.7)])
def test_lights_add_up(device, scale, metallic, roughness):
    points, at = pinhole().unproject(np.full((48, 64), 2.0)), np.array([0.3, -0.2, 1.0])
    way = at - points
    square_distance = (way * way).sum(-1, keepdims=True)
    point = 0.8 * linear((1, 0.5, 0)) * (1 - (square_distance / 1.5**2) ** 2).clip(0)
    inner, outer = np.cos(np.radians([20, 35]))
    spot = ((-unit(way)[..., 2:] - outer) / (inner - outer)).clip(0, 1) ** 2
    surface = {"metallic": metallic, "roughness": roughness}
    expected = 0.1 * BROWN + 0.9 * reflected((-1, -2, -3), -points, **surface)
    expected += (point + spot) / square_distance * reflected(way, -points, **surface)
    lights = [
        AmbientLight(0.1),
        DirectionalLight((1, 2, 3), 0.9),
        PointLight(at * scale, 0.8 * scale**2, (1, 0.5, 0), range=1.5 * scale),
        SpotLight(at * scale, (0, 0, 1), scale**2, inner_angle=20, outer_angle=35),
    ]
    near(lit(device, wall(2 * scale, 9 * scale, **surface), *lights), srgb(expected))


def test_the_side_that_is_seen_is_lit_wherever_the_world_is(device):
    sun, front = DirectionalLight((0.5, 0, 1), 2), wall()
    expected = lit(device, front, sun)
    back = rastile.Mesh(front.vertices, front.faces[:, ::-1], materials=front.materials)
    near(lit(device, back, sun), expected, by=1)
    turned = moved(4e8, 5e8, 6e8) @ np.eye(4)[[1, 2, 0, 3]]
    far_sun = DirectionalLight(turned[:3, :3] @ sun.direction, 2)
    camera = pinhole(camera_to_world=turned)
    near(lit(device, front, far_sun, camera=camera, transforms=[turned]), expected, by=1)
    assert not lit(device, front, DirectionalLight((0, 0, -1), 2))[..., :3].any()


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("tangents", [None, [(1, 0, 0, 1)] * 4, [(0, 0, 0, 0)] * 4])
def test_all_five_maps(device, tangents, mirror):
    def texel(*values):
        return np.full((2, 2, 3), values, np.uint8)

    material = Material(
        srgb([0.5] * 3) / 255,
        texel(200, 150, 100),
        metallic=0.5,
        metallic_roughness_texture=texel(0, 153, 204),
        normal_texture=texel(170, 200, 224),
        normal_scale=0.5,
        occlusion_texture=texel(51, 0, 0),
        occlusion_strength=0.5,
        emissive_texture=texel(0, 0, 90),
        emissive_strength=2,
    )
    mesh = square(
        2.0, 2.0, uv=UV, normals=[(0, 0, -1)] * 4, tangents=tangents, materials=[material]
    )
    lean = (np.array([170, 200, 224]) / 127.5 - 1) * (0.5 * mirror, -0.5, -1)
    base = 0.5 * linear(np.array([200, 150, 100]) / 255)
    expected = 2 * reflected((1, -1, -2), (0, 0, -1), lean, base, 0.4, 0.6)
    expected += 0.3 * 0.6 * base + 2 * linear((0, 0, 90 / 255))
    lights = AmbientLight(0.3), DirectionalLight((-1, 1, 2), 2)
    mirrored = [np.diag([mirror, 1, 1, 1])]
    near(lit(device, mesh, *lights, camera=parallel(), transforms=mirrored), srgb(expected))


def test_a_files_lights_move_with_their_mesh(device):
    plain = wall()
    lamp = rastile.Mesh([(0, 0, -50)], lights=[PointLight((0, 0, 1), 2)])
    found = lit(device, [plain, lamp], "file", transforms=[None, moved(0.4, 0, 0)])
    assert (found == lit(device, plain, PointLight((0.4, 0, 1), 2))).all()
    with pytest.warns(UserWarning, match="the meshes have no lights"):
        lit(device, plain, "file")


def test_what_has_no_normals_or_is_unlit_keeps_its_colour(device):
    red = Material((1, 0.4, 0), unlit=True)
    line = rastile.Mesh([(-1, 0, 1), (1, 0, 1)], edges=[(0, 1)], materials=[Material((0, 0.4, 1))])
    color = lit(
        device, [square(2.0, 0.5, materials=[red]), line], line_width=3, background=(0.2,) * 3
    )
    assert color[[0, 15, 24], 32, :3].tolist() == [[51] * 3, [255, 102, 0], [0, 102, 255]]


def test_a_mirror_shows_the_studio_and_white_stays_white(device):
    knot = rastile.sample_mesh()
    camera = rastile.Camera.fit(knot, 64, 48)

    def greys(**material):
        mesh = rastile.Mesh(knot.vertices, knot.faces, materials=[Material(**material)])
        color = lit(device, mesh, "studio", camera=camera)
        return color[color[..., 3] > 0][:, 1]

    darkest, middle, brightest = np.percentile(greys(metallic=1, roughness=0), [3, 50, 98])
    assert darkest < 90 < middle < 200 and brightest > 240
    assert 190 < np.median(greys(roughness=1)) < 245


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: AmbientLight(-1), "intensity must be at least 0"),
        (lambda: DirectionalLight((0, 0, 0)), "direction must not be zero"),
        (lambda: PointLight((0, 0)), r"position must have shape \(3,\)"),
        (lambda: PointLight((0, 0, 0), 1, (255, 0, 0)), "color must lie from 0 to 1"),
        (lambda: PointLight((0, 0, 0), range=0), "range must be greater than 0"),
        (lambda: SpotLight((0, 0, 0), (0, 0, 1), inner_angle=50), "inner_angle.*0 to 45"),
        (lambda: SpotLight((0, 0, 0), (0, 0, 1), outer_angle=120), "outer_angle.*0 to 90"),
        (lambda: Material(roughness=2), "roughness must lie from 0 to 1"),
        (lambda: Material(alpha_mode="BLEND"), "'opaque', 'mask', 'blend'"),
        (lambda: Material(mappings={"base": rastile.TextureMapping()}), "normal_texture"),
        (lambda: rastile.TextureMapping(wrap_u="clamp"), "clamp_to_edge"),
    ],
)
def test_misuse_is_named(make, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        make()


def test_lights_and_mappings_survive_pickling():
    light = SpotLight((1, 2, 3), (0, 0, 1), 4, outer_angle=30, shadows=True)
    mapping = rastile.TextureMapping(mag_filter="nearest", uv_set=1)
    mesh = square(1.0, lights=[light], materials=[Material(mappings=mapping, clearcoat=0.5)])
    copy = pickle.loads(pickle.dumps(mesh))
    assert copy.lights == (light,)
    assert (copy.materials[0].mappings["texture"], copy.materials[0].clearcoat) == (mapping, 0.5)
