"""A node's pose, as a matrix and in parts."""

import math

import numpy as np
import pytest

from rastile.pyrender import Node, Scene

# Scales by (3, 2, 4), turns a quarter about z, and moves by (1, 2, 3).
POSE = np.array([[0, -2, 0, 1], [3, 0, 0, 2], [0, 0, 4, 3], [0, 0, 0, 1.0]])
QUARTER = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]


class Tensor:
    def __array__(self, dtype=None, copy=None):
        return POSE.astype(np.float32)


@pytest.mark.parametrize("given", [POSE, POSE.tolist(), POSE.astype(int), Tensor()])
def test_a_matrix_gives_the_parts(given):
    node = Node(matrix=given, translation=[9, 9, 9])
    assert node.matrix.dtype == np.float64
    assert np.array_equal(node.matrix, POSE)
    assert node.translation.tolist() == [1, 2, 3]
    assert node.rotation == pytest.approx(QUARTER)
    assert node.scale.tolist() == [3, 2, 4]


def test_the_parts_give_a_matrix():
    assert np.array_equal(Node().matrix, np.eye(4))
    node = Node(translation=[1, 2, 3], rotation=np.multiply(QUARTER, 1.0009), scale=(3, 2, 4))
    assert node.matrix == pytest.approx(POSE)


def test_one_part_changes_and_the_others_stay():
    node = Node(matrix=POSE)
    node.rotation = [0, 0, 0, 1]
    assert node.matrix.tolist() == [[3, 0, 0, 1], [0, 2, 0, 2], [0, 0, 4, 3], [0, 0, 0, 1]]


@pytest.mark.parametrize("seed", range(20))
def test_any_matrix_becomes_the_nearest_rotation_at_its_own_scale(seed):
    matrix = np.eye(4)
    matrix[:3, :3] = axes = np.random.default_rng(seed).normal(size=(3, 3))
    lengths = np.linalg.norm(axes, axis=0)
    u, _, v = np.linalg.svd(axes / lengths)
    nearest = (u * [1, 1, np.linalg.det(u @ v)]) @ v
    assert Node(matrix=matrix).matrix[:3, :3] == pytest.approx(nearest * lengths)


@pytest.mark.parametrize(
    ("mirror", "turn"),
    [
        ((-1, 1, 1), (-1, 1, -1)),
        ((1, -2, 1), (1, -2, -1)),
        ((1, 1, -1), (-1, 1, -1)),
        ((-1, -1, -1), (-1, 1, -1)),
    ],
)
def test_a_mirror_becomes_the_half_turn_that_pyrender_makes_of_it(mirror, turn):
    assert np.array_equal(Node(matrix=np.diag([*mirror, 1])).matrix, np.diag([*turn, 1]))


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"matrix": np.eye(3)}, ValueError),
        ({"matrix": np.eye(4) * 2}, ValueError),
        ({"matrix": np.diag([0, 1, 1, 1])}, np.linalg.LinAlgError),
        ({"matrix": np.diag([np.nan, 1, 1, 1])}, np.linalg.LinAlgError),
        ({"rotation": [0, 0, 0, 1.002]}, ValueError),
        ({"rotation": [0, 0, 1]}, ValueError),
        ({"scale": 2}, ValueError),
        ({"translation": [[1, 2, 3]]}, ValueError),
        ({"mesh": 1}, TypeError),
        ({"light": 1}, TypeError),
        ({"camera": 1}, TypeError),
    ],
)
def test_errors(arguments, error):
    with pytest.raises(error):
        Node(**arguments)


def test_the_callers_translation_counts_until_the_pose_is_used():
    pose = np.eye(4)
    node = Node(matrix=pose)
    pose[0] = 5
    assert node.matrix[0].tolist() == [1, 0, 0, 5]
    node.translation  # noqa: B018
    pose[0] = 6
    node.matrix[0] = 7
    assert node.matrix[0].tolist() == [1, 0, 0, 5]


def test_parts_that_change_in_place_show_in_the_next_frame():
    node = Node()
    scene = Scene([node])
    scene._world()
    translation, rotation, scale = node.translation, node.rotation, node.scale
    scene._world()
    translation += (1, 2, 3)
    assert scene._world()[1][0, :3, 3].tolist() == [1, 2, 3]
    rotation[:], scale[:] = QUARTER, (3, 2, 4)
    assert scene._world()[1][0] == pytest.approx(POSE)


def test_set_pose_keeps_the_very_array_until_a_part_changes():
    node = Node(translation=[1.0, 2, 3])
    scene = Scene([node])
    node.translation[0] = 4
    pose = np.diag([-1.0, 1, 1, 1])
    scene.set_pose(node, pose)
    for shear in (0.5, 2):
        pose[0, 1] = shear
        assert np.array_equal(scene._world()[1], [pose])
    assert node.translation.tolist() == [4, 2, 3]
    node.scale = [2, 2, 2]
    assert node.matrix[0].tolist() == [2, 0, 0, 4]


@pytest.mark.parametrize("given", [POSE[None], POSE[:3], POSE.tolist(), Tensor()])
def test_what_set_pose_takes(given):
    node = Node()
    scene = Scene([node])
    scene.set_pose(node, given)
    assert np.array_equal(scene._world()[1], [POSE])
    with pytest.raises(ValueError, match="shape"):
        scene.set_pose(node, np.eye(3))


def test_a_subclass_can_have_its_own_matrix():
    class Lifted(Node):
        @Node.matrix.getter
        def matrix(self):
            return POSE @ super().matrix

    assert np.array_equal(Scene([Lifted()])._world()[1], [POSE])
