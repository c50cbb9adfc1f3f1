"""The scenes whose triangles are made as they are drawn, by tessellation or a geometry shader."""

from typing import Any

import numpy as np

from ..geometry import orbit, translation
from ..workload import Options
from . import glsl, surfaces, textures
from .shaded import UNORM, Shaded, by_stage


class Terrain(Shaded):
    """4,096 patches of a height map, cut by distance into about 200,000 triangles, and lit.

    Each tessellator places a fractional level's points in its own way. The light comes from a
    normal map, so that the triangles do not show and the pictures can be compared.
    """

    name = "terrain"
    tolerance = 0.005  # those points still move the outlines a little
    shaders = by_stage(
        glsl.TERRAIN_VERTEX,
        glsl.TERRAIN_FRAGMENT,
        tessellation_control=glsl.TERRAIN_CONTROL,
        tessellation_evaluation=glsl.TERRAIN_EVALUATION,
    )
    patches = 64  # along each side

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        side, height = glsl.TERRAIN_SIDE, glsl.TERRAIN_HEIGHT
        heights, normals = textures.mountains(rng, 1024, height / side)
        self.images = {"heights": (heights, "r16_unorm"), "normals": (normals, UNORM)}
        x, z = np.meshgrid(*[np.linspace(-side, 0, self.patches + 1, dtype=np.float32)] * 2)
        numbers = np.arange(x.size, dtype=np.uint32).reshape(x.shape)
        arrays = {
            "vertex": np.stack([x, 0 * x, z], axis=-1).reshape(-1, 3),
            "index": np.lib.stride_tricks.sliding_window_view(numbers, (2, 2)).ravel(),
        }
        for i in (0, 1):  # from above one corner
            view = orbit(0.77 + 0.03 * i, 0.52, 0) @ translation((3, -2.2 * height, 3))
            arrays[self.camera(i)] = self.uniforms(view, fov=45, far=100, sun=(-0.7, 0.5, 0.4))
        return arrays

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        maps = {
            i: (resources[n], resources["sampler"]) for i, n in ((1, "heights"), (2, "normals"))
        }
        cmd.push_descriptor_set(0, maps)
        cmd.set_primitive_topology("patch_list")
        cmd.set_patch_control_points(4)
        cmd.set_tessellation_domain_origin("lower_left")  # the only one that OpenGL has
        cmd.draw_indexed(self.count)


class Fur(Shaded):
    """70,000 lit triangles. A geometry shader passes each on, and adds a hair of three more."""

    name = "fur"
    shaders = by_stage(glsl.FUR_VERTEX, glsl.FUR_FRAGMENT, geometry=glsl.FUR_GEOMETRY)

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        arrays, _ = surfaces.join([surfaces.smooth(options.mesh_of(70_000))])
        yaw = rng.uniform(-0.3, 0.3)
        for i in (0, 1):
            arrays[self.camera(i)] = self.uniforms(orbit(yaw + 0.05 * i, 0.15, 2.8), fov=40, far=40)
        return arrays

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        cmd.draw_indexed(self.count)


AMPLIFIED = (Terrain, Fur)
