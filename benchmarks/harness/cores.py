"""A frame's time on many cores, estimated from the traces of servers with one worker and with many.

The server with many workers needs no more cores than the other, since only its CPU time is used.
The estimate is a sum:

- The serial time: all of the one worker's frame in which no kernel ran.
- A hand-off for each further thread and worker. Its cost is the CPU time that the dispatcher
  gains outside its kernels, and all of that counts as serial.
- Binning, over as many threads as there are chunks. It grows with the chunks, which shade shared
  vertices again.
- Rasterizing, over as many workers as the tiles are worth, in whole rounds of tiles.

It leaves out memory bandwidth, tiles and chunks of unequal cost, and the overlap of a large frame's
binning with its rasterizing.
"""

import math
from typing import NamedTuple

from rastile_tiler.scheduling.binner import chunk_size
from rastile_tiler.scheduling.queue import TILES_FOR_A_WORKER


class Traced(NamedTuple):
    """One server's median frame. Times are in ms."""

    workers: int
    frame: float
    serial: float
    dispatching: float  # the dispatcher's CPU time outside its kernels
    binning: float  # CPU time
    rasterizing: float  # of all workers together
    scenes: int
    positions: int
    tiles: int

    def chunks_on(self, cores: int) -> int:
        return max(math.ceil(self.positions / chunk_size(self.positions, cores)), 1)

    def threads_on(self, cores: int) -> int:
        return min(cores, self.chunks_on(cores))

    def workers_on(self, cores: int) -> int:
        return min(cores, math.ceil(self.tiles / TILES_FOR_A_WORKER))

    def hand_offs_on(self, cores: int) -> int:
        """Those that one core does not need."""
        return self.scenes * (self.threads_on(cores) + self.workers_on(cores) - 2)


class Estimate(NamedTuple):
    """The parts of a frame's time, in ms."""

    serial: float
    hand_offs: float
    binning: float
    rasterizing: float


def hand_off_cost(one: Traced, many: Traced) -> float:
    return max(many.dispatching - one.dispatching, 0) / max(many.hand_offs_on(many.workers), 1)


def estimate(one: Traced, many: Traced, cores: int) -> Estimate:
    fewest, traced, chunks = (one.chunks_on(count) for count in (1, many.workers, cores))
    chunk_cost = max(many.binning - one.binning, 0) / max(traced - fewest, 1)
    binning = one.binning + chunk_cost * (chunks - fewest)
    return Estimate(
        one.serial,
        hand_off_cost(one, many) * many.hand_offs_on(cores),
        _in_rounds(binning, chunks, one.threads_on(cores)),
        _in_rounds(one.rasterizing, one.tiles, one.workers_on(cores)),
    )


def _in_rounds(work: float, parts: int, hands: int) -> float:
    return work / parts * math.ceil(parts / hands)
