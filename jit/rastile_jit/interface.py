"""The one interface between the stages and a program, be it the built-in one or a SPIR-V shader.

A stage traces a program into its own kernel. The program runs 16 invocations at a time, and asks
the stage for only those inputs that it reads.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple, Protocol, TypeAlias

from rastile_proto.errors import ShaderError

from .records import (
    Descriptor,
)
from .simd import LANES, Pointer, Value

Slot: TypeAlias = int
"""One 32-bit component between the stages: `4 * location + component`."""

Interpolation: TypeAlias = Literal["smooth", "noperspective", "flat"]
Offset: TypeAlias = tuple[Value, Value]
"""A place within a pixel, in pixels from its centre, as F32 scalars or vectors."""


class ShaderKey(NamedTuple):
    """A SPIR-V shader with its specialization: all that decides its code."""

    code: bytes  # SPIR-V
    stage: str  # one of `STAGES`
    entry_point: str
    specialization: tuple[tuple[int, int], ...]  # a constant's ID, and its 32 bits


class Binding(NamedTuple):
    """A descriptor binding that a shader uses."""

    set: int
    binding: int
    kind: str  # "buffer", "image", "sampler" or "combined"
    elements: int  # 1 unless it is an array
    numeric: str = ""  # what an image is read as: "float", "int" or "uint"


class Reach(IntEnum):
    """The pixels that a fragment's results depend on, and that therefore must share its vector."""

    PIXEL = 0
    QUAD = 1
    # Where lanes have parted, what a quad's idle lanes hold depends on the ways of the other quads.
    BLOCK = 2

    __repr__ = int.__repr__  # keys are parsed from their text


class Modes(NamedTuple):
    """What a geometry or tessellation shader declares. Whatever it leaves open is empty or 0."""

    input: str = ""  # "points", "lines", "triangles", or one of the last two "_with_adjacency"
    output: str = ""  # "point", "line" or "triangle"
    vertices: int = 0  # the most that an invocation emits, or the size of the output patch
    invocations: int = 1
    domain: str = ""  # this and the next are as in `keys.TessellatorKey`
    spacing: str = ""
    winding: str = ""  # "clockwise" or "counter_clockwise"
    point_mode: bool = False


class Interface(NamedTuple):
    """What the dispatcher must know of a program without compiling it."""

    inputs: tuple[int, ...] = ()  # slots, but locations for a vertex program
    outputs: tuple[int, ...] = ()  # slots, but locations for a fragment program
    bindings: tuple[Binding, ...] = ()  # only those that it uses
    writes_point_size: bool = False
    clip_distances: int = 0
    discards: bool = False
    writes_depth: bool = False
    writes_sample_mask: bool = False
    early_tests: bool = False  # the tests come first even if it discards or writes depth
    per_sample: bool = False  # it runs once for each sample
    reads_fully_covered: bool = False
    reads_coverage: bool = False  # its sample mask, its centroid or whether it is a helper
    is_costly: bool = False  # a fragment shader that loops, or is more than a few operations
    is_brief: bool = False  # a vertex shader that, like the built-in one, is short and straight
    derivatives: Reach = Reach.PIXEL  # of those that it takes itself
    implicit_lods: Reach = Reach.PIXEL  # of those that choose a level of detail
    has_second_color: bool = False  # for dual-source blending
    modes: Modes = Modes()

    def reach(self, descriptors: tuple[DescriptorKey, ...]) -> Reach:
        """What a fragment program's results depend on, with these images and samplers."""
        lods = self.implicit_lods if any(key.heeds_lod for key in descriptors) else Reach.PIXEL
        sees_block = self.reads_coverage or self.reads_fully_covered
        return Reach.BLOCK if sees_block else max(self.derivatives, lods)


class SamplerKey(NamedTuple):
    """The part of a sampler that changes code. Values are names from `rastile_proto.enums`."""

    mag_filter: str
    min_filter: str
    mipmap_mode: str
    address_mode_u: str
    address_mode_v: str
    border_color: str
    compare_op: str  # "" if comparison is off
    unnormalized_coordinates: bool


class DescriptorKey(NamedTuple):
    """The part of a descriptor that changes code."""

    format: str = ""  # of an image: a name in `rastile_proto.api.formats.FORMATS`
    mipmapped: bool = False  # the image has more than one level
    sampler: SamplerKey | None = None
    is_atlas: bool = False  # see `rastile_proto.layouts.descriptors`
    # Atlases with equal layouts have their texels at the same places for the same coordinates.
    # () is equal to none. A kernel's key has no sizes here, but `TWIN` for one such group.
    layout: tuple[float, ...] = ()
    plain: bool = False  # for tests and analysis: it is sampled with no shortcut

    @property
    def heeds_lod(self) -> bool:
        """Whether the level of detail can change a colour."""
        return self.mipmapped or bool(
            self.sampler and self.sampler.mag_filter != self.sampler.min_filter
        )


TWIN = (0.0,)


