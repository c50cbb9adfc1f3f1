"""Depth against the analytic one, under every kind of camera, and `render_outputs`."""

import numpy as np
import pytest
import trimesh

import rastile
import rastile.pyrender as pyrender
from client.pyrender.studio import FLAGS, at, flat, node_of, quad, scene_of, shot, turned

CENTRE, FIRST_SAMPLE = (0.5, 0.5), (0.375, 0.875)  # within a pixel, from its top left corner


class Matrix(pyrender.Camera):
    def __init__(self, matrix):
        super().__init__()
        self.matrix = matrix

    def get_projection_matrix(self, width, height):
        return self.matrix


def slope(side=20):
    """The plane z = (x + 2 y) / 8."""
    return quad(-side, -side, side, side, np.array([-3, -1, 3, 1]) * side / 8)


def depth_of_slope(place, *, parallel=False):
    columns, rows = np.meshgrid(np.arange(8), np.arange(8))
    rise = ((columns + place[0] - 4) + 2 * (4 - rows - place[1])) / 8
    return 8 - rise if parallel else 8 / (1 + rise / 8)


def all_depths(scene):
    """With colour, alone, and at the centres."""
    centres = pyrender.OffscreenRenderer(8, 8).render_outputs(scene, "depth")["depth"]
    return shot(scene, FLAGS.FLAT)[1], shot(scene, FLAGS.DEPTH_ONLY), centres


def oblique():
    matrix = pyrender.IntrinsicsCamera(8, 8, 4, 4, 1, 50).get_projection_matrix(8, 8)
    matrix[2, 0] = 0.1
    return matrix


@pytest.mark.parametrize(
    "camera",
    [
        pyrender.IntrinsicsCamera(8, 8, 4, 4),
        pyrender.IntrinsicsCamera(8, 8, 4, 4, znear=1e-4, zfar=1e12),
        pyrender.PerspectiveCamera(2 * np.arctan(0.5)),
        pyrender.PerspectiveCamera(2 * np.arctan(0.5), znear=5, zfar=12),
        Matrix(oblique()),
        Matrix(3 * oblique().astype(np.float32)),
        pyrender.OrthographicCamera(4, 4),
        pyrender.OrthographicCamera(4, 4, zfar=1e5),
    ],
)
def test_depth_is_the_distance_along_the_axis(camera):
    parallel = isinstance(camera, pyrender.OrthographicCamera)
    places = FIRST_SAMPLE, FIRST_SAMPLE, CENTRE
    for found, place in zip(all_depths(scene_of(slope(8), camera=camera)), places, strict=True):
        np.testing.assert_allclose(found, depth_of_slope(place, parallel=parallel), rtol=2e-4)


def test_depth_keeps_its_digits_far_away():
    camera = pyrender.PerspectiveCamera(1, znear=0.001)
    scene = scene_of(*(quad(-9e3, -9e3, 9e3, 9e3, z) for z in (-5000.01, -5000)), camera=camera)
    for found in all_depths(scene):
        np.testing.assert_allclose(found, 5008, rtol=4e-7)


def test_the_near_and_far_planes_cut():
    scene = scene_of(slope(), camera=pyrender.IntrinsicsCamera(8, 8, 4, 4, znear=7.5, zfar=8.5))
    wanted = depth_of_slope(FIRST_SAMPLE)
    assert np.array_equal(shot(scene, FLAGS.FLAT)[1] > 0, abs(wanted - 8) < 0.5)


def test_a_weak_perspective_has_depth_behind_the_camera_too():
    scene = scene_of(
        quad(right=0, z=8.5), quad(left=0, z=7.5), camera=Matrix(np.diag([0.25, 0.25, -1, 1]))
    )
    for found in all_depths(scene):
        np.testing.assert_allclose(found[4, [1, 6]], (0.55, 1.55), rtol=1e-6)


def test_a_pose_may_be_in_the_matrix_and_may_scale():
    plain = scene_of(quad(-2.3, -1, 1, 2.6))
    pose = turned(0.25, (2, 0, 8))
    plain.set_pose(plain.main_camera_node, pose)
    lens = plain.main_camera_node.camera.get_projection_matrix(8, 8)
    folded = scene_of(quad(-2.3, -1, 1, 2.6), camera=Matrix(lens @ np.linalg.inv(pose)))
    folded.set_pose(folded.main_camera_node, at())
    wanted, depth = shot(plain, FLAGS.FLAT | FLAGS.RGBA)
    plain.set_pose(plain.main_camera_node, pose @ np.diag([2, 2, 2, 1]))
    for scene, scale in (folded, 1), (plain, 2):
        assert wanted.any() and np.array_equal(flat(scene), wanted)
        np.testing.assert_allclose(shot(scene, FLAGS.FLAT)[1] * scale, depth, rtol=1e-5)


def test_bad_cameras_are_named():
    with pytest.raises(ValueError, match=r"\(4, 4\), not \(3, 3\)"):
        shot(scene_of(camera=Matrix(np.eye(3))))
    scene = scene_of()
    scene.set_pose(scene.main_camera_node, np.diag([1.0, 0, 1, 1]))
    with pytest.raises(np.linalg.LinAlgError, match="no inverse"):
        shot(scene)


def test_the_outputs_are_those_of_device_render(device):
    ball, pose = trimesh.creation.icosphere(1, 3), turned(0.3, (0.1, 0.2, 0))
    scene = scene_of(camera=pyrender.IntrinsicsCamera(40, 44, 19, 17))
    scene.add(pyrender.Mesh.from_trimesh(ball, smooth=False), pose=pose)
    names = "face_id", "depth", "normal", "position", "mask", "barycentric"
    found = pyrender.OffscreenRenderer(40, 30).render_outputs(scene, names)
    K = [[40, 0, 18.5], [0, 44, 16.5], [0, 0, 1]]
    camera = rastile.Camera.from_intrinsics(K, 40, 30, camera_to_world=at(z=8), convention="opengl")
    wanted = device.render(ball, camera, names, transforms=[pose], shading="flat")
    assert list(found) == list(names) and found["mask"].sum() > 500
    for name in names:
        np.testing.assert_allclose(found[name], wanted[name], atol=1e-4)
    points = found.camera.unproject(found["depth"])
    np.testing.assert_allclose(points[found["mask"]], found["position"][found["mask"]], atol=5e-3)


def test_ids_name_the_node_and_the_primitive():
    scene = scene_of(quad(), quad(-4, -4, -2, 4))
    node_of(scene, 0).mesh.is_visible = False
    pair = scene.add(pyrender.Mesh([quad(0, -4, 2, 4), quad(2, -4, 4, 4)]))
    renderer = pyrender.OffscreenRenderer(8, 8)
    frame = renderer.render_outputs(scene, ["object_id", "part_id", "color"], FLAGS.FLAT)
    assert frame["object_id"][4, ::2].tolist() == [1, -1, 2, 2]
    assert frame["part_id"][4, ::2].tolist() == [0, -1, 0, 1]
    assert np.array_equal(frame["color"], shot(scene, FLAGS.FLAT)[0])
    named = renderer.render_outputs(scene, "object_id", node_ids={pair: 70_000})
    assert named["object_id"][4, ::2].tolist() == [-1, -1, 70_000, 70_000]
    with pytest.raises(ValueError, match=r"node_ids holds 0\.5"):
        renderer.render_outputs(scene, "object_id", node_ids={pair: 0.5})
    with pytest.raises(ValueError, match="no output 'normals'"):
        renderer.render_outputs(scene, "normals")
