"""A camera pose that follows the mouse."""

import decimal
import math

import numpy as np
from numpy.typing import ArrayLike

from .._scene import portable
from .._scene.portable import Floats

__all__ = ["Trackball"]

_RADIUS = 0.3  # of the ball, as a share of the picture's shorter side
_RADII_TO_CROSS_THE_SCENE = 5
_LOG_OF_A_CLICK = -0.10536051565782628  # a click leaves 0.9 of the distance


class Trackball:
    """Turns drags and scrolling into a camera-to-world pose that circles `target`.

    `size` is the picture's width and height in pixels, and `scale` the length across the scene.
    """

    STATE_ROTATE = 0
    STATE_PAN = 1
    STATE_ROLL = 2
    STATE_ZOOM = 3

    def __init__(
        self, pose: Floats, size: ArrayLike, scale: float, target: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        self._size, self._scale = np.array(size), float(scale)
        # Each drag starts anew from `_pose` and `_target`, and gives `_n_pose` and `_n_target`.
        self._pose = self._n_pose = pose
        self._target = self._n_target = np.asarray(target, np.float64)
        self._state = self.STATE_ROTATE
        self._pdown: Floats | None = None

    @property
    def pose(self) -> Floats:
        """The camera-to-world matrix, as it is now."""
        return self._n_pose

    def set_state(self, state: int) -> None:
        """Choose what a drag does: one of the `STATE_` constants."""
        self._state = state

    def resize(self, size: ArrayLike) -> None:
        """Take a new width and height of the picture."""
        self._size = np.array(size)

    def down(self, point: ArrayLike) -> None:
        """Begin a drag at this pixel."""
        self._pdown = np.array(point, np.float64)
        self._pose, self._target = self._n_pose, self._n_target

    def drag(self, point: ArrayLike) -> None:
        """Move the mouse to this pixel. If no drag has begun, one begins there."""
        if self._pdown is None:
            self.down(point)
        start, end = np.asarray(self._pdown), np.array(point, np.float64)
        pose, target = self._pose, np.asarray(self._target)
        right, up, back = np.asarray(pose, np.float64)[:3, :3].T
        across, along = (end - start) / (_RADIUS * self._size.min())
        if self._state == self.STATE_ROTATE:
            self._n_pose = _turned(_turned(pose, target, up, -across), target, right, along)
        elif self._state == self.STATE_PAN:
            shift = (across * right + along * up) * (-self._scale / _RADII_TO_CROSS_THE_SCENE)
            self._n_pose, self._n_target = _shifted(pose, shift), target + shift
        elif self._state == self.STATE_ROLL:
            (x0, y0), (x1, y1) = start - self._size / 2, end - self._size / 2
            cos, sin = x0 * x1 + y0 * y1, x1 * y0 - x0 * y1
            if length := math.sqrt(cos * cos + sin * sin):  # the centre has no direction
                self._n_pose = _turned_by(pose, target, back, cos / length, sin / length)
        elif self._state == self.STATE_ZOOM:
            self._n_pose = _backed(pose, target, 1 - _exp(2 * (end - start)[1] / self._size[1]))

    def scroll(self, clicks: float) -> None:
        """Move forward by a tenth of the distance to the target for each click, or back."""
        share = _exp(clicks * _LOG_OF_A_CLICK) - 1
        self._pose, self._n_pose = (
            _backed(pose, self._target, share) for pose in (self._pose, self._n_pose)
        )

    def rotate(self, azimuth: float, axis: ArrayLike | None = None) -> None:
        """Circle the target by `azimuth` radians about `axis`, or else about the camera's up."""
        self._pose, self._n_pose = (
            _turned(pose, self._target, pose[:3, 1] if axis is None else axis, azimuth)
            for pose in (self._pose, self._n_pose)
        )


def _exp(x: float) -> float:
    """Unlike libm's, this has the same bits on every machine."""
    return float(decimal.Context(prec=20).exp(decimal.Decimal(float(x))))


def _shifted(pose: Floats, shift: Floats) -> Floats:
    result = np.array(pose, np.float64)
    result[:3, 3] += shift
    return result


def _backed(pose: Floats, target: Floats, share: float) -> Floats:
    """The pose, moved along its own z by a share of its distance from the target."""
    return _shifted(pose, pose[:3, 2] * (share * portable.length(pose[:3, 3] - target)))


def _turned(pose: Floats, pivot: Floats, axis: ArrayLike, radians: float) -> Floats:
    degrees = math.degrees(radians)
    return _turned_by(pose, pivot, axis, float(portable.cos(degrees)), float(portable.sin(degrees)))


def _turned_by(pose: Floats, pivot: Floats, axis: ArrayLike, cos: float, sin: float) -> Floats:
    """The pose, turned about a line through `pivot` by Rodrigues' formula."""
    unit, turn = portable.unit(np.asarray(axis, np.float64)[:3]), np.eye(4)
    turn[:3, :3] = cos * np.eye(3) + sin * np.cross(np.eye(3), unit)
    turn[:3, :3] += (1 - cos) * np.outer(unit, unit)
    return _shifted(portable.product(turn, _shifted(pose, -pivot)), pivot)
