"""The scenes that bring their own shaders, most of them with textures."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import orbit, perspective, translation
from ..workload import BACKGROUND, Options, Scene
from . import glsl, surfaces, textures

SRGB, UNORM = "r8g8b8a8_srgb", "r8g8b8a8_unorm"
_LINEAR = {"mag_filter": "linear", "min_filter": "linear"}
# Position, normal, uv and tangent, interleaved. A scene's vertices have the first few.
_ATTRIBUTES = (
    (0, 0, "r32g32b32_sfloat", 0),
    (1, 0, "r32g32b32_sfloat", 12),
    (2, 0, "r32g32_sfloat", 24),
    (3, 0, "r32g32b32a32_sfloat", 32),
)


class Shaded(Scene):
    """`build` gives "vertex", "index" and other buffers, and fills `images`."""

    attachment = ("color", SRGB)
    shaders: ClassVar[dict[str, tuple[str, str]]]  # name: text, stage
    sampler: ClassVar[dict[str, Any]] = {**_LINEAR, "mipmap_mode": "linear"}

    def __init__(self, options: Options) -> None:
        self.images: dict[str, tuple[textures.Levels, str]] = {}  # name: levels, format
        super().__init__(options)
        self.stride = self.arrays["vertex"].strides[0]

    def create_resources(self, device: Any) -> dict[str, Any]:
        return {
            **super().create_resources(device),
            **{name: device.create_image(*image) for name, image in self.images.items()},
            **{name: device.create_shader(*shader) for name, shader in self.shaders.items()},
            "sampler": device.create_sampler(**self.sampler),
        }

    def forget_arrays(self) -> None:
        super().forget_arrays()
        self.images.clear()

    def record(self, cmd: Any, fb: Any, resources: dict[str, Any], frame: int) -> None:
        attributes = [attribute for attribute in _ATTRIBUTES if attribute[3] < self.stride]
        cmd.set_vertex_input([(0, self.stride, "vertex")], attributes)
        cmd.bind_vertex_buffers(0, [resources["vertex"]])
        cmd.bind_index_buffer(resources["index"])
        cmd.set_depth_test_enable(True)
        cmd.set_cull_mode("back")
        cmd.push_descriptor_set(0, {0: resources[self.camera(frame)]})
        self.prepare(cmd, resources, frame)
        cmd.begin_rendering(fb, clear={name: BACKGROUND[name] for name in ("color", "depth")})
        stages = (stage for _, stage in self.shaders.values())
        cmd.bind_shaders(**{stage: resources[f"{stage} shader"] for stage in stages})
        self.shade(cmd, resources, frame)
        cmd.end_rendering()
        cmd.end()

    def camera(self, frame: int) -> str:
        """The name of the frame's uniform buffer."""
        return f"camera {frame % 2}"

    def prepare(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        """Record the passes that come before the picture's."""

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        raise NotImplementedError

    def uniforms(
        self, view: np.ndarray, fov: float, far: float, sun: ArrayLike = (0.5, 0.7, 0.5)
    ) -> np.ndarray:
        """The shaders' `Camera` block. The sun sees what is within 9 units of the origin."""
        x, y, z = direction = np.divide(sun, np.linalg.norm(sun))
        sun_view = orbit(np.arctan2(x, z), np.arcsin(y), 9)
        blocks = (
            (perspective(fov, self.size[0] / self.size[1], far / 400, far) @ view).T,
            np.linalg.inv(view)[:, 3],
            (*direction, 0),
            (np.diag([1 / 9, -1 / 9, -1 / 18, 1]) @ sun_view).T,
        )
        return np.concatenate(blocks, axis=None).astype(np.float32)


def by_stage(vertex: str, fragment: str, **others: str) -> dict[str, tuple[str, str]]:
    """The `shaders` that draw a scene's picture."""
    texts = {"vertex": vertex, "fragment": fragment, **others}
    return {f"{stage} shader": (text, stage) for stage, text in texts.items()}


def _object(place: ArrayLike, yaw: float, pitch: float, size: float, paint: Any) -> np.ndarray:
    """The shaders' `Object` block. `paint` is a colour and a gloss."""
    matrix = translation(place) @ orbit(yaw, pitch, 0).T @ np.diag([size, size, size, 1])
    return np.append(matrix.T, paint).astype(np.float32)


class Textured(Shaded):
    """A paved lane between two walls, with three trilinear 2048x2048 textures and no lighting."""

    name = "textured"
    tolerance = 0.02  # the level of detail may be rounded to a 16th
    shaders = by_stage(glsl.TEXTURED_VERTEX, glsl.TEXTURED_FRAGMENT)

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        self.images = {
            "ground": (textures.masonry(rng, 2048, (16, 16), (0.22, 0.22, 0.2)), SRGB),
            "left": (textures.masonry(rng, 2048, (64, 24), (0.36, 0.11, 0.06)), SRGB),
            "right": (textures.masonry(rng, 2048, (32, 16), (0.4, 0.3, 0.14)), SRGB),
        }
        panels = [
            surfaces.panel((-4, 0, 2), (8, 0, 0), (0, 0, -120), tile=8, cuts=12),
            surfaces.panel((-4, 0, 2), (0, 0, -120), (0, 24, 0), tile=8, cuts=12),
            surfaces.panel((4, 0, -118), (0, 0, 120), (0, 24, 0), tile=8, cuts=12),
        ]
        arrays, parts = surfaces.join(panels)
        self.parts = dict(zip(self.images, parts, strict=True))
        yaw = rng.uniform(0.1, 0.2)
        for i in (0, 1):
            view = orbit(yaw + 0.03 * i, 0.12, 0) @ translation((0.5, -1.6, 0))
            arrays[self.camera(i)] = self.uniforms(view, fov=55, far=130)
        return arrays

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        for image, part in self.parts.items():
            cmd.push_descriptor_set(0, {1: (resources[image], resources["sampler"])})
            cmd.draw_indexed(*part)


class Pbr(Shaded):
    """70,000 triangles from close by: metallic-roughness, three 2048x2048 maps, three lights."""

    name = "pbr"
    shaders = by_stage(glsl.PBR_VERTEX, glsl.PBR_FRAGMENT)
    tolerance, color_levels = 0.03, 8  # highlights magnify the filters' rounding
    maps = ("base color", "normal", "roughness")

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        mesh = options.mesh_of(70_000)
        images = zip(textures.worn_metal(rng, 2048), (SRGB, UNORM, UNORM), strict=True)
        self.images = dict(zip(self.maps, images, strict=True))
        arrays, (self.part,) = surfaces.join([surfaces.unwrapped(mesh, tile=1.2)])
        positions = [(2, 2.5, 3, 1), (-3, 0.5, 2, 1), (0.5, -2.5, 2, 1)]
        colors = [(60, 54, 45, 0), (14, 20, 32, 0), (16, 9, 6, 0)]
        arrays["lights"] = np.float32([positions, colors])
        yaw = rng.uniform(-0.3, 0.3)
        for i in (0, 1):
            view = orbit(yaw + 0.05 * i, 0.15, 2.2)
            arrays[self.camera(i)] = self.uniforms(view, fov=36, far=40)
        return arrays

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        maps = {i: (resources[name], resources["sampler"]) for i, name in enumerate(self.maps, 1)}
        cmd.push_descriptor_set(0, {**maps, 4: resources["lights"]})
        cmd.draw_indexed(*self.part)


class City(Shaded):
    """1,600 lit, textured buildings in no order: 307,000 triangles in a draw for each material."""

    name = "city"
    tolerance = 0.01  # the level of detail may be rounded to a 16th
    shaders = by_stage(glsl.CITY_VERTEX, glsl.CITY_FRAGMENT)
    materials = 20  # the last is the ground's

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        # The plots are a square that the camera looks into from one corner.
        places = rng.permutation(np.mgrid[:40, :40].reshape(2, -1).T) * -1.0
        heights = rng.uniform(1.5, 4.5, len(places)) + rng.exponential(0.6, len(places))
        kinds = np.array_split(np.arange(len(places)), self.materials - 1)
        ground = surfaces.panel((-45, 0, 5), (50, 0, 0), (0, 0, -50), tile=2, cuts=10)
        arrays, self.parts = surfaces.join(
            [*(surfaces.towers(rng, places[kind], heights[kind]) for kind in kinds), ground]
        )
        walls = [textures.facade(rng, 512) for _ in kinds]
        paving = textures.masonry(rng, 512, (8, 8), (0.15, 0.15, 0.15))
        self.images = {f"map {i}": (levels, SRGB) for i, levels in enumerate([*walls, paving])}
        self.paints = rng.uniform((0.8, 0.8, 0.8, 0), (1.2, 1.2, 1.2, 0.8), (self.materials, 4))
        for i in (0, 1):
            view = orbit(np.pi / 4 + 0.02 * i, 0.39, 0) @ translation((-2.5, -8.3, -2))
            arrays[self.camera(i)] = self.uniforms(view, fov=42, far=80, sun=(0.8, 0.3, -0.5))
        return arrays

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        for i, part in enumerate(self.parts):
            cmd.push_descriptor_set(0, {1: (resources[f"map {i}"], resources["sampler"])})
            cmd.push_constants(self.paints[i].astype(np.float32))
            cmd.draw_indexed(*part)


class Objects(Shaded):
    """1,000 small lit objects that tumble, each with its own push constants and draw.

    Writing the camera's uniform buffer and recording are on the clock.
    """

    name = "objects"
    size = (640, 480)
    attachment = ("color", UNORM)
    shaders = by_stage(glsl.OBJECT_VERTEX, glsl.OBJECT_FRAGMENT)
    times_recording = True

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        half, whole = np.linspace(0, np.pi, 7), np.linspace(0, 2 * np.pi, 6, endpoint=False)
        shapes = [  # a ball, a ring, a drum and a cone: 48 to 144 triangles
            surfaces.lathe(np.sin(half) + 0.01, -np.cos(half), 10),
            surfaces.lathe(0.7 + 0.3 * np.cos(whole), 0.3 * np.sin(whole), 12, ring=True),
            surfaces.lathe((0.01, 0.7, 0.7, 0.01), (-0.7, -0.7, 0.7, 0.7), 10),
            surfaces.lathe((0.01, 0.7, 0.01), (-0.7, -0.7, 1), 12),
        ]
        arrays, parts = surfaces.join([surfaces.smooth(shape) for shape in shapes])
        count = 1000
        self.parts = [tuple(parts[i]) for i in rng.integers(len(parts), size=count)]
        places = rng.uniform(-1, 1, (count, 3)) * (6, 4.5, 5)
        angles, sizes = rng.uniform(0, 2 * np.pi, (count, 2)), rng.uniform(0.2, 0.45, count)
        paints = rng.uniform(0.2, 1, (count, 4))
        self.poses = [
            np.array([*map(_object, places, *(angles + 0.2 * step).T, sizes, paints)])
            for step in range(8)
        ]
        views = [orbit(0.3 * np.sin(step), 0.2, 15) for step in range(64)]
        self.cameras = [self.uniforms(view, fov=40, far=100) for view in views]
        return {**arrays, "camera": self.cameras[-1]}

    def camera(self, frame: int) -> str:
        return "camera"

    def update(self, resources: dict[str, Any], frame: int) -> None:
        resources["camera"].write(self.cameras[frame % len(self.cameras)])

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        for constants, part in zip(self.poses[frame % len(self.poses)], self.parts, strict=True):
            cmd.push_constants(constants)
            cmd.draw_indexed(*part)


class Shadowed(Shaded):
    """16 meshes on a floor: a 2048x2048 depth pass, then a lit one with 3x3 filtered comparisons.

    The sun moves between frames, so that the depth of an earlier one is of no use.
    """

    name = "shadowed"
    shaders: ClassVar = {
        **by_stage(glsl.OBJECT_VERTEX, glsl.SHADOWED_FRAGMENT),
        "shadow shader": (glsl.SHADOW_VERTEX, "vertex"),
    }
    sampler: ClassVar = {
        **_LINEAR,
        "address_mode_u": "clamp_to_edge",
        "address_mode_v": "clamp_to_edge",
        "compare_enable": True,
        "compare_op": "less_or_equal",
    }

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        mesh = options.mesh_of(6_000)
        floor = surfaces.lathe((8.9, 0.001), (0, 0), 48)
        arrays, (model, disc) = surfaces.join([surfaces.smooth(mesh), surfaces.smooth(floor)])
        self.draws = []
        for x, z in rng.permutation(np.mgrid[:4, :4].reshape(2, -1).T) * 2.4 - 3.6:
            size, paint = rng.uniform(1.0, 1.4), rng.uniform(0.2, 0.8, 4)
            place = (x, -size * mesh.positions[:, 1].min(), z)
            self.draws.append((_object(place, rng.uniform(0, 2 * np.pi), 0, size, paint), model))
        self.draws.append((_object((0, 0, 0), 0, 0, 1, (0.6, 0.6, 0.55, 0.1)), disc))
        for i in (0, 1):
            view = orbit(0.4 + 0.03 * i, 0.7, 11.5)
            sun = (0.8, 0.7, 0.1 - 0.3 * i)
            arrays[self.camera(i)] = self.uniforms(view, fov=40, far=100, sun=sun)
        return arrays

    def create_resources(self, device: Any) -> dict[str, Any]:
        shadows = device.create_framebuffer(2048, 2048, {}, depth="d32_sfloat", samples=1)
        return {**super().create_resources(device), "shadows": shadows}

    def prepare(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        cmd.begin_rendering(resources["shadows"], clear={"depth": BACKGROUND["depth"]})
        cmd.bind_shaders(vertex=resources["shadow shader"])
        cmd.set_depth_bias_enable(True)
        cmd.set_depth_bias(4, 0, 4)  # or surfaces would shade themselves
        self._draw_all(cmd)
        cmd.set_depth_bias_enable(False)
        cmd.end_rendering()

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        cmd.push_descriptor_set(0, {1: (resources["shadows"].image("depth"), resources["sampler"])})
        self._draw_all(cmd)

    def _draw_all(self, cmd: Any) -> None:
        for constants, part in self.draws:
            cmd.push_constants(constants)
            cmd.draw_indexed(*part)


class Deforming(Shaded):
    """A lit, rippling ring of 14,112 triangles at four samples. Its upload is on the clock."""

    name = "deforming"
    size = (1024, 1024)
    attachment = ("color", UNORM)
    samples = 4
    shaders = by_stage(glsl.OBJECT_VERTEX, glsl.OBJECT_FRAGMENT)

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        turns = (np.linspace(0, 2 * np.pi, count, endpoint=False) for count in (147, 48))
        around, across = np.meshgrid(*turns)
        self.poses = []
        for phase in rng.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, 16, endpoint=False):
            tube = 0.34 + 0.06 * np.sin(7 * around + 2 * across + phase)
            radius = 1 + 0.1 * np.sin(3 * around - phase) + tube * np.cos(across)
            y = 0.2 * np.sin(2 * around + phase) + tube * np.sin(across)
            points = np.stack([radius * np.sin(around), y, radius * np.cos(around)], axis=-1)
            surface = surfaces.smooth(surfaces.grid(points, closed=(True, True)))
            self.poses.append(surface.vertices)
        arrays, (self.part,) = surfaces.join([surface])
        return {**arrays, "camera": self.uniforms(orbit(0, 0.9, 4.6), fov=40, far=100)}

    def camera(self, frame: int) -> str:
        return "camera"

    def update(self, resources: dict[str, Any], frame: int) -> None:
        resources["vertex"].write(self.poses[frame % len(self.poses)])

    def shade(self, cmd: Any, resources: dict[str, Any], frame: int) -> None:
        cmd.push_constants(_object((0, 0, 0), 0, 0, 1, (0.85, 0.55, 0.45, 0.4)))
        cmd.draw_indexed(*self.part)


SHADED = (Textured, Pbr, City, Objects, Shadowed, Deforming)
