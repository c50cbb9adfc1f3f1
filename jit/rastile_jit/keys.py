"""Kernel keys. A key holds all that changes a kernel's code, and nothing else."""

from __future__ import annotations

import ast
import zlib
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from rastile_proto.api.formats import FORMATS
from rastile_proto.limits import MAX_DISTANCES, MAX_VARYING_LOCATIONS

from .interface import Binding, DescriptorKey, Interface, Modes, Reach, SamplerKey, ShaderKey

# Built-in outputs travel between the stages in slots after the varyings'.
CLIP_DISTANCE_SLOT = 4 * MAX_VARYING_LOCATIONS
POINT_SIZE_SLOT = CLIP_DISTANCE_SLOT + MAX_DISTANCES
CULL_DISTANCE_SLOT = POINT_SIZE_SLOT + 1
POSITION_SLOT = CULL_DISTANCE_SLOT + MAX_DISTANCES
PRIMITIVE_ID_SLOT, VIEWPORT_SLOT, LAYER_SLOT = range(POSITION_SLOT + 4, POSITION_SLOT + 7)
# What a whole patch has: four outer and two inner levels, and then its own varyings.
LEVEL_SLOT = LAYER_SLOT + 1
PATCH_SLOT = LEVEL_SLOT + 6
SLOTS = PATCH_SLOT + 4 * MAX_VARYING_LOCATIONS


