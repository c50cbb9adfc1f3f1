"""Cameras from projection matrices put each point where the matrix does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rastile
from rastile import Camera

SIZE = 640, 400
K = np.array([[500, 7, 300.25], [0, 480, 251], [0, 0, 1]])
POSE = Camera.look_at((1, 2, -5), (0.2, 0, 0.1)).world_to_camera
TURN = np.diag([1.0, -1, -1, 1])
VIEW = TURN @ POSE
Y_DOWN = np.diag([1.0, -1, 1, 1])
REVERSED = np.diag([1.0, 1, -1, 1])
ZERO_TO_ONE = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.5, 0.5], [0, 0, 0, 1]])
CLOUD = np.random.default_rng(0).normal(size=(50, 3))


def frustum(near=0.5, far=20, centre=(0.1, -0.3), skew=0.05):
    depth = [-(1 + near / far) / (1 - near / far), -2 * near / (1 - near / far)]
    return np.array(
        [[1.5, skew, centre[0], 0], [0, 2.1, centre[1], 0], [0, 0, *depth], [0, 0, -1, 0]]
    )


def box(near=0.5, far=20):
    depth = [-2 / (far - near), -(far + near) / (far - near)]
    return np.array([[0.3, 0.02, 0, 0.1], [0, 0.4, 0, -0.3], [0, 0, *depth], [0, 0, 0, 1]])


def assert_as_opengl_draws(camera, matrix):
    points = np.column_stack([CLOUD, np.ones(len(CLOUD))]) @ VIEW.T
    clip = points @ matrix.T
    expected = (clip[:, :2] / clip[:, 3:] * (1, -1) + 1) * SIZE / 2 - 0.5
    pixels, depths = camera.project(CLOUD)
    assert_allclose(pixels, expected, atol=1e-3)
    assert_allclose(depths, -points[:, 2], atol=1e-5)


@pytest.mark.parametrize(
    ("make", "near", "far"),
    [(frustum, 0.5, 20), (frustum, 0.01, np.inf), (box, 0.5, 20), (box, -9, 9), (box, 0, 9)],
)
@pytest.mark.parametrize(
    "change",
    [np.eye(4), 3 * np.eye(4), Y_DOWN, REVERSED],
    ids=["plain", "scaled", "y down", "reversed"],
)
def test_opengls_matrix_goes_with_its_view_matrix(make, near, far, change):
    camera = Camera.from_projection(change @ make(near, far), *SIZE, world_to_camera=VIEW)
    assert_as_opengl_draws(camera, make(near, far))
    assert (camera.near, camera.far or np.inf) == pytest.approx((near, far))
    assert camera.projection == ("orthographic" if make is box else "perspective")


@pytest.mark.parametrize("make", [frustum, box])
def test_the_pose_has_the_matrixs_convention_unless_another_is_named(make):
    forward = Y_DOWN @ make() @ TURN  # looks along +z
    for matrix, pose in [
        (make(), {"camera_to_world": np.linalg.inv(VIEW)}),
        (make(), {"world_to_camera": POSE, "convention": "opencv"}),
        (forward, {"world_to_camera": POSE}),
        (forward, {"world_to_camera": VIEW, "convention": "opengl"}),
    ]:
        assert_as_opengl_draws(Camera.from_projection(matrix, *SIZE, **pose), make())
    assert np.array_equal(Camera.from_projection(make(), *SIZE).world_to_camera, TURN)


@pytest.mark.parametrize("convention", [None, "opengl", "opencv"])
@pytest.mark.parametrize("change", [np.eye(4), Y_DOWN])
def test_a_perspective_matrix_may_hold_the_view(convention, change):
    matrix = np.float32(change @ frustum() @ VIEW)
    camera = Camera.from_projection(matrix, *SIZE, convention=convention)
    assert_as_opengl_draws(camera, frustum())
    assert (camera.near, camera.far) == pytest.approx((0.5, 20), rel=1e-4)


@pytest.mark.parametrize("make", [frustum, box])
@pytest.mark.parametrize("order", [np.eye(4), REVERSED])
def test_depth_from_zero_to_one_hides_no_more_and_its_planes_can_be_given(make, order):
    matrix = ZERO_TO_ONE @ order @ make()
    camera = Camera.from_projection(matrix, *SIZE, world_to_camera=VIEW)
    assert_as_opengl_draws(camera, make())
    assert camera.near < 0.5 + 1e-9 and (camera.far or np.inf) > 20 - 1e-9
    camera = Camera.from_projection(matrix, *SIZE, near=0.5, far=20)
    assert (camera.near, camera.far) == (0.5, 20)


@pytest.mark.parametrize("scale", [1, -1, 1e-200, -3e200])
def test_computer_visions_matrix_is_taken_apart_at_any_scale(scale):
    camera = Camera.from_projection(scale * K @ POSE[:3], *SIZE)
    assert_allclose(camera.intrinsics, K, atol=1e-9)
    assert_allclose(camera.world_to_camera, POSE, atol=1e-12)
    assert (camera.near, camera.far) == (None, None)


def test_a_stereo_baseline_follows_the_pose():
    matrix = np.column_stack([K, [-270, 0.2, 0.003]])
    expected = np.column_stack([CLOUD, np.ones(len(CLOUD))]) @ (matrix @ POSE).T
    pixels, depths = Camera.from_projection(matrix, *SIZE, world_to_camera=POSE).project(CLOUD)
    assert_allclose(pixels, expected[:, :2] / expected[:, 2:])
    assert_allclose(depths, expected[:, 2])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (frustum().T, "is transposed"),
        (frustum(0.1, centre=(0, 0), skew=0).T, "is transposed"),
        (frustum(0.5, np.inf).T, "is transposed"),
        ((frustum() @ VIEW).T, "is transposed"),
        (box().T, "is transposed"),
        ((K @ POSE[:3]).T, "transposed"),
        (K, "from_intrinsics"),
        (np.vstack([K @ POSE[:3], [0, 0, 0, 1]]), r"matrix\[:3\]"),
        (box() @ VIEW, "holds a pose"),
        (np.zeros((4, 4)), "no perspective"),
        (np.zeros((3, 4)), "singular"),
        (box()[[0, 1, 3]], "singular"),
        (np.diag([-1, 1, 1, 1]) @ frustum(), "mirrors"),
        (np.diag([-1, 1, 1, 1]) @ box(), "mirrors"),
        (frustum() + np.outer([0, 0, 1, 0], [0.3, 0, 0, 0]), "not square to the view"),
        (frustum(-1, -5), "no near plane"),
        (frustum() * np.nan, "finite"),
    ],
)
def test_a_matrix_that_is_no_cameras_is_refused(matrix, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        Camera.from_projection(matrix, *SIZE)
