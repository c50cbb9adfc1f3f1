"""What all passes share: their framebuffers, and the way in which they draw the objects."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.options import Style
from rastile._rendering.uploads.geometry import Geometry, Vertices
from rastile._rendering.uploads.programs import Feature, Library, Paint, Program
from rastile._rendering.uploads.runs import CORNERS, Finish, Run
from rastile._rendering.uploads.stage import Stage
from rastile._rendering.uploads.upload import Upload
from rastile._rendering.world import Views, Words
from rastile._resources.framebuffer import Framebuffer
from rastile_proto.api.formats import FORMATS

Arrays = dict[str, NDArray[Any]]

# The bindings of set 0, as in the shaders.
CLIPS, OBJECTS, FACE_IDS, LAYERS, LIGHTING, SHADOW_MAPS, SHADOW_ATLAS, BACKDROP = range(8)
SURFACES, CHOICES = 8, 9
_BUFFERS = OBJECTS, FACE_IDS, LIGHTING, SHADOW_MAPS, CHOICES
FLOATS = ("r32_sfloat", "r32g32_sfloat", "r32g32b32_sfloat", "r32g32b32a32_sfloat")
# The backs of single-sided faces lie this much deeper, in last places of depth and in its change
# over a pixel. That is more than the rounding by which a coincident face can differ.
_BACK_BIAS = -32.0, -1 / 32


class FramebufferSpec(NamedTuple):
    """A framebuffer's size, formats and samples: the key under which an idle one is found."""

    width: int
    height: int
    color: tuple[tuple[str, str], ...] = ()
    samples: int = 1

    @property
    def nbytes(self) -> int:
        pixel = 4 + sum(FORMATS[format].size for _, format in self.color)
        return self.width * self.height * self.samples * pixel


class Setting(NamedTuple):
    """What the passes of one batch draw, and how."""

    stage: Stage
    library: Library
    style: Style
    views: Views


class Take(NamedTuple):
    """One view's share of a batch, as a pass is recorded for it."""

    view: int
    targets: Mapping[Pass, Framebuffer]


class _Draw(NamedTuple):
    """A run with all that it binds."""

    run: Run
    program: Program
    constants: bytes
    indices: Upload | None
    polygon_mode: str


