"""A scene's job for the workers, and what becomes of its tiles when one of them dies."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, NamedTuple

from rastile_proto.errors import Error
from rastile_proto.layouts.scene import (
    MAX_WORKER_THREADS,
    Fault,
    Scene,
    TileState,
    owner_of,
)
from rastile_proto.system.fence import barrier

if TYPE_CHECKING:  # the workers are started before these slow imports
    from rastile_tiler.kernels.registry import Kernel
    from rastile_tiler.memory.storage import Segment

_MOST_DEATHS_AT_A_TILE = 3
_MOST_DEATHS_IN_A_SCENE = 50


class HalfWritten(NamedTuple):
    """A tile that a worker was writing when it died, and which of its memories holds it."""

    tile: int
    thread: int


class SceneJob:
    """A binned scene on its way through the workers, with all that they need to draw it."""

    def __init__(
        self,
        memory: Segment,
        header: Scene,
        segments: Collection[Segment],
        kernels: Collection[Kernel],
        tile_kernel: Kernel,
        label: dict[str, object],
    ) -> None:
        self.number, self.header, self.label = memory.number, header, label
        self.segments = {segment.number: segment for segment in (memory, *segments)}
        self.kernels = {kernel.number: kernel for kernel in (tile_kernel, *kernels)}
        self.tile_kernel = tile_kernel
        self.on_done: Callable[[], None] | None = None
        self.error: Error | None = None
        self._workers_left = self._deaths = 0
        self._deaths_by_tile: dict[int, int] = {}

    def expect_workers(self, count: int) -> None:
        self.header.workers_left = self._workers_left = count

    def note_worker_left(self) -> None:
        self._workers_left -= 1
        if self._workers_left == 0 and self.on_done:
            on_done, self.on_done = self.on_done, None
            on_done()

    def recover(self, worker: int, had_started: bool) -> HalfWritten | None:
        """Free the tile that a dead worker had claimed, or return the one that it was writing.

        After too many deaths the job gets an `error`. A process that had not started never came
        near a tile, so its death counts only for the scene.
        """
        header, half_written = self.header, None
        # The dead worker may have counted itself out, and then its successor would signal early.
        header.fence_segment = 0
        self._deaths += 1
        first_owner = owner_of(worker, 0)
        for tile, word in enumerate(header.tile_words[: header.target.tile_count]):
            if 0 <= word - TileState.CLAIMED - first_owner < MAX_WORKER_THREADS:
                header.tile_words[tile] = TileState.FREE
            elif 0 <= (thread := word - TileState.WRITING - first_owner) < MAX_WORKER_THREADS:
                half_written = HalfWritten(tile, thread)
            else:
                continue
            self._deaths_by_tile[tile] = self._deaths_by_tile.get(tile, 0) + had_started
        at_one_tile = max(self._deaths_by_tile.values(), default=0)
        if at_one_tile >= _MOST_DEATHS_AT_A_TILE or self._deaths >= _MOST_DEATHS_IN_A_SCENE:
            self.error = Error(
                "workers died again and again on this submission, so it was given up"
            )
            header.fault = Fault.ABORTED
        barrier()  # a live worker that starts over has to find the freed tile
        header.next_tile = 0  # tiles that are taken or done are passed over
        return half_written