class Resources(Protocol):
    """A program's descriptors, numbered in the order of `Interface.bindings` and their elements."""

    @property
    def keys(self) -> tuple[DescriptorKey, ...]: ...

    @property
    def push_constants(self) -> Pointer:
        """The push constants: `MAX_PUSH_CONSTANTS_SIZE` bytes."""

    def descriptor(self, number: Value | int) -> Descriptor:
        """One descriptor. The caller keeps `number` in range."""

    def memory(self, descriptor: Descriptor) -> Pointer:
        """The first byte of a descriptor's buffer or image."""

    def srgb_pairs(self) -> Pointer | None:
        """The stage's `shading.srgb_pairs`, if it has them."""

    def may_iterate(self) -> Value:
        """Whether loops may go on. Ask at each turn of each; once it is false, all must end."""


class VertexInputs(Protocol):
    """What a vertex program can read of 16 vertices."""

    @property
    def resources(self) -> Resources: ...

    @property
    def active(self) -> Value:
        """The lanes that hold a vertex."""

    def attribute(self, location: int) -> list[Value]:
        """Four vectors: F32, or I32 or U32 if the attribute's format holds integers."""

    def built_in(self, name: str) -> Value:
        """An I32: VertexIndex, InstanceIndex, BaseVertex, BaseInstance or DrawIndex."""


class FragmentInputs(Protocol):
    """What a fragment program can read of 16 pixels.

    Lane `4 * y + x` is a block's pixel (x, y), as far as the program's `Reach` goes: beyond that,
    quads or pixels may belong to any place and primitive. Values are vectors, or scalars if all
    lanes agree. Lanes that are not active are helpers: their inputs are extrapolated, so
    derivatives hold.
    """

    @property
    def resources(self) -> Resources: ...

    @property
    def active(self) -> Value: ...

    def varying(self, slot: Slot, interpolation: Interpolation, at: Offset | None = None) -> Value:
        """An F32 at the pixel's centre, or at `at`. A flat integer has its bits in the F32."""

    def centroid(self) -> Offset: ...

    def sample(self, index: Value | None = None) -> Offset:
        """Where a sample lies: by default this one, for a program that runs for each sample."""

    def clip_distance(self, index: int) -> Value: ...

    def built_in(self, name: str) -> list[Value]:
        """The components of a built-in input, by its SPIR-V name.

        F32: FragCoord, PointCoord, SamplePosition, BaryCoordKHR. I32: PrimitiveId, SampleId,
        SampleMask. BOOL: FrontFacing, FullyCoveredEXT.
        """


class PrimitiveInputs(Protocol):
    """What a tessellation or geometry program can read. That is all that an evaluation one needs.

    A *word* is a slot's bits as an F32. Values are vectors, or scalars if all lanes agree.
    """

    @property
    def resources(self) -> Resources: ...

    @property
    def active(self) -> Value: ...

    def read(self, slots: Sequence[Slot], vertex: Value | None) -> list[Value]:
        """The words of one of the input's vertices, by any I32, or else of its patch."""

    def built_in(self, name: str) -> list[Value]:
        """The components of TessCoord (F32), InvocationId, PrimitiveId or PatchVertices (I32)."""


class ControlInputs(PrimitiveInputs, Protocol):
    """A control program's inputs, and the outputs that the invocations of a patch share."""

    def read_output(self, slots: Sequence[Slot], vertex: Value | None) -> list[Value]: ...

    def write(self, words: Mapping[Slot, Value], vertex: Value | None, lanes: Value) -> None: ...

    def barrier(self, is_nested: bool) -> None:
        """Wait for the patch's other invocations. It may be within a branch or a loop."""


def check_barrier(is_nested: bool, patch_size: int) -> None:
    """A patch that fills more than one vector takes turns, which can end only at the top level."""
    if is_nested and patch_size > LANES:
        where = "within a branch or a loop"
        raise ShaderError(f"a barrier {where} needs an output patch of at most {LANES} vertices")


class GeometryInputs(PrimitiveInputs, Protocol):
    """A geometry program's inputs, and the strips that it emits to."""

    def emit(self, outputs: VertexOutputs, lanes: Value) -> None: ...

    def end_primitive(self, lanes: Value) -> None: ...


@dataclass
class VertexOutputs:
    """What a program has written of a vertex. All are 32-bit vectors, or scalars."""

    position: list[Value]
    varyings: dict[Slot, Value] = field(default_factory=dict)
    point_size: Value | None = None
    clip_distances: list[Value] = field(default_factory=list)
    cull_distances: list[Value] = field(default_factory=list)


@dataclass
class FragmentOutputs:
    """What a fragment program has written. All are vectors, or scalars."""

    colors: dict[int, list[Value]]  # one to four components (F32, I32 or U32) by location
    discarded: Value | None = None
    depth: Value | None = None
    sample_mask: Value | None = None  # I32
    second_color: list[Value] = field(default_factory=list)  # at location 0, with index 1


class VertexProgram(Protocol):
    """Traces a vertex program into the kernel that is being built."""

    def __call__(self, inputs: VertexInputs) -> VertexOutputs: ...


class FragmentProgram(Protocol):
    """Traces a fragment program into the kernel that is being built."""

    def __call__(self, inputs: FragmentInputs) -> FragmentOutputs: ...
