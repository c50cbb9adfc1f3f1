"""From a camera's frame to Vulkan's clip space, with reversed depth."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rastile._scene.camera import Camera
from rastile._scene.portable import Floats


def depth_span(camera: Camera, bounds: ArrayLike) -> tuple[float, float, float]:
    """The least and the greatest `z` of a box of the world, and the sum of its sides."""
    *forward, nearest = camera.world_to_camera[2].tolist()
    farthest, size = nearest, 0.0
    for step, least, most in zip(forward, *np.asarray(bounds).tolist(), strict=True):
        nearest += step * (least if step > 0 else most)
        farthest += step * (most if step > 0 else least)
        size += most - least
    return nearest, farthest, size


def depth_range(camera: Camera, bounds: ArrayLike) -> tuple[float, float]:
    """The near and far planes, for a scene within the world box `bounds`."""
    nearest, farthest, size = depth_span(camera, bounds)
    far = math.inf if camera.far is None else camera.far
    if camera.projection == "perspective":
        # Reversed float depth is as fine wherever the near plane is. So inside the scene, put
        # it as close as float32 coordinates can tell from the eye.
        automatic = max(nearest / 2, min(farthest, far) * 2**-24) if farthest > 0 else 1.0
        return camera.near or min(automatic, far / 2), far
    # Here depth is linear, so spend it on the scene alone. The slack keeps a flat scene, and
    # the rounding of any other, off both planes.
    slack = size / 64 or 1.0
    near = camera.near or 0.0
    low, high = max(near, nearest - slack), min(far, farthest + slack)
    return (low, high) if low < high else (near, min(far, near + slack))


def clip_from_camera(camera: Camera, bounds: ArrayLike) -> Floats:
    """The 4x4 matrix, for a scene within the `(2, 3)` world box `bounds`.

    Depth is 1 at the near plane and 0 at the far one. Clip `w` is the camera's `z` under
    perspective, and 1 otherwise.
    """
    near, far = depth_range(camera, bounds)
    (fx, skew, cx), (_, fy, cy), _ = camera.intrinsics.tolist()
    across, down = 2 / camera.width, 2 / camera.height
    fx, skew, cx = fx * across, skew * across, (cx + 0.5) * across - 1
    fy, cy = fy * down, (cy + 0.5) * down - 1
    if camera.projection == "perspective":
        slope = near / (far - near)  # 0 if the far plane is at infinity
        depth = [0, 0, -slope, near * (1 + slope)]
        return np.array([[fx, skew, cx, 0], [0, fy, cy, 0], depth, [0, 0, 1, 0]], np.float64)
    depth = [0, 0, -1 / (far - near), far / (far - near)]
    return np.array([[fx, skew, 0, cx], [0, fy, 0, cy], depth, [0, 0, 0, 1]], np.float64)
