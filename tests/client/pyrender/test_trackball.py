"""The trackball's poses, for a camera at z = 5 that looks at z = 1."""

from math import cos, e, pi, sin

import numpy as np
import pytest

from rastile.pyrender.trackball import Trackball

AHEAD = np.eye(3)


def trackball(state=Trackball.STATE_ROTATE):
    pose = np.eye(4)
    pose[2, 3] = 5
    pose.flags.writeable = False
    ball = Trackball(pose, (1, 1), scale=10, target=[0, 0, 1])
    ball.resize((400, 300))  # so the ball's radius is 90 pixels
    ball.set_state(state)
    return ball


def assert_pose(ball, rotation, position):
    expected = np.vstack([np.column_stack([rotation, position]), [0, 0, 0, 1]])
    np.testing.assert_allclose(ball.pose, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("state", "move", "rotation", "position"),
    [
        (Trackball.STATE_ROTATE, (45 * pi, 0), [[0, 0, -1], [0, 1, 0], [1, 0, 0]], (-4, 0, 1)),
        (Trackball.STATE_ROTATE, (0, 45 * pi), [[1, 0, 0], [0, 0, -1], [0, 1, 0]], (0, -4, 1)),
        (Trackball.STATE_ROTATE, [45 * pi] * 2, [[0, 0, -1], [-1, 0, 0], [0, 1, 0]], (-4, 0, 1)),
        (Trackball.STATE_PAN, (45, -90), AHEAD, (-1, 2, 5)),
        (Trackball.STATE_ROLL, (-100, 50), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]], (0, 0, 5)),
        (Trackball.STATE_ROLL, (-100, 0), AHEAD, (0, 0, 5)),
        (Trackball.STATE_ZOOM, (7, -150), AHEAD, (0, 0, 9 - 4 / e)),
        (Trackball.STATE_ZOOM, (7, 150), AHEAD, (0, 0, 9 - 4 * e)),
    ],
)
def test_a_drag_counts_from_the_press(state, move, rotation, position):
    ball, start = trackball(state), np.array([300, 150])
    ball.down(start)
    ball.drag(start + np.array([20, 0]))
    ball.drag(start + move)
    assert_pose(ball, rotation, position)


def test_a_pan_takes_the_target_along():
    ball = trackball(Trackball.STATE_PAN)
    ball.drag((5, 5))  # it begins a drag
    ball.drag((50, 5))
    ball.down((0, 0))
    ball.rotate(pi)
    assert_pose(ball, np.diag([-1, 1, -1]), (-1, 0, -3))


def test_scrolling_and_rotating_outlast_a_drag():
    ball = trackball()
    ball.down((0, 0))
    ball.scroll(3)
    ball.scroll(-1)
    ball.rotate(1, axis=[2, 0, 0])
    rotation = [[1, 0, 0], [0, cos(1), -sin(1)], [0, sin(1), cos(1)]]
    position = 0, -3.24 * sin(1), 1 + 3.24 * cos(1)
    assert_pose(ball, rotation, position)
    ball.drag((0, 0))
    assert_pose(ball, rotation, position)
