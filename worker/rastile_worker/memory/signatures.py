"""The arguments of each of a worker's kernels."""

from enum import IntEnum
from typing import NamedTuple

from rastile_jit.records import Draw, Plane, Process, Scene, Target, WorkerMemory
from rastile_jit.simd import Int32, Words

from .backlog import DeferredDraw
from .batch import Batch

NO_TILE = -1


class TileArguments(NamedTuple):
    """Take a turn at a scene's tiles. The kernel returns an `Outcome`."""

    process: Process
    scene: Scene
    batch: Batch
    worker: WorkerMemory
    quantum: Int32  # the blocks after which the turn ends, if other scenes wait
    rewrite_tile: Int32  # unless it is `NO_TILE`, only write this one again from the tile memory


class Outcome(IntEnum):
    """How a worker's turn at a scene ended."""

    NOTHING_TO_CLAIM = 0
    TILES_LEFT = 1
    SCENE_DONE = 2  # and this worker was the last to leave it


class CoverArguments(NamedTuple):
    """Set up a batch of entries and list the blocks that they cover. It returns how many."""

    scene: Scene
    draw: Draw
    batch: Batch
    entries: Words
    entry_count: Int32


class FragmentArguments(NamedTuple):
    """Test, shade and blend the batch's list of blocks."""

    process: Process
    scene: Scene
    draw: Draw
    batch: Batch
    worker: WorkerMemory
    block_count: Int32


class FlushArguments(NamedTuple):
    """Shade what is visible of the batch's backlog, and empty that."""

    process: Process
    scene: Scene
    batch: Batch
    worker: WorkerMemory


class ShadeArguments(NamedTuple):
    """Shade and blend what a flush has listed of one draw."""

    process: Process
    scene: Scene
    draw: Draw
    batch: Batch
    worker: WorkerMemory
    deferred: DeferredDraw
    quad_count: Int32


class TransferArguments(NamedTuple):
    """Load, clear or store one plane of the tile whose first pixel is (x, y)."""

    process: Process
    target: Target
    plane: Plane
    worker: WorkerMemory
    x: Int32
    y: Int32
    layer: Int32
    operation: Int32  # a `TransferOperation`


class TransferOperation(IntEnum):
    """What a transfer kernel does."""

    LOAD = 0
    CLEAR = 1
    CLEAR_BOX = 2  # only the pixels within `Target.clear_box`
    STORE = 3
