"""Shadows, against rays to a box."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import rastile
from client.rendering.shapes import cube, moved, quad
from rastile import DirectionalLight, Material, PointLight, SpotLight

CENTRE, HALF = np.array([0, 1.0, 0]), 0.5
LIGHTS = {
    "sun": lambda place, power: DirectionalLight((1, -1, 0.3), 3, shadows=True),
    "low sun": lambda place, power: DirectionalLight((1, -0.25, 0.3), 9, shadows=True),
    "bulb": lambda place, power: PointLight(place((-1, 2.5, -0.5)), 30 * power, shadows=True),
    "spot": lambda place, power: SpotLight(
        place((-2, 4, 0)), (1, -2, 0), 60 * power, inner_angle=40, outer_angle=50, shadows=True
    ),
}


def floor(half, height=0.0, **arrays):
    return quad(
        np.array([(-1, 0, -1), (-1, 0, 1), (1, 0, 1), (1, 0, -1)]) * half + (0, height, 0), **arrays
    )


def meets_box(points, ways, half):
    with np.errstate(all="ignore"):
        ends = [(CENTRE + side * half - points) / ways for side in (-1, 1)]
    enters, leaves = np.minimum(*ends).max(axis=-1), np.maximum(*ends).min(axis=-1)
    return (enters < leaves) & (leaves > 0)


@pytest.mark.parametrize("kind", LIGHTS)
@pytest.mark.parametrize("scale, offset, plain", [(1, 0, 4), (1e-7, 0, 3e3), (1e6, 1e12, 100)])
def test_a_box_shades_the_floor_at_any_scale(device, kind, scale, offset, plain):
    def place(point):
        return np.multiply(point, scale) + offset

    light, to_world = (
        LIGHTS[kind](place, scale**2),
        moved(*[offset] * 3) @ np.diag([scale] * 3 + [1]),
    )
    camera = rastile.Camera.look_at(place((2, 4, 6)), place((1, 0, 0)), 160, 120)
    scene = {"meshes": [floor(plain), cube(HALF, CENTRE)], "transforms": [to_world] * 2}
    found = device.render(camera=camera, outputs="color", lights=light, **scene)["color"][..., 0]
    free = device.render(
        camera=camera,
        outputs=("color", "depth", "object_id"),
        lights=replace(light, shadows=False),
        **scene,
    )
    points = (camera.unproject(free["depth"]) - offset) / scale
    if isinstance(light, DirectionalLight):
        ways = -np.array(light.direction)
    else:
        ways = (np.array(light.position) - offset) / scale - points
    on_floor, bright = free["object_id"] == 0, free["color"][..., 0]
    shaded = on_floor & meets_box(points, ways, HALF - 0.06)
    sunny = on_floor & ~meets_box(points, ways, HALF + 0.12)
    assert shaded.sum() > 50 and bright[shaded].min() > 50
    assert not found[shaded].any()
    assert (found[sunny] == bright[sunny]).all()


def test_no_face_shades_itself_and_walls_keep_light_in(device):
    room, camera = cube(3.0), rastile.Camera.look_at((2, 1, 2.5), (-3, -1, -3), 96, 72, fov=90)

    def seen(place, shadows):
        bulb = PointLight(place, 12, shadows=shadows)
        return device.render(room, camera, "color", lights=bulb)["color"][..., :3].astype(int)

    differs = np.abs(seen((0.5, -2, 1), True) - seen((0.5, -2, 1), False)).max(axis=2) > 2
    assert differs.mean() < 0.004  # in the corners
    assert seen((0, 5, 0), False).any(axis=2).mean() > 0.8
    assert seen((0, 5, 0), True).any(axis=2).mean() < 0.005  # right under the ceiling


def test_a_coarse_smooth_ball_does_not_shade_itself(device):
    ball = trimesh.creation.icosphere(1)
    mesh = rastile.Mesh(ball.vertices, ball.faces, normals=ball.vertices)
    camera = rastile.Camera.fit(mesh, 96, 96)
    shaded, free = (
        device.render(
            mesh, camera, "color", lights=DirectionalLight((3, -1, 0), 3, shadows=shadows)
        )
        for shadows in (True, False)
    )
    assert (np.abs(shaded["color"].astype(int) - free["color"]) > 12).sum() < 30


def test_light_passes_holes_and_glass(device):
    uv, half_clear = [(0, 0), (0, 1), (1, 1), (1, 0)], np.repeat([[0.0, 1.0]], 8, axis=1)
    camera = rastile.Camera.look_at((0, 1, 0), (0, 0, 0), 32, 32)
    sun = DirectionalLight((0, -1, 0), 2, shadows=True)

    def lit_sides(**material):
        roof = floor(1.0, 2.0, uv=uv, materials=[Material(**material)])
        color = device.render([floor(1.0), roof], camera, "color", lights=sun)["color"]
        return (color[16, [4, 28], 0] > 0).tolist()

    assert lit_sides() == [False, False]
    assert lit_sides(alpha_texture=half_clear, alpha_mode="mask") == [True, False]
    assert lit_sides(transmission=1) == [True, True]


def test_a_shadow_on_a_wide_plain_shows_through_glass(device):
    camera = rastile.Camera.look_at((1, 9, 0), (1, 0, 0), 64, 64, fov=20)
    window = floor(1.0, 8.9, materials=[Material((1, 1, 1, 0.01), alpha_mode="blend")])
    sun, things = DirectionalLight((1, -1, 0), 3, shadows=True), [floor(1e3), cube(HALF, CENTRE)]
    bare, behind = (
        device.render(m, camera, "color", lights=sun)["color"][..., 0]
        for m in (things, [*things, window])
    )
    assert (bare < 40).sum() > 300 and ((bare < 40) != (behind < 50)).mean() < 0.01