def record_rows(slots: tuple[int, ...]) -> int:
    """The rows that a vertex takes on its way to another shader: nothing but these slots."""
    return max((len(slots) + 3) // 4, 1)


def vertex_rows(slots: tuple[int, ...]) -> int:
    """The rows that a vertex takes in the scene, where these slots follow its place."""
    return 1 + (len(slots) + 3) // 4


class BuiltinKey(NamedTuple):
    """The built-in program, as a framebuffer and the bound attributes specialise it."""

    attachments: tuple[str, ...]  # by location; "" for one that the built-in program does not fill
    components: tuple[int, ...]  # that each attribute stores, by location; 0 if absent or unused
    flat: bool


ProgramKey: TypeAlias = ShaderKey | BuiltinKey


class AttributeKey(NamedTuple):
    """How one vertex attribute is stored."""

    location: int
    format: str
    tight: bool  # its elements lie side by side
    per_instance: bool


class ChunkKey(NamedTuple):
    """The kernel that cuts the stream of vertices into chunks."""


class BinKey(NamedTuple):
    """The kernel that assembles chunks, calls vertex and cull kernels, and bins what survives."""


class VertexKey(NamedTuple):
    """A kernel that fetches, shades and projects vertices."""

    program: ProgramKey
    descriptors: tuple[DescriptorKey, ...]
    attributes: tuple[AttributeKey, ...]
    slots: tuple[int, ...]  # what a vertex holds after its first row
    feeds: bool = False  # another shader follows, so a vertex is those slots and is not projected


class FeedKey(NamedTuple):
    """The kernel that assembles primitives for a geometry shader, or patches for tessellation."""


class ControlKey(NamedTuple):
    """A kernel that runs a tessellation control shader, and has its patches evaluated."""

    program: ShaderKey
    descriptors: tuple[DescriptorKey, ...]
    inputs: tuple[int, ...]  # the slots of a vertex that it is fed
    outputs: tuple[int, ...]  # the slots that it writes, or that anything reads
    patch_size: int  # of its output


class TessellatorKey(NamedTuple):
    """A kernel that subdivides a patch's domain."""

    domain: str  # "triangles", "quads" or "isolines"
    spacing: str  # "equal", "fractional_even" or "fractional_odd"
    point_mode: bool
    clockwise: bool  # with the origin at the upper left

    @property
    def primitives(self) -> str:
        return "point" if self.point_mode else "line" if self.domain == "isolines" else "triangle"


class EvaluationKey(NamedTuple):
    """A kernel that has patches subdivided, and runs an evaluation shader on their points."""

    program: ShaderKey
    descriptors: tuple[DescriptorKey, ...]
    patch_size: int
    is_barycentric: bool  # a point has three coordinates
    corners: int  # of the tessellator's primitives
    slots: tuple[int, ...]  # this and the next are as in `VertexKey`
    feeds: bool


class GeometryKey(NamedTuple):
    """A kernel that runs a geometry shader, and forms primitives of what it emits."""

    program: ShaderKey
    descriptors: tuple[DescriptorKey, ...]
    interface: Interface
    slots: tuple[int, ...]  # as in `VertexKey`

    @property
    def picks_viewports(self) -> bool:
        return VIEWPORT_SLOT in self.interface.outputs


class CullKey(NamedTuple):
    """A kernel that culls and clips assembled primitives."""

    corners: int  # of the assembled primitive
    shape: str  # what it is drawn as: "triangle", "line" or "point"
    stipple: str  # what the stipple counts: "fragments", "length", or "" if it is off


class TileKey(NamedTuple):
    """The kernel that claims tiles, and calls their entries' cover and fragment kernels."""


class TransferKey(NamedTuple):
    """A kernel that moves one plane of a tile from and to the framebuffer."""

    format: str
    samples: int


def corners_of(shape: str) -> int:
    return {"triangle": 3, "polygon": 3, "point": 1}.get(shape, 2)


CoveragePath: TypeAlias = Literal[
    "traversal", "depth_bounds", "spans", "small_shapes", "single_pixels"
]


class CoverKey(NamedTuple):
    """A kernel that sets up a batch of primitives and lists the blocks that they cover."""

    shape: str  # "triangle", "polygon", "point", or a line mode other than "default"
    samples: int
    conservative: str  # "overestimate", "underestimate" or ""
    stippled: bool = False
    fully_covered: bool = False
    pieces: bool = False  # its entries are `Piece`s
    forced_path: CoveragePath | None = None  # for tests; by default each batch picks its own


class OutputKey(NamedTuple):
    """How one colour attachment is blended and written."""

    format: str
    write_mask: int
    blend: tuple[str, ...]  # the equation, or () if blending is off
    logic_op: bool = False  # which one is in the draw record
    alpha_to_one: bool = False

    @property
    def mixes(self) -> bool:
        """Whether a channel that it writes depends on the old texel."""
        return bool(self.blend) or self.logic_op

    @property
    def replaces(self) -> bool:
        """Whether a new texel owes nothing to the old one."""
        channels = FORMATS[self.format].channels
        return not self.mixes and all((self.write_mask >> c.component) & 1 for c in channels)


class DepthStencilKey(NamedTuple):
    """The depth, stencil and depth bounds tests."""

    depth_format: str = ""  # "" if no test reads the depth plane
    depth_compare_op: str = ""
    depth_write: bool = False
    stencil_ops: tuple[tuple[str, ...], ...] = ()  # front and back; () if there is no stencil test
    depth_bounds: bool = False


class FragmentKey(NamedTuple):
    """A kernel that tests, shades and blends a list of blocks."""

    shape: str  # as in `CoverKey`
    samples: int
    conservative: bool
    biased: bool
    program: ProgramKey | None
    interface: Interface
    descriptors: tuple[DescriptorKey, ...]
    slots: tuple[int, ...]  # as in `VertexKey`
    outputs: tuple[OutputKey, ...]
    tests: DepthStencilKey
    alpha_to_coverage: bool
    defers: bool = False  # it leaves what passes the tests to a shade kernel, and has no program

    @property
    def drops_samples(self) -> bool:
        """Whether the program has a say in coverage."""
        program = self.interface
        return program.discards or program.writes_sample_mask or self.alpha_to_coverage

    @property
    def takes_specks(self) -> bool:
        """Whether it can draw a batch of tiny primitives with one in each lane, and no blocks."""
        program = self.interface
        if self.defers or (isinstance(self.program, ShaderKey) and not self._is_like_built_in):
            return False
        needs_masks = self.drops_samples or self.clip_planes or program.reads_fully_covered
        is_plain = (
            self.samples == 1 and self.shape != "rectangular_smooth" and not self.tests.stencil_ops
        )
        is_opaque = all(out.replaces for k, out in enumerate(self.outputs) if k in program.outputs)
        return is_opaque and is_plain and not needs_masks

    @property
    def _is_like_built_in(self) -> bool:
        """Whether its shader is a few operations on one pixel's inputs, for a solid surface."""
        shader = self.interface
        is_simple = not (shader.is_costly or shader.writes_depth)
        is_lone = shader.reach(self.descriptors) == Reach.PIXEL and not shader.per_sample
        return is_simple and is_lone and self.tests.depth_write

    @property
    def clip_planes(self) -> list[int]:
        return [k for k in range(MAX_DISTANCES) if CLIP_DISTANCE_SLOT + k in self.slots]


MOST_LOOSE_SAMPLES = 4
"""The most samples with which a shade kernel `packs_pixels`."""


class ShadeKey(NamedTuple):
    """A kernel that shades and blends a list of triangles' quads, whose tests are done."""

    samples: int
    conservative: bool
    biased: bool
    program: ShaderKey
    descriptors: tuple[DescriptorKey, ...]
    slots: tuple[int, ...]
    outputs: tuple[OutputKey, ...]
    packs_pixels: bool  # besides whole quads, it takes a list of single pixels

    @property
    def shape(self) -> str:
        return "triangle"


class FlushKey(NamedTuple):
    """A kernel that finds what is visible of a tile's deferred blocks, and has that shaded."""

    samples: int


AmplifyingKey: TypeAlias = FeedKey | ControlKey | TessellatorKey | EvaluationKey | GeometryKey
DispatcherKey: TypeAlias = ChunkKey | BinKey | VertexKey | AmplifyingKey | CullKey
WorkerKey: TypeAlias = TileKey | TransferKey | CoverKey | FragmentKey | FlushKey | ShadeKey
KernelKey: TypeAlias = DispatcherKey | WorkerKey

_PARTS = (AttributeKey, Binding, BuiltinKey, DepthStencilKey, DescriptorKey, Interface, OutputKey)
_CLASSES = {
    kind.__name__: kind for kind in (*get_args(KernelKey), *_PARTS, Modes, SamplerKey, ShaderKey)
}


def name(key: KernelKey) -> str:
    """A kernel's name in traces, profiles and dumps: its kind, and a checksum of its key."""
    return f"{type(key).__name__.removesuffix('Key').lower()}_{zlib.crc32(repr(key).encode()):08x}"


def parse(text: str) -> Any:
    """The key, or the `Interface`, whose `repr` is `text`."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return _CLASSES[node.func.id](**{str(k.arg): value(k.value) for k in node.keywords})
        if isinstance(node, ast.Tuple):
            return tuple(map(value, node.elts))
        return ast.literal_eval(node)

    return value(ast.parse(text, mode="eval").body)
