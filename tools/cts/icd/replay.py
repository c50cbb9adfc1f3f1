"""A submission: recorded steps become Rastile's commands, and its pixels come back to the host."""

from __future__ import annotations

from collections.abc import Callable
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

import rastile

from .loads import load
from .marshal import Struct
from .objects import DescriptorSet, Framebuffer, Image, RenderPass
from .pipelines import Pipeline, VertexInput
from .server import Unsupported, device, one_pixel

Rect = tuple[int, int, int, int]


class CommandBuffer:
    """Recorded steps. They run at the submission, since only then do buffers hold their data."""

    def __init__(self) -> None:
        self.steps: list[Callable[[Replay], None]] = []

    def add(self, step: Callable[..., None], *arguments: Any) -> None:
        self.steps.append(lambda replay: step(replay, *arguments))


class Attachment(NamedTuple):
    """One aspect of one of a render pass's images."""

    name: str  # in Rastile's framebuffer
    number: int  # in Vulkan's
    aspect: str


class Replay:
    """One Vulkan command buffer on its way into Rastile.

    It becomes one Rastile command buffer, unless a transfer needs the pixels midway. Then the next
    one starts by repeating the commands that set state.
    """

    def __init__(self, level: str = "primary", formats: tuple[str, ...] = ()) -> None:
        self.cmd = device().create_command_buffer(level)
        self._formats = formats  # of the render pass's colour attachments
        self._state: list[methodcaller] = []
        self._reads: list[Callable[[], None]] = []
        self._drawn: set[Image] = set()
        self._has_work = False
        self._strided_input: VertexInput | None = None
        self._strides: dict[int, int] = {}

    def run(self, commands: CommandBuffer) -> Replay:
        for step in commands.steps:
            step(self)
        return self

    def call(self, name: str, *arguments: Any, **keywords: Any) -> None:
        command = methodcaller(name, *arguments, **keywords)
        command(self.cmd)
        if name.startswith(("set_", "bind_", "push_")):
            self._state.append(command)
        else:
            self._has_work = True

    def flush(self) -> None:
        """Run what has been recorded, and bring the host's images up to date."""
        if self._has_work:
            device().submit(self.cmd).result()
            for read in self._reads:
                read()
            self.cmd, self._reads, self._has_work = device().create_command_buffer(), [], False
            for command in self._state:
                command(self.cmd)

    def execute(self, secondaries: list[CommandBuffer]) -> None:
        recorded = [Replay("secondary", self._formats).run(s).cmd for s in secondaries]
        for cmd in recorded:
            cmd.end()
        self.call("execute_commands", recorded)
        self._state.clear()

    def bind_pipeline(self, pipeline: Pipeline) -> None:
        self._strided_input = pipeline.strided_input
        self.call("bind_pipeline", pipeline.remote)
        self.set_strides({})

    def set_strides(self, strides: dict[int, int]) -> None:
        self._strides |= strides
        if self._strided_input:
            bindings, attributes = self._strided_input
            bindings = [(k, self._strides.get(k, stride), rate) for k, stride, rate in bindings]
            self.call("set_vertex_input", bindings, attributes)

    def set_vertex_input(self, given: VertexInput) -> None:
        self._strided_input = None
        self._strides |= {binding: stride for binding, stride, *_ in given.bindings}
        self.call("set_vertex_input", *given)

    def bind_descriptors(self, number: int, descriptors: DescriptorSet) -> None:
        resources: dict[int, Any] = dict(descriptors.buffers)
        for binding, (view, sampler) in descriptors.textures.items():
            if view.image in self._drawn:
                raise Unsupported("textures that the same command buffer drew")
            aspect = min(view.aspects)
            format = one_pixel(view.image.format).attachments[aspect]
            resources[binding] = (
                device().create_image(view.image.planes[aspect][0], format),
                sampler,
            )
        self.call("push_descriptor_set", number, resources)

    def clear(
        self, aspects: frozenset[str], color: int, values: dict[str, Any], rects: list[Rect]
    ) -> None:
        if "color" in aspects:
            value = next(v["color"] for kind, v in values.items() if kind in self._formats[color])
            self.call("clear_attachments", {f"color{color}": value}, rects)
        else:
            self.call("clear_attachments", {name: values[""][name] for name in aspects}, rects)

    def begin(
        self, render_pass: RenderPass, target: Framebuffer, area: Rect, clears: list[dict[str, Any]]
    ) -> None:
        attachments = [
            Attachment(f"color{k}", n, "color") for k, n in enumerate(render_pass.colors)
        ]
        if (depth := render_pass.depth) is not None:
            attachments += [Attachment(name, depth, name) for name in target.images[depth].planes]
        self._formats = tuple(target.images[n].format for n in render_pass.colors)
        fb = _remote(render_pass, target)
        x, y, width, height = area
        window = np.s_[:, y : y + height, x : x + width]

        values = {}
        for name, number, aspect in attachments:
            if render_pass.loads[number][aspect] == "clear":
                values[name] = clears[number][aspect]
            elif render_pass.loads[number][aspect] == "load":
                self.flush()
                load(fb, name, target.images[number].planes[aspect])
        whole = area == (0, 0, fb.width, fb.height)
        self.call("begin_rendering", fb, values if whole else None)
        if values and not whole:
            self.call("clear_attachments", values, [area])

        def read() -> None:
            for name, number, aspect in attachments:
                target.images[number].planes[aspect][window] = fb.read(name, resolve=False)[window]
                if number in render_pass.resolves:
                    resolved = target.images[render_pass.resolves[number]]
                    resolved.planes[aspect][window] = fb.read(name)[None][window]

        self._reads.append(read)
        self._drawn.update(target.images)


def _remote(render_pass: RenderPass, target: Framebuffer) -> rastile.Framebuffer:
    """The same images give the same framebuffer, so that a later render pass can load them."""
    colors = [target.images[number] for number in render_pass.colors]
    depths = [] if render_pass.depth is None else [target.images[render_pass.depth]]
    first, *others = colors + depths
    key = tuple(others)
    if key not in first.framebuffers:
        samples, height, width = next(iter(first.planes.values())).shape[:3]
        first.framebuffers[key] = device().create_framebuffer(
            width,
            height,
            {f"color{k}": image.format for k, image in enumerate(colors)},
            depth=depths[0].format if depths else None,
            samples=samples,
        )
    return first.framebuffers[key]


def queue_submit(submits: list[Struct], fence: object) -> None:
    for submit in submits:
        for commands in submit.pCommandBuffers:
            Replay().run(commands).flush()
