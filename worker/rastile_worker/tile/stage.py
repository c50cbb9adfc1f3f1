"""A worker's main kernel: claim a tile, draw its bins in order, and write it out once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from rastile_jit.raster import linkage
from rastile_jit.records import (
    Chunk,
    Draw,
    Plane,
    Process,
    Scene,
    WorkerMemory,
)
from rastile_jit.simd import (
    BOOL,
    I32,
    LANES,
    U32,
    Pointer,
    Value,
    Var,
    clamp,
    const,
    fence,
    first_lane,
    if_,
    loop,
    minimum,
    records_at,
    remainder,
    return_if,
    trace_kernel,
    where,
    while_,
)
from rastile_proto.layouts import scene as layout
from rastile_proto.layouts.scene import ADDRESS_BITS, EXTENDED, TILE, Fault, TileState
from rastile_worker.coverage import depth_bounds
from rastile_worker.memory import backlog
from rastile_worker.memory.batch import (
    BLOCKS,
    SPECKS,
    Batch,
)
from rastile_worker.memory.signatures import (
    CoverArguments,
    FlushArguments,
    FragmentArguments,
    Outcome,
    TileArguments,
    TransferArguments,
    TransferOperation,
)

_BATCH_COST = 32  # in blocks
_MOST_SPENT = 1 << 30  # so that the sum of costs cannot overflow
_MOST_TILES_CLAIMED = 8


def build() -> str:
    return trace_kernel(TileArguments, _rasterize)


def _rasterize(arguments: TileArguments) -> Value:
    process, scene, batch, worker, quantum, rewrite = arguments
    with if_(rewrite >= 0):  # so it is not `NO_TILE`
        tile = _Tile(process, scene, batch, worker, rewrite)
        tile.write(tile.has_entries())
    return_if(rewrite >= 0)
    spent, count = Var(const(0, I32)), scene.target.tile_count
    # Neighbours share cache lines of bins and words, so a large frame is handed out in runs.
    run = clamp(count // 128, 1, _MOST_TILES_CLAIMED)
    with while_(lambda: (spent.value < quantum) | (worker.has_several_scenes.atomic_load() == 0)):
        first = scene.next_tile.fetch_add(run.to(U32)).to(I32)
        return_if(scene.fault.atomic_load() != Fault.NONE)
        with if_(first >= count):
            is_last = scene.workers_left.fetch_add(-1) == 1
            is_whole = is_last & (scene.fault.atomic_load() == Fault.NONE)
            return_if(is_whole, Outcome.SCENE_DONE)
        return_if(first >= count, Outcome.NOTHING_TO_CLAIM)
        with loop(first, minimum(first + run, count)) as number:
            _Tile(process, scene, batch, worker, number).draw(spent)
    return const(Outcome.TILES_LEFT, I32)


class _Tile:
    """One tile of the scene, from its claim to its write."""

    def __init__(
        self, process: Process, scene: Scene, batch: Batch, worker: WorkerMemory, number: Value
    ) -> None:
        self._process, self._scene, self._batch, self._worker = process, scene, batch, worker
        self._number, self._word, self._target = number, scene.tile_words + number, scene.target
        target, box = scene.target, scene.target.clear_box
        self._layer, place = number // target.layer_tiles, number % target.layer_tiles
        self._x, self._y = x, y = place % target.tiles_x * TILE, place // target.tiles_x * TILE
        right, bottom = minimum(x + TILE, target.width), minimum(y + TILE, target.height)
        self._in_box = (x >= box[0]) & (y >= box[1]) & (right <= box[2]) & (bottom <= box[3])
        self._meets_box = (right > box[0]) & (bottom > box[1]) & (x < box[2]) & (y < box[3])

    def has_entries(self) -> Value:
        found = Var(const(False, BOOL))
        with self._each_bin() as (_, start, end):
            found.value |= start < end
        return found.value

    def draw(self, spent: Var) -> None:
        drawn = self.has_entries()
        changes = Var(drawn)
        with self._each_plane() as plane:
            changes.value |= self._clear_changes(plane)
        owner = self._worker.owner
        with if_(changes.value):
            with if_(self._word.compare_exchange(TileState.FREE, owner + TileState.CLAIMED)):
                self._begin(drawn)
                self._draw_bins(spent)
                self._word.atomic_store(owner + TileState.WRITING)
                self.write(drawn)
                spent.value += BLOCKS // 2 * self._target.plane_count * self._target.samples
                spent.value = minimum(spent.value, _MOST_SPENT)

    def write(self, drawn: Value) -> None:
        """Write the tile to the framebuffer. It reads only tile memory, so it can be repeated."""
        with self._each_plane() as plane, if_(drawn | self._clear_changes(plane)):
            tag = self._clean_tag(plane)
            tag.atomic_store(0)
            self._transfer(plane, TransferOperation.STORE)
            with if_(~drawn & self._in_box):
                fence()
                tag.atomic_store(plane.clear_tag)
        fence()
        self._word.atomic_store(TileState.DONE)
        self._count_heartbeat()

    def _begin(self, drawn: Value) -> None:
        batch = self._batch
        batch.tile_x, batch.tile_y = self._x, self._y
        depth_bounds.forget(batch)
        batch.samples_passed = batch.fragments_shaded = 0
        with self._each_plane() as plane, if_(drawn | self._clear_changes(plane)):
            cleared = plane.clear_tag != 0
            clear = const(TransferOperation.CLEAR, I32)
            self._transfer(plane, where(cleared & self._in_box, clear, TransferOperation.LOAD))
            with if_(cleared & self._meets_box & ~self._in_box):
                self._transfer(plane, TransferOperation.CLEAR_BOX)

    def _draw_bins(self, spent: Var) -> None:
        process, scene, batch = self._process, self._scene, self._batch
        draws = records_at(Draw, linkage.locate(process, scene.draws))
        with self._each_bin() as (chunk, start, end):
            batch.inherited_phase = chunk.inherited_phase
            address = Var(start)
            with while_(lambda: (address.value < end) & (scene.fault.atomic_load() == Fault.NONE)):
                entries = linkage.row(scene, address.value)
                tag = entries[0] >> ADDRESS_BITS
                draw = draws[chunk.begin.draw + remainder(tag, layout.DRAWS_PER_CHUNK)]
                tags = entries.load(0, 4 * LANES).shuffle(range(0, 4 * LANES, 4)) >> ADDRESS_BITS
                count = minimum(first_lane((tags != tag).bitmask()), end - address.value)
                depth_bounds.follow(batch, draw)
                extended = entries[0] >= EXTENDED
                count = where(extended, minimum(count, draw.kernels.extended_batch.to(U32)), count)
                cover = where(extended, draw.kernels.cover_extended, draw.kernels.cover)
                covering = CoverArguments(scene, draw, batch, entries, count.to(I32))
                blocks = linkage.run_kernel(process, cover, covering)
                with if_(blocks > 0):
                    fits = (draw.kernels.shade != 0) & backlog.has_room(
                        batch.backlog, blocks.to(U32)
                    )
                    self._flush_if(~fits)
                    shading = FragmentArguments(process, scene, draw, batch, self._worker, blocks)
                    linkage.run_kernel(process, draw.kernels.fragment, shading)
                spent.value = minimum(
                    spent.value + where(blocks == SPECKS, LANES, blocks) + _BATCH_COST, _MOST_SPENT
                )
                address.value += count
                self._count_heartbeat()
        self._flush_if(const(True, BOOL))
        with if_(scene.counting != 0):
            counts = scene.tile_counts + self._number * 2
            counts[0], counts[1] = batch.samples_passed, batch.fragments_shaded

    def _flush_if(self, condition: Value) -> None:
        """Shade the blocks that wait in the backlog, if there are any."""
        waiting = self._batch.backlog
        with if_(condition & (waiting.draw_count != 0)):
            arguments = FlushArguments(self._process, self._scene, self._batch, self._worker)
            linkage.run_kernel(self._process, waiting.flush_kernel, arguments)

    def _clear_changes(self, plane: Plane) -> Value:
        """Whether the clear changes the plane: not if it still holds only the same value."""
        tag = plane.clear_tag
        return (tag != 0) & self._meets_box & (self._clean_tag(plane)[0] != tag)

    def _clean_tag(self, plane: Plane) -> Pointer:
        return linkage.locate(self._process, plane.clean_tags).cast(U32) + self._number

    def _transfer(self, plane: Plane, operation: Value | TransferOperation) -> None:
        chosen = operation if isinstance(operation, Value) else const(operation, I32)
        arguments = TransferArguments(
            self._process, self._target, plane, self._worker, self._x, self._y, self._layer, chosen
        )
        linkage.run_kernel(self._process, plane.kernel, arguments)

    def _count_heartbeat(self) -> None:
        heartbeat = self._worker.heartbeat
        heartbeat.atomic_store(heartbeat[0] + 1)

    @contextmanager
    def _each_plane(self) -> Iterator[Plane]:
        with loop(0, self._target.plane_count) as index:
            yield self._target.planes[index]

    @contextmanager
    def _each_bin(self) -> Iterator[tuple[Chunk, Value, Value]]:
        """Each chunk, with the addresses of its first entry for this tile and past its last."""
        with loop(0, self._scene.chunk_count) as index:
            chunk = self._scene.chunks[index]
            starts = linkage.row(self._scene, chunk.starts) + self._number
            yield chunk, starts[0], starts[1]
