"""Runs a scene's commands. It takes them to be valid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .assembly import assemble, split_at_restart
from .fragments import Fragments, Target
from .framebuffer import Expected, Framebuffer
from .lines import rasterize_line
from .output import write_fragments
from .points import rasterize_point
from .program import Shading, fetch
from .scene import Scene
from .state import State
from .stipple import Counter
from .triangles import rasterize_triangle


def render(scene: Scene) -> Expected:
    interpreter = _Interpreter(scene)
    scene.record(interpreter, interpreter.fb)
    return interpreter.fb.expected()


class _Interpreter:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.fb = Framebuffer(scene.width, scene.height, scene.color, scene.depth, scene.samples)
        everything = (0, 0, scene.width, scene.height)
        self.state = State(viewport=everything, scissor=everything)
        self.attributes: dict[str, np.ndarray] = {}
        self.indices = np.zeros(0, np.uint32)

    def __getattr__(self, setter: str) -> Callable[..., None]:
        return lambda *args: self.state.set(setter.removeprefix("set_"), args)

    def begin_rendering(self, fb: Framebuffer, clear: dict[str, Any] | None = None) -> None:
        fb.clear(clear or {})

    def end_rendering(self) -> None:
        pass

    def clear_attachments(self, values: dict[str, Any], rects: list[tuple[int, ...]]) -> None:
        for x, y, width, height in rects:
            self.fb.clear(values, np.s_[y : y + height, x : x + width])

    def bind_attributes(self, **attributes: np.ndarray) -> None:
        self.attributes = attributes

    def bind_index_buffer(self, indices: np.ndarray, offset: int = 0) -> None:
        self.indices = indices[offset // indices.itemsize :]
        self.state.primitive_restart_index = None

    def draw(self, count: int, instances: int = 1, first: int = 0, first_instance: int = 0) -> None:
        self._draw_runs([list(range(first, first + count))], instances, first_instance)

    def draw_indexed(
        self,
        count: int,
        instances: int = 1,
        first: int = 0,
        offset: int = 0,
        first_instance: int = 0,
    ) -> None:
        restart = self.state.primitive_restart_index
        if restart is None:
            restart = int(np.iinfo(self.indices.dtype).max)
        indices = self.indices[first : first + count].tolist()
        runs = split_at_restart(indices, restart if self.state.primitive_restart_enable else None)
        runs = [[(index + offset) % 2**32 for index in run] for run in runs]
        self._draw_runs(runs, instances, first_instance)

    def draw_multi_indexed(
        self, draws: list[tuple[int, int, int]], instances: int = 1, first_instance: int = 0
    ) -> None:
        for first, count, offset in draws:
            self.draw_indexed(count, instances, first, offset, first_instance)

    def _draw_runs(self, runs: list[list[int]], instances: int, first_instance: int) -> None:
        state, scene = self.state, self.scene
        if state.rasterizer_discard_enable:
            return
        target = Target(state, scene.width, scene.height, scene.samples, scene.depth)
        last = state.provoking_vertex_mode == "last_vertex"
        for instance in range(first_instance, first_instance + instances):
            for number, primitive in enumerate(assemble(state.primitive_topology, runs, last)):
                if not primitive.continues_strip:
                    counter = Counter()
                vertices = primitive.vertices
                position = fetch(self.attributes["position"], vertices)
                if not np.isfinite(position).all():
                    continue
                clip = position @ np.asarray(state.transform, np.float64).T
                if not clip[:, [0, 1, 3]].any(axis=1).all():
                    continue
                provoking = len(vertices) - 1 if last else 0
                shading = Shading(
                    state, self.attributes, vertices, clip, provoking, number, instance
                )
                for fragments in self._rasterize(shading, counter, target):
                    write_fragments(self.fb, fragments, shading, target)

    def _rasterize(self, shading: Shading, counter: Counter, target: Target) -> list[Fragments]:
        clip = shading.clip
        if len(clip) == 2:
            return rasterize_line(clip, shading.provoking, counter, target)
        sizes = np.full(len(clip), self.state.point_size)
        if "point_size" in self.attributes:
            sizes = fetch(self.attributes["point_size"], shading.vertices)[:, 0]
        if len(clip) == 1:
            return rasterize_point(clip, sizes[0], target)
        return rasterize_triangle(clip, sizes, shading.provoking, target)
