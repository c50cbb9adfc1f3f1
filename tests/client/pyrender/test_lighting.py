"""The look under lights. The numbers are those of pyrender 0.1.45 on llvmpipe."""

import numpy as np
import pytest

import rastile.pyrender as pyrender
from client.pyrender.studio import (
    FACING,
    FLAGS,
    UV,
    at,
    is_near,
    paint,
    quad,
    scene_of,
    shot,
    turned,
)

ORANGE = 0.8, 0.4, 0.1, 1.0


def lit(*lights, material=None, ambient=0.0, flags=FLAGS.NONE, **fields):
    """The picture of a wall, under lights with their poses."""
    wall = quad(**{"normals": FACING, "material": material or paint(ORANGE)} | fields)
    scene = scene_of(wall, ambient=ambient)
    for light, pose in lights:
        scene.add(light, pose=pose)
    return shot(scene, flags)[0]


def sun(intensity=2.0, tangent=0.5, color=None, place=(0, 0, 0)):
    return pyrender.DirectionalLight(color, intensity), turned(tangent, place)


def test_ambient_light_takes_a_gamma_of_2_2_at_every_level():
    levels = np.arange(256)
    scene = scene_of(camera=pyrender.IntrinsicsCamera(8, 8, 0, 1), ambient=1.0)
    for level in levels:
        material = paint([(level / 255) ** 2.2] * 3 + [1])
        scene.add(pyrender.Mesh([quad(level, 0, level + 1, 1, normals=FACING, material=material)]))
    assert shot(scene, size=(256, 1))[0][0, :, 0].tolist() == levels.tolist()


@pytest.mark.parametrize(
    ("metallic", "roughness", "wanted"),
    [
        (0, 1, [173, 127, 70]),
        (0, 0.4, [198, 161, 124]),
        (1, 0.7, [186, 136, 72]),
        (0.5, 0.3, [255, 255, 169]),
        (1, 0, [25, 18, 10]),
    ],
)
def test_a_directional_light_on_a_material(metallic, roughness, wanted):
    material = paint(ORANGE, metallicFactor=metallic, roughnessFactor=roughness)
    assert is_near(lit(sun(), material=material)[4, 6], wanted)


def test_a_point_light_falls_with_the_square_and_has_no_range():
    lamp = pyrender.PointLight((1.0, 0.5, 1.0), 10, range=0.1), at(1, 0, 2)
    assert is_near(lit(lamp)[4, [0, 5]], [[59, 32, 24], [186, 100, 75]])


def test_a_spot_light_fades_between_its_cones():
    lamp = pyrender.SpotLight(intensity=30, innerConeAngle=0.3, outerConeAngle=0.7), at(z=4)
    assert is_near(lit(lamp)[4, 4:, 0], [173, 141, 63, 0])


def test_the_emissive_factor_counts_twice_and_vertex_colours_tint_all():
    material = paint(ORANGE, emissiveFactor=(0.1, 0.5, 0.9), roughnessFactor=0.3)
    assert is_near(lit(sun(), material=material, color_0=(1.0, 0.5, 0.25))[4, 6], [209, 156, 141])


def test_colours_beyond_one_brighten():
    bright = lit(ambient=0.1, material=paint((2, 1, 1, 1)), color_0=(1.0, 3.0, -1.0))
    assert is_near(bright[4, 4], [123, 148, 0])


def test_without_normals_a_surface_faces_the_eye():
    assert is_near(lit(sun(), normals=None)[4, [0, 7], 0], [182, 149])


def test_a_back_is_lit_as_its_normals_say():
    material = paint(ORANGE, doubleSided=True)
    assert is_near(lit(sun(), material=material, back=True), lit(sun()))


def test_all_five_maps():
    def texture(*rgb):
        return np.full((4, 4, 3), rgb, np.uint8)

    material = paint(
        baseColorTexture=texture(250, 128, 9),
        metallicRoughnessTexture=texture(0, 140, 90),
        metallicFactor=1.0,
        normalTexture=texture(170, 100, 230),
        occlusionTexture=texture(200, 0, 0),
        emissiveTexture=texture(0, 60, 160),
        emissiveFactor=(1.0, 1.0, 0.8),
    )
    picture = lit(sun(), material=material, ambient=0.1, texcoord_0=UV)
    assert is_near(picture[[1, 6], [6, 1]], [[171, 112, 133], [158, 106, 131]])


def test_a_parallel_camera_sees_highlights_from_its_place():
    material = paint(ORANGE, metallicFactor=1.0, roughnessFactor=0.5)
    scene = scene_of(
        quad(normals=FACING, material=material), camera=pyrender.OrthographicCamera(4, 4)
    )
    light, pose = sun()
    scene.add(light, pose=pose)
    assert is_near(shot(scene)[0][4, [0, 4, 7], 0], [109, 225, 255])


def test_only_the_nearest_four_lights_of_a_kind_reach_a_node():
    scene = scene_of()
    for x in (-2, 2):
        scene.add(pyrender.Mesh([quad(-1, -1, 1, 1, normals=FACING)]), pose=at(x))
    for x, color in [(-3, (1.0, 0, 0)), (3, (0, 1.0, 0)), *[(0, (0, 0, 1.0))] * 3]:
        light, pose = sun(0.5, 0, color, (x, 0, 0))
        scene.add(light, pose=pose)
    assert is_near(shot(scene)[0][4, [1, 6]], [[107, 0, 176], [0, 107, 176]])


def test_with_their_shadows_more_lights_shine():
    suns = [sun(0.2, 0) for _ in range(5)]
    assert is_near(lit(*suns)[4, 4], [120, 88, 49])
    assert is_near(lit(*suns, flags=FLAGS.SHADOWS_DIRECTIONAL)[4, 4], [133, 97, 54])


def shadowed(light, flags, **roof):
    """The row of a wall where a roof at the right casts its shadow on the left."""
    scene = scene_of(
        quad(normals=FACING), quad(1, -2, 3, 2, 2, normals=FACING, **roof), ambient=0.1
    )
    scene.add(light, pose=turned(1.5, (9, 0, 6)))
    return shot(scene, flags)[0][4, :4, 0]


@pytest.mark.parametrize(
    ("light", "flag", "other", "wanted"),
    [
        (pyrender.DirectionalLight(intensity=3), "DIRECTIONAL", "SPOT", [201, 201, 90, 90]),
        (pyrender.SpotLight(intensity=300), "SPOT", "DIRECTIONAL", [135, 90, 90, 90]),
    ],
)
def test_each_kind_of_light_casts_shadows_by_its_own_flag(light, flag, other, wanted):
    flag, other = (getattr(FLAGS, f"SHADOWS_{name}") for name in (flag, other))
    assert is_near(shadowed(light, flag), wanted)
    assert is_near(shadowed(light, FLAGS.SHADOWS_ALL), shadowed(light, flag))
    assert is_near(shadowed(light, other), shadowed(light, FLAGS.NONE))
    assert shadowed(light, other).min() > 140
    assert shadowed(light, flag, back=True).min() > 130


def test_a_point_light_refuses_to_cast_shadows():
    with pytest.raises(NotImplementedError, match="SHADOWS_POINT"):
        shadowed(pyrender.PointLight(), FLAGS.SHADOWS_POINT)


def test_shadows_of_nothing():
    scene = scene_of(background=(1, 0, 0, 1))
    scene.add(pyrender.DirectionalLight())
    assert (shot(scene, FLAGS.SHADOWS_ALL)[0] == (255, 0, 0)).all()
