import itertools
import json
import pickle

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

import rastile
from rastile import Camera, Mesh
from rastile._rendering.projection import clip_from_camera, depth_range

K = [[525, 0, 319.5], [0, 525, 239.5], [0, 0, 1]]
SKEWED = [[500, 7, 300.25], [0, 480, 251], [0, 0, 1]]
POSE = Camera.look_at((1, 2, -5), (0.2, 0, 0.1)).world_to_camera
CLOUD = np.random.default_rng(0).normal(size=(200, 3)) * (1, 0.3, 0.6)
KINDS = {
    "perspective": lambda **options: Camera.from_intrinsics(SKEWED, 640, 480, **options),
    "orthographic": lambda **options: Camera.orthographic(4, 640, 480, **options),
}
IDENTITY = np.eye(4)


@pytest.fixture(params=KINDS)
def make(request):
    return KINDS[request.param]


def clip(camera, points, model=IDENTITY, bounds=None):
    """Clip coordinates as the rasterizer computes them: in float32."""
    points = np.asarray(points, float)
    bounds = Mesh(points).bounds if bounds is None else bounds
    matrix = clip_from_camera(camera, bounds) @ (camera.world_to_camera @ model)
    return np.float32(np.column_stack([points, np.ones(len(points))])) @ np.float32(matrix).T


def pixels_of(camera, coordinates):
    return (coordinates[:, :2] / coordinates[:, 3:] + 1) * (camera.width, camera.height) / 2 - 0.5


def depths_of(coordinates):
    return coordinates[:, 2] / coordinates[:, 3]


def test_projection_is_opencvs_with_skew():
    pixel, depth = Camera.from_intrinsics(SKEWED, 640, 480).project((1, 2, 4))
    assert_allclose(pixel, (500 / 4 + 7 / 2 + 300.25, 480 / 2 + 251))
    assert depth == 4


def test_a_point_behind_has_no_pixel():
    pixel, depth = Camera.from_intrinsics(K, 640, 480).project([(1, 2, -4), (0, 0, 0)])
    assert np.isnan(pixel).all()
    assert depth.tolist() == [-4, 0]


def test_unproject_undoes_project(make):
    camera = make(world_to_camera=POSE)
    pixels, depth = camera.project(CLOUD)
    assert_allclose(camera.unproject(depth, pixels), CLOUD, atol=1e-12)


def test_the_clip_matrix_agrees_with_project(make):
    camera = make(world_to_camera=POSE)
    pixels, depth = camera.project(CLOUD)
    coordinates = clip(camera, CLOUD)
    assert_allclose(pixels_of(camera, coordinates), pixels, atol=1e-3)
    assert np.array_equal(np.argsort(-depths_of(coordinates)), np.argsort(depth))


def test_a_plane_at_one_has_depth_one(make):
    camera = make(near=0.05, far=100)
    plane = [(x, y, 1) for x in (-1, 1) for y in (-1, 1)]
    assert (camera.project(plane)[1] == 1).all()
    coordinates = clip(camera, plane)
    near, far = depth_range(camera, Mesh(plane).bounds)
    if camera.projection == "perspective":
        assert (coordinates[:, 3] == 1).all()
    else:
        assert_allclose(far - depths_of(coordinates) * (far - near), 1, rtol=1e-7)


def test_depth_is_reversed_between_the_planes(make):
    points = [(0, 0, z) for z in (0.4, 0.5, 8, 8.1)]
    depth = depths_of(clip(make(near=0.5, far=8), points))
    assert_allclose(depth[1:3], (1, 0), atol=1e-6)
    assert depth[0] > 1 and depth[3] < 0


def test_float32_depth_tells_each_column_of_a_slope_apart(make):
    slope = np.column_stack([np.linspace(-2, 2, 640), np.zeros(640), np.linspace(10, 10.01, 640)])
    assert (np.diff(depths_of(clip(make(near=0.001, far=10_000), slope))) < 0).all()


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_default_planes_hide_nothing_in_front(make, scale):
    points = np.array([(0, 0, z) for z in (-50, 1e-4, 1, 100)]) * scale
    _, _, z, w = clip(make(), points).T
    assert ((z > 0) & (z <= w)).tolist() == [False, True, True, True]


@pytest.mark.parametrize("z", [-5, 0, 5, 500])
@pytest.mark.parametrize("planes", [{}, {"near": 10}, {"far": 2}, {"near": 1, "far": 9}])
def test_a_scene_of_one_point_is_seen_only_between_the_planes(make, planes, z):
    camera = make(**planes)
    coordinates = clip(camera, [(0, 0, z)])[0]
    assert np.isfinite(coordinates).all()
    if z:
        between = planes.get("near", 0) < z < planes.get("far", np.inf)
        assert (0 < coordinates[2] <= coordinates[3]) == between


