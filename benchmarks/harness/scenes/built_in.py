"""The scenes that the built-in program draws."""

from typing import Any

import numpy as np

from ..geometry import (
    from_pixels,
    normal_colors,
    opaque,
    orbit,
    perspective,
    translation,
    with_restarts,
)
from ..workload import Options, Scene

WIDTH, HEIGHT = Scene.size


def _screen(frame: int, viewport: tuple[int, int] = (WIDTH, HEIGHT)) -> np.ndarray:
    """The transform for positions given in pixels. Odd frames are mirrored."""
    mirror = translation((WIDTH, 0, 0)) @ np.diag([-1, 1, 1, 1]) if frame % 2 else np.eye(4)
    return np.asarray(from_pixels(*viewport) @ mirror)


def _scatter(rng: np.random.Generator, count: int) -> np.ndarray:
    """(count, 1, 2) places on the screen."""
    return rng.uniform((0, 0), (WIDTH, HEIGHT), (count, 1, 2))


def _polar(radius: np.ndarray | float, angle: np.ndarray) -> np.ndarray:
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def _layered(rng: np.random.Generator, shapes: np.ndarray) -> np.ndarray:
    """Positions for (shape, vertex, 2) pixel coordinates, each shape at a depth of its own."""
    count, vertices, _ = shapes.shape
    depths = np.repeat(0.05 + 0.9 * rng.permutation(count) / count, vertices)
    return np.column_stack([shapes.reshape(-1, 2), depths]).astype(np.float32)


def _triangles(rng: np.random.Generator, count: int, low: float, high: float) -> np.ndarray:
    """(count, 3, 2) well-shaped triangles, with radii from `low` to `high` pixels."""
    angles = rng.uniform(0, 2 * np.pi, (count, 1)) + np.arange(3) * 2 * np.pi / 3
    return np.asarray(_scatter(rng, count) + _polar(rng.uniform(low, high, (count, 3)), angles))


class Mesh(Scene):
    """A mesh of 70,000 triangles: smooth vertex colours, perspective, back-face culling."""

    name = "mesh"

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        mesh = options.mesh_of(70_000)
        self.yaw = rng.uniform(-0.3, 0.3)
        colors = normal_colors(mesh)
        return {"position": mesh.positions, "color": colors, "index": mesh.triangles.ravel()}

    def draw(self, cmd: Any, frame: int) -> None:
        view = orbit(self.yaw + 0.05 * (frame % 2), 0.15, 2.7)
        cmd.set_cull_mode("back")
        cmd.set_transform(perspective(40, WIDTH / HEIGHT, 1, 10) @ view)
        cmd.draw_indexed(self.count)


