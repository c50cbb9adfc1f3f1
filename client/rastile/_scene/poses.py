"""Poses: where cameras stand and which way they face, as checked matrices."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto.errors import ValidationError

from .checks import finite, numbers, whole
from .portable import Floats, cofactors, cos, length, product, sin, unit

Convention = Literal["opencv", "opengl"]

_OPENGL_TO_OPENCV = np.array([[1.0], [-1.0], [-1.0], [1.0]])
_GOLDEN_ANGLE = 180 * (3 - math.sqrt(5))


def checked_affine(name: str, value: ArrayLike) -> Floats:
    """`value` as a new 4x4 matrix whose last row is exactly [0, 0, 0, 1]."""
    matrix = finite(name, value, (4, 4))
    if np.abs(matrix[3] - [0, 0, 0, 1]).max() > 1e-6:
        raise ValidationError(
            f"the last row of {name} must be [0, 0, 0, 1], not {matrix[3].tolist()}; "
            "is it transposed?"
        )
    matrix[3] = [0, 0, 0, 1]
    return matrix


def rigid(name: str, value: ArrayLike) -> Floats:
    """`value`, a 3x4 or 4x4 rotation and translation, as a new 4x4 matrix."""
    array = numbers(name, value)
    pose = checked_affine(
        name, np.vstack([array, [0, 0, 0, 1]]) if array.shape == (3, 4) else array
    )
    rotation = pose[:3, :3]
    # Loose enough for a pose that was printed with three decimals.
    if np.abs(product(rotation, rotation.T) - np.eye(3)).max() > 5e-3:
        raise ValidationError(f"{name} must only rotate and translate, but it scales or shears")
    if cofactors(rotation)[1] < 0:
        raise ValidationError(
            f"{name} mirrors the scene; for a camera that looks along -z, pass convention='opengl'"
        )
    return pose


def opencv_pose(
    world_to_camera: ArrayLike | None, camera_to_world: ArrayLike | None, convention: Convention
) -> Floats:
    """OpenCV's world-to-camera matrix, from a pose in either direction and convention."""
    if convention not in ("opencv", "opengl"):
        raise ValidationError(f"convention must be 'opencv' or 'opengl', not {convention!r}")
    if camera_to_world is None:
        pose = np.eye(4) if world_to_camera is None else rigid("world_to_camera", world_to_camera)
    elif world_to_camera is None:
        pose = inverse(rigid("camera_to_world", camera_to_world))
    else:
        raise ValidationError("give world_to_camera or camera_to_world, not both")
    return _OPENGL_TO_OPENCV * pose if convention == "opengl" else pose


def inverse(affine: Floats) -> Floats:
    """The inverse of a 3x3 or 4x4 affine matrix, with its last row kept exact."""
    minors, determinant = cofactors(affine[:3, :3])
    result = np.eye(len(affine))
    result[:-1, :-1] = (minors.T / determinant)[: len(affine) - 1, : len(affine) - 1]
    result[:-1, -1] = -product(affine[:-1, -1], result[:-1, :-1].T)
    return result


def transformed(affine: Floats, points: Floats) -> Floats:
    return product(points, affine[:-1, :-1].T) + affine[:-1, -1]


def placed(rotation: Floats, eye: Floats) -> Floats:
    """The 3x4 world-to-camera matrix of a camera at `eye`."""
    return np.column_stack([rotation, -product(eye, rotation.T)])


def facing(forward: Floats, up: ArrayLike) -> Floats:
    """The rotation whose rows are the right, down and forward of an upright camera."""
    forward = unit(forward)
    east, _, zenith = _compass(up)
    right = np.cross(forward, zenith)
    if length(right) < 1e-9:  # Straight down or up: hold it like a map.
        right = east
    right = unit(right)
    return np.array([right, np.cross(forward, right), forward])


def direction(azimuth: float, elevation: float, up: ArrayLike) -> Floats:
    """The unit vector from a subject towards a camera at these angles."""
    rise = finite("elevation", elevation, ())
    return _direction(
        float(finite("azimuth", azimuth, ())), float(sin(rise)), float(cos(rise)), _compass(up)
    )


def directions(
    count: int, elevation: float | None, up: ArrayLike, chosen: Iterable[int] | None = None
) -> Iterator[Floats]:
    """Those `chosen` of `count` directions round an orbit, or with no elevation over a sphere."""
    compass, count = _compass(up), whole("count", count)
    for index in range(count) if chosen is None else chosen:
        if elevation is None:
            height = 1 - (2 * index + 1) / count
            yield _direction(index * _GOLDEN_ANGLE, height, math.sqrt(1 - height * height), compass)
        else:
            yield direction(360 * index / count, elevation, up)


def _direction(azimuth: float, height: float, reach: float, compass: tuple[Floats, ...]) -> Floats:
    east, front, zenith = compass
    return reach * (cos(azimuth) * front + sin(azimuth) * east) + height * zenith


def _compass(up: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """East, front and zenith: `x`, `z`, `y` if `y` is up, and `x`, `-y`, `z` if `z` is."""
    zenith = finite("up", up, (3,))
    if not zenith.any():
        raise ValidationError("up must not be zero")
    zenith = unit(zenith)
    front = np.cross([1.0, 0.0, 0.0] if abs(zenith[0]) < 0.9 else [0.0, 1.0, 0.0], zenith)
    front = unit(front)
    return np.cross(zenith, front), front, zenith
