"""Where a tile's texels lie while a worker draws it.

Each plane is stored block by block, then sample by sample, then word by word of the texel. So any
access is one vector of 16 words, whatever the format.
"""

from __future__ import annotations

from rastile_jit.records import (
    Plane,
    WorkerMemory,
)
from rastile_jit.simd import (
    LANES,
    Pointer,
    Value,
)
from rastile_proto.api.formats import Format


class TilePlane:
    """One plane of the tile that a worker is drawing."""

    def __init__(self, worker: WorkerMemory, plane: Plane, format: Format, samples: int) -> None:
        self.format, self._samples = format, samples
        self.memory = worker.tile + plane.tile_offset

    def words(self, block: Value, sample: Value) -> list[Pointer]:
        first = (block * self._samples + sample.to(block.type)) * (self.format.words * LANES)
        return [self.memory + first + word * LANES for word in range(self.format.words)]