def test_a_square_on_the_axis_is_symmetric():
    coordinates = clip(Camera.from_intrinsics(K, 640, 480), [(-0.3, -0.3, 2), (0.3, 0.3, 2)])
    assert np.array_equal(coordinates[0, :2], -coordinates[1, :2])


def test_a_depth_image_unprojects_onto_its_plane():
    row, column = np.mgrid[:480, :640]
    depth = 2 / (1 + 0.3 * (column - 319.5) / 525 - 0.2 * (row - 239.5) / 525)
    depth[0, 0] = 0
    points = Camera.from_intrinsics(K, 640, 480).unproject(depth).reshape(-1, 3)
    assert np.isnan(points[0]).all()
    assert_allclose(points[1:] @ (0.3, -0.2, 1), 2)
    assert depth[0, 0] == 0


def test_a_mesh_far_from_the_origin_keeps_its_pixels():
    offset = np.array([870_000, 6_100_000, 0])
    model = np.eye(4)
    model[:3, 3] = offset
    home, away = Camera.fit(CLOUD), Camera.fit(CLOUD + offset)
    coordinates = clip(away, CLOUD, model, Mesh(CLOUD + offset).bounds)
    assert_allclose(pixels_of(away, coordinates), home.project(CLOUD)[0], atol=1e-3)


def test_an_opengl_pose_looks_along_minus_z_with_y_up():
    pose = np.eye(4)
    pose[2, 3] = 5
    camera = Camera.from_intrinsics(K, 640, 480, camera_to_world=pose, convention="opengl")
    pixel, depth = camera.project((1, 1, 0))
    assert_allclose([*pixel, depth], (319.5 + 105, 239.5 - 105, 5))
    view = np.linalg.inv(pose)[:3]
    assert camera == Camera.from_intrinsics(K, 640, 480, world_to_camera=view, convention="opengl")


@pytest.mark.parametrize("rows", [3, 4])
def test_an_intrinsic_matrix_may_be_padded(rows):
    padded = np.eye(4)[:rows]
    padded[:3, :3] = SKEWED
    camera = Camera.from_intrinsics(SKEWED, 640, 480)
    assert Camera.from_intrinsics(padded, 640, 480) == camera
    assert Camera.from_dict({"intrinsics": padded.tolist(), "width": 640, "height": 480}) == camera


def test_a_field_of_view_takes_a_pose():
    expected = Camera.look_at((0, 0, 5), (0, 0, 0), 200, 100, fov=70, near=1, far=9)
    pose = np.eye(4)
    pose[2, 3] = 5
    options = {"camera_to_world": pose, "convention": "opengl", "near": 1, "far": 9}
    assert Camera.from_fov(70, 200, 100, **options) == expected
    assert_allclose(Camera.from_fov(90, 200, 100).project((2, 1, 1))[0], (199.5, 99.5))


def test_look_at_is_upright_and_unmirrored():
    camera = Camera.look_at((0, 0, 1), (0, 0, 0), 200, 100, fov=90)
    assert_allclose(camera.project([(0, 0, 0), (2, 1, 0)])[0], [(99.5, 49.5), (199.5, -0.5)])


def test_looking_straight_down_gives_a_map():
    camera = Camera.look_at((0, 0, 1), (0, 0, 0), 101, 101, up=(0, 0, 1), fov=90)
    assert_allclose(camera.project((1, 1, 0))[0], (100.5, -0.5))


@pytest.mark.parametrize("orthographic", [False, True])
@pytest.mark.parametrize("size", [(640, 480), (100, 900)])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_fit_fills_the_picture(orthographic, size, scale):
    points = (CLOUD + 40) * scale
    pixels, depth = Camera.fit(Mesh(points), *size, orthographic=orthographic).project(points)
    unit = (pixels + 0.5) / size
    assert unit.min() > 0.02 and unit.max() < 0.98 and depth.min() > 0
    assert np.ptp(unit, axis=0).max() > 0.9


@pytest.mark.parametrize("orthographic", [False, True])
@pytest.mark.parametrize("points", [[(1, 2, 3)], [(0, 0, 0), (0, 0, 1)]])
def test_fit_takes_degenerate_subjects(points, orthographic):
    camera = Camera.fit(points, azimuth=0, elevation=0, orthographic=orthographic)
    pixels, depth = camera.project(points)
    assert_allclose(pixels, [(319.5, 239.5)] * len(points), atol=1e-3)
    assert depth.min() > 0


