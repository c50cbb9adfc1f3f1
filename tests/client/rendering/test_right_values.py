"""Values that users of other renderers have found wrong."""

import numpy as np
import pytest

import rastile
from client.rendering.shapes import CORNERS, cube, moved, parallel, pinhole, quad, square

both_cameras = pytest.mark.parametrize("make", [pinhole, parallel])


@both_cameras
def test_a_plane_at_one_has_depth_one(device, make):
    depth = device.render([square(1.0, half=2)], make(near=0.05, far=100))["depth"]
    assert depth.dtype == np.float32 and depth.shape == (48, 64)
    assert (depth == 1).all()


@both_cameras
def test_depth_is_as_fine_beside_something_far_away(device, make):
    depth = device.render([square(1.001, half=2), square(9000, 9000)], make(), "depth")["depth"]
    np.testing.assert_allclose(depth, 1.001, rtol=3e-7)


@both_cameras
def test_each_column_of_a_gentle_slope_has_its_own_depth(device, make):
    camera = make(640, 480, near=0.001, far=10_000)
    pixels = [(-1, -1), (-1, 480), (640, 480), (640, -1)]
    slope = quad(camera.unproject([10, 10, 10.01, 10.01], pixels))
    depth = device.render([slope], camera, "depth")["depth"]
    assert (np.diff(depth, axis=1) > 0).all()
    assert depth.min() > 10 and depth.max() < 10.01


@both_cameras
@pytest.mark.parametrize("depths", [(10, 10.001), (10.001, 10)])
def test_planes_a_thousandth_apart_sort_rightly(device, make, depths):
    frame = device.render(map(square, depths), make(near=0.001, far=10_000), "object_id")
    assert (frame["object_id"] == np.argmin(depths)).all()


def test_a_square_on_the_axis_equals_its_mirror_image(device):
    mask = device.render([square(2.0, half=0.37)], pinhole(640, 480, 525), "mask")["mask"]
    assert mask.dtype == bool and mask.sum() == 194**2
    assert (mask == mask[::-1]).all() and (mask == mask[:, ::-1]).all()


@both_cameras
def test_a_tilted_planes_depth_unprojects_onto_it(device, make):
    camera = pinhole(640, 480, 525) if make is pinhole else make(640, 480)
    plane = quad([(x, y, 3 + 0.5 * x - 0.3 * y) for x, y in ((-1, -1), (-1, 1), (1, 1), (1, -1))])
    depth = device.render([plane], camera, "depth")["depth"]
    x, y, z = camera.unproject(depth)[depth > 0].T
    assert len(z) > 50_000
    np.testing.assert_allclose(z, 3 + 0.5 * x - 0.3 * y, atol=3e-5)


def test_ids_stay_exact_beside_antialiased_colour(device):
    cubes = [cube(), cube(centre=(0.7, 0.6, 0.5))]
    frame = device.render(
        cubes, rastile.Camera.fit(cubes, 96, 96), ("color", "object_id"),
        object_ids=[1, 16_777_217], samples=4,
    )  # fmt: skip
    assert np.unique(frame["object_id"]).tolist() == [-1, 1, 16_777_217]
    assert len(np.unique(frame["color"][..., 3])) == 5


@pytest.mark.parametrize("seed", range(4))
def test_no_background_shows_inside_a_closed_box(device, seed):
    random = np.random.default_rng(seed)
    eyes = [*random.uniform(-0.99, 0.99, (5, 3)), CORNERS[seed] * 0.9999]
    cameras = [rastile.Camera.look_at(e, random.normal(size=3), 96, 64, fov=120) for e in eyes]
    for frame in device.render_views([cube()], cameras):
        assert (frame["face_id"] >= 0).all() and (frame["depth"] > 0).all()
        assert (frame["color"][..., 3] == 255).all()


@pytest.mark.parametrize("by_transform", [False, True])
def test_a_mesh_far_from_the_origin_keeps_its_pixels(device, by_transform):
    offset, sample = np.array([870_000.0, 6_100_000.0, 0]), rastile.sample_mesh()
    near = rastile.Mesh(sample.vertices * 3 / np.ptp(sample.bounds[:, 0]), sample.faces)
    far = near if by_transform else rastile.Mesh(near.vertices + offset, near.faces)
    transforms = [moved(*offset)] if by_transform else None
    eye, outputs = np.array([1.0, 2.0, 5.0]), ("mask", "position")
    here = device.render(near, rastile.Camera.look_at(eye, (0, 0, 0), 160, 120), outputs)
    camera = rastile.Camera.look_at(eye + offset, offset, 160, 120)
    there = device.render(far, camera, outputs, transforms=transforms)
    mask = here["mask"]
    assert mask.sum() > 3000 and (there["mask"] == mask).all()
    np.testing.assert_allclose(there["position"][mask] - offset, here["position"][mask], atol=1e-3)


def test_an_l_shaped_face_covers_exactly_the_l(device, tmp_path):
    outline = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
    text = "".join(f"v {x} {y} 1\n" for x, y in outline) + "f 2 3 4 5 6 1\n"
    (tmp_path / "l.obj").write_text(text)
    mask = device.render(rastile.load_mesh(tmp_path / "l.obj"), parallel(8, 8), "mask")["mask"]
    wanted = np.ones((8, 8), bool)
    wanted[:4, 4:] = False
    assert (mask == wanted).all()