class Pass(ABC):
    """One rendering, with a layer for each of a batch's views.

    Depth is reversed: 1 at the near plane, and 0 where nothing is drawn.

    Attributes:
        data: All that may change from frame to frame, by binding, with a first axis of views.
        key: With the stage, the `Style.structure` and the shapes of `data`, all that decides
            its recording.
    """

    normals: str | None = None  # as `Geometry` takes it
    extra_channels = 4
    needs_materials = False  # and not only shapes
    bias = 0.0, 0.0

    def __init__(
        self, setting: Setting, spec: FramebufferSpec, data: Mapping[int, Words], *key: Hashable
    ) -> None:
        self.stage, self.library, self.style, self.views = setting
        self.spec, self.data, self.key = spec, data, (type(self), *key)
        self.attachments = [name for name, _ in spec.color]  # those that `read` is given
        self.cull_mode: str | None = self.style.cull_mode  # None takes both sides alike
        self.features = Feature.PERSPECTIVE if self.views.perspective else Feature.NONE
        self._draws: dict[Geometry, list[_Draw]] = {}

    def begin(self, cmd: CommandBuffer, target: Framebuffer) -> None:
        """Begin the rendering in a new `cmd`."""
        cmd.begin_rendering(target, {"depth": 0, **self.clear_values()})
        cmd.set_depth_test_enable(True)
        cmd.set_depth_bias_enable(any(self.bias) or self._yields)
        cmd.set_depth_bias(self.bias[0], 0, self.bias[1])
        cmd.set_point_size(self.style.point_size)
        cmd.set_line_width(self.style.line_width)
        widths = 3, 4, 3, 2, 2, self.extra_channels
        cmd.set_vertex_input(
            [(k, 4 * width, "vertex") for k, width in enumerate(widths)],
            [(k, k, FLOATS[width - 1], 0) for k, width in enumerate(widths)],
        )
        # A shader needs the descriptors of code that is turned off too.
        unused: dict[int, Any] = dict.fromkeys(_BUFFERS, self.library.zeros())
        unused[LAYERS] = [self.library.filled(0.0)] * 3
        cmd.push_descriptor_set(0, unused)

    @cached_property
    def _yields(self) -> bool:
        """Whether there are single-sided backs to draw, which yield to what they coincide with."""
        has_backs = self.stage.has_single_sides and self.cull_mode == "none"
        return has_backs and not self.style.classic and self.library.limits.back_face_depth_bias

    def clear_values(self) -> dict[str, Any]:
        return {name: 0 for name, _ in self.spec.color}

    @abstractmethod
    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        """Record one view, whose `data` is bound."""

    @abstractmethod
    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint | None:
        """How such a run is drawn, if at all."""

    def read(self, pixels: Arrays, view: int, arrays: Arrays) -> None:  # noqa: B027
        """Add this pass's outputs to `arrays`, from views of one layer's attachments."""

    def polygon_mode(self, geometry: Geometry) -> str:
        classic = self.style.classic
        is_wired = classic and self.stage.first_objects[geometry] in classic.wired
        return "line" if is_wired else self.style.polygon_mode

    def vertices(self, geometry: Geometry) -> Vertices:
        return geometry.vertices(self.normals)

    def draw_objects(
        self, cmd: CommandBuffer, view: int, *, blended: bool, first_instance: int = 0
    ) -> None:
        """Draw the blended runs or the others, in their order."""
        # Blended faces lie over what they coincide with.
        lies_over = blended and not self.style.classic
        cmd.set_depth_compare_op("greater_or_equal" if lies_over else "greater")
        last: _Draw | None = None
        for geometry, mirrored, first, count in self.copies(view):
            draws = [d for d in self._draws_of(geometry) if d.run.finish.blends == blended]
            if not draws:
                continue
            self.bind_vertices(cmd, self.vertices(geometry))
            if face_ids := geometry.face_ids():
                cmd.push_descriptor_set(0, {FACE_IDS: face_ids.to_bind()})
            cmd.set_front_face("clockwise" if mirrored else "counter_clockwise")
            # Instances would take several runs in another order than the objects'.
            step, start = count if len(draws) == 1 else 1, first_instance + first
            for instance, draw in itertools.product(range(start, start + count, step), draws):
                if draw is not last:
                    self._bind(cmd, draw, last)
                last, run, corners = draw, draw.run, CORNERS[draw.run.topology]
                if draw.indices is None:
                    cmd.draw(run.size, step, 0, instance)
                else:
                    cmd.draw_indexed(run.size * corners, step, run.start * corners, 0, instance)

    def bind_vertices(self, cmd: CommandBuffer, vertices: Vertices) -> None:
        zeros = self.library.zeros()
        cmd.bind_vertex_buffers(0, [zeros if each is None else each.to_bind() for each in vertices])

    def copies(self, view: int) -> list[tuple[Geometry, bool, int, int]]:
        """Each row of objects that are alike but for their places, with its start and length."""
        geometries, flags = self.stage.geometries, mirroring(self.stage, self.style, self.views)
        mirrored = [False] * len(geometries) if flags is None else flags[view % len(flags)].tolist()
        copies, first = [], 0
        for (geometry, flag), row in itertools.groupby(zip(geometries, mirrored, strict=True)):
            copies.append((geometry, flag, first, count := len(list(row))))
            first += count
        return copies

    def _bind(self, cmd: CommandBuffer, draw: _Draw, last: _Draw | None) -> None:
        """Bind what differs from the last draw."""
        if not last or draw.program.shaders != last.program.shaders:
            cmd.bind_shaders(*draw.program.shaders)
        if not last or draw.program.textures != last.program.textures:
            cmd.push_descriptor_set(1, {0: draw.program.textures})
        if not last or draw.run.topology != last.run.topology:
            cmd.set_primitive_topology(draw.run.topology)
        if not last or draw.polygon_mode != last.polygon_mode:
            cmd.set_polygon_mode(draw.polygon_mode)
        single, mode = draw.run.finish.single_sided, self.cull_mode
        if mode and not (last and single == last.run.finish.single_sided):
            cmd.set_cull_mode(mode if mode != "material" else "back" if single else "none")
            if self._yields:
                cmd.set_back_face_depth_bias(*_BACK_BIAS if single else (0, 0))
        if draw.indices and not (last and draw.indices is last.indices):
            cmd.bind_index_buffer(draw.indices.to_bind())
        cmd.push_constants(draw.constants)

    def _draws_of(self, geometry: Geometry) -> Sequence[_Draw]:
        if geometry not in self._draws:
            order, draws, mode = geometry.order, [], self.polygon_mode(geometry)
            firsts = self.stage.first_rows[geometry], self.stage.first_objects[geometry]
            for run in order.runs if self.needs_materials else order.shapes:
                if paint := self.paint(geometry, run.finish, run.topology):
                    program = self.library.program(run.finish, paint)
                    constants = program.constants(run.first_primitive, *firsts)
                    indices = geometry.indices(run.topology, self.normals)
                    draws.append(_Draw(run, program, constants, indices, mode))
            self._draws[geometry] = draws
        return self._draws[geometry]


def mirroring(stage: Stage, style: Style, views: Views) -> NDArray[Any] | None:
    """Whose faces are wound the other way in the framebuffer, by view, if that matters."""
    if style.classic:
        return np.ones((1, len(stage.geometries)), bool)
    return views.world.mirrored if stage.has_single_sides or style.cull_mode != "none" else None


def with_holes(paint: Paint, geometry: Geometry, cuts: bool) -> Paint:
    """The paint of a pass, with what it needs to cut a surface's holes."""
    if not cuts:
        return paint
    colored = Feature.NONE if geometry.mesh.colors is None else Feature.COLORED
    features = paint.features | Feature.CUT_OUT | colored
    return paint._replace(features=features, textures=(*paint.textures, "alpha_texture"))