class Dense(Mesh):
    """16 such meshes in 16 draws: 1.1 million triangles, most of them smaller than a pixel."""

    name = "dense"

    def draw(self, cmd: Any, frame: int) -> None:
        projection = perspective(30, WIDTH / HEIGHT, 5, 30)
        cmd.set_cull_mode("back")
        for i in range(16):
            place = translation((3.2 * (i % 4 - 1.5), 1.8 * (i // 4 - 1.5), 0))
            view = orbit(self.yaw + 0.4 * i + 0.05 * (frame % 2), 0.15, 14.5)
            cmd.set_transform(projection @ place @ view)
            cmd.draw_indexed(self.count)


class Strips(Scene):
    """A terrain of a million triangles in strips, which the frustum and its near plane cut."""

    name = "strips"

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        side = 708
        x, z = np.meshgrid(*[np.linspace(-10, 10, side)] * 2)
        y = np.zeros_like(x)
        for frequency in 0.8 * 1.6 ** np.arange(8):
            angle, phase = rng.uniform(0, 2 * np.pi, 2)
            along = x * np.cos(angle) + z * np.sin(angle)
            y += 0.16 / frequency * np.sin(frequency * along + phase)
        level = (y - y.min()) / np.ptp(y)
        shade = np.clip(0.75 + 25 * np.gradient(y, axis=1), 0.3, 1)
        colors = np.stack([0.2 + 0.8 * level, 0.6 + 0.3 * level, 0.2 + 0.7 * level**2], axis=-1)
        grid = np.arange(side * side).reshape(side, side)
        return {
            "position": np.stack([x, y, z], axis=-1).reshape(-1, 3).astype(np.float32),
            "color": opaque(colors * shade[..., None]),
            "index": with_restarts(np.stack([grid[:-1], grid[1:]], axis=-1).reshape(side - 1, -1)),
        }

    def draw(self, cmd: Any, frame: int) -> None:
        view = orbit(0.3 + 0.02 * (frame % 2), 0.25, 6)
        cmd.set_primitive_topology("triangle_strip")
        cmd.set_primitive_restart_enable(True)
        cmd.set_transform(perspective(55, WIDTH / HEIGHT, 2.4, 30) @ view)
        cmd.draw_indexed(self.count)


class Fill(Scene):
    """64 big smooth triangles that overlap, at random depths."""

    name = "fill"

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        positions = _layered(rng, _triangles(rng, 64, 600, 1100))
        positions[:, 2] += rng.uniform(-0.04, 0.04, len(positions))
        return {"position": positions, "color": opaque(rng.random((len(positions), 3)))}

    def draw(self, cmd: Any, frame: int) -> None:
        cmd.set_transform(_screen(frame))
        cmd.draw(self.count)


class Blend(Scene):
    """20,000 mid-size triangles, alpha-blended, without depth."""

    name = "blend"
    depth = None

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        positions = _layered(rng, _triangles(rng, 20_000, 15, 40))
        colors = rng.uniform((0, 0, 0, 0.2), (1, 1, 1, 0.7), (len(positions), 4))
        return {"position": positions, "color": colors.astype(np.float32)}

    def draw(self, cmd: Any, frame: int) -> None:
        over = ("src_alpha", "one_minus_src_alpha", "add", "one", "one_minus_src_alpha", "add")
        cmd.set_color_blend_enable(0, [True])
        cmd.set_color_blend_equation(0, [over])
        cmd.set_transform(_screen(frame))
        cmd.draw(self.count)


class Stipple(Scene):
    """200,000 segments of stippled Bresenham line strips, with restart.

    Vertices lie exactly on pixel centres and every segment is an odd number of pixels long.
    Elsewhere Vulkan lets implementations differ by a fragment, which shifts all later dashes.
    """

    name = "stipple"
    tolerance = 0.005  # a strip that crosses itself ties in depth
    viewport = (2048, 2048)  # a power of two keeps window coordinates exact

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        strips, segments = 2000, 100
        turns = rng.normal(0, 0.5, (strips, segments)).cumsum(axis=1)
        heading = _polar(1.0, rng.uniform(0, 2 * np.pi, (strips, 1)) + turns)
        lengths = rng.choice((5, 7, 9, 11), (strips, segments, 1))
        steps = np.rint(heading / np.abs(heading).max(axis=2, keepdims=True) * lengths)
        path = [np.floor(_scatter(rng, strips)[:, 0]) + 0.5]
        bounce = np.ones((strips, 2))
        for step in steps.swapaxes(0, 1):
            ahead = path[-1] + bounce * step
            bounce[(ahead < 0) | (ahead > (WIDTH, HEIGHT))] *= -1
            path.append(path[-1] + bounce * step)
        ends = rng.uniform(0.2, 1, (2, strips, 1, 3))
        along = np.linspace(0, 1, segments + 1)[:, None]
        return {
            "position": _layered(rng, np.stack(path, axis=1)),
            "color": opaque(ends[0] + (ends[1] - ends[0]) * along),
            "index": with_restarts(np.arange(strips * (segments + 1)).reshape(strips, -1)),
        }

    def draw(self, cmd: Any, frame: int) -> None:
        cmd.set_viewport(0, 0, *self.viewport)
        cmd.set_primitive_topology("line_strip")
        cmd.set_primitive_restart_enable(True)
        cmd.set_line_rasterization_mode("bresenham")
        cmd.set_line_stipple_enable(True)
        cmd.set_line_stipple(2, 0x1C3F)
        cmd.set_transform(_screen(frame, self.viewport))
        cmd.draw_indexed(self.count)


class WideLines(Scene):
    """50,000 rectangular lines of width 3."""

    name = "wide_lines"
    tolerance = 0.005  # a rectangle's corners may be snapped to the sub-pixel grid, or not

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        count = 50_000
        half = _polar(rng.uniform(4, 16, (count, 1)), rng.uniform(0, 2 * np.pi, (count, 1)))
        lines = _scatter(rng, count) + np.concatenate([-half, half], axis=1)
        colors = rng.uniform(0.2, 0.9, (count, 1, 3)) + rng.uniform(-0.03, 0.03, (count, 2, 3))
        return {"position": _layered(rng, lines), "color": opaque(colors)}

    def draw(self, cmd: Any, frame: int) -> None:
        cmd.set_primitive_topology("line_list")
        cmd.set_line_rasterization_mode("rectangular")
        cmd.set_line_width(3.0)
        cmd.set_transform(_screen(frame))
        cmd.draw(self.count)


class Points(Scene):
    """A cloud of a million one-pixel points, in no spatial order."""

    name = "points"
    tolerance = 0.01  # a point may be snapped to the sub-pixel grid, or not

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        count = 1_000_000
        around, across = rng.uniform(0, 2 * np.pi, (2, count))
        tube = _polar(rng.normal(0.35, 0.03, count), across)
        x, z = _polar(1 + tube[:, 0], around).T
        colors = 0.6 + 0.4 * np.column_stack([np.cos(around), np.sin(across), np.sin(around)])
        positions = np.column_stack([x, tube[:, 1], z]).astype(np.float32)
        return {"position": positions, "color": opaque(colors)}

    def draw(self, cmd: Any, frame: int) -> None:
        cmd.set_primitive_topology("point_list")
        view = orbit(0.1 * (frame % 2), 0.6, 3.7)
        cmd.set_transform(perspective(40, WIDTH / HEIGHT, 1, 10) @ view)
        cmd.draw(self.count)


class Draws(Scene):
    """5,000 small draws, with topology, restart, colour and culling changing between them."""

    name = "draws"
    tolerance = 0.01  # Bresenham lines may deviate by a pixel
    times_recording = True
    # Topology, restart, and indices into the eight corners of an octagon.
    shapes = (
        ("triangle_list", False, (0, 1, 2, 2, 3, 4, 4, 5, 6, 6, 7, 0)),
        ("triangle_strip", False, (0, 1, 7, 2, 6, 3, 5, 4)),
        ("triangle_strip", True, (0, 1, 3, 2, 0xFFFF, 4, 5, 7, 6)),
        ("triangle_fan", False, (0, 1, 2, 3, 4, 5, 6, 7)),
        ("triangle_fan", True, (0, 1, 2, 3, 0xFFFF, 7, 6, 5, 4)),
        ("line_strip", True, (0, 1, 2, 3, 0xFFFF, 4, 5, 6, 7)),
    )

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        count = 5000
        angles = rng.uniform(0, 2 * np.pi, (count, 1)) + np.arange(8) * np.pi / 4
        angles *= rng.choice((-1, 1), (count, 1))  # both windings
        octagons = _scatter(rng, count) + _polar(rng.uniform(8, 16, (count, 1)), angles)
        kinds = []
        indices: list[int] = []
        for topology, restart, corners in self.shapes:
            kinds.append((topology, restart, len(indices), len(corners)))
            indices += corners
        self.kinds = [kinds[i] for i in rng.integers(len(kinds), size=count)]
        self.culls = rng.choice(("none", "back", "front"), count).tolist()
        self.colors = [tuple(c) for c in opaque(rng.uniform(0.2, 1, (count, 3))).tolist()]
        return {"position": _layered(rng, octagons), "index": np.array(indices, np.uint16)}

    def draw(self, cmd: Any, frame: int) -> None:
        shift = frame % len(self.colors)
        colors = self.colors[shift:] + self.colors[:shift]
        cmd.set_line_rasterization_mode("bresenham")
        cmd.set_transform(_screen(frame))
        for i, (topology, restart, first, count) in enumerate(self.kinds):
            cmd.set_primitive_topology(topology)
            cmd.set_primitive_restart_enable(restart)
            cmd.set_cull_mode(self.culls[i])
            cmd.set_color(colors[i])
            cmd.draw_indexed(count, 1, first, 8 * i)


class Msaa(Mesh):
    """`mesh` at four samples, with the resolve."""

    name = "msaa"
    samples = 4


class Views(Scene):
    """Depth and primitive IDs of 6,000 triangles at 256x256, from a new camera each frame."""

    name = "views"
    tolerance = 0.005  # IDs differ wherever an inner edge is rounded differently
    size = (256, 256)
    attachment = ("primitive_id", "r32_sint")
    outputs = ("depth", "primitive_id")
    times_recording = True

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        mesh = options.mesh_of(6_000)
        angles = rng.uniform((0, -1), (2 * np.pi, 1), (4096, 2))
        views = np.array([orbit(yaw, pitch, 3) for yaw, pitch in angles])
        self.cameras = (perspective(40, 1, 1, 10) @ views).astype(np.float32)
        return {"position": mesh.positions, "index": mesh.triangles.ravel()}

    def draw(self, cmd: Any, frame: int) -> None:
        cmd.set_transform(self.cameras[frame % len(self.cameras)])
        cmd.draw_indexed(self.count)


class Conservative(Mesh):
    """`mesh` with overestimation, and half a pixel extra."""

    name = "conservative"
    baseline = "mesh"
    tolerance = 0.1  # of the outline, and of the colours: see check.py

    def draw(self, cmd: Any, frame: int) -> None:
        cmd.set_conservative_rasterization_mode("overestimate")
        cmd.set_extra_primitive_overestimation_size(0.5)
        super().draw(cmd, frame)


BUILT_IN = (
    *(Mesh, Dense, Strips, Fill, Blend, Stipple),
    *(WideLines, Points, Draws, Msaa, Views, Conservative),
)
