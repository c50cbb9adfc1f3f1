"""Cameras. Each looks along its node's -z, with +y up, and gives an OpenGL projection matrix."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import cast

import numpy as np

from .._scene import portable
from .._scene.portable import Floats
from ._fields import field, name_field, not_negative, optional, positive
from .constants import DEFAULT_Z_FAR, DEFAULT_Z_NEAR

__all__ = ["Camera", "IntrinsicsCamera", "OrthographicCamera", "PerspectiveCamera"]


class Camera(ABC):
    """The base of all cameras. A subclass needs only `get_projection_matrix`."""

    # For subclasses that do not call `__init__`.
    _name: str | None = None
    _znear = DEFAULT_Z_NEAR
    _zfar: float | None = DEFAULT_Z_FAR

    name = name_field()
    znear = field("znear", not_negative, "How far away the near plane is.")

    def __init__(
        self,
        znear: float = DEFAULT_Z_NEAR,
        zfar: float | None = DEFAULT_Z_FAR,
        name: str | None = None,
    ) -> None:
        self.name = name
        self.znear = znear
        self.zfar = zfar

    @property
    def zfar(self) -> float | None:
        """How far away the far plane is."""
        return self._zfar

    @zfar.setter
    def zfar(self, value: float | None) -> None:
        self._zfar = self._beyond_near(value)

    @abstractmethod
    def get_projection_matrix(self, width: int | None = None, height: int | None = None) -> Floats:
        """The 4x4 matrix from the camera's space to clip space, for a picture of that size."""

    def _beyond_near(self, zfar: float | None) -> float:
        if zfar is None:
            raise TypeError(f"{type(self).__name__}.zfar: must be a number, not None")
        zfar = float(zfar)
        if zfar <= 0 or zfar <= self.znear:
            raise ValueError(
                f"{type(self).__name__}.zfar: must be above 0 and znear ({self.znear}), not {zfar}"
            )
        return zfar


class PerspectiveCamera(Camera):
    """A pinhole camera with a field of view, whose axis goes through the picture's centre."""

    yfov = field("yfov", positive, "The angle from the picture's bottom to its top, in radians.")
    aspectRatio = field(
        "aspectRatio", optional(positive), "Width over height, or None for that of the picture."
    )

    def __init__(
        self,
        yfov: float,
        znear: float = DEFAULT_Z_NEAR,
        zfar: float | None = None,
        aspectRatio: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(znear, zfar, name)
        self.yfov = yfov
        self.aspectRatio = aspectRatio

    @property
    def zfar(self) -> float | None:
        """How far away the far plane is, or None if there is none."""
        return self._zfar

    @zfar.setter
    def zfar(self, value: float | None) -> None:
        self._zfar = None if value is None else self._beyond_near(value)

    def get_projection_matrix(self, width: int | None = None, height: int | None = None) -> Floats:
        """The projection. It needs the picture's size unless the camera has an `aspectRatio`."""
        aspect = self.aspectRatio
        if aspect is None:
            if width is None or height is None:
                raise ValueError(
                    f"a camera without an aspectRatio needs a size, not {width!r} by {height!r}"
                )
            aspect = float(width) / float(height)
        focal = _focal_length(float(self.yfov))
        return _perspective(focal / aspect, focal, self.znear, self.zfar)


class OrthographicCamera(Camera):
    """A camera whose rays are parallel."""

    xmag = field("xmag", positive, "Half the view's width, if the picture's size is not given.")
    ymag = field("ymag", positive, "Half the view's height.")
    znear = field("znear", positive, "How far away the near plane is.")

    def __init__(
        self,
        xmag: float,
        ymag: float,
        znear: float = DEFAULT_Z_NEAR,
        zfar: float = DEFAULT_Z_FAR,
        name: str | None = None,
    ) -> None:
        super().__init__(znear, zfar, name)
        self.xmag = xmag
        self.ymag = ymag

    def get_projection_matrix(self, width: int | None = None, height: int | None = None) -> Floats:
        """The projection. Given a size, it keeps pixels square, and `xmag` has no effect."""
        near, far = self.znear, cast(float, self.zfar)
        xmag = self.xmag if width is None or height is None else width / height * self.ymag
        matrix = np.zeros((4, 4))
        matrix[0, 0] = 1 / xmag
        matrix[1, 1] = 1 / self.ymag
        matrix[2, 2] = 2 / (near - far)
        matrix[2, 3] = (far + near) / (near - far)
        matrix[3, 3] = 1
        return matrix


class IntrinsicsCamera(Camera):
    """A pinhole camera as calibration gives it, in pixels from the picture's top left corner."""

    fx = field("fx", float, "The focal length along x.")
    fy = field("fy", float, "The focal length along y.")
    cx = field("cx", float, "The principal point's x.")
    cy = field("cy", float, "The principal point's y.")

    def __init__(
        self,
        fx: float,
        fy: float,
        cx: float,
        cy: float,
        znear: float = DEFAULT_Z_NEAR,
        zfar: float = DEFAULT_Z_FAR,
        name: str | None = None,
    ) -> None:
        super().__init__(znear, zfar, name)
        self.fx = fx
        self.fy = fy
        self.cx = cx
        self.cy = cy

    def get_projection_matrix(self, width: int, height: int) -> Floats:  # type: ignore[override]
        """The projection, for a picture of that size."""
        across, down = float(width), float(height)
        matrix = _perspective(2 * self.fx / across, 2 * self.fy / down, self.znear, self.zfar)
        matrix[0, 2] = 1 - 2 * self.cx / across
        matrix[1, 2] = 2 * self.cy / down - 1
        return matrix


@lru_cache(256)
def _focal_length(yfov: float) -> float:
    """The cotangent of half the angle: the focal length, in halves of the picture's height."""
    half = math.degrees(yfov) / 2
    sine, cosine = portable.sin([half, 90 - half])
    return float(cosine / sine)


def _perspective(x_scale: float, y_scale: float, near: float, far: float | None) -> Floats:
    matrix = np.zeros((4, 4))
    matrix[0, 0] = x_scale
    matrix[1, 1] = y_scale
    matrix[3, 2] = -1
    if far is None or far == math.inf:
        matrix[2, 2] = -1
        matrix[2, 3] = -2 * near
    else:
        matrix[2, 2] = (far + near) / (near - far)
        matrix[2, 3] = 2 * far * near / (near - far)
    return matrix
