"""The arguments of each of the dispatcher's kernels."""

from typing import NamedTuple

from rastile_jit.records import Chunk, Cursor, Draw, Process, Scene
from rastile_jit.simd import UInt32, UInt64

from .workspace import Workspace

HALTED = 1
"""What a kernel returns if the scene or the chunk is full, or the scene is given up."""


class ChunkArguments(NamedTuple):
    """Cut chunks from `cursor` on, and move it past them. The kernel returns how many it made."""

    process: Process
    scene: Scene
    cursor: Cursor
    end_draw: UInt32
    chunk_size: UInt32  # in positions, roughly
    most_chunks: UInt32


class BinArguments(NamedTuple):
    """Bin a scene's chunks, as one of several threads."""

    process: Process
    scene: Scene
    work: Workspace


class VertexArguments(NamedTuple):
    """Shade vertices into the slots from `first_slot` on."""

    process: Process
    scene: Scene
    draw: Draw
    work: Workspace
    indices: UInt64  # the address of their indices, or 0 if they count up from 0
    base: UInt32  # added to each index
    vertex_count: UInt32
    first_slot: UInt32
    keeps_clip: UInt32  # not 0 to store their clip coordinates too


class CullArguments(NamedTuple):
    """Cull the assembled primitives. The kernel returns how many touch the view volume."""

    process: Process
    scene: Scene
    draw: Draw
    work: Workspace
    primitive_count: UInt32


class FeedArguments(NamedTuple):
    """Take an instance from `cursor` up to the position `end` through amplification and culling.

    The kernel returns 0, or `HALTED`.
    """

    process: Process
    scene: Scene
    draw: Draw
    work: Workspace
    chunk: Chunk
    cursor: Cursor
    end: UInt32


class StageArguments(NamedTuple):
    """Run an amplifying stage on some of its feed. The kernel returns 0, or `HALTED`."""

    process: Process
    scene: Scene
    draw: Draw
    work: Workspace
    chunk: Chunk
    first: UInt32
    end: UInt32
