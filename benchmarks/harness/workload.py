"""What is drawn, and which part of drawing it is on the clock."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .geometry import TriangleMesh, bumpy_surface

Picture = dict[str, np.ndarray]

BACKGROUND: dict[str, Any] = {
    "color": (0.0, 0.0, 0.0, 0.0),
    "primitive_id": -1,
    "depth": 1.0,
    "metric_depth": 0.0,
}


class Unsupported(Exception):
    """The request is valid, but this peer cannot do it."""


class Unavailable(Exception):
    """The peer is not installed. The message says what to install."""


@dataclass(frozen=True)
class Options:
    seed: int = 0
    mesh: TriangleMesh | None = None  # stands in for the generated meshes

    def mesh_of(self, triangle_count: int) -> TriangleMesh:
        return self.mesh or bumpy_surface(triangle_count, self.seed)


class Frame(NamedTuple):
    """Times are `time.monotonic_ns`, the clock of Rastile's traces."""

    started: int
    recorded: int  # and its buffers written
    finished: int
    picture: Picture  # valid until the next frame

    @property
    def seconds(self) -> float:
        return (self.finished - self.started) / 1e9


class Renderer(Protocol):
    """A workload's resources on a device."""

    def render(self, frame: int) -> Frame: ...

    def destroy(self) -> None: ...


class Workload:
    name: str
    # The share of drawn pixels that may differ from the reference: see check.py.
    tolerance = 0.002
    color_levels = 4  # a channel that is off by no more than this does not differ
    # The scene to hold this one against, where no peer can draw it.
    baseline: str | None = None

    def load(self, device: Any) -> Renderer:
        raise NotImplementedError


class Scene(Workload):
    """A workload for Rastile's command API, which the peers imitate."""

    size = (1920, 1080)
    attachment = ("color", "r8g8b8a8_unorm")
    depth: str | None = "d32_sfloat"
    samples = 1
    outputs: tuple[str, ...] = ("color",)  # what a frame reads back
    # True: every frame is recorded anew, on the clock. False: two recordings take turns.
    times_recording = False

    def __init__(self, options: Options) -> None:
        # They become buffers before any timing. The built-in program takes "position", and perhaps
        # "color" and "index".
        self.arrays = self.build(np.random.default_rng(options.seed), options)
        self.count = len(self.arrays["index" if "index" in self.arrays else "position"])

    def build(self, rng: np.random.Generator, options: Options) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def draw(self, cmd: Any, frame: int) -> None:
        raise NotImplementedError

    def load(self, device: Any) -> Renderer:
        return _SceneRenderer(device, self)

    def create_resources(self, device: Any) -> dict[str, Any]:
        return {name: device.create_buffer(array) for name, array in self.arrays.items()}

    def forget_arrays(self) -> None:
        self.arrays.clear()

    def update(self, resources: dict[str, Any], frame: int) -> None:
        """Write the buffers that change with each frame. This is on the clock."""

    def record(self, cmd: Any, fb: Any, resources: dict[str, Any], frame: int) -> None:
        names = [self.attachment[0], "depth"] if self.depth else [self.attachment[0]]
        cmd.begin_rendering(fb, clear={name: BACKGROUND[name] for name in names})
        cmd.bind_attributes(**{name: b for name, b in resources.items() if name != "index"})
        if "index" in resources:
            cmd.bind_index_buffer(resources["index"])
        cmd.set_depth_test_enable(self.depth is not None)
        self.draw(cmd, frame)
        cmd.end_rendering()
        cmd.end()


class _SceneRenderer:
    def __init__(self, device: Any, scene: Scene) -> None:
        self._device, self._scene = device, scene
        self._resources = scene.create_resources(device)
        scene.forget_arrays()  # or they would count in the device's memory
        self._fb = device.create_framebuffer(
            *scene.size, dict([scene.attachment]), depth=scene.depth, samples=scene.samples
        )
        self._commands = [device.create_command_buffer() for _ in range(2)]
        for frame, cmd in enumerate(self._commands):
            scene.record(cmd, self._fb, self._resources, frame)

    def render(self, frame: int) -> Frame:
        scene = self._scene
        cmd = self._commands[0 if scene.times_recording else frame % 2]
        started = time.monotonic_ns()
        scene.update(self._resources, frame)
        if scene.times_recording:
            cmd.reset()
            scene.record(cmd, self._fb, self._resources, frame)
        recorded = time.monotonic_ns()
        self._device.submit(cmd).result()
        picture = {name: self._fb.view(name) for name in scene.outputs}
        return Frame(started, recorded, time.monotonic_ns(), picture)

    def destroy(self) -> None:
        for resource in (*self._commands, *self._resources.values(), self._fb):
            resource.destroy()
