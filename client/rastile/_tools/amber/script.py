"""What both formats are parsed into: buffers, pipelines and commands."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from rastile_proto.api.formats import Format

from .layouts import ElementLayout, Number
from .problems import Failure, Unsupported, checked_size

STAGES = ("vertex", "tessellation_control", "tessellation_evaluation", "geometry", "fragment")


@dataclass(eq=False)
class ScriptBuffer:
    """A script's buffer or image: numbers or pixels, held in the client.

    A depth and stencil image holds one plane after the other.
    """

    name: str
    layout: ElementLayout
    levels: dict[int, bytes] = field(default_factory=dict)  # what is missing is zeros
    extent: tuple[int, int] | None = None
    mip_levels: int = 1
    samples: int = 1

    @property
    def format(self) -> Format:
        if not self.layout.format:
            raise Unsupported(f"the type of {self.name} is no format that Rastile has")
        return self.layout.format

    def level_extent(self, level: int) -> tuple[int, int]:
        if not self.extent:
            raise Failure(f"{self.name} has no width and height")
        return max(self.extent[0] >> level, 1), max(self.extent[1] >> level, 1)

    def contents(self, level: int = 0) -> bytes:
        data = self.levels.get(level, b"")
        if not self.extent:
            return data
        width, height = self.level_extent(level)
        format = self.layout.format
        stencil_bytes = 1 if format and format.depth and format.stencil else 0
        size = checked_size(width * height * (self.layout.size + stencil_bytes))
        return data[:size].ljust(size, b"\0")

    def write(self, offset: int, data: bytes) -> None:
        end = checked_size(offset + len(data))
        old = self.contents().ljust(end, b"\0")
        self.levels[0] = old[:offset] + data + old[end:]


class ShaderSource(NamedTuple):
    """A shader's code as the script gives it, and the line where it does."""

    line: int
    stage: str  # "multi" if it has several
    language: str  # GLSL, SPIRV-ASM, SPIRV-HEX, SPIRV-BIN or PASSTHROUGH
    code: bytes
    target: str | None = None


class ShaderStage(NamedTuple):
    """A shader as a pipeline attaches it, with an entry point and constants."""

    source: ShaderSource
    entry_point: str = "main"
    specialization: tuple[tuple[int, Number], ...] = ()


class ImageView(NamedTuple):
    """An image, from one of its levels on."""

    buffer: ScriptBuffer
    level: int = 0


class BufferSlice(NamedTuple):
    """The part of a buffer that a descriptor binds. With no size, it runs to the end."""

    buffer: ScriptBuffer
    offset: int = 0
    size: int | None = None


SamplerFields: TypeAlias = dict[str, Any]
Descriptor: TypeAlias = BufferSlice | ImageView | SamplerFields | tuple[ImageView, SamplerFields]


class VertexData(NamedTuple):
    """The buffer that feeds a vertex attribute, and how it is read."""

    buffer: ScriptBuffer
    format: Format
    stride: int
    offset: int = 0
    rate: str = "vertex"


@dataclass(eq=False)
class ScriptPipeline:
    """All that a script's draw uses: state, shaders, attachments and bound buffers."""

    state: dict[str, Any]
    stages: dict[str, ShaderStage] = field(default_factory=dict)
    extent: tuple[int, int] = (250, 250)
    viewport: tuple[float, ...] | None = None
    patch_control_points: int = 3
    colors: dict[int, ImageView] = field(default_factory=dict)
    depth_stencil: ScriptBuffer | None = None
    resolves: list[ScriptBuffer] = field(default_factory=list)
    attributes: dict[int, VertexData] = field(default_factory=dict)
    indices: ScriptBuffer | None = None
    push_constants: ScriptBuffer | None = None
    descriptors: dict[tuple[int, int], list[Descriptor]] = field(default_factory=dict)

    def copy(self) -> ScriptPipeline:
        """A copy that shares the buffers, and nothing else."""
        owned = {k: v.copy() for k, v in vars(self).items() if isinstance(v, dict | list)}
        return dataclasses.replace(self, **owned)  # type: ignore[arg-type]


class Tolerance(NamedTuple):
    """How far a probed value may be off: by an amount, or by a percentage."""

    value: float
    percent: bool = False


class SetClearValue(NamedTuple):
    """The command that sets what a later `Clear` writes."""

    pipeline: ScriptPipeline
    aspect: str  # color, depth or stencil
    value: tuple[float, ...]


class Clear(NamedTuple):
    """The command that clears all attachments of a pipeline."""

    pipeline: ScriptPipeline


class DrawRectangle(NamedTuple):
    """The command that draws a rectangle, or a grid of `cells`, with vertices of its own."""

    pipeline: ScriptPipeline
    rectangle: Sequence[float]
    in_pixels: bool
    topology: str = "triangle_strip"
    cells: tuple[int, int] | None = None


class DrawArrays(NamedTuple):
    """The command that draws from a pipeline's vertex data."""

    pipeline: ScriptPipeline
    topology: str
    indexed: bool
    first: int
    vertices: int
    first_instance: int = 0
    instances: int = 1


class Write(NamedTuple):
    """The command that writes bytes into a buffer."""

    buffer: ScriptBuffer
    offset: int
    data: bytes


class Copy(NamedTuple):
    """The command that copies one buffer to another."""

    source: ScriptBuffer
    destination: ScriptBuffer


class ProbePixels(NamedTuple):
    """The expectation that a rectangle of an image has one colour."""

    buffer: ScriptBuffer
    rectangle: Sequence[int]
    color: Sequence[float]
    tolerances: Sequence[Tolerance]


class ProbeValues(NamedTuple):
    """The expectation that numbers in a buffer compare with the given ones."""

    buffer: ScriptBuffer
    layout: ElementLayout
    offset: int
    comparison: str  # ==, ~=, !=, <, <=, > or >=
    values: Sequence[Number]
    tolerances: Sequence[Tolerance]


class CompareBuffers(NamedTuple):
    """The expectation that two buffers are equal, or close by some measure."""

    left: ScriptBuffer
    right: ScriptBuffer
    measure: str  # as AmberScript names it
    tolerance: float


class Repeat(NamedTuple):
    """The command that runs some steps several times."""

    times: int
    steps: list[Step]


ScriptCommand: TypeAlias = (
    SetClearValue | Clear | DrawRectangle | DrawArrays | Write | Copy
    | ProbePixels | ProbeValues | CompareBuffers | Repeat
)  # fmt: skip
Step: TypeAlias = tuple[int, ScriptCommand]  # with its line


@dataclass
class Script:
    """A parsed script: its commands, its shaders and the features that it requires."""

    steps: list[Step] = field(default_factory=list)
    sources: list[ShaderSource] = field(default_factory=list)
    requirements: set[str] = field(default_factory=set)