def test_fit_ignores_what_is_not_drawn_and_takes_lists():
    box = trimesh.creation.box()
    littered = Mesh([*box.vertices, (1e6, 0, 0), (np.nan, 0, 0)], [*box.faces, (0, 1, 9)])
    assert Camera.fit([littered, box]) == Camera.fit(box)


@pytest.mark.parametrize("helper", [Camera.orbit, Camera.sphere])
def test_every_view_sees_everything(helper):
    cameras = helper(CLOUD, 12, 120, 300, up=(0, 0, 1))
    assert len(set(cameras)) == 12
    for camera in cameras:
        pixels, _ = camera.project(CLOUD)
        assert (pixels > 0).all() and (pixels < (119, 299)).all()


def test_an_orbit_is_level_and_a_sphere_is_even():
    ball = trimesh.creation.icosphere()
    eyes = np.array([c.camera_to_world[:3, 3] for c in Camera.orbit(ball, 4, elevation=0)])
    assert_allclose(eyes / eyes[0, 2], [(0, 0, 1), (1, 0, 0), (0, 0, -1), (-1, 0, 0)], atol=1e-12)
    axes = np.array([camera.world_to_camera[2, :3] for camera in Camera.sphere(ball, 50)])
    assert np.abs(axes.mean(axis=0)).max() < 0.02
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(axes, 2)) > 0.4


def test_a_camera_survives_json_and_pickle(make):
    camera = make(world_to_camera=POSE, near=np.float32(0.5), far=np.inf)
    assert Camera.from_dict(json.loads(json.dumps(camera.to_dict(), allow_nan=False))) == camera
    assert pickle.loads(pickle.dumps(camera)) == camera


def test_a_camera_is_immutable():
    matrix = np.array(K, float)
    camera = Camera.from_intrinsics(matrix, 640, 480)
    matrix[0, 0] = 1
    assert camera.intrinsics[0, 0] == 525
    with pytest.raises(AttributeError):
        camera.width = 1
    with pytest.raises(ValueError, match="read-only"):
        camera.world_to_camera[0, 3] = 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"intrinsics": np.transpose(K)}, "skew"),
        ({"intrinsics": np.transpose(K)}, "transposed"),
        ({"intrinsics": np.ravel(K)}, "shape"),
        ({"intrinsics": np.column_stack([K, [-380, 0, 0]])}, "baseline.*from_projection"),
        ({"intrinsics": np.eye(4)[[0, 1, 3, 2]]}, "last row.*from_projection"),
        ({"intrinsics": [[525, 0, "319.5"], *K[1:]]}, "not strings such as '319.5'"),
        ({"intrinsics": [[525, None, 319.5], *K[1:]]}, "not NoneType"),
        ({"intrinsics": [[525, 1j, 319.5], *K[1:]]}, "not complex"),
        ({"intrinsics": np.diag([-1, 1, 1])}, "fx"),
        ({"width": 0}, "width"),
        ({"height": 1.5}, "whole number"),
        ({"width": "640"}, "numbers"),
        ({"near": 0}, "near"),
        ({"near": 2, "far": 1}, "greater than near"),
        ({"far": np.nan}, "finite"),
        ({"far": np.ones(2)}, "one number"),
        ({"world_to_camera": POSE.T}, "transposed"),
        ({"world_to_camera": np.diag([2, 2, 2, 1])}, "scales"),
        ({"world_to_camera": np.diag([1, 1, -1, 1])}, "opengl"),
        ({"world_to_camera": POSE, "camera_to_world": POSE}, "not both"),
        ({"convention": "blender"}, "'opencv' or 'opengl'"),
        ({"projection": "fisheye"}, "fisheye"),
        ({"pose": POSE}, "no 'pose'"),
    ],
)
def test_a_bad_camera_is_refused(change, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        Camera.from_dict({"intrinsics": K, "width": 640, "height": 480, **change})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Camera.look_at((1, 1, 1), (1, 1, 1)), "different"),
        (lambda: Camera.look_at((1, 1, 1), (0, 0, 0), fov=180), "fov"),
        (lambda: Camera.fit(CLOUD, up=(0, 0, 0)), "up"),
        (lambda: Camera.fit([]), "nothing"),
        (lambda: Camera.fit("bunny.obj"), "load_mesh"),
        (lambda: Camera.orbit(CLOUD, 0), "count"),
        (lambda: Camera.from_dict({"width": 1}), "intrinsics and height"),
        (lambda: Camera.fit(CLOUD).unproject(np.ones((640, 480))), r"\(480, 640\)"),
    ],
)
def test_misuse_is_refused(call, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        call()
