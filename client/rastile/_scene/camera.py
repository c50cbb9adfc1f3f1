"""`Camera`: pinhole and orthographic cameras, in OpenCV's convention."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto.errors import ValidationError

from . import poses
from .checks import finite, numbers, positive, whole
from .framing import Subject
from .intrinsics import centred, checked_intrinsics, height_of_view
from .portable import Floats
from .poses import Convention
from .projections import decomposed

_FOV = 40.0
_UP = (0.0, 1.0, 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Camera:
    """An immutable camera: `x` right, `y` down, `z` forward, the first pixel's centre at (0, 0).

    Make one with the class methods. Angles are in degrees, and `fov` is the vertical one.

    Attributes:
        intrinsics: The 3x3 matrix `K`. A point at `(x, y, z)` in the camera's frame falls on the
            pixel `K @ (x/z, y/z, 1)`, or `K @ (x, y, 1)` if the projection is orthographic.
        world_to_camera: A rigid 4x4 transform.
        near: Anything nearer is hidden; `None` hides nothing in front of the camera.
        far: Anything farther is hidden; `None` hides nothing.
    """

    intrinsics: Floats
    width: int
    height: int
    world_to_camera: Floats
    near: float | None = None
    far: float | None = None
    projection: Literal["perspective", "orthographic"] = "perspective"

    def __post_init__(self) -> None:
        if self.projection not in ("perspective", "orthographic"):
            raise ValidationError(
                f"projection must be 'perspective' or 'orthographic', not {self.projection!r}"
            )
        near = None if self.near is None else float(finite("near", self.near, ()))
        endless = self.far is None or np.array_equal(self.far, math.inf)
        far = None if endless else float(finite("far", self.far, ()))
        if near is not None and self.projection == "perspective":
            positive("near", near)
        if far is not None and far <= (near or 0):
            raise ValidationError(f"far ({far:g}) must be greater than near ({near or 0:g})")
        vars(self).update(
            intrinsics=checked_intrinsics(self.intrinsics),
            width=whole("width", self.width),
            height=whole("height", self.height),
            world_to_camera=poses.rigid("world_to_camera", self.world_to_camera),
            near=near,
            far=far,
        )
        self.intrinsics.flags.writeable = self.world_to_camera.flags.writeable = False

    @classmethod
    def from_intrinsics(
        cls,
        K: ArrayLike,
        width: int,
        height: int,
        *,
        world_to_camera: ArrayLike | None = None,
        camera_to_world: ArrayLike | None = None,
        convention: Convention = "opencv",
        near: float | None = None,
        far: float | None = None,
    ) -> "Camera":
        """A pinhole camera with `K = [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]`.

        Give the pose in either direction, as a 4x4 or 3x4 matrix; the default is the identity.
        With `convention="opengl"` it is the pose of a camera that looks along `-z` with `y` up,
        as in pyrender, Blender and NeRF. `K` is OpenCV's either way, and may be padded to 3x4
        or 4x4.
        """
        pose = poses.opencv_pose(world_to_camera, camera_to_world, convention)
        return cls(numbers("K", K), width, height, pose, near, far)

    @classmethod
    def from_fov(
        cls,
        fov: float,
        width: int = 640,
        height: int = 480,
        *,
        world_to_camera: ArrayLike | None = None,
        camera_to_world: ArrayLike | None = None,
        convention: Convention = "opencv",
        near: float | None = None,
        far: float | None = None,
    ) -> "Camera":
        """A pinhole camera that sees `fov` degrees vertically, posed as in `from_intrinsics`."""
        pose = poses.opencv_pose(world_to_camera, camera_to_world, convention)
        return cls(centred(width, height, height_of_view(fov)), width, height, pose, near, far)

    @classmethod
    def from_projection(
        cls,
        matrix: ArrayLike,
        width: int,
        height: int,
        *,
        world_to_camera: ArrayLike | None = None,
        camera_to_world: ArrayLike | None = None,
        convention: Convention | None = None,
        near: float | None = None,
        far: float | None = None,
    ) -> "Camera":
        """The camera of OpenGL's 4x4 projection matrix, or of computer vision's 3x4 `K [R|t]`.

        A pose is applied before the matrix, and by default has its convention: with OpenGL's
        matrix, `world_to_camera` is OpenGL's view matrix. `near` and `far` replace the matrix's.
        """
        parts = decomposed(matrix, width, height)
        pose = parts.pose(world_to_camera, camera_to_world, convention)
        near, far = parts.near if near is None else near, parts.far if far is None else far
        return cls(parts.intrinsics, width, height, pose, near, far, parts.kind)

    @classmethod
    def look_at(
        cls,
        eye: ArrayLike,
        target: ArrayLike,
        width: int = 640,
        height: int = 480,
        *,
        up: ArrayLike = _UP,
        fov: float = _FOV,
        near: float | None = None,
        far: float | None = None,
    ) -> "Camera":
        """A pinhole camera at `eye`, with `target` in the middle of its picture."""
        position = finite("eye", eye, (3,))
        forward = finite("target", target, (3,)) - position
        if not forward.any():
            raise ValidationError("eye and target must be different points")
        pose = poses.placed(poses.facing(forward, up), position)
        return cls(centred(width, height, height_of_view(fov)), width, height, pose, near, far)

    @classmethod
    def orthographic(
        cls,
        view_height: float,
        width: int = 640,
        height: int = 480,
        *,
        world_to_camera: ArrayLike | None = None,
        camera_to_world: ArrayLike | None = None,
        convention: Convention = "opencv",
        near: float | None = None,
        far: float | None = None,
    ) -> "Camera":
        """A parallel projection, `view_height` scene units tall, posed as in `from_intrinsics`."""
        pose = poses.opencv_pose(world_to_camera, camera_to_world, convention)
        K = centred(width, height, positive("view_height", view_height))
        return cls(K, width, height, pose, near, far, "orthographic")

    @classmethod
    def fit(
        cls,
        subject: Any,
        width: int = 640,
        height: int = 480,
        *,
        azimuth: float = 30.0,
        elevation: float = 20.0,
        up: ArrayLike = _UP,
        fov: float = _FOV,
        orthographic: bool = False,
    ) -> "Camera":
        """A camera whose picture is filled by `subject`: a mesh, a list of them, or points.

        At `azimuth` and `elevation` 0 it looks from `+z`, or from `-y` if `z` is up.
        """
        framed, aspect = Subject(subject), _aspect(width, height)
        rotation = poses.facing(-poses.direction(azimuth, elevation, up), up)
        if orthographic:
            pose, tall = framed.parallel_view(rotation, aspect)
            return cls.orthographic(tall, width, height, world_to_camera=pose)
        tall = height_of_view(fov)
        pose = framed.pinhole_pose(rotation, aspect, tall)
        return cls(centred(width, height, tall), width, height, pose)

    @classmethod
    def orbit(
        cls,
        subject: Any,
        count: int,
        width: int = 640,
        height: int = 480,
        *,
        elevation: float = 20.0,
        up: ArrayLike = _UP,
        fov: float = _FOV,
    ) -> list["Camera"]:
        """`count` cameras evenly round the `up` axis, each seeing all of `subject`."""
        directions = poses.directions(count, float(finite("elevation", elevation, ())), up)
        return list(cls._around(subject, directions, width, height, up, fov))

    @classmethod
    def sphere(
        cls,
        subject: Any,
        count: int,
        width: int = 640,
        height: int = 480,
        *,
        up: ArrayLike = _UP,
        fov: float = _FOV,
    ) -> list["Camera"]:
        """`count` cameras spread evenly over a sphere, each seeing all of `subject`."""
        directions = poses.directions(count, None, up)
        return list(cls._around(subject, directions, width, height, up, fov))

    @classmethod
    def _around(
        cls,
        subject: Any,
        directions: Iterable[Floats],
        width: int,
        height: int,
        up: ArrayLike,
        fov: float = _FOV,
    ) -> Iterator["Camera"]:
        framed, tall = Subject(subject), height_of_view(fov)
        distance, K = framed.distance(_aspect(width, height), tall), centred(width, height, tall)
        for direction in directions:
            pose = poses.placed(poses.facing(-direction, up), framed.centre + distance * direction)
            yield cls(K, width, height, pose)

    @property
    def camera_to_world(self) -> Floats:
        """The inverse of `world_to_camera`. Its last column is the camera's position."""
        return poses.inverse(self.world_to_camera)

    def project(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The pixels `(..., 2)`, as column and row, and depths `(...)` of world points `(..., 3)`.

        The pixel is NaN for a point that is not in front of a pinhole camera.
        """
        local = poses.transformed(self.world_to_camera, _vectors("points", points, 3))
        plane, depth = local[..., :2], local[..., 2]
        if self.projection == "perspective":
            plane = plane / np.where(depth > 0, depth, np.nan)[..., None]
        return poses.transformed(self.intrinsics, plane), depth

    def unproject(self, depth: ArrayLike, pixels: ArrayLike | None = None) -> Floats:
        """The world points `(..., 3)` that lie at `depth` behind `pixels`.

        Without `pixels`, `depth` is a whole depth image, and its background (0) becomes NaN.
        """
        z = numbers("depth", depth).astype(np.float64)
        if pixels is None:
            if z.shape != (self.height, self.width):
                raise ValidationError(
                    f"a depth image must have shape {(self.height, self.width)}, not {z.shape}"
                )
            pixels = np.dstack(np.meshgrid(np.arange(self.width), np.arange(self.height)))
            z[z == 0] = np.nan
        plane = poses.transformed(poses.inverse(self.intrinsics), _vectors("pixels", pixels, 2))
        try:
            x, y, z = np.broadcast_arrays(plane[..., 0], plane[..., 1], z)
        except ValueError:
            raise ValidationError(
                f"depth of shape {z.shape} does not match pixels of shape {plane.shape}"
            ) from None
        local = [x * z, y * z, z] if self.projection == "perspective" else [x, y, z]
        return poses.transformed(self.camera_to_world, np.stack(local, axis=-1))

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values for JSON, from which `from_dict` makes an equal camera."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Camera":
        """The camera that `to_dict` described. Only `intrinsics`, `width` and `height` are needed.

        `camera_to_world` and `convention` are taken too, as in `from_intrinsics`.
        """
        if not isinstance(values, Mapping):
            raise ValidationError(f"a camera must be a dict, not {type(values).__name__}")
        known = [*cls.__dataclass_fields__, "camera_to_world", "convention"]
        if unknown := [key for key in values if key not in known]:
            raise ValidationError(f"a camera has no {unknown[0]!r}; it takes {', '.join(known)}")
        if missing := [key for key in ("intrinsics", "width", "height") if key not in values]:
            raise ValidationError(f"a camera needs {' and '.join(missing)}")
        rest = dict(values)
        pose = poses.opencv_pose(
            rest.pop("world_to_camera", None),
            rest.pop("camera_to_world", None),
            rest.pop("convention", "opencv"),
        )
        return cls(world_to_camera=pose, **rest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Camera) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((*self.intrinsics.flat, *self.world_to_camera.flat))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)  # Unpickled arrays would be writeable.

    def __repr__(self) -> str:
        position = ", ".join(f"{value + 0:.6g}" for value in self.camera_to_world[:3, 3])
        return f"<rastile.Camera: {self.projection}, {self.width}x{self.height}, at ({position})>"


def _aspect(width: int, height: int) -> float:
    return whole("width", width) / whole("height", height)


def _vectors(name: str, value: ArrayLike, size: int) -> Floats:
    array = numbers(name, value)
    if array.shape[-1:] != (size,):
        raise ValidationError(f"{name} must have shape (..., {size}), not {array.shape}")
    return array.astype(np.float64, copy=False)
